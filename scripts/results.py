"""Rebuilds the tables and figures of docs/results.md from docs/data."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import results_controlled
from beyond import FOLDER
from campaign import DATA
from controlled_rule import Quoted
from results_markdown import filled, markdown, paragraph

import gpu_perc
from gpu_perc.analysis import averaging
from gpu_perc.analysis.exponents import exponents
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import (
    GOOD_FIT,
    Fit,
    free_omega,
    logarithmic,
    p_value,
    powers,
    shifted_size,
)
from gpu_perc.analysis.joint import joint_fit
from gpu_perc.analysis.outcome import Exponent
from gpu_perc.analysis.study import Study
from gpu_perc.model.triangle import CORNERS
from gpu_perc.report import canvas, fit_panels, panels
from gpu_perc.report.figures import Panel, panels_of, side_by_side
from gpu_perc.report.rounding import number, with_error
from gpu_perc.report.sheets import expectation, records

PAGE, README = DATA.parent / "results.md", DATA.parents[1] / "README.md"
RULE = FitOptions("two-fits")  # campaign.py fixed it before its runs
HEADLINE = r"t' = 0\.\d+\(\d+\)"
FORMS = (powers(1), powers(1, 2), powers(1, 2, 3), shifted_size(), free_omega(), free_omega(2))


def corners_of(each: Exponent) -> str:
    assert each.model.angles
    event = each.name.partition("_")[2]
    return "-".join(f"{each.model.angles[CORNERS.index(corner)]:g}" for corner in event)


def of_kind(study: Study, kind: str, rule: FitOptions = RULE) -> list[Exponent]:
    return [each for each in exponents(study, rule) if each.name.startswith(kind)]


def values(study: Study, kind: str, rule: FitOptions = RULE) -> str:
    rows = [(corners_of(each), each.row()) for each in of_kind(study, kind, rule)]
    if kind == "Gamma":
        rows += [
            ("**jointly**", row)
            for row in records(gpu_perc.joint_conductivity(study, method=rule.method))
        ]
    table = pd.DataFrame([row | {"corners": corners} for corners, row in rows])
    return markdown(
        ["corners", "value", "statistical", "systematic", "expected", "sigmas", "omega"],
        (
            [
                *(
                    row["corners"],
                    with_error(row["exponent"], row["error"])
                    + " !" * (rule != RULE and not row["reliable"]),
                ),
                *(number(row[name], ".5f") for name in ("statistical", "systematic")),
                expectation(row["expected"], row["expected_error"]),
                *(number(row["sigmas"], "+.1f"), number(row["omega"], ".2f")),
            ]
            for row in records(table)
        ),
    )


def shown(fit: Fit) -> str:
    return with_error(fit.exponent, fit.error) + " \N{DAGGER}" * (fit.p_value < GOOD_FIT)


def by_form(study: Study, kind: str) -> str:
    found, rows = of_kind(study, kind), []
    for form in FORMS:
        fits = [form.best_range(each.series) for each in found]
        cells = [f"{shown(fit)}, {fit.smallest:.0f}" for fit in fits]
        rows.append([form.name, *cells, *[shown(joint_fit(fits))] * (kind == "Gamma")])
    return markdown(
        ["corrections", *map(corners_of, found), *["jointly"] * (kind == "Gamma")], rows
    )


def quoted(study: Study) -> tuple[float, float]:
    """The joint t', with an error that reaches every form that recovers the exact eta."""
    (joint,), distances = records(gpu_perc.joint_conductivity(study, method=RULE.method)), []
    percolation, conduction = of_kind(study, "P"), of_kind(study, "Gamma")
    for form in FORMS:
        etas = [(form.best_range(each.series), each.expected[0]) for each in percolation]
        chi2 = sum(((fit.exponent - exact) / fit.error) ** 2 for fit, exact in etas)
        if p_value(chi2, len(etas)) >= 0.01:
            fit = joint_fit([form.best_range(each.series) for each in conduction])
            distances.append(abs(fit.exponent - joint["exponent"]))
    systematic = max([joint["systematic"], *distances])
    return joint["exponent"], float(np.hypot(joint["statistical"], systematic))


def with_a_logarithm(study: Study) -> str:
    """The default method's average, with the term that a corner's constant resistance adds."""
    found = [
        averaging.extrapolate(each.series, FitOptions(), known=[logarithmic()])
        for each in of_kind(study, "Gamma")
    ]
    return markdown(
        ["corners", *map(corners_of, of_kind(study, "Gamma"))],
        [["t'", *(with_error(each.value, each.error) for each in found)]],
    )


def comparison(study: Study, controlled: Study) -> str:
    (plain, plain_error), (value, error) = quoted(study), Quoted.of(controlled).result
    return paragraph(
        f"It gives {with_error(plain, plain_error)}, which is "
        f"{(plain - value) / np.hypot(plain_error, error):+.1f} sigma from the quoted value."
    )


def ratios(study: Study) -> str:
    limits = gpu_perc.three_point_ratio(study, method=RULE.method).query("L == inf")
    return markdown(
        ["model", "ratio", "relative error", "sigmas from 1.0299268"],
        (
            [
                *(row["model"], with_error(row["ratio"], row["error"])),
                *(f"{row['error'] / row['ratio']:.2%}", f"{row['sigmas']:+.1f}"),
            ]
            for row in records(limits)
        ),
    )


def generators(study: Study) -> str:
    alone = [
        gpu_perc.analyze(Study(rows), method=RULE.method).set_index(["model", "observable"])
        for _, rows in study.table.groupby("rng")
    ]
    rows = []
    for row in records(gpu_perc.compare_generators(study)):
        key = row["model"], row["observable"]
        each = (with_error(table["exponent"][key], table["error"][key]) for table in alone)
        rows.append([*key, *each, f"{row['chi2']:.1f}/{row['dof']}", f"{row['p_value']:.2f}"])
    return markdown(["lattice", "observable", "Philox", "Threefry", "chi2/dof", "p"], rows)


def sample_counts(study: Study) -> str:
    sizes = (16, 256, 1024, 4096)
    counts = study.table.groupby(["lattice", "condition", "L"])["samples"].sum().unstack()
    return markdown(
        ["run", *(f"L = {size}" for size in sizes), "all sizes"],
        (
            [" ".join(name), *(f"{row[size]:,}" for size in sizes), f"{row.sum():,}"]
            for name, (_, row) in zip(counts.index.tolist(), counts.iterrows(), strict=True)
        ),
    )


def corners(shapes: Study) -> str:
    return markdown(
        ["angle", "model", "x", "pi / (3 theta)", "sigmas"],
        (
            [
                *(f"{row['angle']:g}", row["model"], with_error(row["x"], row["error"])),
                *(f"{row['expected']:.4f}", f"{row['sigmas']:+.1f}"),
            ]
            for row in records(gpu_perc.corner_dimensions(shapes).sort_values(["angle", "model"]))
        ),
    )


def nu(scan: Study) -> str:
    (row,) = records(gpu_perc.analyze(scan).query("observable == 'nu'"))
    return (
        f"nu = {with_error(row['exponent'], row['error'])}, {row['sigmas']:+.1f} sigma from 4/3, "
        f"with chi2/dof = {row['chi2']:.1f}/{row['dof']:.0f}.\n"
    )


def tables(study: Study, shapes: Study, scan: Study) -> dict[str, str]:
    return {
        "eta": values(study, "P"),
        "ratio": ratios(study),
        "t by form": by_form(study, "Gamma"),
        "t with a logarithm": with_a_logarithm(study),
        "eta by form": by_form(study, "P"),
        "generators": generators(study),
        "samples": sample_counts(study),
        "corners": corners(shapes),
        "t by default": values(study, "Gamma", FitOptions()),
        "eta by default": values(study, "P", FitOptions()),
        "t by shape": values(shapes, "Gamma", FitOptions()),
        "ratio by shape": ratios(shapes),
        "nu": nu(scan),
    }


def figures(study: Study, shapes: Study, scan: Study, folder: Path) -> None:
    conduction = of_kind(study, "Gamma")
    ratio = gpu_perc.three_point_ratio(study, method=RULE.method).query("8 <= L <= 128 or L == inf")
    effective = partial(fit_panels.effective_exponents, between=(24, 384))
    each: dict[str, Sequence[Panel]] = {
        "conduction": [
            partial(effective, exponents=conduction),
            partial(panels.ratio, table=ratio),
        ],
        "beyond": [
            dict(panels_of(shapes, FitOptions()))["corners"],
            dict(panels_of(scan, FitOptions()))["collapse-square"],
        ],
    }
    for name, some in each.items():
        canvas.save(side_by_side(some), folder / f"{name}.svg")


def studies() -> list[Study]:
    files = DATA.glob("*.csv"), FOLDER.glob("angles-*.csv"), [FOLDER / "scan.csv"]
    return [Study.of(sorted(paths)) for paths in files]


def main() -> None:
    (study, shapes, scan), controlled = studies(), results_controlled.load()
    parts = tables(study, shapes, scan) | results_controlled.parts(controlled)
    parts["comparison"] = comparison(study, controlled)
    PAGE.write_text(filled(PAGE.read_text(), parts))
    README.write_text(re.sub(HEADLINE, parts["quoted"].strip("*\n"), README.read_text()))
    figures(study, shapes, scan, PAGE.parent / "figures")
    results_controlled.figures(controlled, PAGE.parent / "figures")


if __name__ == "__main__":
    main()
