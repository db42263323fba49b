"""The function `sweep`."""

import contextlib
import os
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Unpack

import pandas as pd

from gpu_perc.errors import ResultsNotice
from gpu_perc.files.saving import check_inputs_survive
from gpu_perc.model.options import LatticeOrModels, SweepOptions
from gpu_perc.model.sources import files_of_a_model
from gpu_perc.options import Count, Numbers, public
from gpu_perc.options.parsing import seconds
from gpu_perc.sweeping.budget import budgeted
from gpu_perc.sweeping.hiring import workers_for
from gpu_perc.sweeping.inheriting import completed
from gpu_perc.sweeping.observer import Observer
from gpu_perc.sweeping.request import Request
from gpu_perc.sweeping.running import run
from gpu_perc.table.identity import rows_by_stream
from gpu_perc.table.journal import Journal


@public
def sweep(
    lattice: LatticeOrModels = None,
    sizes: Numbers = None,
    samples: Count | Mapping[int, float] | Mapping[float, float] = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    client: object = None,
    observer: Observer | None = None,
    **options: Unpack[SweepOptions],
) -> pd.DataFrame:
    """Draw samples at each size, and return their averages group by group.

    A sample is one random network. A group is a run of consecutive samples, and the scatter between
    groups later gives the errors.

    Parameters
    ----------
    lattice : str, path, Lattice, model or list of models, optional
        The name of a lattice, or your own. By default it is triangular for a triangle, and
        otherwise square. In its place you may give whole models, such as `Torus("cubic", p=0.3)`,
        and then none of their keywords.
    out : path, optional
        A file to which each group is written as it ends. A second call resumes or extends it.
        Options of the model that this call leaves out, apart from `p` and `density`, are then
        taken from the file. By default nothing is written.
    client : distributed.Client or str, optional
        A Dask cluster to run on, or its scheduler's address.

    Returns
    -------
    pandas.DataFrame
        One row for each group, with the columns of the result file: the model, `L`, `seed`, `group`
        and `samples`; for each set of terminals the count `n_` and the probability `P_` that they
        are connected; and for each pair the mean conductance `Gamma_` and its standard deviation
        `sd_`. Each `measure` adds its mean, its `sd_`, and covariances `cov_`. A torus has `P_x`,
        `P_any`, `P_full` and `P_all` for the ways in which it wraps, `sigma`, and the tensor's
        components. With perfect conductors, `P_short` and `R_AB` take the place of `Gamma_AB`.
        A measure of clusters adds its mean over all samples, and its `sd_`.
        A film or a function has a column for each parameter, and one for each further number.
        In its `attrs`, "backend" says what ran and why, "samples" has their number at each size,
        and "complete" is False if the sweep was stopped.

    Raises
    ------
    InputError
        If an option cannot be used, or `out` holds another run.
    DrawError
        If your own function fails. It names the sample, and has the traceback.
    BackendError
        If a back end that was asked for, or the cluster, cannot run.
    WriteError
        If `out` cannot be written.

    Examples
    --------
    >>> table = gpu_perc.sweep("square", sizes=[4, 8], samples=3000, group_size=1000, seed=1)
    >>> table["L"].tolist(), table["group"].tolist()
    ([4, 4, 4, 8, 8, 8], [0, 1, 2, 0, 1, 2])
    >>> def image(rng, L, p):
    ...     return rng.random((L, L)) < p
    >>> gpu_perc.sweep(draw=image, parameters={"p": [0, 1]}, sizes=4, samples=9)["P_AB"].tolist()
    [0.0, 1.0]
    """
    given = {"lattice": lattice, "sizes": sizes, "samples": samples, **options}
    time = options["max_time"]
    limit = None if time is None else seconds(time, "--max-time")
    path = None if out is None else Path(out).expanduser()
    with contextlib.ExitStack() as stack:
        journal = None
        if path:
            check_inputs_survive(path, files_of_a_model(lattice, options["draw"]))
            journal = stack.enter_context(contextlib.closing(Journal(path, overwrite)))
            given = completed(given, rows_by_stream(journal.table))
        request = Request.of(given, path)
        request = budgeted(request, partial(workers_for, request, options, client, True))
        workers = workers_for(request, options, client, is_watched=observer is not None)
        outcome = run(request, workers, journal, limit, observer)
    if not outcome.complete and observer is None:
        notice = f"max_time ended the sweep before its last group. {outcome.advice}".strip()
        warnings.warn(notice, ResultsNotice, stacklevel=3)
    outcome.table.attrs.update(
        backend=workers.description,
        complete=outcome.complete,
        groups_in_file=outcome.groups_in_file,
        advice=outcome.advice,
        samples=dict(request.samples),
    )
    return outcome.table
