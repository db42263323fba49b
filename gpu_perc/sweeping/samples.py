"""The function `connected_samples`, which gives each sample on its own, in bounded memory."""

import contextlib
import os
import time
import warnings
from collections.abc import Generator, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Unpack, cast

import pandas as pd

from gpu_perc.errors import ResultsNotice
from gpu_perc.files.saving import check_output
from gpu_perc.model.function import OwnFunction
from gpu_perc.model.options import LatticeOrModels, SweepOptions
from gpu_perc.model.sources import files_of_a_model
from gpu_perc.options import Count, Numbers, public
from gpu_perc.options.parsing import seconds
from gpu_perc.sampling import listed
from gpu_perc.sampling.fingerprinting import with_fingerprint
from gpu_perc.sweeping.budget import budgeted
from gpu_perc.sweeping.hiring import workers_for
from gpu_perc.sweeping.listing import ListPlan, in_order
from gpu_perc.sweeping.observer import Observer
from gpu_perc.sweeping.request import Request
from gpu_perc.sweeping.scheduling import finished_slices
from gpu_perc.sweeping.slicing import Slicer
from gpu_perc.sweeping.versions import check_listed
from gpu_perc.table.sample_journal import SampleJournal


@public
def connected_samples(
    lattice: LatticeOrModels = None,
    sizes: Numbers = None,
    samples: Count | Mapping[int, float] | Mapping[float, float] = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    all: bool = False,
    client: object = None,
    observer: Observer | None = None,
    **options: Unpack[SweepOptions],
) -> Iterator[pd.DataFrame]:
    """The connected samples of the sweep with these arguments, one by one.

    Parameters
    ----------
    lattice : str, path, Lattice, model or list of models, optional
        The name of a lattice, or your own. By default it is triangular for a triangle, and
        otherwise square. In its place you may give whole models, such as `Torus("cubic", p=0.3)`,
        and then none of their keywords.
    out : path, optional
        A file to which each table is added before it is yielded. A second call resumes or extends
        it, and yields only the new samples. By default nothing is written.
    all : bool, default False
        Whether to keep the samples that are not connected too. The column `connected` tells them
        apart.
    client : distributed.Client or str, optional
        A Dask cluster to run on, or its scheduler's address.

    Returns
    -------
    iterator of pandas.DataFrame
        Tables of bounded size, with one row for each sample in which any terminals are connected.
        The columns are `model`, `L`, `seed`, `index`, the conductance `g_` of each pair, and as in
        a sweep's table `shape`, `definition`, `parameters`, `condition` and `rng`.
        A pair that is not connected has 0, and one that the condition does not estimate is
        empty. Each `measure` adds columns such as `red_AB`, which are empty where the pair is not
        connected. A torus has a row for each sample in which a loop winds, with
        `wraps_x`, `wraps_any`, `wraps_full`, `wraps_all`, `sigma` and the tensor's components. A
        function's further numbers and the measures of clusters have columns too. Without
        `conductance`, `connects_AB` and so on take the place of `g_AB`. Each table's
        `attrs["backend"]` says what ran and why.

    Raises
    ------
    InputError
        If an option cannot be used, or `out` holds another run.
    BackendError
        If a back end that was asked for, or the cluster, cannot run.
    WriteError
        If `out` cannot be written.

    Examples
    --------
    >>> rows = pd.concat(gpu_perc.connected_samples("triangular", 1, 4, seed=1, p=1))
    >>> rows["index"].tolist(), rows.filter(like="g_").round(9).values[0].tolist()
    ([0, 1, 2, 3], [1.5, 1.5, 1.5])
    """
    path = None if out is None else Path(out).expanduser()
    request = Request.of({"lattice": lattice, "sizes": sizes, "samples": samples, **options})
    if path:
        check_output(path, files_of_a_model(lattice, options["draw"]), overwrite=True)
    tables = _tables(request, options, path, overwrite, all, client, observer)
    next(tables)  # so that bad input is refused now, and the file is closed even if none is taken
    return cast(Iterator[pd.DataFrame], tables)


def _tables(
    request: Request,
    options: SweepOptions,
    path: Path | None,
    overwrite: bool,
    keeps_all: bool,
    client: object,
    given: Observer | None,
) -> Generator[pd.DataFrame | None, None, None]:
    """First None, once all is ready."""
    limit = (
        float("inf") if options["max_time"] is None else seconds(options["max_time"], "--max-time")
    )
    observer, deadline = given or Observer(), time.monotonic() + limit
    with contextlib.ExitStack() as stack:
        journal = None
        if path:
            journal = stack.enter_context(contextlib.closing(SampleJournal(path, overwrite)))
        request = budgeted(request, partial(workers_for, request, options, client, True))
        workers = workers_for(request, options, client, is_watched=given is not None)
        stack.callback(workers.close)
        request = replace(request, streams=[with_fingerprint(x, 1) for x in request.streams])
        plan = ListPlan(request, journal, keeps_all)
        for stream, rows in plan.first_rows.items():
            if isinstance(stream.model, OwnFunction):
                check_listed(stream, rows, "auto" if client else options["backend"], str(path))
        workers.prepare(plan.streams)
        slicers = [Slicer(plan, stream) for stream in plan.streams]
        pending = sum(slicer.left for slicer in slicers)
        yield None

        if journal:
            journal.begin()
        observer.started(plan, workers.description, pending)
        for done in in_order(plan, finished_slices(listed, slicers, workers, observer, deadline)):
            table = plan.table_of(done)
            if journal:
                journal.append(table)
            pending -= done.samples
            observer.advanced(done.stream, done.samples)
            table.attrs["backend"] = workers.description
            yield table
    if pending and given is None:
        warnings.warn("max_time ended the run before its last sample.", ResultsNotice, stacklevel=2)
