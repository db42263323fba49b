"""The whole of Lajko and Turban's paper: its runs, table 1, and figures 5 to 7."""

import os
from pathlib import Path
from typing import Unpack

import pandas as pd

from gpu_perc.analysis.averages.study import Study
from gpu_perc.analysis.exponents import analyze
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.files.saving import check_output, make_folder, write_file
from gpu_perc.options import ReproduceOptions, public
from gpu_perc.report import canvas, sheets
from gpu_perc.report.analysis import report
from gpu_perc.report.figures import panels_of, side_by_side
from gpu_perc.report.layout import Sheet
from gpu_perc.report.rounding import number
from gpu_perc.sweeping.observer import Observer
from gpu_perc.sweeping.request import PAPER_SIZES
from gpu_perc.sweeping.sweep import sweep

# Table 1 of the paper: the angles, the exponent, its error, and omega.
PUBLISHED = {
    ("triangular", "P_AB"): ("60 60", 1.99, 0.02, 1.05),
    ("triangular", "P_ABC"): ("60 60 60", 3.0, 0.3, 0.76),
    ("square", "P_BC"): ("90 45", 2.01, 0.05, 1.14),
    ("square", "P_AB"): ("45 45", 2.65, 0.07, 1.06),
    ("square", "P_ABC"): ("90 45 45", 3.32, 0.16, 1.13),
    ("triangular", "Gamma_AB"): ("60 60", 0.9827, 0.0017, 0.81),
    ("square", "Gamma_BC"): ("90 45", 0.9829, 0.0012, 0.43),
    ("square", "Gamma_AB"): ("45 45", 0.979, 0.018, 1.02),
}
# The lattice, the sizes, the samples and the group size of each sweep.
_FULL = [
    ("triangular", PAPER_SIZES, 2 * 10**7, 10**6),
    ("triangular", PAPER_SIZES[-1:], 3 * 10**7, 10**6),
    ("square", PAPER_SIZES, 4 * 10**7, 10**6),
]
_QUICK = [(lattice, PAPER_SIZES[:-2], 10**6, 5 * 10**4) for lattice in ("triangular", "square")]
_FILE_WIDTH = 120
_TEXTS = "table1.csv", "table1.txt", "table1.tex", "analysis.txt"
_FIGURES = {
    "percolation-triangular": "figure5",
    "percolation-square": "figure6",
    "conduction": "figure7",
    **{name: name for name in ("averages-triangular", "averages-square", "ratio")},
}


@public
def reproduce(
    out: str | os.PathLike[str] = "paper",
    *,
    quick: bool = False,
    seed: int | str = 1,
    overwrite: bool = False,
    observer: Observer | None = None,
    **options: Unpack[ReproduceOptions],
) -> pd.DataFrame:
    """Run the whole of Lajko and Turban's paper, and write its data, table 1 and figures.

    Parameters
    ----------
    out : path, default "paper"
        The folder. A second call resumes the runs in it.
    quick : bool, default False
        Draw 1e6 samples up to L = 64, and not the paper's 2e7 to 4e7 up to L = 256.
    seed : int, default 1
        A whole number. The same seed gives the same samples.

    Returns
    -------
    pandas.DataFrame
        Table 1, with one row for each `model`, `observable` and its `angles`. The `published`
        columns have the paper's values, and the `paper_method_` columns ours by its method.
        `exponent`, `error`, `expected`, `expected_error`, `sigmas`, `reliable` and `note` are as
        from `analyze`. It is empty if the observer stopped the runs.

    Raises
    ------
    InputError
        If an option cannot be used as it is. The message names the cause and the fix.
    BackendError
        If a back end that was asked for cannot run.
    WriteError
        If `out` cannot be written.

    Examples
    --------
    >>> len(gpu_perc.reproduce("paper-quick", quick=True))
    8
    """
    folder, tables = Path(out).expanduser(), dict[str, list[pd.DataFrame]]()
    make_folder(folder)
    _check_folder(folder, overwrite)
    for lattice, sizes, samples, group_size in _QUICK if quick else _FULL:
        table = sweep(
            *(lattice, sizes, samples),
            group_size=group_size,
            seed=seed,
            **options,
            out=folder / f"{lattice}.csv",
            overwrite=overwrite and lattice not in tables,
            observer=observer,
        )
        if not table.attrs["complete"]:
            return pd.DataFrame()
        tables[lattice] = [*(t[~t["L"].isin(sizes)] for t in tables.get(lattice, [])), table]

    study = Study.of(*tables.values())
    table = table_1(study)
    texts = (
        table.to_csv(index=False),
        sheet(table).text(_FILE_WIDTH) + "\n",
        sheet(table).latex("tab:exponents") + "\n",
        report(study, FitOptions(), width=_FILE_WIDTH) + "\n",
    )
    for name, text in zip(_TEXTS, texts, strict=True):
        write_file(folder / name, [text.encode()])
    for name, panel in panels_of(study, FitOptions("paper")):
        if name not in _FIGURES:
            continue
        figure = side_by_side([panel])
        for kind in ("pdf", "png"):
            canvas.save(figure, folder / f"{_FIGURES[name]}.{kind}")
    return table


def _check_folder(folder: Path, overwrite: bool) -> None:
    """Unless an earlier call has begun its runs there, files of our names are the user's own."""
    is_ours = (folder / f"{_FULL[0][0]}.csv").exists()
    figures = (f"{name}.{kind}" for name in _FIGURES.values() for kind in ("pdf", "png"))
    for name in (*_TEXTS, *figures):
        check_output(folder / name, overwrite=overwrite or is_ours)


def table_1(study: Study) -> pd.DataFrame:
    """The paper's values; ours by the default method, with theory; and ours by the paper's."""
    published = pd.DataFrame(
        [(*key, *values) for key, values in PUBLISHED.items()],
        columns=[
            "model",
            "observable",
            "angles",
            "published",
            "published_error",
            "published_omega",
        ],
    )
    default, paper = (
        analyze(study, method=m).set_index(["model", "observable"]) for m in ("default", "paper")
    )
    ours = default[["exponent", "error", "expected", "expected_error", "sigmas"]].join(
        paper[["exponent", "error", "omega"]].add_prefix("paper_method_")
    )
    ours = ours.join(default[["reliable", "note"]]).assign(paper_method_reliable=paper["reliable"])
    return published.join(ours, on=["model", "observable"])


def sheet(table: pd.DataFrame) -> Sheet:
    header = ["lattice", "observable", "angles", "paper", "omega", "its method", "omega"]
    lines = []
    for row in sheets.records(table):
        decimals = len(str(row["published_error"])) - 2
        published = f"{row['published']:.{decimals}f}({row['published_error'] * 10**decimals:.0f})"
        line = [
            row["model"],
            row["observable"],
            row["angles"],
            published,
            f"{row['published_omega']}",
        ]
        by_paper = {name: row[f"paper_method_{name}"] for name in ("exponent", "error", "reliable")}
        line += [sheets.measured(by_paper, "exponent")]
        line += [
            number(row["paper_method_omega"], ".2f"),
            sheets.measured(row, "exponent"),
        ]
        theory = sheets.expectation(row["expected"], row["expected_error"])
        lines.append([*line, theory, number(row["sigmas"], "+.1f")])
    notes = [
        "paper: Lajko and Turban. its method, default: these runs, extrapolated in two ways.",
        sheets.PAPER_METHOD_NOTE,
        "theory: conformal invariance for eta, and Grassberger's value for t'. sigmas: default "
        "against theory.",
    ]
    notes += [
        f"{r['model']} {r['observable']}: {r['note']}"
        for r in sheets.records(table)
        if not r["reliable"]
    ]
    title = "Table 1: eta for P, t' for Gamma"
    return Sheet(title, [*header, "default", "theory", "sigmas"], lines, notes, keys=2)
