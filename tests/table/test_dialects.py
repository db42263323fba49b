"""Files as spreadsheets and shells hand them back."""

import gzip
import io
import re
from pathlib import Path

import pandas as pd
import pytest

import gpu_perc
from gpu_perc import InputError, ResultsNotice
from gpu_perc.files.opening import MAX_BYTES
from gpu_perc.table.writing import file_text

from support import DATA

FILE = Path("runs.csv")
TEXT = (DATA / "format-1.csv").read_text()
HEADER, *ROWS = TEXT.splitlines(keepends=True)
CLEAN = gpu_perc.read_results(DATA / "format-1.csv")


def resaved(text, change=lambda table: table, **options):
    table = pd.read_csv(io.StringIO(text), engine="pyarrow")
    return change(table).to_csv(**{"index": False} | options)


def dialects_of(text):
    header, *rows = text.splitlines(keepends=True)
    return {
        "byte-order mark": text.encode("utf-8-sig"),
        "UTF-16": text.replace(",", "\t").encode("utf-16"),
        "UTF-16 without a mark": text.encode("utf-16-be"),
        "code page": resaved(text, lambda t: t.assign(remark="café, 5 €")).encode("cp1252"),
        "CRLF": text.replace("\n", "\r\n"),
        "CR": text.replace("\n", "\r"),
        "decimal commas": resaved(text, sep=";", decimal=","),
        "quoted decimal commas": resaved(text, decimal=",", quoting=1),
        "sep line": "sep=;\n" + text.replace(",", ";"),
        "quotes": resaved(text, quoting=1),
        "spaces": text.replace(",", " , "),
        "upper case": text.upper(),
        "lower case": text.lower(),
        "reordered": resaved(text, lambda t: t.iloc[::-1, ::-1]),
        "index": resaved(text, index=True),
        "remarks": resaved(text, lambda t: t.assign(remark='two\nlines, "lattice" samples')),
        "blank rows": text.replace("\n", "\n\n,,,\n"),
        "title": "Square lattice, 25000 samples\n\n" + text,
        "cat": header + "".join(rows[:7]) + header + "".join(rows[7:]),
        "cat without a newline": header + "".join(rows[:7]).rstrip() + header + "".join(rows[7:]),
        "cat of two dialects": resaved(text, lambda t: t[:7])
        + resaved(text, lambda t: t[7:], sep=";", decimal=","),
        "exponents": text.replace(",2500,", ",2.5E+03,"),
        "floats": resaved(
            text,
            lambda t: t.astype(dict.fromkeys(["L", "seed", "samples", "n_AB", "format"], float)),
        ),
        "15 digits": resaved(text, float_format="%.15g"),
        "gzip": gzip.compress(text.encode()),
    }


TODAYS = b"".join(file_text(CLEAN, FILE)).decode()
DIALECTS = {1: dialects_of(TEXT), 5: dialects_of(TODAYS)}


def write(content):
    FILE.write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize("name", DIALECTS[1])
@pytest.mark.parametrize("number", DIALECTS)
def test_a_dialect_reads_like_the_clean_file_and_resumes_in_one_dialect(number, name):
    write(DIALECTS[number][name])
    before = FILE.read_bytes()
    pd.testing.assert_frame_equal(gpu_perc.read_results(FILE), CLEAN, rtol=1e-14)
    with pytest.warns(ResultsNotice, match="saved by another program|has format 1"):
        gpu_perc.sweep("square", 2, 27500, out=FILE)
    assert Path("runs.csv.bak").read_bytes() == before
    assert FILE.read_text().startswith(TODAYS.partition("\n")[0])
    table = pd.read_csv(FILE)
    assert len(table) == 51
    pd.testing.assert_frame_equal(table[table.group < 10].reset_index(drop=True), CLEAN, rtol=1e-12)


def with_field(name, value):
    fields = ROWS[3].split(",")
    fields[HEADER.strip().split(",").index(name)] = value
    return TEXT.replace(ROWS[3], ",".join(fields))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            resaved(TEXT, lambda t: t.drop(columns="n_BC")),
            "line 1: the header lacks the column n_BC",
        ),
        (with_field("P_AB", "0.9"), "line 5: P_AB = 0.9 contradicts"),
        (with_field("format", "2"), "lacks the column shape, dilution, aspect, which format 2"),
        (with_field("format", "9"), "line 5: format 9 is newer"),
        ("format,lattice,L,seed,group,samples\n9,square,4,1,0,9\n", "line 1: format 9 is newer"),
        (with_field("samples", "many"), "line 5: samples is 'many'"),
        (with_field("samples", "2.5"), "line 5: samples is 2.5, which is no whole"),
        (with_field("seed", "1.23457E+17"), "line 5: the seed 1.23457E+17 has lost digits"),
        (with_field("Gamma_BC", ""), "line 5: Gamma_BC is empty"),
        (with_field("lattice", "=cmd()"), "line 5: lattice is '=cmd()'"),
        (with_field("p2", "0.4"), "line 5: p2 is 0.4"),
        (TEXT.replace(ROWS[3], ROWS[3][:90] + "\n"), "line 5: "),
        (TEXT.replace(ROWS[3], ROWS[3].rstrip()), "line 5: "),
        ("".join(sorted([HEADER, *ROWS])), "line 1: a row of data stands above the header"),
        (
            TODAYS.replace("p=0.5", "p=0.6", 1),
            "line 2: p is 0.5, but the row's parameters give 0.6",
        ),
        (TODAYS.replace("p=0.5", "p=0.5&q=1", 1), "line 2: triangle has no q"),
        (TODAYS.replace("=square", "=runs.csv", 1), "line 2: unknown lattice 'runs.csv'"),
        ("a,b\n1,2\n", "line 1: no header"),
        ("", "is empty"),
        (b"PK\x03\x04" + bytes(40), "is a workbook"),
        (DIALECTS[1]["gzip"][:-30], "gzip data is damaged"),
    ],
    ids=lambda value: value if len(value) < 60 and isinstance(value, str) else "",
)
def test_damage_is_named_with_its_file_and_line(content, message):
    write(content)
    with pytest.raises(InputError, match="runs.csv.*" + re.escape(message)):
        gpu_perc.read_results(FILE)


def test_a_missing_file_and_one_past_the_limit(cli):
    assert "No such file" in cli("analyze runs.csv", 2).err
    with FILE.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    assert "limit of 2 GB" in cli("status runs.csv", 2).err
