"""The estimates of a user's own table. Its values are taken to be independent of each other."""

import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from gpu_perc.analysis.averages.estimates import RESAMPLINGS, Estimates
from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.arrays import Floats
from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.opening import naming, unpacked
from gpu_perc.files.tables import OwnTable, read_table
from gpu_perc.model.base import Model
from gpu_perc.model.measures import TRACE, own_number
from gpu_perc.model.named import Tabulated
from gpu_perc.options.parsing import as_a_size
from gpu_perc.table.reading import Source
from gpu_perc.text import as_utf8

_OF_A_SWEEP = re.compile(r"group[ _-]size|philox|threefry", re.IGNORECASE)
_COLUMNS = ["value", "error", "samples", "spread"]


class Given(Estimates):
    """`rows` has the `_COLUMNS` of each observable. The last two are NaN if they are not known."""

    def __init__(self, model: Model, size: float, wanted: list[Observable], rows: Floats) -> None:
        super().__init__(model, as_a_size(size), wanted)
        self.values, self.errors, samples, self.spreads = rows.T
        self.samples = self.terms = self.events = np.where(np.isnan(self.values), 0, samples)
        self.steadied_errors, self.covariance = self.errors, np.diag(self.errors**2)
        self.misses = self.trials = self.largest_share = np.full(len(rows), np.nan)
        self.exact = np.isnan(samples) & (self.errors == 0)
        self.error_from = np.where(np.isnan(samples), "table", "samples").tolist()

    def _resample(self, rng: np.random.Generator) -> Floats:
        return rng.standard_normal((RESAMPLINGS, len(self.errors))) * self.errors


def is_own(source: Source) -> bool:
    """Whether it is a user's own table. Where that is in doubt, the reader of results says why."""
    if isinstance(source, pd.DataFrame):
        return not {"group_size", "rng"} & {*source.columns}
    path = Path(source).expanduser()
    try:
        if not path.is_file():
            return False
        with naming(path), path.open("rb") as file:
            head = as_utf8(unpacked(file).read(4096)).decode()
    except (OSError, InputError):
        return False
    return bool(head.strip()) and not head.startswith("PK") and not _OF_A_SWEEP.search(head)


def _averaged(table: OwnTable) -> pd.DataFrame:
    """With a row for each key and size."""
    rows, keys = table.keys.assign(L=table.sizes, value=table.values), [*table.keys, "L"]
    if table.errors is not None:
        return rows.assign(error=table.errors, samples=np.nan, spread=np.nan)
    groups = rows.groupby(keys, sort=False)["value"]
    means = groups.agg(value="mean", spread="var", samples="size", low="min", high="max")
    means["error"] = np.sqrt(means["spread"] / means["samples"]).where(
        means["low"] < means["high"], 0
    )
    # Where the signs differ, a small mean is no sign of a heavy tail.
    means["spread"] = means["spread"].where(means["low"] * means["high"] >= 0)
    return means.reset_index()


def _with_parts_joined(tables: list[OwnTable]) -> list[OwnTable]:
    """Alike tables of one size each are the parts of one, since no size alone can be fitted."""
    sizes = [tuple(np.unique(table.sizes)) for table in tables]
    kinds = {(*x.keys, *x.keys["observable"].unique(), x.errors is None) for x in tables}
    are_parts = len(kinds) == 1 and {*map(len, sizes)} == {1} and len({*sizes}) == len(sizes) > 1
    if not are_parts:
        return tables
    keys = pd.concat((table.keys for table in tables), ignore_index=True)
    if not any(table.names_models for table in tables):
        name = os.path.commonprefix(list(keys["model"].unique()))  # noqa: RUF071
        keys["model"] = re.sub(r"[\W_]*L?[\W_]*\d*$", "", name) or "table"
        notice = f"the {len(tables)} tables have one size each, and are taken as parts of one."
        warnings.warn(notice, ResultsNotice, stacklevel=2)
    errors = [table.errors for table in tables if table.errors is not None]
    joined = OwnTable(
        keys,
        np.concatenate([table.sizes for table in tables]),
        np.concatenate([table.values for table in tables]),
        np.concatenate(errors) if errors else None,
    )
    return [joined]


def given_estimates(
    sources: Sequence[Source], parameters: Sequence[str] | None
) -> dict[Model, list[Estimates]]:
    """For each model of these tables, by rising size."""
    models: dict[Model, list[Estimates]] = {}
    origins = (x if isinstance(x, pd.DataFrame) else Path(x).expanduser() for x in sources)
    tables = [read_table(origin, parameters) for origin in origins]
    for number, table in enumerate(_with_parts_joined(tables), 1):
        rows, own = _averaged(table), sorted(x for x in table.keys.columns if x.startswith("_"))
        for name, of_a_name in rows.groupby("model", sort=False):
            if any(isinstance(x, Tabulated) and x.name == name for x in models):
                name = f"{name} {number}"
            models |= _models_of(str(name), of_a_name, own)
    return {model: models[model] for model in sorted(models, key=lambda x: (x.order, str(x)))}


def _models_of(name: str, rows: pd.DataFrame, own: list[str]) -> dict[Model, list[Estimates]]:
    """All have the same observables, so that they can be one scan."""
    names = list(rows["observable"].unique())
    wanted = [Observable(own_number(each), (TRACE,)) for each in names]
    models: dict[Model, list[Estimates]] = {}
    groups = rows.groupby([*own, "L"])
    numbers = np.full((groups.ngroups, len(names), len(_COLUMNS)), np.nan)
    numbers[groups.ngroup(), pd.Index(names).get_indexer(rows["observable"])] = rows[_COLUMNS]
    keys = groups.size().index.to_frame().itertuples(index=False)
    for key, of_a_size in zip(keys, numbers, strict=True):
        values = (x if isinstance(x, str) else float(x) for x in key[:-1])
        model = Tabulated(name, tuple(zip((each[1:] for each in own), values, strict=True)))
        models.setdefault(model, []).append(Given(model, float(key[-1]), wanted, of_a_size))
    return models
