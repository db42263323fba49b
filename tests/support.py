import os
import shutil
import time
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import emulator
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import gpu_perc
from gpu_perc.analysis.averages.estimates import RESAMPLINGS
from gpu_perc.analysis.averages.series import Series
from gpu_perc.backends.base import Stop
from gpu_perc.model.choosing import models_from_options
from gpu_perc.model.measures import ANATOMY, GAMMA, SIGMA
from gpu_perc.model.stream import Stream
from gpu_perc.sampling import observed
from gpu_perc.table.identity import rows_by_stream

ROOT = Path(__file__).parents[1]
DATA = Path(__file__).parent / "data"
PAIRS = ["AB", "BC", "CA"]
DASK_WARNINGS = pytest.mark.filterwarnings(
    "ignore::ResourceWarning",
    "ignore::DeprecationWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
)


def need(present, what):
    """CI has everything, so there a missing tool fails."""
    if not present:
        (pytest.fail if os.environ.get("GPU_PERC_TEST_ALL") else pytest.skip)(f"needs {what}")


def here(*paths):
    """The names of copies in the test's folder, for a command line.

    The checkout's own path may have any length, and blanks.
    """
    return " ".join(Path(shutil.copy(path, ".")).name for path in paths)


def without_race_checks():
    """They slow an emulated GPU down too much for the largest cases."""
    if emulator.machine.cache_info().currsize:
        emulator.machine().hardware = replace(emulator.machine().hardware, check_races=False)


def stream(size, seed=1, rng="philox", condition="none", reduction="auto", **model):
    return Stream(models_from_options(**model)[0], size, seed, rng, condition, reduction)


def stream_in(rows):
    """That of some rows of a result file, in any format."""
    (held,) = rows_by_stream(gpu_perc.read_results(rows))
    return held


def reference(name, lattice, corner_bonds, size):
    table = pd.read_csv(DATA / f"{name}.csv")
    rows = table[
        (table.lattice == lattice) & (table.corner_bonds == corner_bonds) & (size == table.L)
    ]
    assert len(rows)
    return rows.set_index("observable")


def assert_same_groups(a, b):
    """The same counts, and the same Gammas but for rounding."""
    rounded = [name for name in a if name.startswith(("Gamma", "sd"))]
    pd.testing.assert_frame_equal(
        a.drop(columns=rounded), b.drop(columns=rounded), check_exact=True
    )
    np.testing.assert_allclose(a.filter(like="Gamma"), b.filter(like="Gamma"), rtol=1e-11)
    np.testing.assert_allclose(a.filter(like="sd_"), b.filter(like="sd_"), rtol=1e-6, atol=1e-7)


def wait_for_rows(path, rows, seconds=120):
    deadline = time.monotonic() + seconds
    while not Path(path).exists() or Path(path).read_bytes().count(b"\n") <= rows:
        assert time.monotonic() < deadline
        time.sleep(0.01)


SIZES = 2.0 ** np.arange(1, 10)


def series(logs, error=1e-4, seed=0):
    errors = np.full(len(SIZES), error)
    return Series(
        SIZES,
        logs,
        errors,
        errors,
        error * np.random.default_rng(seed).standard_normal((len(SIZES), RESAMPLINGS)),
    )


def connected(backend, samples, first, count, stop):
    """The observations as arrays, with a column for each pair, or for a torus' events and sigma."""
    seen, pairs = observed(backend, samples, first, count, stop), samples.model.outcomes.pairs
    zeros = np.zeros(len(seen))

    def of_pairs(measure):
        return np.column_stack([seen.values.get(measure.column(x), zeros) for x in pairs])

    sigma = [seen.values[SIGMA.column(each)] for each in samples.components]
    return SimpleNamespace(
        indices=seen.indices,
        links=np.column_stack([seen.events[each] for each in pairs or samples.events]),
        conductances=of_pairs(GAMMA) if pairs else np.column_stack(sigma),
        anatomy=np.dstack(list(map(of_pairs, ANATOMY))) if samples.anatomy else None,
    )


def assert_samples(backend, samples, first, expected):
    """`expected` has the conductances of every sample, connected or not."""
    links = expected > 0
    touched = links | np.roll(links, 1, axis=1)
    kept = links.any(axis=1) & touched[:, list(samples.conditioned_corners)].all(axis=1)
    assert kept.any()
    found = connected(backend, samples, first, len(expected), Stop())
    assert found.indices.tolist() == [first + n for n in np.flatnonzero(kept).tolist()]
    np.testing.assert_array_equal(found.links, links[kept])
    wanted = expected[kept] * [pair in samples.pairs for pair in samples.model.outcomes.pairs]
    np.testing.assert_allclose(found.conductances, wanted, rtol=1e-9, atol=0)


def on(backend):
    """The options that make a public function use this back end alone."""
    return {"backend": backend.name, "reduce_on": "card" if backend.name == "cuda" else None}


def blobs(shape, share, seed=1):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).random(shape), 2, mode="wrap")
    return field < np.quantile(field, share)
