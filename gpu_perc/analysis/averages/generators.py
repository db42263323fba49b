"""Whether the two generators give the same averages, as the paper checks."""

from typing import Unpack

import pandas as pd

from gpu_perc.analysis.averages.study import Sources, Study
from gpu_perc.analysis.fitting.forms import p_value
from gpu_perc.model.stream import GENERATORS
from gpu_perc.options import ModelChoice, public

FALSE_ALARMS = 0.01  # the chance that sound generators are said to differ, in the whole table


@public
def compare_generators(*results: Sources, **options: Unpack[ModelChoice]) -> pd.DataFrame:
    """Test whether the two generators of random numbers give the same averages.

    Returns
    -------
    pandas.DataFrame
        One row for each `model` and `observable` that both were run on, with `chi2`, `dof` and
        `p_value` over the common sizes, and whether they `agree`.

    Raises
    ------
    InputError
        If the results are damaged, contradict each other or hold no group, or an option is wrong.

    Examples
    --------
    >>> names = "philox", "threefry"
    >>> runs = [gpu_perc.sweep(sizes=4, samples=9000, seed=1, rng=name) for name in names]
    >>> bool(gpu_perc.compare_generators(runs)["agree"].all())
    True
    """
    table, rows = Study.of(*results, **options).table, []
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
