"""The rule by which several systems between bars give one t'.

It was fixed before the first sample of scripts/campaigns/conductivity.py.

1. Each system's value and statistical error are those of its controlled fit of R from L = 16, with
   the corrections ln(L)/L, 1/L and L^-2. A chi2/dof above 1 scales that error by its root.
2. Its error from the form is the rms shift under three other forms of as many terms.
3. Its error from the range is the largest shift when the fit begins at L = 24, 32 or 48. Only the
   part of a shift counts that exceeds the shift's own statistical error, in quadrature.
4. The systems are averaged with their inverse squared errors as weights. Their statistical errors
   are independent, and their systematic errors count as fully correlated.
5. The error is multiplied by the root of chi2/dof between the systems, if that is above 1.
6. The steps 1 to 5 are taken for each known exponent, with the other two as its controls. If the
   three results miss by more than their errors, in the root mean square, the error of t' is
   multiplied by that factor too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpu_perc.analysis.averages.study import Study
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting.controlled import controlled_exponent
from gpu_perc.analysis.fitting.forms import Extrapolation
from gpu_perc.arrays import Floats
from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.measures import COUNTS, Measure, R

CORRECTIONS, SMALLEST = "log,1,2", 16
OTHER_CORRECTIONS = ("0.75,1,2", "log,1,1.5", "0.75,1,1.5")
OTHER_SMALLEST = (24, 32, 48)


@dataclass(frozen=True)
class System:
    """The steps 1 to 3."""

    model: Model
    fit: Extrapolation
    form_error: float
    range_error: float

    @classmethod
    def of(cls, study: Study, model: Model, target: Measure) -> "System":
        def fit(corrections: str, smallest: int) -> Extrapolation:
            options = FitOptions.parse(min_size=smallest, corrections=corrections)
            controls = [each for each in COUNTS if each != target]
            pairs = model.mirrors[0]
            exponent = controlled_exponent(study, model, pairs, target, controls, options)
            if not (exponent and exponent.found):
                raise InputError(f"{model} has too few samples for the rule. Run more of them.")
            return exponent.found

        main = fit(CORRECTIONS, SMALLEST)
        shifts = [fit(each, SMALLEST).value - main.value for each in OTHER_CORRECTIONS]
        excesses = [0.0]
        for smallest in OTHER_SMALLEST:
            other = fit(CORRECTIONS, smallest)
            noise = np.mean((other.fits[0].resampled - main.fits[0].resampled) ** 2)
            excesses.append((other.value - main.value) ** 2 - float(noise))
        return cls(model, main, float(np.sqrt(np.mean(np.square(shifts)))), max(excesses) ** 0.5)

    @property
    def systematic(self) -> float:
        """With that of the controls' own exponents."""
        return float(np.linalg.norm([self.fit.systematic, self.form_error, self.range_error]))


@dataclass(frozen=True)
class Combined:
    """The steps 4 and 5."""

    systems: Sequence[System]
    weights: Floats
    value: float
    statistical: float
    systematic: float
    chi2: float

    @classmethod
    def of(cls, study: Study, target: Measure) -> "Combined":
        systems = [System.of(study, model, target) for model in study.models]
        values, statistical, systematic = np.array(
            [[each.fit.value, each.fit.statistical, each.systematic] for each in systems]
        ).T
        precisions = 1 / (statistical**2 + systematic**2)
        weights = precisions / precisions.sum()
        value = float(weights @ values)
        return cls(
            systems,
            weights,
            value,
            float(np.linalg.norm(weights * statistical)),
            float(weights @ systematic),
            float(precisions @ (values - value) ** 2),
        )

    @property
    def disagreement(self) -> float:
        return float(max(1, self.chi2 / max(1, len(self.systems) - 1)) ** 0.5)

    @property
    def error(self) -> float:
        return self.disagreement * float(np.hypot(self.statistical, self.systematic))


@dataclass(frozen=True)
class Quoted:
    """Step 6. A pull is a known exponent's miss, in units of its error."""

    conduction: Combined
    freed: dict[Measure, Combined]
    pulls: dict[Measure, float]

    @classmethod
    def of(cls, study: Study) -> "Quoted":
        freed, pulls = {each: Combined.of(study, each) for each in COUNTS}, {}
        for measure, found in freed.items():
            model = found.systems[0].model
            known, error = measure.expected(model, model.outcomes.pairs[0])
            pulls[measure] = float((found.value - known) / np.hypot(found.error, error))
        return cls(Combined.of(study, R), freed, pulls)

    @property
    def calibration(self) -> float:
        return max(1.0, float(np.mean(np.square(list(self.pulls.values())))) ** 0.5)

    @property
    def result(self) -> tuple[float, float]:
        return self.conduction.value, self.conduction.error * self.calibration
