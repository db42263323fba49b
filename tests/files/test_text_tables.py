"""The one reader of tables and its numbers, against Python's own csv and float."""

import csv
import io

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gpu_perc import InputError
from gpu_perc.files import cells, numbers
from gpu_perc.text import as_utf8

WORDS = st.text('ab1.,;|\t "é\n', max_size=5).map(lambda text: f"x{text}y")


@settings(max_examples=150)
@given(
    rows=st.lists(st.lists(WORDS, min_size=1, max_size=4), min_size=1, max_size=9),
    separator=st.sampled_from(",;|\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
)
@example(rows=[['x, "y']], separator=",", quoting=csv.QUOTE_MINIMAL, encoding="utf-8")
def test_any_csv_is_read_back(rows, separator, quoting, encoding):
    csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting).writerows(rows)
    found = cells.Cells(as_utf8(text.getvalue().encode(encoding)), separator=separator)
    assert [row.cells for row in found.rows()] == rows


@settings(max_examples=100)
@given(
    seed=st.integers(0, 10**6),
    marks=st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
    digits=st.integers(0, 4),
)
def test_numbers_come_back_in_any_spelling_or_are_refused(seed, marks, digits):
    values = np.random.default_rng(seed).lognormal(5, 4, 1 + seed % 5).round(digits)
    spelled = (f"{x:{'_' * len(marks[1:])}.{digits}f}" for x in values)
    text = "\n".join(x.replace(".", marks[0]).replace("_", marks[1:]) for x in spelled)
    table = cells.Cells(text.encode(), separator=";")
    try:
        found = table.marks.numbers(table.column(0), str)
    except InputError:
        assert "," in marks and digits in (0, 3)
        return
    # Where all numbers look like 1.250, and nothing has a decimal comma, a point is a decimal one.
    if marks != ",." or digits:
        np.testing.assert_array_equal(found, values)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ('(0, 1), "a,b" , f(x, (y, z)),', ["(0, 1)", "a,b", "f(x, (y, z))"]),
        ('5" pipe,"(a, b)",(c', ['5" pipe', "(a, b)", "(c"]),
    ],
)
def test_quotes_and_brackets_hold_a_cell_together(line, expected):
    assert cells.split_line(line, ",") == expected


def test_a_later_column_with_empty_cells_is_read_from_its_own_bytes(monkeypatch):
    """Reading other bytes mostly ends in the slow way, which would hide the fault."""
    column = cells.Cells(b"386,2\n70,\n12,3.5\n").column(1)
    monkeypatch.delattr(numbers, "number_in")
    np.testing.assert_array_equal(numbers.numbers_in(column), [2, np.nan, 3.5])
