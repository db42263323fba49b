"""The backbone, the red bonds, a shortest path and the moments of the currents of any sample.

Triangles and plane rectangles get them from their reduction instead.
"""

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.backends.base import Backend, Dispatch, OnHost, Plan, Stop
from gpu_perc.backends.batches import Batch, Drawn, Results
from gpu_perc.backends.cpu import CpuBackend
from gpu_perc.backends.graphs import graph_of
from gpu_perc.backends.lists import BondList, listed
from gpu_perc.backends.numpy import NumpyBackend
from gpu_perc.backends.numpy.anatomy import counts_of_a_list
from gpu_perc.backends.numpy.eliminations import in_parts
from gpu_perc.model.measures import ANATOMY
from gpu_perc.model.stream import Stream
from gpu_perc.networks.cut import CutNetwork
from gpu_perc.networks.limits import SHORT_CIRCUIT
from gpu_perc.networks.stack import Stack
from gpu_perc.reductions.driver import reduce

_LAYOUT = {"anatomy": len(ANATOMY)}


def seconds(stream: Stream) -> float:
    """For one sample on one core, roughly."""
    bonds = stream.network.cells * stream.network.bonds_a_cell
    return bool(stream.anatomy) * 1e-8 * bonds + stream.with_currents * (5e-4 + 1e-7 * bonds)


def _counts(bonds: BondList, host: Backend, stop: Stop) -> tuple[int, ...]:
    if isinstance(host, CpuBackend):
        return host.dissect_list(np.ascontiguousarray(bonds.ends, np.int64), bonds.nodes, stop)
    return counts_of_a_list(bonds.ends.T, bonds.nodes)


def _moments(bonds: BondList, backend: Backend, stop: Stop) -> tuple[float, float]:
    graph = graph_of(bonds.ends, bonds.nodes, [np.array([0]), np.array([1])], None, stop)
    g = np.where(bonds.g > SHORT_CIRCUIT, np.inf, bonds.g)
    solved = reduce(Stack(graph, g[None], fields=True).surveyed(), backend, stop)
    shares = solved.current[0] / solved.conductances[0, 0]
    return np.sum(shares**4), np.sum(shares**6)


def of_a_sample(sample: Batch, stream: Stream, backend: Backend, stop: Stop) -> Floats:
    """Its entries of `ANATOMY`. It must conduct. The moments are 0 unless they are measured."""
    bonds = listed(sample, backend.host, Stop(stop))
    moments = _moments(bonds, backend, Stop(stop)) if stream.with_currents else (0, 0)
    return np.array([*_counts(bonds, backend.host, Stop(stop)), *moments], float)


def _one_by_one(batch: Drawn, out: Results, stop: Stop, backend: Backend) -> None:
    for sample, own, done in in_parts(batch, out, stop, 1):
        own.anatomy[0] = of_a_sample(sample, batch.stream, backend, done)


def _in_numpy(batch: Drawn, out: Results, stop: Stop, plan: Plan) -> None:
    _one_by_one(batch, out, stop, NumpyBackend())


_OF_BOXES = Dispatch("dissect_boxes", OnHost, _in_numpy, _LAYOUT, roles=True)


def of_drawn(batch: Drawn, backend: Backend, stop: Stop) -> Floats:
    """(samples, ANATOMY), for samples that conduct."""
    out, stream = Results(np.zeros((len(batch), len(ANATOMY))), _LAYOUT), batch.stream
    if not stream.anatomy or not len(batch):
        return out.anatomy
    if stream.with_currents or not isinstance(batch.network, CutNetwork):
        _one_by_one(batch, out, stop, backend)
        return out.anatomy
    plan = Plan(_OF_BOXES, 12 * batch.network.sites + 8 * batch.network.bonds, 1)
    backend.host.run_explaining(plan, batch, out, stop)
    return out.anatomy
