"""What a result file holds so far."""

from collections.abc import Iterable

import pandas as pd

from gpu_perc.analysis.study import Study
from gpu_perc.results.columns import MODEL, STREAM, model_of
from gpu_perc.results.reading import Source, read_results


def status(*results: Source | Iterable[Source]) -> pd.DataFrame:
    """One row for each model and size, with the relative error of each observable.

    `missing` counts the groups before a stream's last that are absent, as in an unmerged shard.
    """
    study = Study(read_results(*results))
    precision = {
        (model, at.size): {
            name: error / value if value > 0 else float("nan")
            for name, value, error in zip(at.names, at.values, at.errors, strict=True)
        }
        for model, by_size in study.models.items()
        for at in by_size
    }
    rows = {}
    for _, part in study.table.groupby([*MODEL, "L"], dropna=False):
        key = model_of(part.iloc[0].to_dict()), int(part["L"].iloc[0])
        groups = part.groupby([*STREAM, "group_size"], dropna=False)["group"]
        rows[key] = {
            "model": str(key[0]),
            "L": key[1],
            **{
                name: " ".join(map(str, sorted(set(part[name]))))
                for name in ("condition", "rng", "seed")
            },
            "groups": len(part),
            "missing": int((groups.max() + 1 - groups.size()).sum()),
            "samples": int(part["samples"].sum()),
        }
    table = pd.DataFrame([rows[key] | errors for key, errors in precision.items()])
    return table if rows else pd.DataFrame(columns=["model", "L", "groups", "missing", "samples"])
