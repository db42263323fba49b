"""A user's own samples on a Dask cluster. Each worker reduces some of them, as `solve` would."""

import itertools
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gpu_perc import backends
from gpu_perc.backends.batches import Layout, Results
from gpu_perc.errors import GpuPercError, InputError, ResultsNotice
from gpu_perc.machine.dask import connected, lost
from gpu_perc.networks.stack import Stack, entry_of_a_network
from gpu_perc.options import SolveOptions
from gpu_perc.reductions import REDUCTIONS, choose
from gpu_perc.reductions.base import Load
from gpu_perc.solving import running
from gpu_perc.solving.running import Solved

Result = TypeVar("Result")
_PIECE_SECONDS, _PIECE_BYTES = 2.0, 2**27  # at most, unless one sample has more


class _Piece(NamedTuple):
    """What a worker gives back."""

    rows: Any
    layout: Layout
    reduction: str
    notices: list[str]


def reduce_stack(stack: Stack, options: SolveOptions) -> Solved:
    """On the cluster that the options name, or else here."""
    with connected(options.get("client")) as client:
        if client is None or not len(stack):
            return running.reduce_here(stack, options)
        return _on_a_cluster(stack, options, client)


def _on_a_cluster(stack: Stack, options: SolveOptions, client: Any) -> Solved:
    if options["threads"] is not None or not isinstance(stack.values, np.ndarray):
        raise InputError(
            "on a cluster the workers set their own threads and GPUs. Leave out --threads, give "
            "an array on the host, and start each worker with --nthreads."
        )
    stack = running.with_options(stack, options).surveyed()
    reduction, threads = choose(load := Load.of(stack)), max(1, sum(client.nthreads().values()))
    most = min(_PIECE_SECONDS / reduction.seconds(load), _PIECE_BYTES / stack.values[0].nbytes)
    step = max(1, min(int(most), -(-len(stack) // threads)))
    parts = [slice(first, first + step) for first in range(0, len(stack), step)]
    own = {**options, "client": None, "progress": None}
    executor, shipped = (
        client.get_executor(pure=False),
        replace(stack, entry_name=entry_of_a_network),
    )

    def submit(samples: slice) -> "Future[_Piece]":
        part = shipped.with_each_array(lambda array: np.ascontiguousarray(array[samples]))
        future: Future[_Piece] = executor.submit(_on_a_worker, _Parcel(part), own, len(parts))
        return future

    try:
        pieces = _gathered(map(submit, parts), len(parts), 2 * threads, options["progress"])
    except GpuPercError:
        raise
    except Exception as error:
        raise lost(error) from None
    finally:
        executor.shutdown(wait=False)
    for notice in dict.fromkeys(x for each in pieces for x in each.notices):
        warnings.warn(notice, ResultsNotice, stacklevel=6)
    # Where the workers have chosen differently, the layout of an iteration holds all results.
    layout, name = max(((x.layout, x.reduction) for x in pieces), key=lambda x: len(x[0]))
    results = Results(np.empty((len(stack), sum(layout.values()))), layout)
    for samples, piece in zip(parts, pieces, strict=True):
        results.take(samples, Results(piece.rows, piece.layout))
    here = backends.choose(job=backends.Job(seconds=0)).backend
    return Solved(stack, results, REDUCTIONS[name], stack, here)


class _Parcel:
    """Dask would look into a dataclass, and build it anew."""

    def __init__(self, stack: Stack) -> None:
        self.stack = stack


def _gathered(
    futures: Iterator["Future[_Piece]"], count: int, at_once: int, progress: Any
) -> list[_Piece]:
    begun: list[Future[_Piece]] = []
    under_way: set[Future[_Piece]] = set()
    while under_way or len(begun) < count:
        fresh = list(itertools.islice(futures, at_once - len(under_way)))
        begun += fresh
        ended, under_way = wait({*under_way, *fresh}, 0.1, FIRST_COMPLETED)
        for each in ended:
            each.result()
        if progress:
            progress((len(begun) - len(under_way)) / count)
    return [each.result() for each in begun]


def _on_a_worker(parcel: _Parcel, options: SolveOptions, pieces: int) -> _Piece:
    """A few pieces share its threads among them. Its notices go back to the caller."""
    from distributed import get_worker

    options = {**options, "threads": max(1, get_worker().state.nthreads // pieces)}
    notices: list[str] = []
    solved = running.reduce_here(parcel.stack, options, notices.append)
    return _Piece(solved.results.rows, solved.results.layout, solved.reduction.name, notices)


def side_by_side_on(client: Any, calls: Iterable[Callable[[], Result]]) -> Iterator[Result]:
    """The results of calls that each solve on this client, in their order.

    They run at once, so that lone samples, such as the axes of a volume, keep the cluster busy too.
    Without a client they take turns.
    """
    if client is None:
        yield from (call() for call in calls)
        return
    at_once, under_way = max(2, sum(client.nthreads().values())), deque[Future[Result]]()
    pool = ThreadPoolExecutor(at_once)
    try:
        for call in calls:
            under_way.append(pool.submit(call))
            if len(under_way) == at_once:
                yield under_way.popleft().result()
        yield from (each.result() for each in under_way)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
