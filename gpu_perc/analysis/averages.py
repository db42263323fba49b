"""P, Gamma and G = P Gamma by size."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gpu_perc.analysis.estimates import Estimates
from gpu_perc.analysis.study import Sources, Study
from gpu_perc.analysis.tails import verdict
from gpu_perc.model import LATTICES
from gpu_perc.results.columns import ANGLES, BOND_P

_COLUMNS = [
    *("model", "L", "observable", "value", "error", "samples", "connected", "error_from", "note"),
    *("reliable", "lower", "upper", "p", *BOND_P, *ANGLES),
]


def averages(*results: Sources, model: str | None = None) -> pd.DataFrame:
    """One row for each model, size and observable. Equivalent pairs are pooled.

    `error_from` is "groups" for their scatter, or "counts" where groups or events are too few.
    Where `reliable` is false, `note` says why and what to run.
    """
    rows: list[tuple[object, ...]] = []
    for each, by_size in Study.of(*results, model=model).models.items():
        p = each.p[0] if each.lattice in LATTICES else np.nan
        numbers = p, *each.p, *(each.angles or [np.nan] * len(ANGLES))
        rows += [(str(each), at.size, *row, *numbers) for at in by_size for row in _rows(at)]
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"reliable": bool})


def _rows(at: Estimates) -> Iterator[tuple[object, ...]]:
    for k, name in enumerate(at.names):
        if not at.samples[k]:
            continue
        doubt, lower, upper = verdict(at, k)
        error = at.errors[k] if np.isnan(lower) else np.nan
        counts = int(at.samples[k]), int(at.events[k]), "groups" if at.by_groups[k] else "counts"
        yield name, at.values[k], error, *counts, doubt, not doubt, lower, upper
        if name.startswith("Gamma"):
            pair = name.removeprefix("Gamma")
            product = at.product({"P" + pair: 1, name: 1}) if at.events[k] else (0, np.nan)
            doubt = doubt or verdict(at, at.names.index("P" + pair)).doubt
            yield "G" + pair, *product, *counts, doubt, not doubt, np.nan, np.nan
