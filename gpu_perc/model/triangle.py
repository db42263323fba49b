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
from gpu_perc.model.on_lattice import (
    P_DECIMALS,
    LatticeTheory,
    OnLattice,
    lattice_probabilities,
    probability,
)
from gpu_perc.model.outcomes import AT_CORNERS
from gpu_perc.networks import lattices

if TYPE_CHECKING:
    from gpu_perc.networks.plane import PlaneNetwork

CORNERS, PAIRS = AT_CORNERS.terminals, AT_CORNERS.pairs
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
    """The part of `Theory.slow_correction` that this difference between probabilities causes."""
    return float(0.018 * difference * (128 / size) ** 0.6)


class _Theory(LatticeTheory["Triangle"]):
    def exact_eta(self, event: str) -> float | None:
        """Equations 2.10 and 2.11: the sum of the dimensions of the corners involved."""
        if self.model.angles is None or not self.critical:
            return None
        return sum(corner_dimension(self.model.angles[CORNERS.index(corner)]) for corner in event)

    @property
    def why_no_exponents(self) -> str:
        if self.critical:
            chain = "A bond that always conducts makes a chain of the network."
            return "" if self.model.angles else chain
        return super().why_no_exponents or (
            f"Off threshold there is no power law, and here p1 + p2 + p3 - p1 p2 p3 is "
            f"{1 + self.model.surplus:.7g}, not 1."
        )

    def slow_correction(self, pair: str, size: float) -> float:
        """It arises between sharp corners, and where the probabilities differ by direction.

        The constants are empirical: docs/fits.md says how they were set and tried.
        """
        sharpness, p = max(0.0, (self.exact_eta(pair) or 0) - 2), self.model.p
        anisotropy = (max(p) - min(p)) * (self.model.lattice == ANISOTROPIC)
        return float(0.01 * sharpness * (128 / size) ** 0.6) + anisotropy_correction(
            anisotropy, size
        )

    def terminal_correction(self, traits: Traits) -> str:
        return traits.at_corners

    def overshoots(self, pair: str) -> bool:
        angles = self.model.angles
        return all(angles and angles[CORNERS.index(corner)] == 45 for corner in pair)


@dataclass(frozen=True)
class Triangle(OnLattice):
    kind = "triangle"
    outcomes = AT_CORNERS
    sampler = "plane"
    is_dissected = True

    @property
    def theory(self) -> _Theory:
        return _Theory(self)

    def network(self, size: int) -> "PlaneNetwork":
        from gpu_perc.networks.plane import TriangleNetwork  # late, since it brings in NumPy

        return TriangleNetwork(size)

    @property
    def axes(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """By the law of sines."""
        a, b, c = map(math.radians, self.angles or (60, 60, 60))
        return (math.sin(a), 0), (math.sin(b) * math.cos(c), math.sin(b) * math.sin(c))

    def _plain_name(self) -> str:
        if self.at_threshold:
            parts = [self.lattice, *self._dilution_words()]
            if (self.lattice, self.corner_bonds, self.dilution) == ("square", "random", "bond"):
                parts.append("free-corner-bonds")
            return " ".join(parts)
        if self.angles and self.p == _critical_probabilities(self.angles):
            return "angles=" + ",".join(f"{angle:.9g}" for angle in self.angles)
        return "probabilities=" + ",".join(f"{p:.9g}" for p in self.p)

    def key_words(self, size: int, condition: str) -> tuple[object, ...]:
        """With random bonds they end at the size."""
        return super().key_words(size, condition)[: None if self.of_sites else -3]

    def region(self, size: int) -> int:
        """Regions of side L / 2 share no bond. To share no site either, they must be shorter."""
        return (size - self.of_sites) // 2

    @property
    def mirrors(self) -> list[tuple[str, ...]]:
        """Two pairs are alike if the corners that they leave out are.

        >>> on_lattice("square").mirrors
        [('AB',), ('BC', 'CA')]
        """
        classes: dict[object, tuple[str, ...]] = {}
        for k, pair in enumerate(PAIRS):
            third = (k + 2) % 3
            kind = (self.p[third], self.corner_bonds == "conducting" and third == 2)
            classes[kind] = (*classes.get(kind, ()), pair)
        return list(classes.values())

    def log_attempts(self, size: int, terminal: int) -> float:
        half, p = self.region(size), self.p
        if half == 0 or (half == 1 and self.corner_bonds == "conducting" and terminal < 2):
            return 0.0
        onward = sum(p) - p[terminal]
        if onward == 0:
            return math.inf
        # Below threshold a path of `half` bonds decays with the correlation length. Far below, it
        # decays with the chance of a bond onward from the line of sites that it has reached.
        decay = 0.0
        if self.surplus < 0 and not self.theory.critical:
            line = (1 + p[terminal]) / (1 - p[terminal])
            decay = max(2 * (-self.surplus) ** (4 / 3), -math.log(2 * onward * line))
        # At threshold line k is passed with the chance k / (k + x), which gives L**-x in the end.
        x = self.theory.exact_eta(CORNERS[terminal]) or 0.0
        return half * decay + math.lgamma(half + x + 1) - math.lgamma(half + 1) - math.lgamma(x + 1)


def on_lattice(
    lattice: object, p: float | None = None, free: bool = False, dilution: str = "bond"
) -> Triangle:
    """`free` makes the square lattice's single bonds at A and B random like the others."""
    cell = lattices.lattice_named(lattice)
    if (lattice := lattices.name_of(cell)) not in LATTICES:
        raise InputError(
            f"a triangle lies on the triangular or the square lattice, and not on {cell.name}. Add "
            "--shape torus or --shape rectangle."
        )
    forced = lattice == "square" and not free and dilution == "bond"
    probabilities, corner_bonds = (
        lattice_probabilities(lattice, dilution, p),
        "conducting" if forced else "random",
    )
    return Triangle(lattice, probabilities, LATTICES[lattice], corner_bonds, dilution=dilution)


def with_angles(angles: Sequence[float]) -> Triangle:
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
    return Triangle(ANISOTROPIC, _critical_probabilities(rounded), rounded)


def with_probabilities(p: Sequence[float]) -> Triangle:
    """Such a network has angles only at threshold."""
    model = Triangle(ANISOTROPIC, tuple(probability(x, "each of --probabilities") for x in p))
    if not model.theory.critical or max(model.p) == 1:
        return model
    return replace(model, angles=tuple(round(critical_angle(x), ANGLE_DECIMALS) for x in model.p))
