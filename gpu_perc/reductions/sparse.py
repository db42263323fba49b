"""The star-mesh rule on the sites that conduct. Its memory is one block, the arena."""

import math
from dataclasses import replace

from gpu_perc.backends.base import Dispatch, Stop, side_by_side
from gpu_perc.backends.batches import Batch
from gpu_perc.backends.graphs import as_a_graph, ordered
from gpu_perc.errors import InputError
from gpu_perc.networks.box import BoxNetwork
from gpu_perc.networks.film import FilmNetwork
from gpu_perc.networks.graph import Bundle, Graphs
from gpu_perc.networks.limits import MAX_SITES, MAX_TERMINALS
from gpu_perc.networks.plane import PlaneNetwork, TriangleNetwork
from gpu_perc.networks.raster import Raster
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions.base import Load, Reduction
from gpu_perc.reductions.table import SPARSE, Source, is_an_image

LEAST_ARENA = 8192  # as in kernels/sparse/arena.cuh
# A factor on the first arena. A sample that outgrows it is retried in a larger one, so this changes
# no result, and the tests lower it to see that.
GENEROSITY = 1.0
# The seconds that a sample gains if a separator is made narrow, over the cube of its sites.
_SAVED_BY_A_CUT = 2e-9


class Sparse(Reduction):
    name = "sparse"
    dispatch_table = SPARSE
    takes = "any network"
    takes_perfect = True

    def dispatch(self, load: Load) -> Dispatch:
        if load.network.of_pixels and load.network.nodes > MAX_SITES + MAX_TERMINALS:
            raise InputError(
                f"--reduction sparse takes up to {MAX_SITES:,} voxels. Use --reduction auto."
            )
        if load.perfect and not load.network.terminals:
            raise InputError(
                "--reduction sparse takes no perfect conductors in a periodic sample. Use "
                "--reduction multigrid or auto."
            )
        return super().dispatch(load)

    def seconds(self, load: Load) -> float:
        network = load.network
        share = _share_of_nodes(load) * _chance_of_a_path(load)
        each = 3.5e-8 * network.bonds_a_cell if isinstance(network, Graphs) else 2.6e-7
        stars = network.cells * each * share + 1.4e-10 * _front_work(load, share)
        if load.wants_fields:
            stars += max(1, load.boundaries) * (0.75 * stars + 1e-7 * network.cells)
        wound = 4e-10 * (network.seams * _share_of_a_cut(load)) ** 3
        return 1.6e-6 + network.cells * _assembly(load) + stars + wound + _halving(load)

    def seconds_in_numpy(self, load: Load) -> float:
        """It has no dense fronts, which a full lattice needs most."""
        return 0.01 / load.samples + self.seconds(load) * (10 + 300 * _share_of_nodes(load) ** 2)

    def needs_the_host(self, load: Load) -> bool:
        return isinstance(load.network, Raster)

    def preparing_seconds(self, load: Load) -> float:
        network = load.network
        return network.unordered * network.cells * (1.5e-7 + 4e-8 * network.bonds_a_cell)

    def prepared(self, batch: Batch, stop: Stop, threads: int = 1) -> Batch:
        if isinstance(batch, Stack) and isinstance(batch.network, Raster):
            batch = as_a_graph(batch, Stop(stop))
        network = batch.network
        if not isinstance(batch, Stack) or not isinstance(network, Graphs) or not network.unordered:
            return batch
        worth, count = worth_of_a_cut(Load.of(batch)), len(network.members)
        members = side_by_side(
            lambda graph, own: ordered(graph, worth, own), network.members, stop, threads
        )
        return replace(batch, network=Bundle(members) if count > 1 else members[0])

    def memory(self, load: Load) -> int:
        """Enough for nearly all samples. The formula is a fit to their measured needs."""
        network, share = load.network, _share_of_nodes(load)
        share = min(1.0, share + 0.25 * math.sqrt(_surplus(load)))  # before small stars go
        share *= load.crossed != 0
        each = 500.0 + (200 if load.source is Source.DISSECTED else 0)
        if load.wants_fields:
            each += 150 + 70 * math.log2(1 + network.breadth * share)
        cut = network.breadth * (0.02 + _share_of_a_cut(load) if _is_thick(load) else share)
        fronts = max(60 * cut**2, 160 * (network.seams * _share_of_a_cut(load)) ** 2)
        if _is_traced(load):
            assembly = 400 * network.cells**0.5 + 8 * network.cells
        elif isinstance(network, BoxNetwork):
            assembly = (
                3000 * network.cells**0.5 + (30 + 48 * share * network.bonds_a_cell) * network.cells
            )
            assembly += 400 * len(network.lattice.bonds) + 13_000 * len(network.lattice.sites)
        elif isinstance(network, FilmNetwork):  # whose bonds also lie in the arena
            each_bond = 40 if network.terminals else 80
            assembly = (
                network.search_bytes + each_bond * share * network.bonds_a_cell * network.cells
            )
        else:
            assembly = 130 * network.cells
        fronts += 60 * network.terminals**2
        wanted = GENEROSITY * (32_000 + assembly + each * share * network.cells + fronts)
        return max(LEAST_ARENA, 256 * math.ceil(wanted / 256))


def worth_of_a_cut(load: Load) -> float:
    """The seconds that a separator costs all samples, over the cube of its sites."""
    return _SAVED_BY_A_CUT * load.samples * _share_of_nodes(load) ** 2 * (1 + load.wants_fields)


def _is_traced(load: Load) -> bool:
    """Whether the assembly follows the backbone in the plane."""
    return isinstance(load.network, PlaneNetwork) or (
        is_an_image(load.network) and not load.wants_fields
    )


def _is_thick(load: Load) -> bool:
    """A cut through a volume meets far fewer branches than one through a plane of its size."""
    return load.network.breadth**2 > 4 * load.network.cells


def _assembly(load: Load) -> float:
    """The seconds for a cell."""
    if _is_traced(load):  # the trace of a broken strip stays near its ends
        return 1e-8 * max(_chance_of_a_path(load), min(1.0, 4 / load.network.elongation))
    if load.source is Source.DRAWN and isinstance(load.network, BoxNetwork):
        return 4e-9 * load.network.bonds_a_cell
    is_drawn = isinstance(load.network, FilmNetwork)
    return 2e-8 * load.network.bonds_a_cell + 4e-8 * (load.network.of_pixels or is_drawn)


def _halving(load: Load) -> float:
    """The seconds for the conductances of all pairs."""
    terminals = load.network.terminals
    return 3e-7 * terminals**2 + 2e-10 * terminals**3 if terminals > 3 else 0


def _front_work(load: Load, share: float) -> float:
    """About the products that dense fronts need, if this share of the sites are nodes."""
    network = load.network
    cells, breadth = network.cells, float(network.breadth)
    if isinstance(network, Graphs):
        return float(4 * network.cubed_separators * share**2)
    if isinstance(network, TriangleNetwork):
        return 3 * breadth**3 * share**2
    if _is_thick(load):
        return float(1.3 * breadth**1.5 * cells * _share_of_a_cut(load) ** 3.3)
    return float((13 * cells - 4 * min(cells, breadth**2)) * breadth * share**2)


def _surplus(load: Load) -> float:
    return max(0.0, load.surplus) * load.patches


def _share_of_a_cut(load: Load) -> float:
    """About how many of its sites belong to clusters that carry current."""
    return _surplus(load) * (1 if load.of_sites else 2 - _surplus(load))


def _share_of_nodes(load: Load) -> float:
    """About how many of the sites cost as much as one of a full lattice.

    At threshold those are the branches of the backbone, which has the dimension 1.64.
    """
    return min(1.0, 0.25 * math.pow(load.network.breadth, -0.36) + 1.1 * _surplus(load))


def _chance_of_a_path(load: Load) -> float:
    """Roughly. Each further square of a strip may break it, unless it is far above threshold."""
    if load.crossed is not None:
        return load.crossed
    if load.surplus < -0.01:
        return 0.0
    breaking = math.exp(-1.7 * _surplus(load) * load.network.breadth**0.75)
    return math.exp(-max(0.0, load.network.elongation - 1) * breaking)
