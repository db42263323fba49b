"""What only triangles give: the three-point ratio, and the dimension of a single corner."""

from collections import Counter
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd

from gpu_perc.analysis.advice import Note, note_columns
from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.averages.study import Sources, Study
from gpu_perc.analysis.averages.tails import verdict
from gpu_perc.analysis.commands import Subject, advice_for
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import methods
from gpu_perc.analysis.fitting.forms import Form, NoFit
from gpu_perc.analysis.fitting.known_corrections import Quantity
from gpu_perc.model.base import Model
from gpu_perc.model.triangle import CORNERS, PAIRS, THREE_POINT_RATIO, Triangle, corner_dimension
from gpu_perc.options import FitChoices, public

RATIO_TITLE = "P_ABC / sqrt(P_AB P_BC P_CA)"
RATIO_LABEL = r"$P_{ABC}\,/\sqrt{P_{AB}P_{BC}P_{CA}}$"
EVERY_PAIR = "a run without --condition, or one with each of --condition AB, BC and CA"


def _triangles(study: Study) -> list[tuple[Triangle, list[Estimates]]]:
    return [
        (model, by_size) for model, by_size in study.models.items() if isinstance(model, Triangle)
    ]


def _pooled(model: Model, powers: dict[str, float]) -> dict[str, float]:
    """Powers by event become powers by observable."""
    first = {pair: same[0] for same in model.mirrors for pair in same}
    pooled: Counter[str] = Counter()
    for event, power in powers.items():
        pooled.update({f"P_{first.get(event, event)}": power})
    return {name: power for name, power in pooled.items() if power}


def _table(
    rows: list[tuple[object, ...]], columns: list[str], asked: list[tuple[Subject, Note]]
) -> pd.DataFrame:
    """`asked` has the note of each row."""
    table = pd.DataFrame(rows, columns=[*columns, "error", "expected", "reliable"])
    notes = map(note_columns, (note for _, note in asked), advice_for(asked))
    table = table.join(pd.DataFrame(list(notes), columns=["note", "advice"]))
    distance = table[columns[-1]] - table["expected"]
    table.insert(len(columns) + 2, "sigmas", distance / table["error"].where(table["error"] > 0))
    return table.astype({"reliable": bool})


def _fitted(
    by_size: list[Estimates],
    powers: dict[str, float],
    options: FitOptions,
    quantity: Quantity,
) -> tuple[float, float, bool, Note]:
    """The value, its error, whether that is reliable, and a note."""
    series = Series.of_product(by_size, powers).between(*options.sizes, [at.size for at in by_size])
    try:
        estimate = methods.extrapolate(series, options, quantity)
    except NoFit as reason:
        return np.nan, np.nan, False, reason.note
    return (
        estimate.value,
        estimate.error,
        not estimate.warnings,
        Note.joined([*estimate.warnings, *estimate.notes]),
    )


def _estimated(by_size: list[Estimates], powers: dict[str, float]) -> list[Estimates]:
    """A conditioned run may leave a factor out."""
    return [at for at in by_size if all(at.samples[at.names.index(name)] for name in powers)]


@public
def three_point_ratio(*results: Sources, **options: Unpack[FitChoices]) -> pd.DataFrame:
    """The ratio P_ABC / sqrt(P_AB P_BC P_CA) of triangles, which has a universal limit.

    Returns
    -------
    pandas.DataFrame
        One row for each `model` and size `L` at which all corners were ever connected, with the
        `ratio` and its `error`. At threshold a last row with an infinite L extrapolates, `expected`
        is the limit, and `sigmas` the distance from it. Where `reliable` is false, `note` says why
        and what to run.

    Raises
    ------
    InputError
        If the results are damaged, contradict each other or hold no group, or an option is wrong.

    Examples
    --------
    >>> runs = gpu_perc.sweep(sizes=[2, 4, 8, 16, 32], samples=20_000, group_size=1000, seed=1)
    >>> gpu_perc.three_point_ratio(runs)["L"].tolist()
    [2.0, 4.0, 8.0, 16.0, 32.0, inf]
    """
    return ratio_table(Study.of(*results, **options), FitOptions.parse(**options))


def ratio_table(study: Study, options: FitOptions) -> pd.DataFrame:
    return study.once(("ratio", options), lambda: _ratio_table(study, options)).copy()


def _ratio_table(study: Study, options: FitOptions) -> pd.DataFrame:
    remark = ""
    if options.method == "paper":
        options = replace(options, method="default")
        remark = "By the default method, since --method paper has no such fit."
    rows: list[tuple[object, ...]] = []
    asked: list[tuple[Subject, Note]] = []
    for model, every in _triangles(study):
        powers = _pooled(model, {"ABC": 1.0} | dict.fromkeys(PAIRS, -0.5))
        expected = THREE_POINT_RATIO if model.theory.critical and model.corner_angles else np.nan
        by_size, empty = _estimated(every, powers), []
        subject = Subject(study, model, CORNERS, options)
        for at in by_size:
            ratio, error = at.product(powers)
            warning = max(
                (verdict(at, at.names.index(x)).warning for x in powers), key=lambda x: x.text
            )
            if ratio > 0:
                rows.append((str(model), float(at.size), ratio, error, expected, not warning))
                asked.append((subject, warning))
            else:
                empty.append(str(at.size))
        if expected > 0 and len(by_size) - len(empty) > 1:
            log, error, reliable, note = _fitted(
                by_size, powers, options, Quantity(model, Form.for_a_limit)
            )
            lost = f"L = {', '.join(empty)} left out, with no sample that connects all corners."
            asked.append((subject, Note.joined([note, remark, lost if empty else ""])))
            rows.append((str(model), np.inf, np.exp(log), np.exp(log) * error, expected, reliable))
    return _table(rows, ["model", "L", "ratio"], asked)


@public
def corner_dimensions(*results: Sources, **options: Unpack[FitChoices]) -> pd.DataFrame:
    """The dimension x of each corner of a triangle, from sqrt(P_AB P_CA / P_BC) ~ L**-x(A).

    Returns
    -------
    pandas.DataFrame
        One row for each critical `model` and each `corner` with a different `angle`, with `x` and
        its `error`. `expected` is 60 degrees over the angle, and `sigmas` is the distance from it
        in units of the error. Where `reliable` is false, `note` says why and what to run.

    Raises
    ------
    InputError
        If the results are damaged, contradict each other or hold no group, or an option is wrong.

    Examples
    --------
    >>> runs = gpu_perc.sweep(sizes=[2, 4, 8, 16, 32], samples=20_000, group_size=1000, seed=1)
    >>> gpu_perc.corner_dimensions(runs)[["angle", "expected"]].values.tolist()
    [[60.0, 1.0]]
    """
    return corner_table(Study.of(*results, **options), FitOptions.parse(**options))


def corner_table(study: Study, options: FitOptions) -> pd.DataFrame:
    return study.once(("corner", options), lambda: _corner_table(study, options)).copy()


def _corner_table(study: Study, options: FitOptions) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = []
    asked: list[tuple[Subject, Note]] = []
    for model, every in _triangles(study):
        angles = model.corner_angles if model.theory.critical and model.corner_angles else ()
        for angle in dict.fromkeys(angles):
            corner = CORNERS[angles.index(angle)]
            powers = _pooled(model, {pair: 0.5 if corner in pair else -0.5 for pair in PAIRS})
            if by_size := _estimated(every, powers):
                x, error, reliable, note = _fitted(by_size, powers, options, Quantity(model))
                asked.append((Subject(study, model, PAIRS[0], options), note))
                rows.append(
                    (str(model), corner, angle, x, error, corner_dimension(angle), reliable)
                )
    return _table(rows, ["model", "corner", "angle", "x"], asked)
