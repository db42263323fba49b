"""The quick way into a file that is just as a sweep wrote it.

Arrow's parser is strict and fast. Whatever it or a check refuses goes to the tolerant reader, which
either understands it or names the cause.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import csv

from gpu_perc.errors import InputError
from gpu_perc.model.stream import GENERATORS
from gpu_perc.table.checking import checked
from gpu_perc.table.fields import with_places
from gpu_perc.table.formats import Format
from gpu_perc.table.rows import format_of

_LONGEST_HEADER = 2**16
_ENDS = tuple(f",{name}\n".encode() for name in GENERATORS)  # of a row that is not torn


def parse_quickly(data: bytes, path: Path) -> pd.DataFrame | None:
    """The checked rows with their places, or None if the file needs the tolerant reader."""
    form = format_of(data[:_LONGEST_HEADER].split(b"\n", 1)[0].decode(errors="replace").split(","))
    if not data.startswith(form.header) or not data.endswith(_ENDS) or b"\r" in data:
        return None
    try:
        raw = _columns(data, form)
        return checked(with_places(raw, f"{path}, line", 2 + np.arange(len(raw))))
    except (pyarrow.ArrowInvalid, InputError):
        return None


def _columns(data: bytes, form: Format) -> pd.DataFrame:
    types = dict.fromkeys(form.columns, pyarrow.float64())
    types |= dict.fromkeys(form.whole, pyarrow.int64())
    types |= dict.fromkeys(form.words, pyarrow.dictionary(pyarrow.int32(), pyarrow.string()))
    batches = csv.open_csv(
        pyarrow.BufferReader(data),
        csv.ReadOptions(use_threads=False),
        csv.ParseOptions(quote_char=False, ignore_empty_lines=False),
        csv.ConvertOptions(column_types=types, null_values=[""]),
    )
    room, rows = data.count(b"\n") - 1, 0
    numbers = {
        name: np.empty(room, np.int64 if name in form.whole else float)
        for name in form.columns
        if name not in form.words
    }
    words: dict[str, list[pyarrow.Array]] = {name: [] for name in form.words}
    for batch in batches:  # one at a time, so that the numbers are held only once
        for name, pieces in words.items():
            pieces.append(batch[name])
        for name in numbers:
            if batch[name].null_count:
                numbers[name] = numbers[name].astype(float, copy=False)
            numbers[name][rows : rows + len(batch)] = batch[name].to_numpy(zero_copy_only=False)
        rows += len(batch)
    texts = {name: pyarrow.chunked_array(pieces).to_pandas() for name, pieces in words.items()}
    return pd.DataFrame(numbers | texts, copy=False)
