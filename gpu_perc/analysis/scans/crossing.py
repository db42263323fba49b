"""The threshold from where curves cross, with no use of its known value."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from gpu_perc.analysis.advice import Note, Step
from gpu_perc.analysis.averages.series import Series
from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.analysis.fitting import averaging, marks
from gpu_perc.analysis.fitting.forms import Extrapolation, Fit, NoFit, powers
from gpu_perc.analysis.fitting.least_squares import LeastSquares
from gpu_perc.analysis.scans.collapse import what_is_missing
from gpu_perc.analysis.scans.points import Scan, Transition
from gpu_perc.arrays import Floats
from gpu_perc.model.measures import P

_FEWEST_ROOTS = 3
# By whether the lattice is built in. A user's may have bonds that cross. The root then still holds
# (Xu, Wang, Hu and Deng, arXiv 2010.02887), but its corrections may be slower.
_CORRECTIONS = {
    True: (powers(4), powers(3), powers(4, 6)),
    False: (powers(4), powers(3), powers(2.4), powers(2.4, 4)),
}


def rough_threshold(scan: Scan, known: Transition, options: FitOptions) -> Extrapolation:
    """Where P L**eta of the two largest sizes cross, between two values of p that were run."""
    observable, by_size = scan.best_sampled(P), dict[float, dict[float, float]]()
    eta = scan.model.theory.exact_eta(observable.events[0]) or 0
    for at in scan.every:
        k, (low, high) = at.observables.index(observable), options.sizes
        if max(2, low) <= at.size <= high and at.samples[k]:
            chance = (at.values[k] * at.trials[k] + 0.5) / (at.trials[k] + 1)
            odds = chance * at.size**eta if eta else chance / (1 - chance)
            by_size.setdefault(at.size, {})[scan.place(at.model)] = float(np.log(odds))
    for small, large in reversed(list(pairwise(sorted(by_size)))):
        common = sorted(by_size[small].keys() & by_size[large].keys())
        gaps = [(p, by_size[large][p] - by_size[small][p]) for p in common]
        rises = [(b - a, p, q, a) for (p, a), (q, b) in pairwise(gaps) if a < 0 <= b]
        if rises:
            rise, p, q, below = max(rises)
            value, width = p - below / rise * (q - p), large ** (-1 / known.nu)
            # Finite sizes shift a crossing too, by a small part of the transition's width.
            error = float(np.hypot((q - p) / 4, width / 5))
            warning = f"A rough value, from where the curves of L = {small} and {large} cross."
            fit = Fit("crossing", small, large, value, np.zeros(1), np.nan, 0, np.log)
            return Extrapolation(value, 0.0, error, error, [fit], warnings=[Note(warning)])
    raise NoFit("The curves of P do not cross.")


def _root(excess: Series, p: Floats, width: float) -> Series:
    """The p at which the excess of one size is 0."""
    # Its inverse hyperbolic tangent is nearly a straight line.
    line, u = (
        excess.mapped(np.arctanh(excess.logs), 1 / (1 - excess.logs**2)),
        (p - p.mean()) / width,
    )
    solved = LeastSquares.linear(line, np.vander(u, min(4, len(p) - 1)))
    polynomial, nearest = np.poly1d(solved.coefficients), u[np.abs(excess.logs).argmin()]
    root = float(min(polynomial.roots, key=lambda x: abs(x - nearest)).real)
    slopes = -np.polyval(solved.weights, root) / polynomial.deriv()(root) * width
    value = np.array([p.mean() + root * width])
    return Series.of_moves(excess.sizes[:1], value, slopes[None] @ line.resampled)


def matching_threshold(scan: Scan, known: Transition, options: FitOptions) -> Extrapolation:
    """The root of P_full + P_any = 1 at each size, extrapolated as L**-4 (Mertens and Ziff)."""
    names = list(map(P.column, scan.model.theory.matching_events))
    roots = []
    every = scan.every
    for size in sorted({at.size for at in every}):
        width = known.window * known.unit * size ** (-1 / known.nu)
        own = [at for at in every if at.size == size and all(map(at.usable, names))]
        k = [every[0].names.index(name) for name in names]
        centre = min(own, key=lambda at: abs(at.values[k].sum() - 1), default=None)
        own = [
            at
            for at in own
            if centre and abs(scan.place(at.model) - scan.place(centre.model)) <= width / 2
        ]
        if len(own) < 3 or not max(2, options.sizes[0]) <= size <= options.sizes[1]:
            continue
        p = np.array([scan.place(at.model) for at in own])
        excess = np.array([at.values[k].sum() - 1 for at in own])
        moves = np.array([at.resampled[:, k].sum(axis=1) for at in own])
        if excess.min() < 0 < excess.max():
            series = Series.of_moves(np.full(len(own), size), excess, moves)
            roots.append(_root(series, p, width))
    if len(roots) < _FEWEST_ROOTS:
        if len(scan.sizes_run(options)) < _FEWEST_ROOTS:
            raise what_is_missing(scan, known, options)
        raise NoFit(
            f"It needs {_FEWEST_ROOTS} sizes with 3 values of p around the threshold.",
            Step(finer=True),
        )
    series = Series.joined(roots)
    forms = [form.for_a_limit() for form in _CORRECTIONS[scan.model.theory.guides_scans]]
    estimate = averaging.average(averaging.candidates(series, forms))
    warnings = marks.of_the_roots(estimate, len(series), int(series.sizes[-1]))
    return replace(estimate, notes=["From the root of P_full = 1 - P_any."], warnings=warnings)
