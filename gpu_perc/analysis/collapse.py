"""The exponent nu, from the collapse of P on the variable x = (p - p_c) L**(1/nu).

The fit is ln P = h(L) + c1 x + ... + c5 x**5 + corrections. Each size has its own h, so eta does
not enter. The corrections are x / L, x**2 / L, x / L**2, and x (p - p_c) for the curvature of the
scaling field.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gpu_perc.analysis.estimates import Estimates, Series
from gpu_perc.analysis.fitting import Fit, best_design, first_good, solver
from gpu_perc.analysis.runs import Observable
from gpu_perc.analysis.scaling import Extrapolation, combined
from gpu_perc.backends.base import Bools, Floats
from gpu_perc.model import LATTICES, NU, Model

WINDOW = 1.0  # of |x|. It only selects points, so the exact nu in it biases nothing.
FEWEST_SIZES = 4

Scan = Mapping[Model, list[Estimates]]


def scans(models: Scan) -> dict[Model, Scan]:
    """The runs that differ only in p, under their model at threshold."""
    found: dict[Model, dict[Model, list[Estimates]]] = {}
    for model, by_size in models.items():
        if model.lattice in LATTICES:
            found.setdefault(replace(model, p=LATTICES[model.lattice][0]), {})[model] = by_size
    return {critical: scan for critical, scan in found.items() if len(scan) > 1}


def commonest(critical: Model) -> Observable:
    return Observable("P", max(critical.equivalent_pairs().values(), key=len))


@dataclass(frozen=True)
class Points:
    distances: Floats  # p - p_c
    series: Series

    @classmethod
    def of(cls, critical: Model, scan: Scan, observable: Observable) -> "Points":
        each = [Series.of(by_size, observable) for by_size in scan.values()]
        distances = np.repeat([model.p[0] - critical.p[0] for model in scan], list(map(len, each)))
        return cls(
            distances, Series(*map(np.concatenate, zip(*(s.parts for s in each), strict=True)))
        )

    @property
    def x(self) -> Floats:
        return np.asarray(self.distances * self.series.sizes ** (1 / NU))

    @property
    def sizes(self) -> Floats:
        return np.unique(self.series.sizes)

    def within(self, window: float, smallest: float = 2) -> "Points":
        """A size needs two points to say anything."""
        sizes = self.series.sizes
        keep: Bools = (np.abs(self.x) <= window) & (sizes >= smallest)
        keep &= (keep & (sizes == sizes[:, None])).sum(axis=1) >= 2
        return Points(self.distances[keep], self.series[keep])


def _design(points: Points, nus: Floats, terms: int) -> Floats:
    sizes, u = points.series.sizes, points.distances
    x = u * sizes ** (1 / nus[:, None])
    columns = [
        x,
        x**2,
        x / sizes,
        x**3,
        x / sizes**2,
        x**2 / sizes,
        x * u,
        x**4,
        x**5,
        x**3 / sizes,
    ]
    own_levels = (sizes == size for size in points.sizes)
    return np.stack(np.broadcast_arrays(*columns[:terms], *own_levels), axis=-1).astype(float)


def _fit(points: Points, most_terms: int) -> Fit:
    series, spare = points.series, len(points.distances) - len(points.sizes) - 1
    terms = max(1, min(most_terms, spare - 1, 10 if len(points.sizes) > 3 else 4))
    nus = np.linspace(0.8, 2.2, 29)
    for _ in range(3):
        best, coefficients, chi2 = best_design(
            _design(points, nus, terms), series.logs, series.steadied
        )
        nu, step = nus[best : best + 1], nus[1] - nus[0]
        nus = np.linspace(nu[0] - step, nu[0] + step, 21)
    design = _design(points, nu, terms)[0]
    slope = (_design(points, nu + 1e-6, terms)[0] - design) @ coefficients / 1e-6
    resampled = solver(np.column_stack([slope, design]), series.steadied)[0] @ series.resampled
    return Fit(
        "collapse", float(points.sizes[0]), float(nu[0]), resampled, chi2, spare - terms, np.log
    )


def fit_nu(points: Points) -> Extrapolation:
    """Needs FEWEST_SIZES sizes. The checks are a larger smallest size and half the window."""
    smallest = points.sizes[: len(points.sizes) - FEWEST_SIZES + 1]
    fit = first_good(_fit(points.within(WINDOW, size), 9) for size in smallest)
    larger = points.within(WINDOW, min(2 * fit.smallest, points.sizes[-3]))
    narrower = points.within(np.abs(points.x).max() / 2, fit.smallest)
    checks = [_fit(each, 9) for each in (larger, narrower) if len(each.sizes) >= 3]
    return combined([fit], [*checks, _fit(points.within(WINDOW, points.sizes[-2]), 2)])
