"""The triangle between the corners A, B and C: its lattices, and what theory knows of it.

Its sites are (i, j) with i + j <= L. Bond k of a cell lies opposite corner k, and conducts with
the probability p[k]. The equations are those of Lajko and Turban.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from gpu_perc.errors import InputError
from gpu_perc.model.measures import Traits
from gpu_perc.model.shape import (
    P_DECIMALS,
    Model,
    Shape,
    dilution_words,
    lattice_probabilities,
    probability,
)
from gpu_perc.networks import lattices
from gpu_perc.options.parsing import choice

if TYPE_CHECKING:
    from gpu_perc.networks.plane import PlaneNetwork

CORNERS = "ABC"
PAIRS = ("AB", "BC", "CA")
# P_ABC / sqrt(P_AB P_BC P_CA) at large L: Simmons, Kleban and Ziff.
THREE_POINT_RATIO: float = 2**3.5 * math.pi**2.5 / (3**0.75 * math.gamma(1 / 3) ** 4.5)

LATTICES = {"triangular": (60.0, 60.0, 60.0), "square": (45.0, 45.0, 90.0)}  # their angles
ANISOTROPIC = "anisotropic"
ANGLE_DECIMALS = 6


def corner_dimension(degrees: float) -> float:
    """Equation 2.12 with x_s = 1/3: x = pi / (3 theta)."""
    return 60 / degrees


def critical_probability(degrees: float) -> float:
    """For the bonds opposite a corner: isoradial percolation (Grimmett and Manolescu)."""
    closed, opened = (math.sin(math.radians(x / 3)) for x in (2 * degrees, 180 - 2 * degrees))
    return opened / (opened + closed)


def _critical_probabilities(angles: Sequence[float]) -> tuple[float, ...]:
    return tuple(round(critical_probability(angle), P_DECIMALS) for angle in angles)


def critical_angle(p: float) -> float:
    """The inverse of `critical_probability`."""
    return 1.5 * math.degrees(math.atan2(math.sqrt(3) * (1 - p), 1 + p))


def anisotropy_correction(difference: float, size: float) -> float:
    """The part of `Shape.slow_correction` that this difference between probabilities causes."""
    return float(0.018 * difference * (128 / size) ** 0.6)


@dataclass(frozen=True)
class Triangle(Shape):
    name = "triangle"
    terminals = CORNERS
    pairs = PAIRS
    events = conditions = (*PAIRS, CORNERS)

    def network(self, model: Model, size: int) -> "PlaneNetwork":
        from gpu_perc.networks.plane import TriangleNetwork  # late, since it brings in NumPy

        return TriangleNetwork(size)

    def axes(self, model: Model) -> tuple[tuple[float, float], tuple[float, float]]:
        """By the law of sines."""
        a, b, c = map(math.radians, model.angles or (60, 60, 60))
        return (math.sin(a), 0), (math.sin(b) * math.cos(c), math.sin(b) * math.sin(c))

    def model_name(self, model: Model) -> str:
        if model.at_threshold:
            parts = [model.lattice, *dilution_words(model)]
            if (model.lattice, model.corner_bonds, model.dilution) == ("square", "random", "bond"):
                parts.append("free-corner-bonds")
            return " ".join(parts)
        if model.angles and model.p == _critical_probabilities(model.angles):
            return "angles=" + ",".join(f"{angle:.9g}" for angle in model.angles)
        return "probabilities=" + ",".join(f"{p:.9g}" for p in model.p)

    def words_in_key(self, model: Model, size: int) -> tuple[object, ...]:
        return () if model.dilution == "bond" else super().words_in_key(model, size)

    def region(self, model: Model, size: int) -> int:
        """Regions of side L / 2 share no bond. To share no site either, they must be shorter."""
        return (size - (model.dilution == "site")) // 2

    def mirrors(self, model: Model) -> list[tuple[str, ...]]:
        """Two pairs are alike if the corners that they leave out are.

        >>> on_lattice("square").equivalent_pairs()
        {'AB': ('AB',), 'BC': ('BC', 'CA')}
        """
        classes: dict[object, tuple[str, ...]] = {}
        for k, pair in enumerate(PAIRS):
            third = (k + 2) % 3
            kind = (model.p[third], model.corner_bonds == "conducting" and third == 2)
            classes[kind] = (*classes.get(kind, ()), pair)
        return list(classes.values())

    def exact_eta(self, model: Model, event: str) -> float | None:
        """Equations 2.10 and 2.11: the sum of the dimensions of the corners involved."""
        if model.angles is None or not model.critical:
            return None
        return sum(corner_dimension(model.angles[CORNERS.index(corner)]) for corner in event)

    def why_no_exponents(self, model: Model) -> str:
        if model.critical:
            chain = "A bond that always conducts makes a chain of the network. Use --angles."
            return "" if model.angles else chain
        return super().why_no_exponents(model) or (
            f"Off threshold there is no power law, and here p1 + p2 + p3 - p1 p2 p3 is "
            f"{1 + model.surplus:.7g}, not 1. Use --angles for a network at threshold."
        )

    def slow_correction(self, model: Model, pair: str, size: float) -> float:
        """It arises between sharp corners, and where the probabilities differ by direction.

        The constants are empirical: docs/fits.md says how they were set and tried.
        """
        sharpness = max(0.0, (model.exact_eta(pair) or 0) - 2)
        anisotropy = (max(model.p) - min(model.p)) * (model.lattice == ANISOTROPIC)
        return float(0.01 * sharpness * (128 / size) ** 0.6) + anisotropy_correction(
            anisotropy, size
        )

    def terminal_correction(self, traits: Traits) -> str:
        return traits.at_corners

    def overshoots(self, model: Model, pair: str) -> bool:
        return all(model.angles and model.angles[CORNERS.index(corner)] == 45 for corner in pair)

    def log_attempts(self, model: Model, size: int, terminal: int) -> float:
        half, p = self.region(model, size), model.p
        if half == 0 or (half == 1 and model.corner_bonds == "conducting" and terminal < 2):
            return 0.0
        onward = sum(p) - p[terminal]
        if onward == 0:
            return math.inf
        # Below threshold a path of `half` bonds decays with the correlation length. Far below, it
        # decays with the chance of a bond onward from the line of sites that it has reached.
        decay = 0.0
        if model.surplus < 0 and not model.critical:
            line = (1 + p[terminal]) / (1 - p[terminal])
            decay = max(2 * (-model.surplus) ** (4 / 3), -math.log(2 * onward * line))
        # At threshold line k is passed with the chance k / (k + x), which gives L**-x in the end.
        x = model.exact_eta(CORNERS[terminal]) or 0.0
        return half * decay + math.lgamma(half + x + 1) - math.lgamma(half + 1) - math.lgamma(x + 1)


TRIANGLE = Triangle()


def on_lattice(
    lattice: str, p: float | None = None, free: bool = False, dilution: str = "bond"
) -> Model:
    """`free` makes the square lattice's single bonds at A and B random like the others."""
    if str(lattice).strip().lower() in set(lattices.LATTICES) - set(LATTICES):
        raise InputError(f"the {lattice} lattice is offered only as a torus. Add --shape torus.")
    lattice = choice(lattice, "lattice", tuple(LATTICES))
    forced = lattice == "square" and not free and dilution == "bond"
    probabilities, corner_bonds = (
        lattice_probabilities(lattice, dilution, p),
        "conducting" if forced else "random",
    )
    return Model(
        TRIANGLE, lattice, probabilities, LATTICES[lattice], corner_bonds, dilution=dilution
    )


def with_angles(angles: Sequence[float]) -> Model:
    shown = ",".join(f"{angle:g}" for angle in angles)
    rounded = tuple(round(angle, ANGLE_DECIMALS) for angle in angles)
    if not all(0 < angle <= 90 for angle in rounded):
        raise InputError(
            f"--angles {shown}: each angle must be above 0 and at most 90 degrees, since an "
            "obtuse corner would need a negative probability. Try 80,60,40."
        )
    if abs(sum(rounded) - 180) > 1e-5:
        raise InputError(
            f"--angles {shown} sum to {sum(rounded):.9g} degrees. Change one to make it 180."
        )
    return Model(TRIANGLE, ANISOTROPIC, _critical_probabilities(rounded), rounded)


def with_probabilities(p: Sequence[float]) -> Model:
    """Such a network has angles only at threshold."""
    model = Model(
        TRIANGLE, ANISOTROPIC, tuple(probability(x, "each of --probabilities") for x in p)
    )
    if not model.critical or max(model.p) == 1:
        return model
    return replace(model, angles=tuple(round(critical_angle(x), ANGLE_DECIMALS) for x in model.p))
