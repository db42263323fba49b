"""The part of results.py that shows t' from the controlled campaign."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import controlled_campaign as campaign
import numpy as np
from controlled_rule import DEFAULT, Combined, Quoted, combined
from matplotlib.axes import Axes
from results_markdown import markdown, paragraph

import gpu_perc
from gpu_perc.analysis import averaging
from gpu_perc.analysis.controlled import controlled_exponent
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import GOOD_FIT, Extrapolation, Form, logarithmic, powers
from gpu_perc.analysis.known_corrections import known_corrections
from gpu_perc.analysis.outcome import Exponent
from gpu_perc.analysis.study import Study
from gpu_perc.model.measures import COUNTS, GAMMA, LN_G, Measure, R
from gpu_perc.model.shape import Model
from gpu_perc.report import canvas, fit_panels, frames
from gpu_perc.report.figures import side_by_side
from gpu_perc.report.rounding import with_error
from gpu_perc.report.sheets import expectation

NAMES = {"rectangle": "bonds", "rectangle site": "sites", "triangular": "corners"}
OTHER_FORMS = powers(1, 1.145, 2), powers(1, 2).with_terms_of(logarithmic())
SMALLEST = (4, 8, 16, 32, 64)


def load() -> Study:
    return Study.of(sorted(campaign.FOLDER.glob("*.csv")))


def _shown(found: Extrapolation | Combined) -> str:
    return with_error(found.value, found.error)


def _names(study: Study) -> list[str]:
    return [NAMES[str(model)] for model in study.models]


def _controlled(study: Study) -> list[Exponent]:
    fits = (
        controlled_exponent(study, model, model.shape.mirrors(model)[0], R, COUNTS, DEFAULT)
        for model in study.models
    )
    return [each for each in fits if each]


def systems(study: Study, found: Combined) -> str:
    rows = gpu_perc.analyze(study).set_index(["observable", "model"])
    precisions = np.array([x.error for x in found.systems]) ** 2 + np.square(found.shifts)
    weights = 1 / precisions / np.sum(1 / precisions)
    header = "system", "plain", "controlled", "statistical", "forms", "without the backbone"
    return markdown(
        [*header, "weight"],
        (
            [
                NAMES[name],
                with_error(rows["exponent"]["R_AB", name], rows["error"]["R_AB", name]),
                _shown(each) + " !" * (not rows["reliable"]["R_AB controlled", name]),
                *(f"{each.statistical:.5f}", f"{each.systematic:.5f}"),
                *(f"{shift:+.5f}", f"{weight:.0%}"),
            ]
            for name, each, shift, weight in zip(
                map(str, study.models), found.systems, found.shifts, weights, strict=True
            )
        ),
    )


def budget(quoted: Quoted) -> str:
    found = quoted.conduction
    return markdown(
        ["source", "size"],
        [
            ["statistical", f"{found.statistical:.5f}"],
            ["the form of the corrections, and the path's exponent", f"{found.forms:.5f}"],
            ["the backbone as a control", f"{found.controls:.5f}"],
            [
                f"factor for the systems' disagreement, chi2/dof = {found.chi2:.1f}/2",
                f"{found.disagreement:.2f}",
            ],
            ["factor for the misses of the known exponents", f"{quoted.calibration:.2f}"],
            ["**total**", f"**{quoted.result[1]:.5f}**"],
        ],
    )


def known(study: Study, quoted: Quoted) -> str:
    model = next(iter(study.models))
    return markdown(
        ["measure", *_names(study), "together", "known", "sigmas"],
        (
            [
                *(measure.name, *map(_shown, found.systems), _shown(found)),
                *(expectation(*measure.expected(model, "AB")), f"{quoted.pulls[measure]:+.1f}"),
            ]
            for measure, found in quoted.freed.items()
        ),
    )


def with_corner_terms(form: Form, model: Model) -> Form:
    for each in known_corrections(model, R, *COUNTS):
        form = form if each.name in form.name else form.with_terms_of(each)
    return form


def by_form(study: Study) -> str:
    def cell(form: Form, each: Exponent) -> str:
        fits = averaging.candidates(each.series, [with_corner_terms(form, each.model)])
        return _shown(averaging.average(fits))

    fits = _controlled(study)
    return markdown(
        ["corrections", *_names(study)],
        (
            [form.name + " (not in the rule)" * (form in OTHER_FORMS)]
            + [cell(form, each) for each in fits]
            for form in (*averaging.FORMS, *OTHER_FORMS)
        ),
    )


def with_a_further_term(study: Study, term: Form) -> str:
    """Each system's fits once more, with a term that the rule gives only to corners."""

    def cell(model: Model, target: Measure) -> str:
        controls = [each for each in COUNTS if each != target]
        fit = controlled_exponent(
            study, model, model.shape.mirrors(model)[0], target, controls, DEFAULT
        )
        assert fit
        terms = known_corrections(model, target, *controls) or [term]
        return _shown(averaging.extrapolate(fit.series, DEFAULT, known=terms))

    first = next(iter(study.models))
    return markdown(
        ["measure", *_names(study), "known"],
        (
            [
                *(target.name, *(cell(model, target) for model in study.models)),
                "-" if target == R else expectation(*target.expected(first, "AB")),
            ]
            for target in (R, *COUNTS)
        ),
    )


def _variations(study: Study) -> Iterator[tuple[str, Combined]]:
    yield "none", combined(study, R)
    for size in SMALLEST[1:]:
        yield f"sizes from {size}", combined(study, R, FitOptions(min_size=size))
    for size in (256, 1024):
        yield f"sizes up to {size}", combined(study, R, FitOptions(max_size=size))
    for measure in (LN_G, GAMMA):
        yield f"{measure.name} in place of R", combined(study, measure)
    for rng, rows in study.table.groupby("rng"):
        yield f"{str(rng).capitalize()} alone", combined(Study(rows), R)


def variations(study: Study) -> str:
    return markdown(
        ["change", *_names(study), "together"],
        ([name, *map(_shown, x.systems), _shown(x)] for name, x in _variations(study)),
    )


def generators(study: Study) -> str:
    found = gpu_perc.compare_generators(study)
    verdict = "agree" if found["agree"].all() else "do not agree"
    return paragraph(
        f"Size by size, the two generators {verdict}: of {len(found)} comparisons by chi-square, "
        f"one for each average of each system, the lowest has p = {found['p_value'].min():.2g}."
    )


def samples(study: Study) -> str:
    sizes, spent = (16, 256, 1024, 4096), campaign.finished()
    counts = {
        NAMES[str(model)]: study.rows_of(model).groupby("L")["samples"].sum()
        for model in study.models
    }
    hours = {name: sum(x for key, x in spent.items() if key[1] == name) / 3600 for name in counts}
    return markdown(
        ["system", *(f"L = {size}" for size in sizes), "all sizes", "core-hours"],
        (
            [name, *(f"{row[size]:,}" for size in sizes), f"{row.sum():,}", f"{hours[name]:.2f}"]
            for name, row in counts.items()
        ),
    )


def progress(study: Study) -> str:
    spent = campaign.finished()
    rounds = len(spent) // (len(campaign.SHARES) * len(campaign.GENERATORS))
    text = (
        f"The data holds {rounds} rounds, which took {sum(spent.values()) / 3600:.1f} core-hours. "
        f"The plan has {campaign.ROUNDS} rounds, and was meant to take at least 8 core-hours."
    )
    if rounds > campaign.ROUNDS:
        ends = {rng: campaign.ROUNDS * groups for rng, (_, groups) in campaign.GENERATORS.items()}
        planned = Study(study.table.loc[study.table["group"] < study.table["rng"].map(ends)])
        text += (
            " Its rounds were quicker than the pilot foretold, so more were added to reach that "
            "time, whatever their results. The planned rounds alone give "
            f"{with_error(*Quoted.of(planned).result)}."
        )
    return paragraph(text)


def parts(study: Study) -> dict[str, str]:
    quoted = Quoted.of(study)
    return {
        "quoted": f"**t' = {with_error(*quoted.result)}**\n",
        "systems": systems(study, quoted.conduction),
        "budget": budget(quoted),
        "known": known(study, quoted),
        "logarithmic term": with_a_further_term(study, logarithmic()),
        "slow term": with_a_further_term(study, powers(0.75)),
        "by form": by_form(study),
        "variations": variations(study),
        "controlled generators": generators(study),
        "controlled samples": samples(study),
        "progress": progress(study),
    }


def stability(axes: Axes, each: Exponent, quoted: Sequence[float]) -> None:
    """Full symbols are fits that their chi-square accepts."""
    assert each.found
    for k, form in enumerate(averaging.FORMS):
        axes.errorbar([], [], label=form.name, **canvas.marks(k))
        for size in SMALLEST:
            fit = with_corner_terms(form, each.model).refit(each.series[each.series.sizes >= size])
            full: dict[str, Any] = {"mfc": canvas.colour(k)} if fit.p_value >= GOOD_FIT else {}
            at = size * 2 ** (0.1 * (k - 2.5))
            axes.errorbar(at, fit.exponent, fit.error, ms=3.5, **canvas.marks(k) | full)
    value, error = quoted
    frames.expected_line(axes, value, error, "quoted value")
    axes.set_xscale("log")
    axes.set_xticks(SMALLEST, list(map(str, SMALLEST)))
    axes.set_xticks([], minor=True)
    reach = 4 * max(error, each.found.error)
    axes.set(xlabel="smallest $L$", ylabel="$t'$", ylim=(value - reach, value + reach))
    frames.legend(axes, NAMES[str(each.model)])


def figures(study: Study, folder: Path) -> None:
    fits, quoted = _controlled(study), Quoted.of(study).result
    effective = partial(fit_panels.effective_exponents, exponents=fits, between=(24, 1024))
    panels = [effective, *(partial(stability, each=each, quoted=quoted) for each in fits)]
    canvas.save(side_by_side(panels), folder / "stability.svg")
