"""Weighted fits of ln A = a - x ln L + corrections, and the rule for the smallest size."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from gpu_perc.analysis.advice import Note, Refit, Step
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.fitting.least_squares import LeastSquares
from gpu_perc.arrays import Floats

GOOD_FIT = 0.1  # the p-value from which a range of sizes is accepted
FAILED_FIT = 1e-3  # below this p-value the corrections do not describe the data


class NoFit(Exception):
    """There is no result. Its note says why, and what would give one."""

    def __init__(self, why: Note | str, *steps: Step | Refit) -> None:
        self.note = Note() + why + Note("", *steps)
        super().__init__(self.note.text)


@dataclass(frozen=True)
class Fit:
    form: str
    smallest: float  # size
    largest: float
    exponent: float
    resampled: Floats  # how the exponent moves when the groups are resampled
    chi2: float
    dof: int
    curve: Callable[[Floats], Floats]  # ln A at any sizes
    parameter: float = np.nan  # the fitted omega or shift
    # What the corrections still add to the exponent, or to the limit, at a size.
    correction: Callable[[float], float] = lambda _: 0.0

    @property
    def error(self) -> float:
        return float(np.sqrt(np.mean(self.resampled**2)))

    @property
    def p_value(self) -> float:
        return p_value(self.chi2, self.dof)


@dataclass(frozen=True)
class Extrapolation:
    value: float
    statistical: float
    systematic: float
    error: float
    fits: Sequence[Fit]
    omega: float = 1  # the leading correction, for plots
    notes: Sequence[str] = ()
    checks: Sequence[Fit] = ()
    effective: Callable[[Floats], Floats] | None = None  # if the fit is to the effective exponents
    weights: Sequence[float] = ()  # of the fits, if they are averaged; the largest comes first
    remaining: float = 0.0  # what the corrections still amount to at the largest size
    warnings: Sequence[Note] = ()  # why the error may not hold

    @property
    def best(self) -> Fit:
        """The one whose chi-square is reported: the first that has a size left to test it."""
        return next((fit for fit in self.fits if fit.dof), self.fits[0])

    def with_errors(self, statistical: float, systematic: float) -> "Extrapolation":
        error = float(np.hypot(statistical, systematic))
        return replace(self, statistical=statistical, systematic=systematic, error=error)

    def widened(self, allowance: float) -> "Extrapolation":
        return self.with_errors(self.statistical, float(np.hypot(self.systematic, allowance)))

    def times(self, factor: float) -> "Extrapolation":
        return replace(
            self,
            value=factor * self.value,
            statistical=factor * self.statistical,
            systematic=factor * self.systematic,
            error=factor * self.error,
        )


def p_value(chi2: float, dof: int) -> float:
    return float(special.chdtrc(dof, chi2)) if dof > 0 else np.nan


@dataclass(frozen=True)
class Form:
    """`terms(L, q)` are the functions beside the constant; the exponent multiplies the first."""

    name: str
    terms: Callable[[Floats, Floats], list[Floats]]
    grid: tuple[float, ...] = (0.0,)  # the values of q to try
    sought: int = 0  # the coefficient that the fit is for
    exact: int = 0  # so many of a limit's first terms are known, and count as no correction

    def for_a_limit(self) -> "Form":
        """For a quantity that tends to a constant: its logarithm takes the exponent's place."""
        return Form(self.name, lambda L, q: self.terms(L, q)[1:], self.grid, -1)

    def for_a_shifted_limit(self, power: float) -> "Form":
        """For a constant that is approached as L**-power, with these corrections to that."""

        def terms(sizes: Floats, q: Floats) -> list[Floats]:
            return [sizes**-power * x for x in (sizes**0, *self.terms(sizes, q)[1:])]

        return Form(self.name, terms, self.grid, -1, exact=1)

    def leading_with(self, term: Callable[[Floats], Floats]) -> "Form":
        """For the coefficient of another function than -ln L."""
        return Form(self.name, lambda L, q: [term(L), *self.terms(L, q)[1:]], self.grid)

    def with_terms_of(self, other: "Form") -> "Form":
        """With the corrections of another form as well, which has no q."""
        name = f"{other.name}, {self.name}".removesuffix(", none")
        return Form(name, lambda L, q: [*self.terms(L, q), *other.terms(L, q)[1:]], self.grid)

    def design(self, sizes: Floats, q: Floats) -> Floats:
        columns = np.broadcast_arrays(*self.terms(sizes, q[:, None]), np.ones((len(q), len(sizes))))
        return np.stack(columns, axis=-1)

    @cached_property
    def parameters(self) -> int:
        linear: int = self.design(np.array([2.0]), np.array(self.grid[-1:])).shape[2]
        return linear + (len(self.grid) > 1)

    def fit(self, series: Series, anew: bool = False) -> Fit:
        """With `anew`, q is searched again in each resampling, so its bounds limit the error."""
        design = partial(self.design, series.sizes)
        if anew:
            finer = np.linspace(self.grid[0], self.grid[-1], 4 * len(self.grid) - 3)
            solved = LeastSquares(series, design, finer)
        else:
            solved = LeastSquares(series, design, np.array(self.grid), refinements=2)
        coefficients, q = solved.coefficients, np.array([solved.q])

        def correction(size: float) -> float:
            ends = self.design(np.array([size / 2, size]), q)[0]
            if self.sought:
                return float(ends[1, self.exact : -1] @ coefficients[self.exact : -1])
            change = ends[1] - ends[0]
            return float(change[1:] @ coefficients[1:] / change[0])

        return Fit(
            form=self.name,
            smallest=float(series.sizes[0]),
            largest=float(series.sizes[-1]),
            exponent=float(coefficients[self.sought]),
            resampled=solved.moves(self.sought),
            chi2=solved.chi2,
            dof=len(series) - self.parameters,
            curve=lambda at: self.design(at, q)[0] @ coefficients,
            parameter=solved.q if len(self.grid) > 1 else np.nan,
            correction=correction,
        )

    def best_range(self, series: Series) -> Fit:
        """The fit from the smallest size that is accepted. Without a spare size, it is exact."""
        firsts = range(max(1, len(series) - self.parameters))
        return first_good(self.fit(series[first:]) for first in firsts)


def first_good(fits: Iterable[Fit]) -> Fit:
    """The first acceptable fit, or else the least bad one."""
    rejected = []
    for fit in fits:
        if fit.p_value >= GOOD_FIT:
            return fit
        rejected.append(fit)
    return max(rejected, key=lambda fit: (fit.p_value, -fit.chi2))


def powers(*omegas: float) -> Form:
    name = ", ".join("1/L" if omega == 1 else f"L^-{omega:g}" for omega in omegas) or "none"
    return Form(name, lambda L, _: [-np.log(L), *(L**-omega for omega in omegas)])


def logarithmic() -> Form:
    """What two corrections amount to whose powers both lie near 1."""
    return Form("ln(L)/L", lambda L, _: [-np.log(L), np.log(L) / L])


def free_omega(*fixed: float) -> Form:
    name = ", ".join(["L^-omega", *(f"L^-{omega:g}" for omega in fixed)])
    grid = tuple(np.linspace(0.5, 1.9, 15))
    return Form(name, lambda L, q: [-np.log(L), L**-q, *(L**-omega for omega in fixed)], grid)
