"""The function `sweep`. It imports the rest late, so that a wrong option is refused at once."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.model.choosing import models_from_options
from gpu_perc.model.sources import files_of_a_model
from gpu_perc.networks.lattice import Lattice
from gpu_perc.options import Count, Numbers, SweepOptions, public
from gpu_perc.options.parsing import seconds

if TYPE_CHECKING:
    import pandas as pd

    from gpu_perc.sweeping.running import Observer


@public
def sweep(
    lattice: str | os.PathLike[str] | Lattice | None = None,
    sizes: Numbers = None,
    samples: Count = None,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    client: Any = None,
    observer: "Observer | None" = None,
    **options: Unpack[SweepOptions],
) -> "pd.DataFrame":
    """Draw samples at each size, and return their averages group by group.

    A sample is one random network. A group is a run of consecutive samples, and the scatter between
    groups later gives the errors.

    Parameters
    ----------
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
        A film or a function has a column for each parameter, and one for each further number.
        In its `attrs`, "backend" says what ran and why, and "complete" is False if the sweep
        was stopped.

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
    try:
        return _run(given, out, overwrite, client, observer)
    except InputError:
        if out is None or overwrite or not Path(out).expanduser().is_file():
            raise
        from gpu_perc.sweeping.inheriting import completed

        if (inherited := completed(given, Path(out).expanduser())) is None:
            raise
    return _run(inherited, out, overwrite, client, observer)


def _run(
    options: dict[str, Any],
    out: str | os.PathLike[str] | None,
    overwrite: bool,
    client: Any,
    observer: "Observer | None",
) -> "pd.DataFrame":
    models, time = models_from_options(**options), options["max_time"]
    limit = None if time is None else seconds(time, "--max-time")

    from gpu_perc.backends import settled_name
    from gpu_perc.files.saving import check_inputs_survive
    from gpu_perc.sweeping.cluster import Cluster
    from gpu_perc.sweeping.request import Request
    from gpu_perc.sweeping.running import run
    from gpu_perc.sweeping.workers import Threads

    request = Request.parse(models, **options)
    if out is not None:
        inputs = files_of_a_model(options["lattice"], options["draw"])
        check_inputs_survive(Path(out).expanduser(), inputs)
    threads, device = options["threads"], options["device"]
    backend, reduce_on = settled_name(options["backend"], device, options["reduce_on"])
    if client is not None and (threads is not None or device is not None):
        raise InputError(
            "on a cluster the workers set their own threads and cards. Leave out --threads and "
            "--device, and start each worker with --nthreads and CUDA_VISIBLE_DEVICES."
        )
    workers: Threads | Cluster
    if client is None:
        workers = Threads(backend, threads, device, reduce_on, request.job)
        if observer is None:  # which would be told of the back end
            workers.choice.warn_of_failure()
    else:
        workers = Cluster(client, backend, reduce_on)
    outcome = run(request, workers, out, overwrite, limit, observer)
    if not outcome.complete and observer is None:
        notice = f"max_time ended the sweep before its last group. {outcome.advice}".strip()
        warnings.warn(notice, ResultsNotice, stacklevel=3)
    outcome.table.attrs.update(
        backend=workers.description,
        complete=outcome.complete,
        groups_in_file=outcome.groups_in_file,
        advice=outcome.advice,
    )
    return outcome.table
