"""How often the controlled fits' errors hold.

Run `controlled_coverage.py synthetic [SETS] | rule SETS | real`.

The synthetic sets have the pilot's scatter, and the six kinds of corrections of error_coverage.py.
They are made with the pilot's counts, and with the campaign's for its rule. The real runs are short
ones of five models, on which only the freed controls have an exact answer.
"""

import functools
import itertools
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from campaigns import conductivity, quoting

import gpu_perc
from calibration import pilot
from calibration.error_coverage import BEST_T, CORRECTIONS, coverage
from gpu_perc.analysis.averages.study import Study
from gpu_perc.arrays import Floats
from gpu_perc.model.measures import COUNTS, GAMMA, R, covariances
from gpu_perc.table.rows import concatenated

MEASURES, GROUPS = (R, *COUNTS), 20
REAL: list[dict[str, Any]] = [
    *pilot.SYSTEMS.values(),
    {"shape": "rectangle", "aspect": 2},
    {"lattice": "square", "condition": "BC"},
]


@functools.cache
def _pilot(system: str) -> tuple[pd.DataFrame, Floats]:
    """A row for each size with its totals, and the relative covariance of MEASURES at L = 64."""
    table = gpu_perc.read_results(pilot.FOLDER / f"{system}.csv")
    at = table[table["L"] == 64].mean(numeric_only=True)
    matrix = np.diag([at[each.spread_column("AB")] ** 2 for each in MEASURES])
    for each in covariances(MEASURES):
        if each.first != GAMMA:
            a, b = MEASURES.index(each.first), MEASURES.index(each.second)
            matrix[a, b] = matrix[b, a] = at[each.column("AB")]
    means = np.array([at[each.column("AB")] for each in MEASURES])
    rows = table.drop_duplicates("L").assign(share=at["n_AB"] / at["samples"])
    return rows.assign(samples=rows["samples"] * pilot.GROUPS), matrix / np.outer(means, means)


def synthetic(
    system: str, kind: str, t: float, rng: np.random.Generator, counts: dict[int, int] | None = None
) -> pd.DataFrame:
    """The groups of a system with t' = t. Each measure has corrections of its own.

    `counts` has the samples at each size. By default they are the pilot's.
    """
    rows, scatter = _pilot(system)
    if counts:
        rows = rows[rows["L"].isin(counts)].assign(samples=lambda x: x["L"].map(counts))
    rows = rows.loc[rows.index.repeat(GROUPS)].assign(samples=lambda x: x["samples"] // GROUPS + 1)
    sizes, n = rows["L"].to_numpy(float), np.ceil(rows["samples"] * rows["share"]).to_numpy()
    noise = rng.multivariate_normal(np.zeros(len(MEASURES)), scatter, len(rows)).T / np.sqrt(n)
    columns, curves = {"n_AB": n}, []
    for k, measure in enumerate(MEASURES):
        exponent = t if measure == R else measure.expected(gpu_perc.Rectangle(), "AB")[0]
        correction = CORRECTIONS[kind](sizes, rng.uniform(-0.5, 0.5), rng.uniform(-1, 1))
        constant = rng.uniform(-0.5, 0.5) * (system == "corners")
        curves.append(sizes**exponent * np.exp(correction) + constant)
        columns[measure.column("AB")] = curves[k] * (1 + noise[k])
        columns[measure.spread_column("AB")] = curves[k] * scatter[k, k] ** 0.5
    for each in covariances(MEASURES):
        if each.first != GAMMA:
            a, b = MEASURES.index(each.first), MEASURES.index(each.second)
            columns[each.column("AB")] = curves[a] * curves[b] * scatter[a, b]
    return rows.drop(columns="share").assign(**columns)


def _controlled_rows(results: Study | pd.DataFrame, t: float, **options: Any) -> pd.DataFrame:
    found = gpu_perc.analyze(results, **options)
    found = found[found["observable"].str.contains(" ")]
    return found.assign(expected=found["expected"].mask(found["observable"].str[0] == "R", t))


def synthetic_fits(sets: int) -> Iterator[pd.DataFrame]:
    rng, cases = np.random.default_rng(0), itertools.product(CORRECTIONS, pilot.SYSTEMS)
    for kind, system in itertools.islice(itertools.cycle(cases), sets):
        t = rng.uniform(0.97, 1)
        yield _controlled_rows(Study(synthetic(system, kind, t, rng)), t).assign(kind=kind)


def synthetic_campaign(kind: str, t: float, rng: np.random.Generator) -> pd.DataFrame:
    """The groups of both systems, with the counts of the campaign for t'."""
    tables = []
    for k, system in enumerate(conductivity.SYSTEMS):
        counts = {L: conductivity.ROUNDS * each[k] for L, each in conductivity.GROUP_SIZES.items()}
        tables.append(synthetic(system, kind, t, rng, counts))
    return concatenated(tables)


def synthetic_campaigns(sets: int) -> Iterator[pd.DataFrame]:
    rng = np.random.default_rng(1)
    for kind in itertools.islice(itertools.cycle(CORRECTIONS), sets):
        t = rng.uniform(0.97, 1)
        quoted = quoting.Quoted.of(Study(synthetic_campaign(kind, t, rng)))
        row = dict(zip(("exponent", "error"), quoted.result, strict=True))
        names = {"model": "campaign", "observable": "t'", "kind": kind}
        yield pd.DataFrame([row | names | {"expected": t, "reliable": True}])


def real_fits() -> Iterator[pd.DataFrame]:
    for seed, model in itertools.product(range(101, 121), REAL):
        sizes, measure = [4, 8, 16, 32, 64, 128, 256], pilot.MEASURES
        table = gpu_perc.sweep(
            **model, sizes=sizes, samples=2000, group_size=100, seed=seed, measure=measure
        )
        for largest in (128, 256):
            yield _controlled_rows(table, BEST_T, max_size=largest).assign(kind=f"to L = {largest}")


def show(title: str, each: Iterator[pd.DataFrame]) -> None:
    fits = pd.concat(each, ignore_index=True)
    parts = {"all": fits}
    for name in ("kind", "observable", "model"):
        parts |= {str(key): part for key, part in fits.groupby(name)}
    rows = {key: coverage(x) | {"median error": x["error"].median()} for key, x in parts.items()}
    print(f"{title}\n{pd.DataFrame.from_dict(rows, 'index').to_string(float_format='%.3g')}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["real"]:
        show("real runs", real_fits())
    elif sys.argv[1:2] == ["rule"]:
        show("the rule of the campaign for t'", synthetic_campaigns(int(sys.argv[2])))
    else:
        _sets = int(sys.argv[2]) if sys.argv[2:] else 54
        show("analyze, with the pilot's counts", synthetic_fits(_sets))
