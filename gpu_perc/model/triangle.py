"""The triangle between the corners A, B and C: its lattices, and what theory knows of it.

Its sites are (i, j) with i + j <= L. Bond k of a cell lies opposite corner k, and conducts with
the probability p[k]. The equations are those of Lajko and Turban.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import zip_longest
from typing import TYPE_CHECKING, Annotated, Self

from gpu_perc.errors import InputError
from gpu_perc.model.built_in import documented
from gpu_perc.model.keywords import Keyword, Setting, Switch
from gpu_perc.model.lattice_keywords import P_DECIMALS, numbered, probability, settled_p
from gpu_perc.model.measures import Traits
from gpu_perc.model.on_lattice import CRITICAL_WITHIN, LatticeTheory, OnLattice
from gpu_perc.model.outcomes import AT_CORNERS
from gpu_perc.options.parsing import as_text, three_numbers

if TYPE_CHECKING:
    from gpu_perc.networks.plane import PlaneNetwork

CORNERS, PAIRS = AT_CORNERS.terminals, AT_CORNERS.pairs
# P_ABC / sqrt(P_AB P_BC P_CA) at large L: Simmons, Kleban and Ziff.
THREE_POINT_RATIO: float = 2**3.5 * math.pi**2.5 / (3**0.75 * math.gamma(1 / 3) ** 4.5)

ANGLES_OF = {"triangular": (60.0, 60.0, 60.0), "square": (45.0, 45.0, 90.0)}  # by the lattice
ANGLE_NAMES = [f"angle_{corner}" for corner in CORNERS]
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
        if (angles := self.model.corner_angles) is None or not self.critical:
            return None
        return sum(corner_dimension(angles[CORNERS.index(corner)]) for corner in event)

    @property
    def why_no_exponents(self) -> str:
        if self.critical:
            chain = "A bond that always conducts makes a chain of the network."
            return "" if self.model.corner_angles else chain
        return super().why_no_exponents or (
            f"Off threshold there is no power law, and here p1 + p2 + p3 - p1 p2 p3 is "
            f"{1 + self.model.surplus:.7g}, not 1."
        )

    def slow_correction(self, pair: str, size: float) -> float:
        """It arises between sharp corners, and where the probabilities differ by direction.

        The constants are empirical: docs/fits.md says how they were set and tried.
        """
        sharpness, p = max(0.0, (self.exact_eta(pair) or 0) - 2), self.model.each_p
        of_corners = float(0.01 * sharpness * (128 / size) ** 0.6)
        return of_corners + anisotropy_correction(max(p) - min(p), size)

    def terminal_correction(self, traits: Traits) -> str:
        return traits.at_corners

    def overshoots(self, pair: str) -> bool:
        angles = self.model.corner_angles
        return all(angles and angles[CORNERS.index(corner)] == 45 for corner in pair)


class _AnglesKeyword(Keyword):
    def checked(self, value: object) -> tuple[float, ...]:
        given = three_numbers(value, self.flag, "80,60,40")
        angles = tuple(round(angle, ANGLE_DECIMALS) for angle in given)
        if not all(0 < angle <= 90 for angle in angles):
            raise InputError(
                f"--angles {as_text(given)}: each angle must be above 0 and at most 90 degrees, "
                "since an obtuse corner would need a negative probability. Try 80,60,40."
            )
        if abs(sum(angles) - 180) > 1e-5:
            raise InputError(
                f"--angles {as_text(given)} sum to {sum(angles):.9g} degrees. Change one to make "
                "it 180."
            )
        return angles

    def written(self, value: object) -> Mapping[str, Setting]:
        return dict(zip(ANGLE_NAMES, self.checked(value), strict=True))

    def read(self, entries: Mapping[str, Setting]) -> object:
        return [entries[name] for name in map(str.lower, ANGLE_NAMES) if name in entries] or None


ANGLES = _AnglesKeyword(
    "angles",
    "A,B,C",
    "list or str",
    "In the place of --lattice and --p, the critical network whose corners have these angles, in "
    "degrees, each at most 90.",
    in_title="angles {}",
)
FREE_CORNER_BONDS = Switch(
    "free_corner_bonds",
    "",
    "bool",
    "On the square lattice, let the single bonds at the two sharp corners be random too.",
    in_title="free corner bonds",
)


def _angles_if_critical(p: Sequence[float]) -> tuple[float, ...] | None:
    """A network whose bonds differ by direction has angles only at threshold."""
    if abs(sum(p) - math.prod(p) - 1) >= CRITICAL_WITHIN or max(p) == 1:
        return None
    return tuple(round(critical_angle(each), ANGLE_DECIMALS) for each in p)


@documented
@dataclass(frozen=True)
class Triangle(OnLattice):
    """A triangle of a lattice, which conducts between its corners A, B and C.

    It is the model of Lajkó and Turban. Give it to `sweep`, `connected_samples` or `show`.

    Parameters
    ----------
    lattice : str, optional
        Either triangular, which is the default, or square.
    p : float, optional
        The probability of a bond or a site. The default is the threshold.
    probabilities : list or str, optional
        In the place of `lattice` and `p`, the probabilities of the bonds opposite each corner.

    Raises
    ------
    InputError
        If a value is beyond its limits, or two contradict each other.

    Examples
    --------
    >>> print(gpu_perc.Triangle("square", p=0.6))
    square p=0.6
    """

    _: KW_ONLY
    angles: Annotated[Sequence[float] | None, ANGLES] = None
    free_corner_bonds: Annotated[bool, FREE_CORNER_BONDS] = False

    shape = "triangle"
    outcomes = AT_CORNERS
    is_traced = True
    has_clusters = False  # a sample is drawn only near its corners, unless they connect

    def _settled(self) -> Mapping[str, object]:
        self._refuse_perfect_conductors()
        if self.free_corner_bonds and self.of_sites:
            raise InputError(
                "--free-corner-bonds has no meaning with --dilution site: no bond is forced "
                "between sites. Leave the option out."
            )
        settled = {"free_corner_bonds": self.free_corner_bonds and self.lattice == "square"}
        if self.angles is not None:
            self._refuse_rivals("angles", "probabilities", "lattice", "p")
            return settled
        if self.probabilities is not None:
            self._refuse_rivals("probabilities", "lattice", "p")
            given = three_numbers(self.probabilities, "--probabilities", "0.2,0.3,0.5")
            p = tuple(probability(each, "each of --probabilities") for each in given)
            angles = _angles_if_critical(p)
            if angles and _critical_probabilities(angles) == p:
                return settled | {"angles": angles, "probabilities": None}
            return settled | {"probabilities": p}
        if (lattice := self.lattice or "triangular") not in ANGLES_OF:
            raise InputError(
                "a triangle lies on the triangular or the square lattice, and not on "
                f"{self.cell.name}. Use --shape torus or --shape rectangle."
            )
        if self.is_at_onset:
            raise InputError(
                "--p onset fills a sample until it joins two plates or wraps. Use --shape "
                "rectangle or --shape torus."
            )
        return settled | {"lattice": lattice, "p": settled_p(self.cell, self.dilution, self.p)}

    @functools.cached_property
    def each_p(self) -> tuple[float, ...]:
        return _critical_probabilities(self.angles) if self.angles else super().each_p

    def with_probabilities(self, probabilities: Sequence[float]) -> Self:
        return replace(self, angles=None, probabilities=probabilities)

    @property
    def corner_angles(self) -> Sequence[float] | None:
        """In degrees, once the lattice is stretched so that its critical clusters are isotropic."""
        if self.probabilities:
            return _angles_if_critical(self.probabilities)
        return self.angles or ANGLES_OF[self.lattice_name]

    @property
    def corner_bonds(self) -> str:
        is_forced = self.lattice == "square" and not self.free_corner_bonds and not self.of_sites
        return "conducting" if is_forced else "random"

    @property
    def surplus(self) -> float:
        return self._surplus_of_a_plane

    @property
    def columns(self) -> dict[str, Setting]:
        angles = dict(zip_longest(ANGLE_NAMES, self.corner_angles or ()))
        plane = {**angles, **numbered(self.plane_p), "corner_bonds": self.corner_bonds}
        return super().columns | plane

    @property
    def options(self) -> dict[str, object]:
        return {name: value for name, value in super().options.items() if name != "shape"}

    @property
    def theory(self) -> _Theory:
        return _Theory(self)

    def network(self, size: int) -> "PlaneNetwork":
        from gpu_perc.networks.plane import TriangleNetwork  # late, since it brings in NumPy

        return TriangleNetwork(size)

    @property
    def axes(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The two lattice vectors, by the law of sines."""
        a, b, c = map(math.radians, self.corner_angles or (60, 60, 60))
        return (math.sin(a), 0), (math.sin(b) * math.cos(c), math.sin(b) * math.sin(c))

    def _plain_name(self) -> str:
        if self.angles:
            return f"angles={as_text(self.angles, 9)}"
        words = [self.lattice_name] if self.lattice else []
        words += self._dilution_words()
        return " ".join([*words, "free-corner-bonds"] if self.free_corner_bonds else words)

    def _heading(self, scanned: str) -> str:
        if not self.lattice:
            return "Anisotropic triangle"
        return self._lattice_heading("in a triangle", scanned)

    def key_words(self, size: int, condition: str) -> tuple[object, ...]:
        """With random bonds they end at the size."""
        return super().key_words(size, condition)[: None if self.of_sites else -3]

    def region(self, size: int) -> int:
        """Regions of side L / 2 share no bond. To share no site either, they must be shorter."""
        return (size - self.of_sites) // 2

    @property
    def mirrors(self) -> list[tuple[str, ...]]:
        """Two pairs are alike if the corners that they leave out are.

        >>> Triangle("square").mirrors
        [('AB',), ('BC', 'CA')]
        """
        classes: dict[object, tuple[str, ...]] = {}
        for k, pair in enumerate(PAIRS):
            third = (k + 2) % 3
            kind = (self.plane_p[third], self.corner_bonds == "conducting" and third == 2)
            classes[kind] = (*classes.get(kind, ()), pair)
        return list(classes.values())

    def log_attempts(self, size: int, terminal: int) -> float:
        half, p = self.region(size), self.plane_p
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
