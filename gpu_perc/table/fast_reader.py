"""The quick way into a file that is just as a sweep wrote it.

Arrow's parser is strict and fast. Whatever it or a check refuses goes to the tolerant reader, which
either understands it or names the cause.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import csv

from gpu_perc.errors import InputError
from gpu_perc.model.stream import GENERATORS
from gpu_perc.table.checking import checked
from gpu_perc.table.fields import with_places
from gpu_perc.table.layout import WHOLE, WORDS
from gpu_perc.table.sections import our_spelling

_HEADER = re.compile(rb"format(,\w+)+,rng\n")
_ENDS = tuple(f",{name}\n".encode() for name in GENERATORS)  # of a row that is not torn


def parse_quickly(data: bytes, path: Path) -> pd.DataFrame | None:
    """The checked rows with their places, or None if the file needs the tolerant reader."""
    if not (header := _HEADER.match(data)) or not data.endswith(_ENDS) or b"\r" in data:
        return None
    names = header[0].decode().strip().split(",")
    if names != our_spelling(names) or len({*names}) < len(names):
        return None
    try:
        raw = _columns(data, names)
        return checked(with_places(raw, f"{path}, line", 2 + np.arange(len(raw))), str(path))
    except (pyarrow.ArrowInvalid, InputError):
        return None


def _columns(data: bytes, names: list[str]) -> pd.DataFrame:
    types = dict.fromkeys(names, pyarrow.float64())
    types |= dict.fromkeys(WHOLE, pyarrow.int64())
    types |= dict.fromkeys(WORDS, pyarrow.dictionary(pyarrow.int32(), pyarrow.string()))
    batches = csv.open_csv(
        pyarrow.BufferReader(data),
        csv.ReadOptions(use_threads=False),
        csv.ParseOptions(quote_char=False, ignore_empty_lines=False),
        csv.ConvertOptions(column_types=types, null_values=[""]),
    )
    room, rows = data.count(b"\n") - 1, 0
    numbers = {
        name: np.empty(room, np.int64 if name in WHOLE else float)
        for name in names
        if name not in WORDS
    }
    words: dict[str, list[pyarrow.Array]] = {name: [] for name in names if name in WORDS}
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
