"""Whether the two generators give the same averages, as the paper checks."""

import pandas as pd

from gpu_perc.analysis.fitting import p_value
from gpu_perc.analysis.study import Sources, Study
from gpu_perc.stream import GENERATORS

FALSE_ALARMS = 0.01  # the chance that sound generators are said to differ, in the whole table


def compare_generators(*results: Sources, model: str | None = None) -> pd.DataFrame:
    """A chi-square over the common sizes for each model and observable; empty without both."""
    table, rows = Study.of(*results, model=model).table, []
    if table["rng"].nunique() > 1:
        first, second = (Study(table[table["rng"] == rng]).models for rng in GENERATORS)
        for common in (each for each in first if each in second):
            pairs = [(a, b) for a in first[common] for b in second[common] if a.size == b.size]
            for k, name in enumerate(first[common][0].names):
                terms = [
                    (a.values[k] - b.values[k]) ** 2
                    / (a.steadied_errors[k] ** 2 + b.steadied_errors[k] ** 2)
                    for a, b in pairs
                    if a.usable(name) and b.usable(name)
                ]
                if terms:
                    rows.append(
                        (str(common), name, sum(terms), len(terms), p_value(sum(terms), len(terms)))
                    )
    found = pd.DataFrame(rows, columns=["model", "observable", "chi2", "dof", "p_value"])
    return found.assign(agree=found["p_value"] * len(found) >= FALSE_ALARMS)
