"""Each connected sample on its own, in bounded memory."""

import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from gpu_perc import backends
from gpu_perc.backends.base import INDEX_BLOCK, Backend, Stop
from gpu_perc.machine import thread_count, within_memory
from gpu_perc.model.choosing import models_from_options
from gpu_perc.model.measures import SIGMA
from gpu_perc.model.options import LatticeOrModels, RunOptions
from gpu_perc.model.stream import Stream
from gpu_perc.options import Count, Numbers, public
from gpu_perc.sampling import agreement, connected, sampler_of
from gpu_perc.sampling.exact_sums import Connected
from gpu_perc.sampling.totals import values_of
from gpu_perc.sweeping.pacing import Pace
from gpu_perc.sweeping.request import Request, new_seed
from gpu_perc.sweeping.workers import fitting_workers
from gpu_perc.table.sample_file import columns_of_the_model

_MOST_ROWS = 2**18
_PIECE_SECONDS = 1.0


@public
def connected_samples(
    lattice: LatticeOrModels = None,
    sizes: Numbers = None,
    samples: Count = None,
    **options: Unpack[RunOptions],
) -> Iterator[pd.DataFrame]:
    """The connected samples of the sweep with these arguments, one by one.

    Parameters
    ----------
    lattice : str, path, Lattice, model or list of models, optional
        The name of a lattice, or your own. By default it is triangular for a triangle, and
        otherwise square. In its place you may give whole models, such as `Torus("cubic", p=0.3)`,
        and then none of their keywords.

    Returns
    -------
    iterator of pandas.DataFrame
        Tables of bounded size, with one row for each sample in which any terminals are connected.
        The columns are `model`, `L`, `seed`, `index`, the conductance `g_` of each pair,
        `condition` and `rng`. A pair that is not connected has 0, and one that the condition does
        not estimate is empty. Each `measure` adds columns such as `red_AB`, which are empty where
        the pair is not connected. A torus has a row for each sample in which a loop winds, with
        `wraps_x`, `wraps_any`, `wraps_full`, `wraps_all`, `sigma` and the tensor's components. A
        function's further numbers have columns too. Each table's `attrs["backend"]` says what ran
        and why.

    Raises
    ------
    InputError
        If an option cannot be used as it is. The message names the cause and the fix.
    BackendError
        If a back end that was asked for cannot run.

    Examples
    --------
    >>> rows = pd.concat(gpu_perc.connected_samples("triangular", 1, 4, seed=1, p=1))
    >>> rows["index"].tolist(), rows.filter(like="g_").round(9).values[0].tolist()
    ([0, 1, 2, 3], [1.5, 1.5, 1.5])
    """
    models = models_from_options(lattice, **options)
    request = Request.parse(models, lattice=lattice, sizes=sizes, samples=samples, **options)
    cores, machine = (
        thread_count(options["threads"]),
        (options["backend"], options["device"], options["reduce_on"]),
    )
    choice = backends.choose(*machine, cores, request.job)
    choice.warn_of_failure()
    chosen = choice.backend
    drawn_seed = new_seed() if request.seed is None else request.seed
    streams = [replace(stream, seed=drawn_seed) for stream in request.streams]
    workers = [fitting_workers(chosen.workers(cores), chosen, stream) for stream in streams]
    return (
        _table(stream, piece, choice.description)
        for stream, count in zip(streams, workers, strict=True)
        for piece in pieces(chosen, stream, request.samples, count)
    )


def pieces(backend: Backend, stream: Stream, samples: int, workers: int = 1) -> Iterator[Connected]:
    """By rising index. The pieces start small, for callers that want only the first sample."""
    agreement.prepare(backend, stream)
    flying: deque[tuple[Future[tuple[Connected, float]], int]] = deque()
    first, stop, lanes = 0, Stop(), backend.lanes
    pace, most = Pace(stream, _PIECE_SECONDS, lanes), _MOST_ROWS
    if lanes and stream.rarely_connects:  # under one in L / 4 is connected
        most *= max(1, stream.size // 4)
    ramp = 64 if stream.rarely_connects else 1
    with ThreadPoolExecutor(workers) as pool:
        try:
            while first < samples or flying:
                while first < samples and len(flying) < workers:
                    left = min(samples - first, INDEX_BLOCK - first % INDEX_BLOCK)
                    taken = min(pace.count, ramp, most, backend.max_slice, left)
                    taken = min(taken, -(-samples // workers))
                    flying.append((pool.submit(_timed, backend, stream, first, taken, stop), taken))
                    first, ramp = first + taken, min(most, 4 * ramp)
                future, taken = flying.popleft()
                with within_memory(sampler_of(stream)):
                    piece, seconds = future.result()
                pace.note(taken, seconds)
                yield piece
        finally:
            stop.set()


def _timed(
    backend: Backend, stream: Stream, first: int, count: int, stop: Stop
) -> tuple[Connected, float]:
    start = time.perf_counter()
    found = connected(backend, stream, first, count, stop)
    return found, time.perf_counter() - start


def _table(stream: Stream, found: Connected, backend: str) -> pd.DataFrame:
    values: dict[str, object] = {
        f"g_{pair}": found.conductances[:, k] if pair in stream.pairs else np.nan
        for k, pair in enumerate(stream.model.outcomes.pairs)
    }
    if stream.components:
        values |= {f"wraps_{name}": found.links[:, k] for k, name in enumerate(stream.events)}
        values |= dict(zip(map(SIGMA.column, stream.components), found.conductances.T, strict=True))
    for measure in stream.measures:
        for k, pair in enumerate(stream.model.outcomes.pairs):
            values[measure.column(pair)] = column = np.full(len(found.indices), np.nan)
            if pair in stream.pairs:
                column[found.links[:, k]] = values_of(measure, found, k)
    if found.numbers is not None:
        values |= zip((each.name for each in stream.model.numbers), found.numbers.T, strict=True)
    names = {"model": str(stream.model), "L": stream.size, "seed": stream.seed}
    table = pd.DataFrame(names | {"index": found.indices.astype(np.int64)} | values)
    table = table.assign(
        **columns_of_the_model(stream.model), condition=stream.condition, rng=stream.rng
    )
    table.attrs["backend"] = backend
    return table
