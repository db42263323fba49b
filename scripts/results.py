"""Rebuilds the tables and figures of docs/results.md from docs/data."""

import re
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from beyond import FOLDER
from campaign import DATA
from matplotlib.axes import Axes

import gpu_perc
from gpu_perc.analysis.estimates import Series
from gpu_perc.analysis.exponents import exponents
from gpu_perc.analysis.fitting import GOOD_FIT, Fit, Form, free_omega, p_value, powers, shifted_size
from gpu_perc.analysis.joint import joint_fit
from gpu_perc.analysis.outcome import Exponent
from gpu_perc.analysis.steering import FitOptions
from gpu_perc.analysis.study import Study
from gpu_perc.model.theory import PUBLISHED_T
from gpu_perc.model.triangle import CORNERS
from gpu_perc.report import canvas, fit_panels, frames, panels
from gpu_perc.report.figures import Panel, panels_of, side_by_side
from gpu_perc.report.rounding import number, with_error
from gpu_perc.report.sheets import expectation, records

PAGE, README = DATA.parent / "results.md", DATA.parents[1] / "README.md"
RULE = FitOptions("two-fits")  # the campaign fixed it before its runs
HEADLINE = r"t' = 0\.\d+\(\d+\)"
FORMS = (powers(1), powers(1, 2), powers(1, 2, 3), shifted_size(), free_omega(), free_omega(2))
SMALLEST = (8, 16, 32, 64, 128)


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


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


def from_size(form: Form, geometries: Sequence[Series], smallest: float) -> Fit:
    return joint_fit([form.fit(series[series.sizes >= smallest]) for series in geometries])


def by_smallest(study: Study) -> str:
    geometries = [each.series for each in of_kind(study, "Gamma")]
    return markdown(
        ["corrections", *(f"from {size}" for size in SMALLEST)],
        ([f.name, *(shown(from_size(f, geometries, size)) for size in SMALLEST)] for f in FORMS),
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
        "quoted": f"**t' = {with_error(*quoted(study))}**\n",
        "t": values(study, "Gamma"),
        "eta": values(study, "P"),
        "ratio": ratios(study),
        "t by form": by_form(study, "Gamma"),
        "t by smallest size": by_smallest(study),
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


def stability(axes: Axes, geometries: Sequence[Exponent]) -> None:
    """Full symbols are fits that their chi-square accepts."""
    for k, form in enumerate(FORMS):
        axes.errorbar([], [], label=form.name, **canvas.marks(k))
        for size in SMALLEST:
            fit = from_size(form, [each.series for each in geometries], size)
            marks = canvas.marks(k) | {"mfc": canvas.colour(k)} if fit.p_value >= GOOD_FIT else {}
            at = size * 2 ** (0.1 * (k - 2.5))
            axes.errorbar(at, fit.exponent, fit.error, ms=3.5, **(marks or canvas.marks(k)))
    published, error = PUBLISHED_T
    axes.axhspan(published - error, published + error, color="0.88", lw=0, zorder=-1)
    axes.set_xscale("log")
    axes.set_xticks(SMALLEST, list(map(str, SMALLEST)))
    axes.set_xticks([], minor=True)
    axes.set(xlabel="smallest $L$", ylabel="$t'$", ylim=published + np.array([-7, 9]) / 1e3)
    frames.legend(axes, corners_of(geometries[0]) if len(geometries) == 1 else "jointly")


def figures(study: Study, shapes: Study, scan: Study, folder: Path) -> None:
    conduction = of_kind(study, "Gamma")
    ratio = gpu_perc.three_point_ratio(study, method=RULE.method).query("8 <= L <= 128 or L == inf")
    effective = partial(fit_panels.effective_exponents, between=(24, 384))
    each: dict[str, Sequence[Panel]] = {
        "conduction": [
            partial(effective, exponents=conduction),
            partial(panels.ratio, table=ratio),
        ],
        "stability": [
            partial(stability, geometries=some) for some in (*zip(conduction), conduction)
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
    found, page = studies(), PAGE.read_text()
    for name, table in tables(*found).items():
        start = page.index(mark := f"<!-- {name} -->\n") + len(mark)
        page = page[:start] + re.sub(r"\A(.+\n)*", table, page[start:])
    PAGE.write_text(page)
    (headline,) = re.findall(HEADLINE, page)
    README.write_text(re.sub(HEADLINE, headline, README.read_text()))
    study, shapes, scan = found
    figures(study, shapes, scan, PAGE.parent / "figures")


if __name__ == "__main__":
    main()
