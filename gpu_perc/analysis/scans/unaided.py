"""The threshold, nu and the powers of L at threshold, from a scan's data alone.

They come from the collapse, which is taken about the rough threshold, and then about its result.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gpu_perc.analysis.advice import MORE_SAMPLES, Note
from gpu_perc.analysis.averages.runs import Observable
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import marks, methods
from gpu_perc.analysis.fitting.forms import Extrapolation, Fit, Form, NoFit
from gpu_perc.analysis.fitting.known_corrections import Quantity
from gpu_perc.analysis.scans import collapse
from gpu_perc.analysis.scans.locating import Located
from gpu_perc.analysis.scans.points import Points, Scan, Transition
from gpu_perc.model.parameters import SHARE

_ROUNDS = 4
# Of the search for 1 / nu, about its rough value. A correction x / L would fit as well at 1 more.
_REACH = 0.45
_ANY_POWER = Form("ln L", lambda L, _: [-np.log(L), np.log(L)])


@dataclass(frozen=True)
class Unaided:
    scan: Scan
    located: Located
    options: FitOptions

    @cached_property
    def _settled(self) -> tuple[Transition, Extrapolation] | NoFit:
        about, largest = self.located.points.about, self.located.points.sizes[-1]
        try:
            for _ in range(_ROUNDS):
                nu = self._nu(about).value
                # The window keeps its width at the largest size.
                about = about._replace(nu=nu, unit=about.unit * largest ** (1 / nu - 1 / about.nu))
                threshold = self._threshold(about)
                about = about._replace(threshold=threshold.value)
        except NoFit as reason:
            return reason
        return about, threshold

    @property
    def about(self) -> Transition:
        """The best that is known."""
        return self.located.points.about if isinstance(self._settled, NoFit) else self._settled[0]

    def _near(self, points: Points, about: Transition) -> Points:
        low, high = self.options.sizes
        near = replace(points, about=about).within(about.window, max(2, low), high)
        if len(near) >= 3 * len(near.sizes) >= 3 * collapse.FEWEST_SIZES:
            return near
        raise collapse.what_is_missing(self.scan, about, self.options)

    def _nu(self, about: Transition) -> Extrapolation:
        rough, near = 1 / self.located.points.about.nu, self._near(self.located.points, about)
        for guess in (rough, rough - _REACH):  # small sizes may have made it far too large
            grid = np.linspace(max(0.1, guess - _REACH), guess + _REACH, 29)
            if (inverse := collapse.averaged(near, grid)).value > grid[1] or grid[0] == 0.1:
                break
        return collapse.nu_of(inverse, grid)

    def _extrapolated(self, points: Points, quantity: Quantity) -> Extrapolation:
        levels = collapse.levels_of(points, points.about.nu)[0]
        plain = replace(self.options, method="default", corrections=None)
        return methods.extrapolate(levels, plain, quantity)

    def _threshold(self, about: Transition) -> Extrapolation:
        """Off threshold the levels drift as L**(1/nu)."""
        near = self._near(self.located.points, about)
        slope = collapse.levels_of(near, about.nu)[1]
        quantity = Quantity(
            self.scan.model,
            lambda form: form.leading_with(lambda L: -slope * L ** (1 / about.nu)),
            known=() if self.located.crosses else (_ANY_POWER,),
        )
        shift = self._extrapolated(near, quantity).times(about.unit)
        return replace(shift, value=about.threshold + shift.value)

    def _with_warnings(self, estimate: Extrapolation) -> Extrapolation:
        own = marks.of_the_parameter(self.scan.curve.parameter)
        return replace(estimate, warnings=[*dict.fromkeys([*estimate.warnings, *own])])

    def threshold(self) -> Extrapolation:
        if not isinstance(self._settled, NoFit):
            how = "tends to a constant" if self.located.crosses else "follows a power law"
            note = f"From the data alone: where {self.located.points.observable.name} {how}."
            return self._with_warnings(replace(self._settled[1], notes=[note]))
        (value, nu, _, unit), sizes = self.about, self.located.points.sizes
        # Finite sizes shift it too, by a part of the transition's width.
        shift = unit * sizes[-1] ** (-1 / nu) * (0.2 if self.located.crosses else 1)
        error = float(np.hypot(self.located.spacing / 4, shift))
        fit = Fit("rough", sizes[0], sizes[-1], value, np.zeros(1), np.nan, 0, np.log)
        return Extrapolation(
            value, 0.0, error, error, [fit], warnings=[Note("A rough value.") + self._settled.note]
        )

    def _with_threshold(self, fit: Callable[[Transition], Extrapolation]) -> Extrapolation:
        """With the part of the error that comes from the threshold's."""
        if isinstance(self._settled, NoFit):
            raise self._settled
        about, threshold = self._settled
        estimate = fit(about)
        try:
            low, high = (
                fit(about._replace(threshold=about.threshold + sign * threshold.error)).value
                for sign in (-1, 1)
            )
        except NoFit:
            raise NoFit("The threshold is too uncertain.", MORE_SAMPLES) from None
        slope = max(abs(low - estimate.value), abs(high - estimate.value)) / threshold.error
        parts = (
            float(np.hypot(own, slope * theirs))
            for own, theirs in (
                (estimate.statistical, threshold.statistical),
                (estimate.systematic, threshold.systematic),
            )
        )
        estimate = replace(estimate, warnings=estimate.warnings or threshold.warnings)
        return self._with_warnings(estimate.with_errors(*parts))

    @cached_property
    def _final_nu(self) -> Extrapolation:
        estimate, sizes = (
            self._with_threshold(self._nu),
            self._near(self.located.points, self.about).sizes,
        )
        warnings = marks.of_a_collapse(estimate, int(sizes[0]), int(sizes[-1]))
        return replace(estimate, warnings=estimate.warnings or warnings)

    def nu(self) -> Extrapolation:
        return self._final_nu

    def power(self, observable: Observable) -> Extrapolation:
        """With which it falls with L at the threshold; or grows, if its measure does."""
        points, model = Points.of(self.scan, observable, self.about), self.scan.model
        largest, name = self.scan.sizes_run(self.options)[-1], self.scan.curve.parameter.name
        warnings = tuple(marks.of_the_disorder(model, largest, name == SHARE.name))
        threshold = self.about.threshold
        nearest = min(self.scan.models, key=lambda each: abs(self.scan.place(each) - threshold))
        allowance = partial(nearest.theory.slow_correction, model.outcomes.conducts)
        quantity = Quantity(model, allowance=allowance, warnings=warnings)
        if observable.measure.traits.of_clusters:  # which know nothing of the bonds' values
            quantity = Quantity(model)
        return self._with_threshold(lambda x: self._extrapolated(self._near(points, x), quantity))
