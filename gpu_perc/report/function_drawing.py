"""A picture of one sample of a user's own function, with its potential and its current."""

import numpy as np
from matplotlib.figure import Figure
from scipy import sparse
from scipy.sparse import csgraph

from gpu_perc.arrays import Floats
from gpu_perc.backends.base import Backend
from gpu_perc.errors import InputError
from gpu_perc.model.stream import Stream
from gpu_perc.report.fields import plot_fields
from gpu_perc.report.layout import as_label
from gpu_perc.sampling.own_draws import draw
from gpu_perc.solving.network import Network
from gpu_perc.solving.solve import solve

_LANDMARKS = 12


def draw_own(stream: Stream, index: int, backend: Backend, caption: str) -> Figure:
    sample, remark = draw(stream, index), ""
    values, given = sample.values, sample.given
    if isinstance(given, Network):
        if not all(map(len, given.terminals)):
            raise InputError(f"sample {index} has a terminal without a site. Give another --index.")
        solution = solve(given, values, fields=True, backend=backend.name)
        if given.positions is None:
            remark = "; the sites are placed by their distances in the graph"
        figure = plot_fields(solution, given, _laid_out(given) if remark else None)
    else:
        solution = solve(given, volume=values.ndim == 3, fields=True, backend=backend.name)
        figure = plot_fields(solution)
    figure.set_label(caption := f"{caption}\nconductance = {solution.conductance:.9g}")
    figure.suptitle(as_label(caption + remark), size=9)
    return figure


def _laid_out(network: Network) -> Floats:
    """Along the current by the distances from the terminals, and across it by those from others.

    Sites that no terminal reaches lie at one point, so that their bonds are not seen.
    """
    ones, shape = np.ones(len(network.bonds)), (network.sites,) * 2
    graph = sparse.csr_array((ones, tuple(network.bonds.T.astype(np.int32))), shape)

    def distances(sites: object) -> Floats:
        steps = csgraph.dijkstra(graph, False, np.asarray(sites), unweighted=True, min_only=True)
        return np.where(np.isfinite(steps), steps, np.nan)

    first, second = distances(network.source), distances(network.sink)
    far = np.nanmax([first, second]) + 1
    x = np.where(np.isnan(first), 2 * far - second, first - np.nan_to_num(second, nan=2 * far))
    seen, nearest = np.flatnonzero(~np.isnan(x)), np.fmin(first, second)
    others = []
    for _ in range(_LANDMARKS):
        others.append(np.nan_to_num(steps := distances(np.nanargmax(nearest)))[seen])
        nearest = np.fmin(nearest, steps)
    known = np.vander(x[seen], 3)
    rest = np.transpose(others) - known @ np.linalg.lstsq(known, np.transpose(others))[0]
    y = np.linalg.svd(rest, full_matrices=False)[0][:, 0]
    points = np.zeros((network.sites, 2))
    points[seen] = np.column_stack([x[seen], y * np.ptp(x[seen]) / (np.ptp(y) or 1)])
    return points
