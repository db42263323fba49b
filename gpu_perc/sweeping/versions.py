"""Before a sweep adds to a file, it checks that the user's function still draws the file's model.

Every size and parameter of the function in that file is checked, whatever the sweep asks for.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gpu_perc import backends
from gpu_perc.backends.base import Stop
from gpu_perc.errors import InputError
from gpu_perc.model import fingerprint
from gpu_perc.model.function import SIGMA_IF_CONNECTED, OwnFunction
from gpu_perc.model.measures import GAMMA
from gpu_perc.model.stream import Stream
from gpu_perc.sampling import observed, tally
from gpu_perc.sampling.fingerprinting import with_fingerprint
from gpu_perc.sampling.own_draws import draws
from gpu_perc.sweeping.workers import Workers
from gpu_perc.table.fields import is_rounded
from gpu_perc.table.identity import Record, rows_by_stream
from gpu_perc.table.journal import Journal
from gpu_perc.table.layout import FINGERPRINT
from gpu_perc.table.rows import RowMaker, layout_for

_RECOMPUTED = 256  # samples, at least, where a file has no fingerprints


def check_function(journal: Journal, asked: Sequence[Stream], workers: Workers) -> None:
    """Rows without a fingerprint, as release 0.1.0 wrote them, get one if their groups repeat."""
    model, table = asked[0].model, journal.table
    if not isinstance(model, OwnFunction):
        return
    known = {(stream.model, stream.size): stream.fingerprint for stream in asked}
    for held, positions in rows_by_stream(table).items():
        rows = table.iloc[positions]
        if not isinstance(held.model, OwnFunction) or held.model.traits != model.traits:
            continue  # if the file has no other, the plan says what differs
        stream = replace(held, model=model.with_values_of(held.model))
        ends = (rows["group"] * rows["group_size"] + rows["samples"]).tolist()
        now = known.get((stream.model, stream.size), "")
        if not now or now.count("/") + 1 < len(fingerprint.ranges_for(max(ends))):
            now = with_fingerprint(stream, max(ends)).fingerprint
        stream = replace(stream, fingerprint=now)
        if held.model.digest:
            journal.revise(_converted(rows, stream, ends, workers, journal.path))
        elif not all(fingerprint.agree(now, each) for each in rows[FINGERPRINT].unique()):
            raise _changed(stream, journal.path)


def check_listed(stream: Stream, rows: pd.DataFrame, backend: str, file: str) -> None:
    """A user's function must still give these rows of a file of samples."""
    chosen = backends.choose(backend, job=backends.Job(seconds=0)).backend
    for row in rows.to_dict("records") if "g_AB" in rows else ():
        now = observed(chosen, stream, row["index"], 1, Stop()).values[GAMMA.column("AB")]
        if not is_rounded(np.array([row["g_AB"]]), now, within=1e-8).all():
            raise InputError(
                f"sample {row['index']} of {stream.model} has the conductance {now[0]:.9g}, and "
                f"{row['g_AB']:.9g} in {file}. The function has changed, or something that it "
                "reads. Undo the change, or save its samples again."
            )


def _changed(stream: Stream, path: Path) -> InputError:
    return InputError(
        f"{stream.model} draws other samples at L = {stream.size} than it did for {path}. The "
        "function has changed, or something that it reads. Undo the change, choose another --out, "
        "or replace the file with --overwrite."
    )


def _converted(
    rows: pd.DataFrame, stream: Stream, ends: list[int], workers: Workers, path: Path
) -> pd.DataFrame:
    """The new columns of one stream's rows, once its first groups have come out the same."""
    first_rows = rows[rows["samples"].cumsum() - rows["samples"] < _RECOMPUTED]
    for row in first_rows.to_dict("records"):
        now = _recomputed(row, stream, workers)
        if not _repeats(row, now, stream):
            raise _changed(stream, path)
    factors = {x.shape_factor(stream) for x in draws(stream, 0, 16, Stop())}
    if len(factors) > 1:
        raise InputError(
            f"the samples of {stream.model} differ in shape, and {path} lacks their "
            "conductivities. Choose another --out, or replace the file with --overwrite."
        )
    (factor,), pair = factors, stream.pairs[0]
    columns = {
        "definition": now["definition"],
        FINGERPRINT: [fingerprint.shortened(stream.fingerprint, end) for end in ends],
        SIGMA_IF_CONNECTED.column(pair): rows[GAMMA.column(pair)] * factor,
        SIGMA_IF_CONNECTED.spread_column(pair): rows[GAMMA.spread_column(pair)] * factor,
    }
    return pd.DataFrame(columns, rows.index)


def _recomputed(row: Record, stream: Stream, workers: Workers) -> Record:
    stream = replace(stream, solves=True)
    first, layout = row["group"] * row["group_size"], layout_for([stream])
    taker = workers.taker(stream)._replace(lanes=0)  # which no worker declines
    result = workers.submit(tally, stream, [first, first + row["samples"]], taker).result()
    assert result
    fields = RowMaker(layout, stream, row["group_size"]).row(row["group"], result.parts[0])
    return dict(zip(layout.columns, fields, strict=True))


def _repeats(held: Record, now: Record, stream: Stream) -> bool:
    """Whether a group has the same count and means, but for rounding."""
    sums = fingerprint.Part.parse(stream.fingerprint.partition("/")[0]).numbers
    steady = (x.name for x, y in zip(stream.model.numbers, sums, strict=True) if not math.isnan(y))
    names = ["n_AB", GAMMA.column("AB"), *steady]
    before, after = (np.abs(np.array([x[name] for name in names], float)) for x in (held, now))
    return bool(is_rounded(before, after, within=1e-8).all() and before[0] == after[0])
