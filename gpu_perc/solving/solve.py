"""The conductance, the potentials and the currents of a user's own graphs and images."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from gpu_perc.arrays import as_array, on_its_device, one_sample
from gpu_perc.errors import InputError
from gpu_perc.machine import within_memory
from gpu_perc.networks.grid import Grid
from gpu_perc.options import Numbers, SolveOptions, public
from gpu_perc.options.declaring import flag_of
from gpu_perc.solving.contents import Contents
from gpu_perc.solving.graphs import Wanted, of_graph, of_graphs
from gpu_perc.solving.images import Image, in_a_stack, levelled, parse_axis, stack_of_images
from gpu_perc.solving.network import Network
from gpu_perc.solving.places import Place
from gpu_perc.solving.rasters import of_raster
from gpu_perc.solving.running import Solved
from gpu_perc.solving.sharing import reduce_stack
from gpu_perc.solving.solution import Solution
from gpu_perc.solving.terminals import BoundaryCondition, ByTerminal

# The terminals of an image: a label for each pixel, or on a map the points of each by its name.
Labels: TypeAlias = ArrayLike | Image | Mapping[Any, ArrayLike] | None
_MOST_STRETCH = 0.1  # between bars, all pixels have the sides of those in the middle


@dataclass(frozen=True)
class Geometry:
    """The arguments of `solve` that only an image has."""

    axis: int = 0
    pixel_size: Numbers = None
    periodic: bool = False
    volume: bool = False
    terminals: Labels = None
    neighbours: int | None = None
    mean: str | None = None

    def refuse(self, names: str, what: str) -> None:
        for name in names.split():
            given = getattr(self, name)
            if given is not None and not (name in ("axis", "periodic", "volume") and not given):
                raise InputError(f"{flag_of(name)} is for {what}. Leave it out.")


class _Keywords(SolveOptions, total=False):
    """The keywords of `solve`, for its two signatures."""

    fields: bool
    axis: int
    pixel_size: Numbers
    periodic: bool
    volume: bool
    terminals: Labels
    neighbours: int | None
    mean: str | None
    potentials: ByTerminal
    currents: ByTerminal
    cumulative: bool


@overload
def solve(
    network: Network | Image | ArrayLike, g: ArrayLike | None = None, **options: Unpack[_Keywords]
) -> Solution: ...
@overload
def solve(
    network: Sequence[Network], g: Sequence[ArrayLike] | None = None, **options: Unpack[_Keywords]
) -> list[Solution]: ...
@public
def solve(
    network: Network | Sequence[Network] | Image | ArrayLike,
    g: ArrayLike | Sequence[ArrayLike] | None = None,
    *,
    fields: bool = False,
    axis: int = 0,
    pixel_size: Numbers = None,
    periodic: bool = False,
    volume: bool = False,
    terminals: Labels = None,
    neighbours: int | None = None,
    mean: str | None = None,
    potentials: ByTerminal = None,
    currents: ByTerminal = None,
    cumulative: bool = False,
    **options: Unpack[SolveOptions],
) -> Solution | list[Solution]:
    """Solve Kirchhoff's laws on your own graph or image, for one sample or for thousands.

    An elimination is exact at any contrast. The multigrid, which is faster for large samples far
    above threshold, gives bounds on the conductance. Where those will not close, the sample is
    eliminated. If that would not fit the memory, the bounds come as they are, with a warning.

    Parameters
    ----------
    network : Network, list of them, Image, or array of shape (rows, columns) or (n, rows, columns)
        A graph, or images of conductivities as `conductance` takes them. An image's source is the
        bar before its first row, or before its first column. An `Image` brings its `pixel_size`,
        and knows whether it is a volume. The networks of a list share the threads or a GPU.
    g : array of shape (m,) or (n, m), optional
        The conductance of each of a graph's bonds in each sample; 0 is a missing bond. The default
        is the values that came with the network, or else 1. A CuPy array stays on its GPU. Here
        and in an image, `inf` is a perfect conductor. A list of networks takes a list of these, and
        gives arrays on the host.
    fields : bool, default False
        Whether to give the potentials and the currents too.
    axis : int, default 0
        For an image, as in `conductance`.
    pixel_size : two floats, optional
        For an image, the width and the height of a pixel, as in `conductance`.
    periodic : bool, default False
        Whether an image is one period of an endless pattern. It then has a tensor, and its fields
        are those of a potential that falls by 1 in each period along `axis`.
    volume : bool, default False
        Whether the last three axes are one sample (slices, rows, columns), as in `conductance`.
    terminals : array, Image or dict, optional
        For an image, a label for each pixel. The pixels that share a whole number above 0 are one
        terminal, and these take the place of the bars. For an `Image` on a map it may also be a
        dict of points: the name of each terminal, with its (x, y) or with a list of such.
    neighbours : int, optional
        With `terminals`, whether a pixel has 4 or 8. The default is 4, and a voxel has 6. A
        diagonal bond conducts less by the root of 2.
    mean : str, optional
        With `terminals`, whether a bond has the mean of its two pixels' "resistances", which is
        the default, or of their "conductances". An insulating pixel has no bonds.
    potentials : list or dict, optional
        The potential of each terminal, in their order or by their names. One with None floats. By
        default the first two have 1 and 0. This and the next imply `fields`.
    currents : list or dict, optional
        The current that is fed into each terminal. Without `potentials` they must add up
        to 0, and the terminal at which most current leaves has the potential 0.
    cumulative : bool, default False
        Whether to add up the currents of all pairs of terminals.

    Returns
    -------
    Solution, or a list of them
        It has NumPy's arrays, or CuPy's if those were given.

    Raises
    ------
    InputError
        If a shape is wrong, an entry is NaN or negative, the bonds of one sample differ by over a
        factor 1e240 (1e20 for a periodic one), or the memory would not suffice.
    BackendError
        If a back end that was asked for cannot run.

    Examples
    --------
    >>> chain = gpu_perc.Network([(0, 1), (1, 2)], source=0, sink=2)
    >>> found = gpu_perc.solve(chain, [3, 1], fields=True)
    >>> found.conductance, found.potential.tolist(), found.current.tolist()
    (0.75, [1.0, 0.75, 0.0], [0.75, 0.75])
    >>> star = gpu_perc.Network([(0, 3), (1, 3), (2, 3)], terminals=[0, 1, 2])
    >>> gpu_perc.solve(star, [1, 1 / 2, 1 / 4]).resistance.round(9)
    array([[0., 3., 5.],
           [3., 0., 6.],
           [5., 6., 0.]])
    """
    wanted = Wanted(fields, potentials, currents, cumulative)
    geometry = Geometry(axis, pixel_size, periodic, volume, terminals, neighbours, mean)
    several = isinstance(network, list | tuple) and all(isinstance(x, Network) for x in network)
    if several or isinstance(network, Network):
        geometry.refuse(" ".join(vars(geometry)), "images. A graph has its own terminals")
        if isinstance(network, Network):
            return of_graph(network, cast(ArrayLike | None, g), wanted, options)
        return of_graphs(cast(Sequence[Network], network), g, wanted, options)
    if g is not None or hasattr(network, "edges") or hasattr(network, "tocsr"):
        raise InputError("for a graph, pass gpu_perc.Network(bonds, source, sink), and then g.")
    return of_images(network, geometry, wanted, options)


def of_images(
    images: object,
    geometry: Geometry,
    wanted: Wanted,
    options: SolveOptions,
    described: bool = True,
) -> Solution:
    """Unless it is `described`, it has no conductivity, and nothing that follows from that."""
    if geometry.terminals is not None:
        geometry.refuse("axis periodic", "images without terminals")
    elif wanted.boundaries or wanted.cumulative:
        raise InputError(
            "potentials, currents and cumulative need an image's terminals. Give them."
        )
    else:
        geometry.refuse("neighbours mean", "images with terminals")
    pixel_size, volume, unit, place = geometry.pixel_size, geometry.volume, "", None
    if isinstance(images, Image):
        place = images.place and Place(*images.place)
        if pixel_size is None:
            pixel_size, unit = images.sides, images.unit
        elif place:
            place = place._replace(radians=0.0)
        if place:
            _check_map(images, place, geometry.terminals is not None)
        if volume and not images.volume:
            raise InputError("this Image is no volume. Give volume=True to read_image.")
        volume, images = images.volume, images.conductivities
    dimension, array = 3 if volume else 2, as_array(images, "images")
    pixels, axis = in_a_stack(array, "images", dimension), parse_axis(geometry.axis, dimension)
    stack = stack_of_images(pixels, axis, pixel_size, geometry.periodic)
    grid = cast(Grid, stack.network)
    with on_its_device(pixels), within_memory(grid):
        if geometry.terminals is not None:
            solution = of_raster(
                stack,
                place,
                geometry.terminals,
                geometry.neighbours,
                geometry.mean,
                wanted,
                options,
            )
        else:
            solution = _of_grid(reduce_stack(replace(stack, fields=wanted.fields), options))
        if described and geometry.terminals is None:
            kept = Contents.keep(pixels)
            contents = Contents(grid.extents, grid.sides, axis, geometry.periodic, kept, unit)
            solution = replace(solution, contents=contents)
    return solution._part(one_sample, 0) if array.ndim == dimension else solution


def _check_map(image: Image, place: Place, has_terminals: bool) -> None:
    if has_terminals and image.values is None:
        raise InputError(
            "a map with terminals needs --values resistances or --values conductances, since "
            "programs differ in which they take it for. From Python, give values= to read_image."
        )
    stretch = place.stretch(image.conductivities.shape[-2])
    if not has_terminals and (most := np.abs(stretch - 1).max()) > _MOST_STRETCH:
        raise InputError(
            f"this raster is in degrees, and its pixels differ in width by up to {most:.0%} from "
            "those in its middle. Project it, take a part with --crop, or give it --terminals."
        )


def _of_grid(reduced: Solved) -> Solution:
    grid, results = cast(Grid, reduced.stack.network), reduced.results
    solution = reduced.bounded() if grid.terminals else reduced.with_tensor()
    if not results.has_fields:
        return solution
    potential = results.potential
    if grid.terminals:
        BoundaryCondition.plain(2).void_impossible(
            results, results.conductances[:, :1], reduced.stack.perfect
        )
    else:
        potential = levelled(potential.reshape(len(results), *grid.extents), grid.field_axis)
    current = grid.by_faces(results.current)
    return replace(
        solution,
        potential=potential.reshape(len(results), *grid.extents),
        current=current,
        current_density=grid.current_density(current),
    )
