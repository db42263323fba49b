"""The star-triangle step on every cell: the paper's for a triangle, and bond propagation."""

from gpu_perc.backends.base import Dispatch
from gpu_perc.errors import InputError
from gpu_perc.networks.limits import MAX_DENSE_DECADES, MAX_DENSE_TRIANGLE
from gpu_perc.networks.plane import TriangleNetwork
from gpu_perc.reductions.base import Load, Reduction
from gpu_perc.reductions.table import DENSE

_WIDEST_LANES = 8  # the samples that a processor takes at once, at most
_LARGEST_STACKED = 2**17  # cells of a rectangle, as in kernels/cpu/rectangles.hpp


def _is_a_triangle(load: Load) -> bool:
    return isinstance(load.network, TriangleNetwork)


class Dense(Reduction):
    name = "dense"
    dispatch_table = DENSE
    takes = f"rectangles and triangles up to L = {MAX_DENSE_TRIANGLE}, and gives no fields"
    on_a_gpu = 5.0
    finds_its_memory = False

    def dispatch(self, load: Load) -> Dispatch:
        dispatch = super().dispatch(load)
        if _is_a_triangle(load) and load.network.breadth > MAX_DENSE_TRIANGLE:
            raise self._refusal(load)
        if max(map(abs, load.log_range)) > MAX_DENSE_DECADES:
            raise InputError(
                "the values of the bonds are too wide for --reduction dense, whose limit is "
                f"1e-{MAX_DENSE_DECADES} to 1e{MAX_DENSE_DECADES}. Use --reduction sparse."
            )
        return dispatch

    def seconds(self, load: Load) -> float:
        cells, breadth = load.network.cells, load.network.breadth
        if _is_a_triangle(load):
            steps = 0.89e-9 * cells * (breadth + 2) / 3
        else:
            steps = 1.14e-9 * (cells / 2 - breadth**2 / 6) * breadth
        return 2e-8 + 6.3e-9 * cells + steps

    def seconds_in_numpy(self, load: Load) -> float:
        steps = load.network.breadth * 10 if _is_a_triangle(load) else load.network.cells
        return 1.4e-5 * steps / load.samples + 10 * self.seconds(load)

    def memory(self, load: Load) -> int:
        return (40 if _is_a_triangle(load) else 16) * load.network.cells * self.together(load)

    def together(self, load: Load) -> int:
        stacked = _is_a_triangle(load) or load.network.cells <= _LARGEST_STACKED
        return _WIDEST_LANES if stacked else 1
