"""Which groups are still owed, and running them here or on Dask.

This module imports the rest late, so that `import gpu_perc` stays light.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.model import models_from_options
from gpu_perc.parsing import seconds

if TYPE_CHECKING:
    import pandas as pd

    from gpu_perc.sweep.running import Observer


def sweep(
    lattice: str | None = None,
    sizes: Iterable[int] | int | str | None = None,
    samples: int | float | str | None = None,
    *,
    group_size: int | float | str | None = None,
    seed: int | str | None = None,
    p: Iterable[float] | float | str | None = None,
    free_corner_bonds: bool = False,
    angles: Iterable[float] | str | None = None,
    probabilities: Iterable[float] | str | None = None,
    disorder: str | None = None,
    condition: str | None = None,
    rng: str = "philox",
    reduction: str = "auto",
    backend: str = "auto",
    threads: int | str | None = None,
    device: Sequence[int] | int | str | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    max_time: float | str | None = None,
    shard: str | tuple[int, int] | None = None,
    client: Any = None,
    observer: Observer | None = None,
    reduce_on: str = "both",
) -> pd.DataFrame:
    """Simulate, and return one row a group. The arguments are the options of `gpu-perc sweep`.

    With `out`, each group is written as it ends, and a second call resumes or extends the file.
    `client` is a Dask client or a scheduler's address. The table's `attrs` hold "backend", which
    says what ran and why, and "complete", which is False if `max_time` ended the run.

    >>> table = sweep("square", sizes=[4, 8], samples=3000, group_size=1000, seed=1)
    >>> table["L"].tolist(), table["group"].tolist()
    ([4, 4, 4, 8, 8, 8], [0, 1, 2, 0, 1, 2])
    """
    models = models_from_options(lattice, p, free_corner_bonds, angles, probabilities, disorder)
    limit = None if max_time is None else seconds(max_time, "--max-time")

    from gpu_perc.backends import settled_name
    from gpu_perc.sweep.cluster import Cluster
    from gpu_perc.sweep.plan import Request
    from gpu_perc.sweep.running import run
    from gpu_perc.sweep.workers import Threads

    request = Request.parse(
        models,
        sizes=sizes,
        samples=samples,
        group_size=group_size,
        seed=seed,
        rng=rng,
        condition=condition,
        reduction=reduction,
        shard=shard,
    )
    backend, reduce_on = settled_name(backend, device, reduce_on)
    if client is not None and (threads is not None or device is not None):
        raise InputError(
            "on a cluster the workers set their own threads and cards. Leave out --threads and "
            "--device, and start each worker with --nthreads and CUDA_VISIBLE_DEVICES."
        )
    workers = (
        Threads(backend, threads, device, reduce_on, request.fills_a_card)
        if client is None
        else Cluster(client, backend, reduce_on)
    )
    outcome = run(request, workers, out, overwrite, limit, observer)
    if not outcome.complete and observer is None:
        notice = f"max_time ended the sweep before its last group. {outcome.advice}".strip()
        warnings.warn(notice, ResultsNotice, stacklevel=2)
    outcome.table.attrs.update(
        backend=workers.description,
        complete=outcome.complete,
        groups_in_file=outcome.groups_in_file,
        advice=outcome.advice,
    )
    return outcome.table
