"""P, Gamma and G = P Gamma by size."""

import numpy as np
import pandas as pd

from gpu_perc.analysis.estimates import Estimates
from gpu_perc.analysis.study import Sources, Study

_COLUMNS = [
    "model",
    "L",
    "observable",
    "value",
    "error",
    "samples",
    "connected",
    "error_from",
    "note",
]


def averages(*results: Sources) -> pd.DataFrame:
    """One row for each model, size and observable. Equivalent pairs are pooled.

    `error_from` is "groups" for their scatter, or "counts" where groups or events are too few.
    A value or an error that is missing has its reason in `note`.
    """
    rows: list[tuple[object, ...]] = []
    for model, by_size in Study.of(*results).models.items():
        for at in by_size:
            for k, name in enumerate(at.names):
                if not at.samples[k]:
                    continue
                source = "groups" if at.by_groups[k] else "counts"
                rest = int(at.samples[k]), int(at.events[k]), source, _note(at, k)
                rows.append((str(model), at.size, name, at.values[k], at.errors[k], *rest))
                if name.startswith("Gamma"):
                    pair = name.removeprefix("Gamma")
                    product = at.product({"P" + pair: 1, name: 1}) if at.events[k] else (0, np.nan)
                    rows.append((str(model), at.size, "G" + pair, *product, *rest))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _note(at: Estimates, k: int) -> str:
    if not np.isnan(at.errors[k]):
        return ""
    found = "only one connected sample" if at.events[k] else "no connected sample"
    return f"{found}: run more --samples, or --condition {at.observables[k].events[0]}"
