"""The conductance, the potentials and the currents of a user's own graphs and images."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from gpu_perc.arrays import as_array, module_of, on_its_device, one_sample
from gpu_perc.errors import InputError
from gpu_perc.machine import within_memory
from gpu_perc.networks.stack import Stack, check_entries
from gpu_perc.networks.torus import ENTRIES
from gpu_perc.options import Numbers, SolveOptions, public
from gpu_perc.solving.contents import Contents
from gpu_perc.solving.images import Image, in_a_stack, levelled, parse_axis, stack_of_images
from gpu_perc.solving.network import Network, analysed, values_of
from gpu_perc.solving.perfect import Merged
from gpu_perc.solving.running import Reduced, reduce_stack
from gpu_perc.solving.solution import Solution


@public
def solve(
    network: Any,
    g: Any = None,
    *,
    fields: bool = False,
    axis: int = 0,
    pixel_size: Numbers = None,
    periodic: bool = False,
    volume: bool = False,
    **options: Unpack[SolveOptions],
) -> Solution:
    """Solve Kirchhoff's laws on your own graph or image, for one sample or for thousands.

    An elimination is exact at any contrast. The multigrid, which is faster for large samples far
    above threshold, gives bounds on the conductance. Where those will not close, the sample is
    eliminated. If that would not fit the memory, the bounds come as they are, with a warning.

    Parameters
    ----------
    network : Network, Image, or array of shape (rows, columns) or (n, rows, columns)
        A graph, or images of conductivities as `conductance` takes them. An image's source is the
        bar before its first row, or before its first column. An `Image` brings its `pixel_size`,
        and knows whether it is a volume.
    g : array of shape (m,) or (n, m), optional
        The conductance of each of a graph's bonds in each sample; 0 is a missing bond. The default
        is the values that came with the network, or else 1. A CuPy array stays on its card. In
        an array on the host, `inf` is a perfect conductor.
    fields : bool, default False
        Whether to give the potentials and the currents too.
    axis : int, default 0
        For an image, as in `conductance`.
    pixel_size : two floats, optional
        For an image, the width and the height of a pixel, as in `conductance`.
    periodic : bool, default False
        Whether an image is one cell of an endless pattern. It then has a tensor, and its fields are
        those of a potential that falls by 1 in each period along `axis`.
    volume : bool, default False
        Whether the last three axes are one sample (slices, rows, columns), as in `conductance`.

    Returns
    -------
    Solution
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
    """
    return solved(network, g, axis, pixel_size, periodic, volume, options, fields=fields)


def solved(
    network: Any,
    g: Any,
    axis: int,
    pixel_size: Numbers,
    periodic: bool,
    volume: bool,
    options: SolveOptions,
    *,
    fields: bool = False,
    described: bool = True,
) -> Solution:
    """Unless it is `described`, that of an image has no conductivity, and nothing that follows."""
    if isinstance(network, Network):
        if axis or pixel_size is not None or periodic or volume:
            raise InputError(
                "axis, pixel_size, periodic and volume are for images. A graph has its own "
                "terminals."
            )
        return _of_graph(network, g, fields, options)
    if g is not None or hasattr(network, "edges") or hasattr(network, "tocsr"):
        raise InputError("for a graph, pass gpu_perc.Network(bonds, source, sink), and then g.")
    images, scale, unit = network, 1.0, ""
    if isinstance(images, Image):
        if pixel_size is None:
            pixel_size, scale, unit = images.pixel_size, images.scale, images.unit
        if volume and not images.volume:
            raise InputError("this Image is no volume. Give volume=True to read_image.")
        images, volume = images.conductivities, images.volume
    dimension, array = 3 if volume else 2, as_array(images, "images")
    pixels, axis = in_a_stack(array, "images", dimension), parse_axis(axis, dimension)
    stack = replace(stack_of_images(pixels, axis, pixel_size, periodic), fields=fields)
    grid: Any = stack.network
    with on_its_device(pixels), within_memory(grid):
        found = _of_grid(reduce_stack(stack, options))
        if described:
            kept = Contents.keep(pixels)
            contents = Contents(grid.extents, grid.sides, axis, periodic, kept, scale, unit)
            found = replace(found, contents=contents)
    return found._part(one_sample, 0) if array.ndim == dimension else found


def _of_graph(network: Network, g: Any, fields: bool, options: SolveOptions) -> Solution:
    count, g = len(network.bonds), as_array(values_of(network) if g is None else g, "g")
    if g.ndim not in (1, 2) or g.shape[-1] != count:
        raise InputError(
            f"g must have the shape ({count},) or (n, {count}), with a value for each bond; not "
            f"{g.shape}. Reshape or transpose it."
        )
    alone, values = g.ndim == 1, g[None] if g.ndim == 1 else g

    def name(sample: int, index: Any) -> str:
        return f"g{index if alone else [sample, *index]}"

    is_perfect = module_of(g) is np and g.dtype.kind == "f" and g.max(initial=0) == np.inf
    if module_of(g) is np:  # before the analysis, which may take seconds
        check_entries(np.where(values == np.inf, 0, values) if is_perfect else values, name)
    if is_perfect:
        found = _stacked([_with_perfect_bonds(network, each, fields, options) for each in values])
    else:
        stack = Stack(analysed(network), values, fields=fields, entry_name=name)
        found = _bounded(reduced := reduce_stack(stack, options))
        found = replace(found, potential=reduced.results.potential, current=reduced.results.current)
    return found._part(one_sample, 0) if alone else found


def _with_perfect_bonds(network: Network, g: Any, fields: bool, options: SolveOptions) -> Solution:
    merged = Merged.of(network, g)
    if not (smaller := merged.smaller()):  # a short circuit has no fields
        found = Solution(np.inf, lower=np.inf, upper=np.inf, reduction="sparse")
        potential, current = np.full(network.sites, np.nan), np.full(len(g), np.nan)
        return replace(found, potential=potential, current=current) if fields else found
    found = _of_graph(smaller, np.where(merged.perfect, 0, g), fields, options)
    if not fields:
        return found
    potential = found.potential[merged.clusters]
    return replace(found, potential=potential, current=merged.currents(found.current))


def _stacked(each: list[Solution]) -> Solution:
    names = [x for x in vars(each[0]) if getattr(each[0], x) is not None and x != "reduction"]
    arrays: dict[str, Any] = {x: np.array([getattr(one, x) for one in each]) for x in names}
    used = [one.reduction for one in each]
    return Solution(**arrays, reduction="multigrid" if "multigrid" in used else used[0])


def _bounded(reduced: Reduced, axis: int = 0) -> Solution:
    results = reduced.results
    conductance = lower = upper = results.conductances[:, ENTRIES.index((axis, axis))]
    if results.lower is not None:
        lower, upper = results.lower[:, axis], results.upper[:, axis]
    return Solution(conductance, lower=lower, upper=upper, reduction=reduced.reduction.name)


def _with_tensor(reduced: Reduced) -> Solution:
    """Two axes' errors bound that of their cross term, by the inequality of Cauchy and Schwarz."""
    grid: Any = reduced.stack.network
    results, dimension = reduced.results, len(grid.extents)
    tensor, error = module_of(results.rows).zeros((2, len(results), dimension, dimension))
    for entry, (i, j) in zip(grid.tensor(results.conductances).T, ENTRIES, strict=False):
        tensor[:, i, j] = tensor[:, j, i] = entry
        if results.lower is not None:
            roots = module_of(error).sqrt(results.upper - results.lower)
            factor = float(grid.periods[i, i] * grid.periods[j, j] / grid.periods.diagonal().prod())
            error[:, i, j] = error[:, j, i] = roots[:, i] * roots[:, j] * factor
    return replace(_bounded(reduced, grid.drive), tensor=tensor, tensor_error=error)


def _of_grid(reduced: Reduced) -> Solution:
    grid: Any = reduced.stack.network
    results, potential = reduced.results, reduced.results.potential
    found = _bounded(reduced) if grid.terminals else _with_tensor(reduced)
    if potential is None:
        return found
    if not grid.terminals:
        potential = levelled(potential.reshape(len(results), *grid.extents), grid.drive)
    current = grid.by_faces(results.current)
    return replace(
        found,
        potential=potential.reshape(len(results), *grid.extents),
        current=current,
        current_density=grid.current_density(current),
    )
