"""What mean-field theory gives for sigma, and the bounds that hold for any composite."""

import math

import numpy as np
from scipy import optimize, special

from gpu_perc.arrays import Floats
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.on_lattice import OnLattice
from gpu_perc.networks.entries import determinant
from gpu_perc.networks.lattice import Lattice

# All their bonds are alike, which the theory takes for granted.
_REGULAR = "triangular", "square", "honeycomb", "kagome", "cubic", "bcc", "fcc", "diamond"


def has_a_medium(model: OnLattice) -> bool:
    plain = not model.has_site_values and not model.law.has_perfect
    return model.lattice in _REGULAR and model.has_one_p and plain


def full_conductivity(lattice: Lattice) -> float:
    """With unit bonds of unit length, on a regular lattice."""
    return len(lattice.bonds) / lattice.dimension / abs(determinant(lattice.vectors))


def _law(disorder: Disorder) -> tuple[Floats, Floats]:
    """Values of a conducting bond, with their weights."""
    u = (np.arange(2000) + 0.5) / 2000
    match disorder.kind, disorder.parameters:
        case "binary", (first, second, share):
            return np.array([first, second]), np.array([share, 1 - share])
        case "uniform", (low, high):
            values = low + (high - low) * u
        case "lognormal", (width,):
            values = np.exp(width * special.ndtri(u))
        case "powerlaw", (alpha,):
            values = u ** (1 / (1 - alpha))
        case _:
            values = np.ones(1)
    return values, np.full(len(values), 1 / len(values))


def effective_medium(model: OnLattice) -> float:
    """Bruggeman's and Kirkpatrick's sigma for bonds, and Watson and Leath's for square sites.

    It is NaN for other sites.
    """
    lattice, p = model.cell, model.each_p[0]
    if model.dilution == "site":
        known = model.lattice == "square" and model.law.kind == "unit"
        return max(0, 1 - math.pi * (1 - p) * (1 + p) / 2) if known else math.nan
    (values, weights), others = _law(model.law), lattice.neighbours / 2 - 1

    def imbalance(log: float) -> float:
        g = math.exp(log)
        return p * float(weights @ ((values - g) / (values + others * g))) - (1 - p) / others

    low, high = math.log(values.min()) - 30, math.log(values.max()) + 1
    if imbalance(low) <= 0:
        return 0.0
    return math.exp(optimize.brentq(imbalance, low, high)) * full_conductivity(lattice)


def wiener_bounds(model: OnLattice) -> tuple[float, float]:
    """The harmonic and the arithmetic mean of random bonds."""
    (values, weights), p = _law(model.law), model.each_p[0]
    full = full_conductivity(model.cell)
    return full * (p == 1) / float(weights @ (1 / values)), full * p * float(weights @ values)
