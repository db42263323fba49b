"""Rebuilds the tables and figures of docs/results.md from docs/data.

Each table follows its mark `<!-- name -->` in the page, up to an empty line.
"""

import re
from collections.abc import Iterable, Sequence
from functools import partial
from typing import cast

import pandas as pd
from campaigns import DATA, conductivity, corners, quoting, rods, shapes, space, sticks, tori
from matplotlib.axes import Axes

import gpu_perc
from gpu_perc.analysis.averages.study import Study
from gpu_perc.analysis.exponents import exponents
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.model.objects import OBJECTS
from gpu_perc.model.on_lattice import OnLattice
from gpu_perc.model.triangle import CORNERS
from gpu_perc.report import canvas, frames
from gpu_perc.report.figures import panels_of, side_by_side, stability_panel
from gpu_perc.report.rounding import number, with_error
from gpu_perc.report.sheets import expectation, measured, records

PAGE, README = DATA.parent / "results.md", DATA.parents[1] / "README.md"
HEADLINES = {"quoted": r"t' = 0\.\d+\(\d+\)", "space": r"t / nu = 2\.\d+\(\d+\)"}


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def squares() -> Study:
    return Study.of(list(conductivity.FILES.values()))


def of_t(study: Study) -> dict[str, str]:
    quoted = quoting.Quoted.of(study)
    found, (value, error) = quoted.conduction, quoted.result
    names = [f"{cast(OnLattice, each.model).dilution}s" for each in found.systems]
    systems = (
        [
            name,
            with_error(each.fit.value, each.fit.statistical),
            f"{each.fit.fits[0].chi2:.1f}/{each.fit.fits[0].dof}",
            *(f"{x:.5f}" for x in (each.form_error, each.range_error)),
            f"{weight:.1%}",
        ]
        for name, each, weight in zip(names, found.systems, found.weights, strict=True)
    )
    budget = {
        "statistical": f"{found.statistical:.5f}",
        "the form, the range of sizes, and the path's exponent": f"{found.systematic:.5f}",
        f"factor for disagreement, chi2 = {found.chi2:.1f}": f"{found.disagreement:.2f}",
        "factor for the misses of the known exponents": f"{quoted.calibration:.2f}",
        "**total**": f"**{error:.5f}**",
    }
    known = (
        [
            measure.name,
            *(with_error(one.fit.value, one.fit.statistical) for one in each.systems),
            f"{each.chi2:.1f}",
            with_error(each.value, each.error),
            expectation(*measure.expected(each.systems[0].model, "AB")),
            f"{quoted.pulls[measure]:+.1f}",
        ]
        for measure, each in quoted.freed.items()
    )
    return {
        "quoted": f"**t' = {with_error(value, error)}**\n",
        "systems": markdown(["system", "t'", "chi2/dof", "form", "range", "weight"], systems),
        "budget": markdown(["source", "size"], budget.items()),
        "known": markdown(["measure", *names, "chi2", "by the rule", "known", "sigmas"], known),
    }


def beside_theory(first: str, table: pd.DataFrame, names: Iterable[str]) -> str:
    rows = (
        [
            name,
            measured(row, "exponent"),
            expectation(row["expected"], row["expected_error"]),
            number(row["sigmas"], "+.1f"),
        ]
        for name, row in zip(names, records(table), strict=True)
    )
    return markdown([first, "value", "expected", "sigmas"], rows)


def of_corners(study: Study) -> dict[str, str]:
    found = [each for each in exponents(study, FitOptions()) if each.traits.is_probability]
    names = (
        "-".join(
            f"{(cast(gpu_perc.Triangle, each.model).corner_angles or ())[CORNERS.index(x)]:g}"
            for x in each.name[2:]
        )
        for each in found
    )
    ratios = (
        f"{measured(row, 'ratio')} on the {row['model']} lattice"
        for row in records(gpu_perc.three_point_ratio(study).query("L == inf"))
    )
    return {
        "eta": beside_theory("angles", pd.DataFrame([each.row() for each in found]), names),
        "ratio": f"We find {', and '.join(ratios)}.\n",
    }


def of_tori() -> dict[str, str]:
    table = gpu_perc.read_results(*tori.FILES.values())
    found = gpu_perc.analyze(table).query("observable == 'sigma'")
    return {"tori": beside_theory("lattice", found, found["model"].str.removeprefix("torus "))}


def of_space() -> dict[str, str]:
    study = Study.of(list(space.FILES.values()))
    names = {"t/nu from R_AB controlled": "t / nu", "red_AB freed": "1 / nu of the red bonds"}
    names |= {"p_c": "p_c", "nu": "nu"}
    found = gpu_perc.analyze(study).query("observable in @names")
    labels = (
        f"{'sites' if 'site' in row['model'] else 'bonds'}: {names[row['observable']]}"
        + ("" if row["reliable"] else " (not reliable)")
        for row in records(found)
    )
    (joint,) = records(gpu_perc.joint_conductivity(study).query("observable == 't/nu controlled'"))
    parts = f"{joint['statistical']:.5f} is statistical, and {joint['systematic']:.5f} systematic"
    quoted = (
        f"**t / nu = {with_error(joint['exponent'], joint['error'])}**. Of its error, {parts}.\n"
    )
    return {"space": quoted, "cubes": beside_theory("", found, labels)}


def of_sticks() -> dict[str, str]:
    found = gpu_perc.analyze(sticks.FINE).set_index("observable")
    names = {"density_c": "the threshold", "nu": "nu", "t/nu": "t'", "t": "t"}
    return {"sticks": beside_theory("", found.loc[list(names)], names.values())}


def of_rods() -> dict[str, str]:
    """This also draws their figure."""
    rows, points = [], []
    for diameter, file in rods.FILES.items():
        (found,) = records(gpu_perc.analyze(file).query("observable == 'density_c'"))
        value, error = found["exponent"], found["error"]
        excluded = OBJECTS["rods"].excluded(diameter)
        points.append((diameter, value * excluded, error * excluded))
        rows.append(
            [diameter, found["L_max"], with_error(value, error), with_error(*points[-1][1:])]
        )

    def panel(axes: Axes) -> None:
        diameters, products, errors = zip(*points, strict=True)
        axes.set(
            xscale="log", xlabel="diameter over length", ylabel="threshold times excluded volume"
        )
        frames.points(axes, diameters, products, errors, canvas.marks(0))
        frames.expected_line(axes, 1, 0, "")

    canvas.save(side_by_side([panel]), PAGE.parent / "figures" / "rods.svg")
    header = ["diameter", "largest L", "threshold", "times the excluded volume"]
    return {"rods": markdown(header, ([x, f"{size:g}", *rest] for x, size, *rest in rows))}


def figures(study: Study, triangles: Study, scan: Study) -> None:
    options = FitOptions.parse(corrections=quoting.CORRECTIONS, min_size=quoting.SMALLEST)
    controlled = [each for each in exponents(study, options) if each.name == "R_AB controlled"]
    stability = partial(stability_panel, exponents=controlled, options=options)
    canvas.save(side_by_side([stability]), PAGE.parent / "figures" / "stability.svg")
    beyond = [
        dict(panels_of(triangles, FitOptions()))["corners"],
        dict(panels_of(scan, FitOptions()))["collapse-square"],
    ]
    canvas.save(side_by_side(beyond), PAGE.parent / "figures" / "beyond.svg")


def main() -> None:
    study, scan = squares(), Study.of(shapes.FOLDER / "scan.csv")
    parts = of_t(study) | of_corners(Study.of(sorted(corners.FOLDER.glob("*.csv")))) | of_tori()
    parts |= of_sticks() | of_rods() | of_space()
    (nu,) = records(gpu_perc.analyze(scan).query("observable == 'nu'"))
    parts["nu"] = f"It gives nu = {measured(nu, 'exponent')}, {nu['sigmas']:+.1f} sigma from 4/3.\n"
    page = PAGE.read_text()
    for name, part in parts.items():
        start = page.index(mark := f"<!-- {name} -->\n") + len(mark)
        page = page[:start] + part + re.sub(r"\A(.+\n)*", "", page[start:])
    PAGE.write_text(page)
    readme = README.read_text()
    for name, headline in HEADLINES.items():
        readme = re.sub(headline, parts[name].split("**")[1], readme)
    README.write_text(readme)
    figures(study, Study.of(sorted(shapes.FOLDER.glob("angles-*.csv"))), scan)


if __name__ == "__main__":
    main()
