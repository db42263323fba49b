"""P, Gamma and G = P Gamma by size."""

from collections.abc import Iterator
from typing import Unpack

import numpy as np
import pandas as pd

from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.analysis.averages.study import Sources, Study
from gpu_perc.analysis.averages.tails import verdict
from gpu_perc.model.measures import P
from gpu_perc.model.parameters import OF_DISORDER, curves, values_of
from gpu_perc.options import ModelChoice, public
from gpu_perc.table.format_1 import ANGLES, BOND_P
from gpu_perc.table.format_3 import ALL_FORMATS

_NUMBERS = ["p", *BOND_P, *ANGLES, "aspect"]
_OF_DISORDER = [*dict.fromkeys(each.name for each in OF_DISORDER)]
_COLUMNS = [
    *("model", "L", "observable", "value", "error", "samples", "connected", "error_from", "note"),
    *("reliable", "lower", "upper", *_NUMBERS, "expected", *_OF_DISORDER, "scan", "scanned"),
]


@public
def averages(*results: Sources, **options: Unpack[ModelChoice]) -> pd.DataFrame:
    """P, Gamma, G = P Gamma and the conductivity sigma at each size, with their errors.

    P is the probability that terminals are connected, and Gamma their mean conductance when they
    are. Pairs that a mirror maps on each other are pooled. A rectangle's sigma is G over the
    conductance of the full lattice of unit bonds, and a torus has that of its tensor.

    Returns
    -------
    pandas.DataFrame
        One row for each `model`, size `L` and `observable`, with its `value` and `error`. `samples`
        counts the samples behind it, and `connected` those that were connected. `error_from` is
        "groups" if the error comes from the scatter between groups, or "counts" where counting is
        exact or the groups are few. Where `reliable` is false, `note` says why and what to run. If
        none or all samples connect, `lower` and `upper` give a one-sided 95% limit. `expected` is
        the limit of a critical P, where that is known. The model's numbers are in `p`, `p1`, `p2`,
        `p3`, the `angle_` columns, `aspect`, a composite's `share` and `contrast`, and a disorder's
        `width` or `alpha`. Models that differ in just one of these numbers have the same name in
        `scan`, and `scanned` says which number that is.

    Raises
    ------
    InputError
        If the results are damaged, contradict each other or hold no group, or an option is wrong.

    Examples
    --------
    >>> runs = gpu_perc.sweep(sizes=1, samples=10, p=1)
    >>> gpu_perc.averages(runs)["value"].round(9).tolist()
    [1.0, 1.0, 1.5, 1.5]
    """
    rows: list[tuple[object, ...]] = []
    models = Study.of(*results, **options).models
    scans = {
        model: (curve.name, curve.parameter.name)
        for curve in curves(models)
        for model in curve.models
    }
    for each, by_size in models.items():
        described = ALL_FORMATS.describe(each) | dict.fromkeys(_OF_DISORDER) | values_of(each)
        numbers = {name: np.nan if x is None else x for name, x in described.items()}
        first, last = ([numbers[name] for name in names] for names in (_NUMBERS, _OF_DISORDER))
        limits = {P.column(event): each.theory.limit_of_p(event) for event in each.outcomes.events}
        scan = scans.get(each, ("", ""))
        rows += [
            (str(each), at.size, *row, *first, limits.get(str(row[0])) or np.nan, *last, *scan)
            for at in by_size
            for row in _rows(at)
        ]
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"reliable": bool})


def _rows(at: Estimates) -> Iterator[tuple[object, ...]]:
    for k, name in enumerate(at.names):
        if not at.samples[k]:
            continue
        doubt, lower, upper = verdict(at, k)
        error = at.errors[k] if np.isnan(lower) else np.nan
        counts = int(at.samples[k]), int(at.events[k]), at.error_from[k]
        yield name, at.values[k], error, *counts, doubt, not doubt, lower, upper
        if at.observables[k].measure.traits.is_conductance:
            pair = at.observables[k].events[0]
            product = at.product({P.column(pair): 1, name: 1}) if at.events[k] else (0, np.nan)
            if not at.events[k] and at.exact[at.names.index(P.column(pair))]:
                product, doubt = (0, 0), ""
            yield f"G_{pair}", *product, *counts, doubt, not doubt, np.nan, np.nan
