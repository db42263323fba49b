"""The rule by which the controlled campaign quotes t'. It was fixed before the first sample.

1. Each system gives the row "R_AB controlled" of `analyze`: the default method, with the backbone,
   the red bonds and the path as controls. docs/analysis.md gives its forms and their reasons.
2. Along a bar, the backbone has a correction ln(L)/L that those forms lack. So each system is also
   fitted without that control, and the shift counts as a further systematic error.
3. The systems are averaged with their inverse squared errors as weights. Their statistical errors
   are independent, and their systematic errors count as fully correlated.
4. The error is multiplied by the root of chi2/dof between the systems, if that is above 1.
5. The steps 1, 3 and 4 are taken for each known exponent, with the other two as its controls. If
   the three results miss by more than their errors, in the root mean square, the error of t' is
   multiplied by that factor too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpu_perc.analysis.controlled import controlled_exponent
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import Extrapolation
from gpu_perc.analysis.study import Study
from gpu_perc.model.measures import BACKBONE, COUNTS, Measure, R

DEFAULT = FitOptions()


@dataclass(frozen=True)
class Combined:
    systems: Sequence[Extrapolation]
    shifts: Sequence[float]  # of step 2
    value: float
    statistical: float
    forms: float  # the systematic error of step 1
    controls: float  # and that of step 2
    chi2: float

    @property
    def disagreement(self) -> float:
        return float(max(1, self.chi2 / (len(self.systems) - 1)) ** 0.5)

    @property
    def error(self) -> float:
        return self.disagreement * float(
            np.linalg.norm([self.statistical, self.forms, self.controls])
        )


def by_system(
    study: Study, target: Measure, controls: Sequence[Measure], options: FitOptions = DEFAULT
) -> list[Extrapolation]:
    fits = [
        controlled_exponent(study, model, model.shape.mirrors(model)[0], target, controls, options)
        for model in study.models
    ]
    found = [each.found for each in fits if each and each.found]
    assert len(found) == len(fits), "a system has too few samples"
    return found


def combined(study: Study, target: Measure, options: FitOptions = DEFAULT) -> Combined:
    controls = [each for each in COUNTS if each != target]
    systems = others = by_system(study, target, controls, options)
    if target == R:
        others = by_system(study, R, [each for each in controls if each != BACKBONE], options)
    values, statistical, forms = np.array(
        [[x.value, x.statistical, x.systematic] for x in systems]
    ).T
    shifts = np.array([each.value for each in others]) - values
    precisions = 1 / (statistical**2 + forms**2 + shifts**2)
    weights = precisions / precisions.sum()
    value = float(weights @ values)
    return Combined(
        *(systems, shifts.tolist(), value, float(np.linalg.norm(weights * statistical))),
        *(float(weights @ forms), float(weights @ np.abs(shifts))),
        float(precisions @ (values - value) ** 2),
    )


@dataclass(frozen=True)
class Quoted:
    conduction: Combined
    freed: dict[Measure, Combined]
    pulls: dict[Measure, float]

    @classmethod
    def of(cls, study: Study) -> "Quoted":
        freed, pulls = {each: combined(study, each) for each in COUNTS}, {}
        for measure, found in freed.items():
            known, error = measure.expected(next(iter(study.models)), "AB")
            pulls[measure] = float((found.value - known) / np.hypot(found.error, error))
        return cls(combined(study, R), freed, pulls)

    @property
    def calibration(self) -> float:
        return max(1.0, float(np.mean(np.square(list(self.pulls.values())))) ** 0.5)

    @property
    def result(self) -> tuple[float, float]:
        return self.conduction.value, self.conduction.error * self.calibration
