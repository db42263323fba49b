"""The analysis of a user's own table."""

import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpu_perc
from gpu_perc import InputError, ResultsNotice

from support import DATA, need

SIZES = 2 ** np.arange(2, 8)
TABLE = pd.DataFrame({"L": SIZES, "value": (3 * SIZES**-1.25 * (1 + 1 / SIZES)).round(8)})
TABLE["error"] = (TABLE["value"] * 1e-3).round(8)
TEXT = TABLE.to_csv(index=False)


def read(text, **options):
    Path("mine.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return gpu_perc.averages("mine.csv", **options)


def test_a_known_power_comes_back():
    (row,) = gpu_perc.analyze(TABLE).itertuples()
    assert abs(row.exponent - 1.25) < row.error < 0.01 and row.reliable
    assert np.isnan(row.expected)


def test_a_table_of_our_averages_gives_our_fits():
    runs = gpu_perc.read_results(DATA / "format-1.csv")
    model = gpu_perc.averages(runs).model[0]
    averages = gpu_perc.averages(runs, model=model).query("observable == 'Gamma_AB' and reliable")
    ours = gpu_perc.analyze(runs, model=model, corrections=1, min_size=2).set_index("observable")
    theirs = gpu_perc.analyze(averages[["L", "value", "error"]], corrections=1, min_size=2)
    assert theirs.exponent[0] == pytest.approx(ours.exponent["Gamma_AB"], abs=theirs.error[0] / 2)
    assert theirs.error[0] == pytest.approx(ours.error["Gamma_AB"], rel=0.25)


@settings(max_examples=8)
@given(st.integers(0, 99))
def test_samples_give_their_mean_and_its_error(seed):
    rng = np.random.default_rng(seed)
    samples = pd.DataFrame({"L": rng.choice([2, 4.5], 60), "T": rng.choice([1, 2], 60)})
    samples["g"] = rng.normal(size=60)
    found = gpu_perc.averages(samples, parameter="T").set_index(["T", "L"])
    expected = samples.groupby(["T", "L"]).g.agg(["mean", "sem", "size"])
    np.testing.assert_allclose(found[["value", "error", "samples"]].astype(float), expected)
    assert found.reliable.tolist() == (expected["size"] >= 10).tolist()


def test_a_mean_that_one_sample_dominates_is_marked():
    found = gpu_perc.averages(pd.DataFrame({"L": 4, "value": [1e4, *np.linspace(1, 2, 500)]}))
    assert found.note.tolist() == ["a few samples dominate the mean. Add 16,000 samples at L = 4."]


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        TEXT.replace(",", "\t").encode("utf-16"),
        "# " + TEXT.replace(",", "   "),
        "Conductance against L\n\n" + TEXT.replace("L,value,error", "Size,Mean,Std Err") + ",,\n",
        TABLE.iloc[::-1, ::-1].to_csv(),
        TABLE[:3].to_csv(index=False) + TABLE[3:].to_csv(index=False),
        TEXT.replace("L,value,error", "L (sites),G,G_err"),
    ],
    ids=["semicolons", "utf-16", "savetxt", "title", "index", "joined", "named"],
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(text):
    np.testing.assert_array_equal(read(text)[list(TABLE)], TABLE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "no header with a column L"),
        ("L,value\n4,1\n8,2\n", "each size has one value, and there is no column error"),
        ("L,value,sd\n4,1,1\n", "may be the scatter of one sample"),
        ("L,a,b\n4,1,1\n4,2,2\n", "not clear which holds the values"),
        ("L,value,error\n4,1,1\n8,#DIV/0!,1\n", "line 3: value is '#DIV/0!'"),
        ("L,value,error\n4,1,-1\n", "line 2: error is negative"),
        ("L,value,error\n4,1,1\n4,2,1\n", "line 3: an earlier row has the same size"),
        ("L,value,error\n0.1,1,1\n", "L must be at least 1"),
        ("L,value,error\n4,1,5,0,1\n", "line 2 has 5 cells"),
        ("L;value;error\n1,024;1;1\n", "may be a decimal mark"),
        ("L,value,error (%)\n4,1,1\n", "may hold relative errors"),
        ("L,G,G_err,G_sem\n4,1,1,1\n", "both G_err and G_sem"),
        ("L,t,dt\n4,1,1\n", "not clear which holds the values"),
        ("L,T,time,value,error\n4,1,7,1,1\n4,2,8,1,1\n", "differ in T, time.* Give `parameter`"),
        ("L,time,value\n4,7,1\n4,8,1\n", "differ in time.* or `parameter` none"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=f"mine.csv.*{message}"):
        read(text)


def test_a_point_between_thousands_is_known_by_the_decimal_commas():
    with pytest.warns(ResultsNotice, match="1.024 in line 3 is read as 1024"):
        assert read("L;value;error\n8;532,55;1,065\n1.024;4,804;0,01\n").L.tolist() == [8, 1024]


def test_no_column_is_taken_by_a_loose_match():
    found = read("L,size,value,error\n4,1,7,1\n4,2,9,1\n")
    assert found[["size", "value"]].to_numpy().tolist() == [[1, 7], [2, 9]]
    found = read("L,p,P,P_err\n4,0.5,0.4,0.1\n4,0.6,0.8,0.1\n")
    assert found[["observable", "p", "value"]].to_numpy().tolist() == [
        ["P", 0.5, 0.4],
        ["P", 0.6, 0.8],
    ]
    with pytest.warns(ResultsNotice, match="did not use the columns run, sd"):
        read("L,run,value,error,sd\n4,7,1,1,5\n")


def test_files_of_one_size_each_are_one_table():
    for size, part in TABLE.groupby("L"):
        part.to_csv(f"part_L{size}.csv", index=False)
    with pytest.warns(ResultsNotice, match="6 tables have one size each"):
        (row,) = gpu_perc.analyze(sorted(Path().iterdir())).itertuples()
    assert row.model == "part" and abs(row.exponent - 1.25) < row.error < 0.01


def test_nothing_is_left_out_in_silence():
    with pytest.warns(ResultsNotice, match="did not use the columns time"):
        read("L,time,value,error\n4,7,1,1\n")
    with pytest.warns(ResultsNotice, match="left out 1 rows with no value, from line 3 on"):
        assert len(read("L,value,error\n4,1,1\n8,n/a,1\n")) == 1
    noisy = TABLE.assign(error=np.where(TABLE.L == 128, 1, TABLE.error))
    assert "L = 128 left out" in gpu_perc.analyze(noisy).note[0]
    assert "changes its sign" in gpu_perc.analyze(TABLE.assign(value=TABLE.value - 0.1)).reason[0]


@pytest.mark.slow
def test_a_users_text_stays_text(cli):
    names = ["=SUM(A1)", r"_cost in $ & 5% of \rho^{", "\N{GREEK SMALL LETTER RHO} [\N{OHM SIGN}]"]
    table = pd.concat(TABLE.assign(observable=name, model="[a_b$]") for name in names)
    table.to_csv("mine.csv", index=False)
    found = pd.read_csv(io.StringIO(cli("analyze mine.csv --format csv").out))
    assert found.observable.tolist() == ["'=SUM(A1)", *names[1:]]
    figures = gpu_perc.plot("mine.csv", out="figures", format="svg")
    assert all(figure.path.parent.name == "figures" for figure in figures.values())
    legend = figures["averages-a_b"].axes[0].get_legend()
    assert len(legend.get_texts()) == 3
    need(shutil.which("pdflatex"), "pdflatex")
    body = "".join(
        cli(f"analyze mine.csv --format latex --only {x}").out for x in ("averages", "exponents")
    )
    assert r"$\rho$ [$\Omega$]" in body
    Path("t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], check=True, capture_output=True)
