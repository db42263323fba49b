"""What the measures of clusters give beside their own exponents: tau, and two limits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from gpu_perc.analysis.advice import Note
from gpu_perc.analysis.averages.estimates import Estimates
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import methods
from gpu_perc.analysis.fitting.forms import Extrapolation
from gpu_perc.analysis.fitting.known_corrections import Quantity
from gpu_perc.analysis.fitting.outcome import Exponent
from gpu_perc.model import clusters
from gpu_perc.model.theory import UNKNOWN

# The row of each measure that is fitted.
ROWS = {
    clusters.LARGEST: "d_f",
    clusters.SECOND: "d_f of second",
    clusters.STRENGTH: "beta/nu",
    clusters.CHI: "gamma/nu",
    clusters.SUSCEPTIBILITY: "gamma/nu of susceptibility",
}
BINDER = "Binder"


def _tau(of_largest: Exponent) -> Exponent:
    dimension, (expected, error) = of_largest.model.dimension, of_largest.expected

    def fit(options: FitOptions) -> Extrapolation:
        d_f = of_largest.refit(options)
        tau = replace(d_f.times(dimension / d_f.value**2), value=1 + dimension / d_f.value)
        return replace(tau, notes=["From d_f by hyperscaling, as 1 + d / d_f."])

    known = 1 + dimension / expected, dimension * error / expected**2
    return Exponent(of_largest.model, "tau", of_largest.method, None, known, refit=fit)


def _limit(
    like: Exponent, name: str, series: Series, expected: tuple[float, float], note: str
) -> Exponent:
    """`like` is an exponent of the same model, which says whether that is at threshold."""

    def fit(options: FitOptions) -> Extrapolation:
        options = replace(options, method="default") if options.method == "paper" else options
        return methods.limit_of(series, Quantity(like.model, warnings=like.doubts), options)

    return Exponent(like.model, name, like.method, None, expected, remark=Note(note), refit=fit)


def further_rows(
    fitted: Exponent, by_size: Sequence[Estimates], options: FitOptions
) -> Iterator[Exponent]:
    """Those that follow this measure's own row. Off threshold there are none."""
    if fitted.measure == clusters.LARGEST and fitted.has_a_law:
        yield _tau(fitted).fitted(options)
        powers = {clusters.LARGEST_SQUARED.name: 1.0, clusters.LARGEST.name: -2.0}
        note = "The mean square of the largest cluster over its squared mean, at infinite size."
        series = Series.of_product(by_size, powers)
        yield _limit(fitted, BINDER, series, UNKNOWN, note).fitted(options)
    if fitted.measure == clusters.CLUSTERS and fitted.has_a_law:
        known, note = fitted.model.theory.clusters_a_site, "The clusters a site, at infinite size."
        yield _limit(fitted, "clusters_limit", fitted.sized, known, note).fitted(options)
