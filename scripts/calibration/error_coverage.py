"""How often the errors hold the truth: `error_coverage.py synthetic [SETS] | real FOLDER`.

The synthetic sets have the paper's sizes and counts, and six kinds of corrections to scaling.
The real runs are the judging runs of coverage_runs.py, which are made in the folder if need be.
"""

import itertools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import gpu_perc
from calibration import coverage_runs
from gpu_perc.analysis.averages.study import Study
from gpu_perc.analysis.fit_options import METHODS
from gpu_perc.arrays import Floats
from gpu_perc.model.triangle import ANGLES_OF, PAIRS, Triangle
from gpu_perc.table.identity import fields_of
from gpu_perc.table.layout import Layout

SIZES: Floats = np.exp2(np.arange(1.0, 9))
RANGES = ((2, 32), (4, 64), (2, 128))
BEST_T = 0.9828  # within its error, which is small beside those of these runs
GROUP_SIZE = 10**6
SPREAD = 0.2  # of a conductance, relative to its mean, as measured
# The correction to ln A, for an amplitude b and a number c between -1 and 1.
CORRECTIONS: dict[str, Callable[[Floats, float, float], Floats]] = {
    "1/L, L^-2 (assumed)": lambda L, b, c: b / L * (1 + c / L),
    "a shift of L": lambda L, b, c: np.sign(b) * 2 * np.log1p(abs(b) / 2 / L) + c / (L + 2) ** 2,
    "L^-0.75 and its powers": lambda L, b, c: np.sign(b) * np.log1p(abs(b) * L**-0.75),
    "1/L, L^-1.5": lambda L, b, c: np.sign(b) * np.log1p(abs(b) / L * (1 + c / 2 / L**0.5)),
    "L^-1.3": lambda L, b, c: b * L**-1.3,
    "ln L / L": lambda L, b, c: b * (1 + 0.15 * np.log(L)) / (L + 1),
}


def synthetic(kind: str, rng: np.random.Generator) -> tuple[Study, dict[str, float]]:
    """Groups of the triangular lattice's form, and their exponents."""
    truth = {
        "P_AB": rng.uniform(1.9, 2.3),
        "P_ABC": rng.uniform(2.9, 3.2),
        "Gamma_AB": rng.uniform(0.9, 1.1),
    }
    amplitudes = {"P_AB": -2.5, "P_ABC": -3.5, "Gamma_AB": rng.choice([-0.6, 0.6])}
    groups, curves = rng.choice([10, 20, 40]), []
    for (name, exponent), at_2 in zip(truth.items(), (0.22, 0.1, 0.5), strict=True):
        correction = CORRECTIONS[kind](
            SIZES, amplitudes[name] * rng.uniform(0.6, 1.3), rng.uniform(-1, 1)
        )
        curves.append(
            np.repeat(at_2 * (SIZES / 2) ** -exponent * np.exp(correction - correction[0]), groups)
        )
    pair, triple, gamma = curves
    alone = np.maximum(pair - triple, 0)
    counts = rng.multinomial(
        GROUP_SIZE, np.column_stack([alone, alone, alone, triple, 1 - 3 * alone - triple])
    )
    table = pd.DataFrame(
        {"L": np.repeat(SIZES, groups), "samples": GROUP_SIZE, "n_ABC": counts[:, 3]}
    )
    for k, name in enumerate(PAIRS):
        table[f"n_{name}"] = n = counts[:, k] + counts[:, 3]
        noise = SPREAD * rng.standard_normal(len(n)) / np.sqrt(np.maximum(n, 1))
        table[f"Gamma_{name}"], table[f"sd_{name}"] = gamma * (1 + noise), SPREAD * gamma
    layout, fields = Layout.of_models([Triangle()]), dict[str, Any](fields_of(Triangle()))
    fields |= {"condition": "none", "seed": 0, "rng": "philox", "group_size": GROUP_SIZE}
    fields |= {"group": table.index % groups} | dict.fromkeys(layout.attempts, 0)
    return Study(table.assign(**fields).reindex(columns=layout.columns)), truth


def synthetic_fits(sets: int) -> Iterator[pd.DataFrame]:
    rng = np.random.default_rng(0)
    for kind in (list(CORRECTIONS) * sets)[:sets]:
        study, truth = synthetic(kind, rng)
        for method in METHODS:
            found = gpu_perc.analyze(study, method=method)
            yield found.assign(expected=found["observable"].map(truth), kind=kind)


def real_fits(folder: Path) -> Iterator[pd.DataFrame]:
    for path in coverage_runs.runs(folder, "judging"):
        study = Study.of(path)
        for (low, high), method in itertools.product(RANGES, METHODS):
            found = gpu_perc.analyze(study, method=method, min_size=low, max_size=high)
            found = found[found["expected"].notna() & ~found["reason"].str.startswith("No run")]
            expected = found["expected"].where(found["expected_error"] == 0, BEST_T)
            yield found.assign(expected=expected, kind=f"L = {low} to {high}")


def coverage(fits: pd.DataFrame) -> dict[str, float]:
    """`width` is the median error over the real rms deviation, for the worst observable."""
    off = (fits["exponent"] - fits["expected"]).abs()
    by = [fits["model"], fits["observable"]]
    width = fits["error"].groupby(by).median() / (off**2).groupby(by).mean() ** 0.5
    within = {f"{n} sigma": float((off <= n * fits["error"]).mean()) for n in (1, 2)}
    pulls = (off / fits["error"])[fits["reliable"]]
    return {
        "fits": len(fits),
        "failed": int(off.isna().sum()),
        **within,
        "width": float(width.max()),
        "reliable": float(fits["reliable"].mean()),
        "of those, 2 sigma": float((pulls <= 2).mean()),
        "worst": float(pulls.max()),
    }


def main(fits: pd.DataFrame) -> None:
    for method, each in fits.groupby("method"):
        parts = {
            "all": each,
            **dict(iter(each.groupby("kind"))),
            **dict(iter(each.groupby("observable"))),
            **dict(iter(each.groupby("model"))),
            "two-point, both lattices, L = 2 to 128": each[
                each["model"].isin(ANGLES_OF)
                & (each["observable"] != "P_ABC")
                & each["kind"].str.endswith("128")
            ],
        }
        table = pd.DataFrame.from_dict(
            {name: coverage(part) for name, part in parts.items() if len(part)}, "index"
        )
        print(f"--method {method}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["real"]:
        main(pd.concat(real_fits(Path(sys.argv[2])), ignore_index=True))
    else:
        main(
            pd.concat(synthetic_fits(int(sys.argv[2]) if sys.argv[2:] else 300), ignore_index=True)
        )
