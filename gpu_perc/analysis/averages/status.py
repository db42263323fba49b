"""What a result file holds so far."""

from collections.abc import Iterable

import pandas as pd

from gpu_perc.analysis.averages.study import Study
from gpu_perc.options import public
from gpu_perc.options.parsing import as_a_size
from gpu_perc.table.duplicates import Overlap
from gpu_perc.table.identity import model_of
from gpu_perc.table.layout import MODEL, STREAM
from gpu_perc.table.reading import Source, flattened, read_rows, settled


@public
def status(*results: Source | Iterable[Source]) -> pd.DataFrame:
    """What the results hold so far, and the precision that they reach.

    Returns
    -------
    pandas.DataFrame
        One row for each `model` and size `L`, with its `condition`, `rng` and `seed`, and the
        number of `groups` and `samples`. `missing` counts the absent groups before the last, as in
        a shard that is not merged yet. A column for each observable has its relative error.
        Runs that share samples cannot be pooled: each then has its own rows, with its `group_size`.

    Raises
    ------
    InputError
        If the results are damaged or contradict each other.

    Examples
    --------
    >>> gpu_perc.status(gpu_perc.sweep(sizes=4, samples=300, group_size=100))["groups"].tolist()
    [3]
    """
    rows = read_rows(flattened(results))
    try:
        return _of(Study(settled(rows)))
    except Overlap:  # which only runs with different group sizes can
        parts = (
            _of(Study(settled(part))).assign(group_size=size)
            for size, part in rows.groupby("group_size")
        )
        table = pd.concat(parts, ignore_index=True)
        return table.sort_values(["model", "L"], kind="stable", ignore_index=True)


def _of(study: Study) -> pd.DataFrame:
    precision = {
        (model, at.size): {
            each.name: error / scale if scale > 0 else float("nan")
            for each, scale, error in zip(at.observables, at.scales, at.errors, strict=True)
            if not each.is_component
        }
        for model, by_size in study.models.items()
        for at in by_size
    }
    rows = {}
    for _, part in study.table.groupby([*MODEL, "L"], dropna=False):
        key = model_of(part.iloc[0].to_dict()), as_a_size(part["L"].iloc[0])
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
