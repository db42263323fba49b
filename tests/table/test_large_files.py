"""The quick ways through a file give what the plain ones give."""

from pathlib import Path

import hypothesis
import hypothesis.strategies as st
import numpy as np
import pandas as pd
import pytest

import gpu_perc
from gpu_perc.table import fast_reader, reading
from gpu_perc.table.grouping import ranks
from gpu_perc.table.layout import WHOLE, WORDS, Layout
from gpu_perc.table.rows import table_of
from gpu_perc.table.writing import format_rows, format_table

FILE = Path("runs.csv")


@pytest.fixture
def mixed():
    """Over a megabyte, so that empty fields first turn up in a later batch of the parser."""
    options = {"sizes": [2, 3], "samples": 6000, "group_size": 3, "seed": 2**63 - 1}
    runs = [
        gpu_perc.sweep("square", **options),
        gpu_perc.sweep(**options | {"samples": 300}, condition="AB", measure="R,red"),
        gpu_perc.sweep(**options | {"samples": 300}, shape="rectangle"),
    ]
    table = gpu_perc.merge(runs, out=FILE)
    assert FILE.stat().st_size > 2**20
    return table


def test_both_readers_give_the_same_table(mixed, monkeypatch):
    assert fast_reader.parse_quickly(FILE.read_bytes(), FILE) is not None
    pd.testing.assert_frame_equal(gpu_perc.read_results(FILE), mixed, check_exact=True)
    monkeypatch.setattr(reading, "parse_quickly", lambda *_: None)
    pd.testing.assert_frame_equal(gpu_perc.read_results(FILE), mixed, check_exact=True)


def test_a_damaged_row_deep_in_a_file_is_named(mixed):
    lines = FILE.read_text().splitlines(keepends=True)
    lines[3999] = lines[3999].replace("=unit", "=unity")
    FILE.write_text("".join(lines))
    with pytest.raises(gpu_perc.InputError, match="line 4000"):
        gpu_perc.read_results(FILE)


@hypothesis.given(st.lists(st.floats(allow_infinity=False) | st.floats(1e-5, 1e3), min_size=1))
def test_a_table_is_spelled_like_its_rows(numbers):
    layout = Layout.of_models([gpu_perc.Triangle()])
    blank = {name: "word" if name in WORDS else 2**62 for name in layout.columns}
    reals = set(layout.columns) - WHOLE - WORDS - {"L"}
    rows = [
        tuple((blank | {"n_AB": None} | dict.fromkeys(reals, x + 0.0 if x == x else None)).values())
        for x in numbers
    ]
    assert b"".join(format_table(table_of(rows, layout))) == format_rows(rows)


@hypothesis.given(
    st.lists(st.tuples(st.sampled_from("ab"), st.sampled_from([np.nan, 0.5, 2.0])), min_size=1)
)
def test_ranks_number_the_rows_like_pandas(rows):
    table = pd.DataFrame(rows, columns=["word", "real"])
    wanted = table.groupby(["word", "real"], dropna=False).ngroup()
    assert ranks(table, ["word", "real"]).tolist() == wanted.tolist()
