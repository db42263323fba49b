"""The star-mesh rule on the sites that conduct. Its memory is one block, the arena."""

import math
from typing import Any

from gpu_perc.reductions.base import Load, Reduction

LEAST_ARENA = 8192  # as in kernels/sparse/arena.cuh
# A factor on the first arena. A sample that outgrows it is retried in a larger one, so this changes
# no result, and the tests lower it to see that.
GENEROSITY = 1.0


class Sparse(Reduction):
    name = "sparse"
    takes = "any network"

    def seconds(self, load: Load) -> float:
        network = load.network
        share = _share_of_nodes(load) * _chance_of_a_path(load)
        # The trace of a broken strip stays near its ends.
        met = max(_chance_of_a_path(load), min(1.0, 4 / network.elongation))
        each = (1e-8 * met if _is_traced(load) else 3e-8) + 2.6e-7 * share
        seconds = 1.6e-6 + network.cells * each + 1.4e-10 * _front_work(load) * share**2
        return seconds * (2.5 if load.undone else 1)

    def memory(self, load: Load) -> int:
        """Enough for nearly all samples. The formula is a fit to their measured needs."""
        network, share = load.network, _share_of_nodes(load)
        share = min(1.0, share + 0.25 * math.sqrt(max(0.0, load.surplus)))  # before small stars go
        each = 500.0 + (200 if load.kind == "anatomy" else 0)
        if load.undone:
            each += 150 + 70 * math.log2(1 + network.breadth * share)
        # A cut through a volume meets far fewer branches than one through a plane of its size.
        thick = network.breadth**2 > 16 * network.cells
        cut = network.breadth * (min(1.0, 0.02 + max(0.0, load.surplus)) if thick else share)
        fronts = 60 * cut**2
        if _is_traced(load):
            way_in = 400 * network.cells**0.5 + 8 * network.cells
        elif network.terminals:
            way_in = 130 * network.cells
        else:
            way_in = 3000 * network.cells**0.5 + 30 * network.cells
        wanted = GENEROSITY * (32_000 + way_in + each * share * network.cells + fronts)
        return max(LEAST_ARENA, 256 * math.ceil(wanted / 256))


def _is_traced(load: Load) -> bool:
    """Whether the way in follows the backbone in the plane."""
    kind = load.network.kind
    return kind in ("triangle", "rectangle") or (kind == "image" and not load.undone)


def _front_work(load: Load) -> float:
    """About the products that dense fronts need if every bond conducts."""
    network: Any = load.network
    cells, breadth = network.cells, float(network.breadth)
    if network.kind in ("rectangle", "image"):
        return float((13 * cells - 4 * breadth**2) * breadth)
    if network.kind == "graph":
        return 4 * float((network.separators**3).sum())
    return {"triangle": 3, "volume": 8}.get(network.kind, 4) * breadth**3


def _share_of_nodes(load: Load) -> float:
    """About how many of the sites cost as much as one of a full lattice.

    At threshold those are the branches of the backbone, which has the dimension 1.64.
    """
    return min(1.0, 0.25 * math.pow(load.network.breadth, -0.36) + 1.1 * max(0.0, load.surplus))


def _chance_of_a_path(load: Load) -> float:
    """Roughly. Each further square of a strip may break it, unless it is far above threshold."""
    if load.surplus < -0.01:
        return 0.0
    breaking = math.exp(-1.7 * max(0.0, load.surplus) * load.network.breadth**0.75)
    return math.exp(-max(0.0, load.network.elongation - 1) * breaking)
