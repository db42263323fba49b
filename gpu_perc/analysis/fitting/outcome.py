"""One fitted exponent, and its row in a table."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gpu_perc.analysis.advice import Note, note_columns
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting.forms import Extrapolation, NoFit
from gpu_perc.model.base import Model
from gpu_perc.model.measures import GAMMA, LN_G, SIGMA, Measure, R, Traits
from gpu_perc.model.parameters import Curve

COLUMNS = [
    *("model", "observable", "exponent", "error", "statistical", "systematic"),
    *("expected", "expected_error", "sigmas", "method", "corrections", "omega", "L_min", "L_max"),
    *("chi2", "dof", "p_value", "reason", "note", "reliable", "advice"),
]


def _no_fit(options: FitOptions) -> Extrapolation:
    raise NoFit("It has no fit of its own.")


@dataclass(frozen=True)
class Exponent:
    model: Model
    name: str
    method: str
    series: Series | None  # all sizes, also those outside the user's range; None for a scan
    expected: tuple[float, float]  # and its error; NaN if nothing is expected
    found: Extrapolation | None = None
    remark: Note = Note()  # noqa: RUF009  # without an extrapolation, the reason
    measure: Measure | None = None  # None for the results of a scan
    controls: tuple[Measure, ...] = ()  # the control variates, if it has any
    limit_of: str = ""  # the name of a P, if this is no exponent but what that tends to
    # Fits it with any options, or raises NoFit.
    refit: Callable[[FitOptions], Extrapolation] = _no_fit
    row_name: str = ""  # in the place of `name`, which is an observable's
    has_a_law: bool = True  # whether nothing is known to rule a power law out
    doubts: tuple[Note, ...] = ()  # whether the model is at threshold
    title: str = ""  # in the place of the model's name
    curve: Curve | None = None  # of a scan, with the `grid` of a `Subject`
    grid: Callable[[float], Sequence[float]] = lambda largest: ()

    @property
    def sized(self) -> Series:
        """The series, where it is known to have one."""
        assert self.series is not None
        return self.series

    def fitted(self, options: FitOptions) -> "Exponent":
        """With its extrapolation; or with the reason why there is none, before its remark."""
        try:
            return replace(self, found=self.refit(options))
        except NoFit as reason:
            return replace(self, found=None, remark=reason.note + self.remark)

    @property
    def traits(self) -> Traits:
        return self.measure.traits if self.measure else Traits()

    @property
    def gives_t_over_nu(self) -> bool:
        """Whether it is that, or is the t' of a conductance, which is d - 2 less."""
        is_conduction = self.measure in (SIGMA, GAMMA, R, LN_G) and self.has_a_law
        return is_conduction and not self.model.theory.is_a_critical_composite

    def t_over_nu(self) -> "Exponent":
        """The row that gives t / nu from this one."""
        more = 0 if self.measure == SIGMA else self.model.dimension - 2

        def shifted(estimate: Extrapolation) -> Extrapolation:
            fits, checks = (
                [replace(fit, exponent=fit.exponent + more) for fit in each]
                for each in (estimate.fits, estimate.checks)
            )
            return replace(estimate, value=estimate.value + more, fits=fits, checks=checks)

        return replace(
            self,
            row_name=f"t/nu from {self.name}",
            expected=(self.expected[0] + more, self.expected[1]),
            found=self.found and shifted(self.found),
            refit=lambda options: shifted(self.refit(options)),
            measure=None,
            controls=(),
        )

    @property
    def reliable(self) -> bool:
        return bool(self.found and not self.found.warnings)

    @property
    def note(self) -> Note:
        if not self.found:
            return self.remark
        return Note.joined([*self.found.warnings, *self.found.notes, self.remark])

    def row(self, advice: str = "") -> dict[str, object]:
        """`advice` says in a command what the steps of its note are."""
        row: dict[str, object] = {"model": self.title or str(self.model)}
        row["observable"] = self.row_name or self.name
        row |= dict(zip(("expected", "expected_error"), self.expected, strict=True))
        row |= {"method": self.method, "reliable": self.reliable, **note_columns(self.note, advice)}
        if not (estimate := self.found):
            return row | {"corrections": "", "reason": self.remark.text}
        fit, omegas = estimate.best, (f.parameter for f in estimate.fits if f.parameter > 0)
        return row | {
            "exponent": estimate.value,
            "error": estimate.error,
            "statistical": estimate.statistical,
            "systematic": estimate.systematic,
            "sigmas": (estimate.value - self.expected[0])
            / np.hypot(estimate.error, self.expected[1]),
            "corrections": "; ".join(dict.fromkeys(each.form for each in estimate.fits)),
            "omega": next(omegas, np.nan),
            "L_min": fit.smallest,
            "L_max": fit.largest,
            "chi2": fit.chi2,
            "dof": fit.dof,
            "p_value": fit.p_value,
            "reason": "",
        }


def exponent_rows(rows: Iterable[dict[str, object]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=COLUMNS).astype({"reliable": bool})
