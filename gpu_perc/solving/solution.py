"""The conductance, the potentials and the currents of a user's own graphs and images."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from gpu_perc.arrays import as_array, module_of, on_its_device, one_sample
from gpu_perc.errors import InputError
from gpu_perc.machine import within_memory
from gpu_perc.networks.stack import Stack, check_entries
from gpu_perc.networks.torus import ENTRIES
from gpu_perc.options import Numbers, SolveOptions, public
from gpu_perc.solving.images import in_a_stack, levelled, parse_axis, stack_of_images
from gpu_perc.solving.network import Network, analysed
from gpu_perc.solving.running import Reduced, reduce_stack


@dataclass(frozen=True)
class Solution:
    """What `solve` has found, with the source at the potential 1 and the sink at 0.

    For a stack, each array has the samples along a further first axis, and `found[k]` is the
    solution of sample k. Without `fields`, the potentials and the currents are None.

    Parameters
    ----------
    conductance : float
        Between the source and the sink. It is exactly 0 if no path joins them.
    potential : array, optional
        Of each site, or of each pixel. It is NaN where neither terminal reaches.
    current : array, or tuple of arrays, optional
        For a graph, that of each bond, which is positive from its first site to its second. A bond
        that neither terminal reaches, or that lies within one terminal, has 0. For an image, the
        currents through the faces of the pixels along each axis, positive towards a higher index.
        They have the shapes (rows + 1, columns) and (rows, columns + 1), and a volume has three.
    current_density : array, optional
        For an image, the size of each pixel's current density. Its part along an axis is the mean
        current through the pixel's two faces, over the width of a face.
    tensor : array, optional
        For a periodic image, its conductivity tensor, whose indices are the axes of the array. Its
        `conductance` is the current through one cell. Only clusters that wrap have a potential,
        and each has the mean that it would have in a uniform image.
    lower : float, optional
        The true conductance is not below this. After an elimination it equals `conductance`.
    upper : float, optional
        Likewise, it is not above this. The two differ by at most the `tolerance` times it.
    reduction : str, optional
        What has computed it: dense, sparse or multigrid. In a stack that says multigrid, a sample
        whose bounds would not close has been eliminated.
    tensor_error : array, optional
        No entry of `tensor` is further than this from the truth. After an elimination it is 0.

    Examples
    --------
    >>> gpu_perc.solve(np.ones((2, 3)), fields=True).current_density.round(9)
    array([[0.5, 0.5, 0.5],
           [0.5, 0.5, 0.5]])
    """

    conductance: Any
    potential: Any = None
    current: Any = None
    current_density: Any = None
    tensor: Any = None
    lower: Any = None
    upper: Any = None
    reduction: str | None = None
    tensor_error: Any = None

    @property
    def error(self) -> Any:
        """The true conductance is no further than this from `conductance`."""
        return 0 * self.conductance if self.lower is None else self.upper - self.lower

    def __getitem__(self, sample: int) -> "Solution":
        return self._with_each_array(lambda array: array[sample])

    def _with_each_array(self, change: Callable[[Any], Any]) -> "Solution":
        def own(part: Any) -> Any:
            if isinstance(part, tuple):
                return tuple(map(own, part))
            return part if part is None or isinstance(part, str) else change(part)

        return Solution(*map(own, vars(self).values()))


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
    network : Network, or array of shape (rows, columns) or (n, rows, columns)
        A graph, or images of conductivities as `conductance` takes them. An image's source is the
        bar before its first row, or before its first column.
    g : array of shape (m,) or (n, m), optional
        The conductance of each of a graph's bonds in each sample; 0 is a missing bond. The default
        is the values that came with the network, or else 1. A CuPy array stays on its card.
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
    if isinstance(network, Network):
        if axis or pixel_size is not None or periodic or volume:
            raise InputError(
                "axis, pixel_size, periodic and volume are for images. A graph has its own "
                "terminals."
            )
        return _of_graph(network, g, fields, options)
    if g is not None or hasattr(network, "edges") or hasattr(network, "tocsr"):
        raise InputError("for a graph, pass gpu_perc.Network(bonds, source, sink), and then g.")
    dimension, array = 3 if volume else 2, as_array(network, "images")
    pixels, axis = in_a_stack(array, "images", dimension), parse_axis(axis, dimension)
    stack = replace(stack_of_images(pixels, axis, pixel_size, periodic), fields=fields)
    with on_its_device(pixels), within_memory(stack.network):
        found = _of_grid(reduce_stack(stack, options))
    return found._with_each_array(one_sample) if array.ndim == dimension else found


def _of_graph(network: Network, g: Any, fields: bool, options: SolveOptions) -> Solution:
    count = len(network.bonds)
    if g is None:
        g = np.ones(count) if network.g is None else network.g
    g = as_array(g, "g")
    if g.ndim not in (1, 2) or g.shape[-1] != count:
        raise InputError(
            f"g must have the shape ({count},) or (n, {count}), with a value for each bond; not "
            f"{g.shape}. Reshape or transpose it."
        )
    alone, values = g.ndim == 1, g[None] if g.ndim == 1 else g

    def name(sample: int, index: Any) -> str:
        return f"g{index if alone else [sample, *index]}"

    if module_of(g) is np:
        check_entries(values, name)  # before the analysis, which may take seconds
    stack = Stack(analysed(network), values, fields=fields, entry_name=name)
    found = _bounded(reduced := reduce_stack(stack, options))
    found = replace(found, potential=reduced.results.potential, current=reduced.results.current)
    return found._with_each_array(one_sample) if alone else found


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
