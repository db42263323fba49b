"""What is simulated: bond probabilities, corner angles, and what theory knows about them."""

import math
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from gpu_perc.disorder import Disorder
from gpu_perc.errors import InputError
from gpu_perc.parsing import choice, real_numbers, three_numbers

Triple: TypeAlias = tuple[float, float, float]

CORNERS = "ABC"
PAIRS = ("AB", "BC", "CA")
EVENTS = (*PAIRS, "ABC")

NU = 4 / 3
# t' = zeta / nu and its error: Grassberger 1999, as equation 2.9 quotes it.
PUBLISHED_T = (0.9825, 0.0008)
# P_ABC / sqrt(P_AB P_BC P_CA) at large L: Simmons, Kleban and Ziff.
THREE_POINT_RATIO: float = 2**3.5 * math.pi**2.5 / (3**0.75 * math.gamma(1 / 3) ** 4.5)

_TRIANGULAR_P = 0.3472963553338607  # 2 sin(pi / 18), spelled out so that no libm has a say
LATTICES: dict[str, tuple[Triple, Triple]] = {
    "triangular": ((_TRIANGULAR_P, _TRIANGULAR_P, _TRIANGULAR_P), (60.0, 60.0, 60.0)),
    "square": ((0.5, 0.5, 0.0), (45.0, 45.0, 90.0)),
}
ANISOTROPIC = "anisotropic"
# A draw resolves a probability to 2**-31, and a spreadsheet keeps about nine decimals.
P_DECIMALS = 9
ANGLE_DECIMALS = 6


def corner_dimension(degrees: float) -> float:
    """Equation 2.12 with x_s = 1/3: x = pi / (3 theta)."""
    return 60 / degrees


def critical_probability(degrees: float) -> float:
    """For the bonds opposite a corner: isoradial percolation (Grimmett and Manolescu)."""
    closed, opened = (math.sin(math.radians(x / 3)) for x in (2 * degrees, 180 - 2 * degrees))
    return opened / (opened + closed)


def _critical_probabilities(angles: Triple) -> Triple:
    p1, p2, p3 = (round(critical_probability(angle), P_DECIMALS) for angle in angles)
    return p1, p2, p3


def _critical_angle(p: float) -> float:
    """The inverse of `critical_probability`."""
    return 1.5 * math.degrees(math.atan2(math.sqrt(3) * (1 - p), 1 + p))


def _probability(p: float, name: str) -> float:
    if not 0 <= p <= 1:
        raise InputError(f"{name} is a probability and must lie between 0 and 1, not {p:g}.")
    return round(p, P_DECIMALS) + 0.0


@dataclass(frozen=True)
class Model:
    """Bond k of a cell lies opposite corner k, and conducts with probability p[k]."""

    lattice: str
    p: Triple
    angles: Triple | None  # at A, B and C; an anisotropic network has them only at threshold
    corner_bonds: str = "random"  # or "conducting": the single bonds at A and B
    disorder: Disorder = field(default_factory=Disorder)

    @classmethod
    def on_lattice(cls, lattice: str, p: float | None = None, free: bool = False) -> "Model":
        lattice = choice(lattice, "lattice", tuple(LATTICES))
        probabilities, angles = LATTICES[lattice]
        if p is not None and abs(p - probabilities[0]) > 0.6 * 10**-P_DECIMALS:
            p = _probability(p, "--p")
            probabilities = (p, p, p if probabilities[2] else 0.0)
        forced = lattice == "square" and not free
        return cls(lattice, probabilities, angles, "conducting" if forced else "random")

    @classmethod
    def with_angles(cls, angles: Triple) -> "Model":
        shown = ",".join(f"{angle:g}" for angle in angles)
        a, b, c = (round(angle, ANGLE_DECIMALS) for angle in angles)
        if not all(0 < angle <= 90 for angle in (a, b, c)):
            raise InputError(
                f"--angles {shown}: each angle must be above 0 and at most 90 degrees, since an "
                "obtuse corner would need a negative probability. Try 80,60,40."
            )
        if abs(a + b + c - 180) > 1e-5:
            raise InputError(
                f"--angles {shown} sum to {a + b + c:.9g} degrees. Change one to make it 180."
            )
        return cls(ANISOTROPIC, _critical_probabilities((a, b, c)), (a, b, c))

    @classmethod
    def with_probabilities(cls, p: Triple) -> "Model":
        p1, p2, p3 = (_probability(x, "each of --probabilities") for x in p)
        model = cls(ANISOTROPIC, (p1, p2, p3), None)
        if not model.critical or max(model.p) == 1:
            return model
        a, b, c = (round(_critical_angle(x), ANGLE_DECIMALS) for x in model.p)
        return replace(model, angles=(a, b, c))

    @property
    def surplus(self) -> float:
        """p1 + p2 + p3 - p1 p2 p3 - 1: zero at threshold, and positive above it."""
        return sum(self.p) - math.prod(self.p) - 1

    @property
    def critical(self) -> bool:
        """Within what six decimals of p allow: that moves no P by 1% up to the largest L."""
        return abs(self.surplus) < 2e-6

    def exact_eta(self, event: str) -> float | None:
        """Equations 2.10 and 2.11: the sum of the dimensions of the corners involved."""
        if self.angles is None or not self.critical:
            return None
        return sum(corner_dimension(self.angles[CORNERS.index(corner)]) for corner in event)

    def slow_correction(self, pair: str, size: float) -> float:
        """How far t' may still be from its limit at this size, unseen by any fit.

        That happens between sharp corners, and where the bonds' probabilities differ by direction.
        The constants are empirical: docs/analysis.md says how they were set and tried.
        """
        sharpness = max(0.0, (self.exact_eta(pair) or 0) - 2)
        anisotropy = (max(self.p) - min(self.p)) * (self.lattice == ANISOTROPIC)
        return float((0.01 * sharpness + 0.018 * anisotropy) * (128 / size) ** 0.6)

    def equivalent_pairs(self) -> dict[str, tuple[str, ...]]:
        """The pairs that a mirror image maps on each other, under the first one's name.

        >>> Model.on_lattice("square").equivalent_pairs()
        {'AB': ('AB',), 'BC': ('BC', 'CA')}
        """
        classes: dict[object, tuple[str, ...]] = {}
        for k, pair in enumerate(PAIRS):
            third = (k + 2) % 3
            kind = (self.p[third], self.corner_bonds == "conducting" and third == 2)
            classes[kind] = (*classes.get(kind, ()), pair)
        return {pairs[0]: pairs for pairs in classes.values()}

    def __str__(self) -> str:
        if self.lattice in LATTICES:
            parts = [self.lattice]
            if self.p != LATTICES[self.lattice][0]:
                parts.append(f"p={self.p[0]:.9g}")
            if self.lattice == "square" and self.corner_bonds == "random":
                parts.append("free-corner-bonds")
        elif self.angles and self.p == _critical_probabilities(self.angles):
            parts = ["angles=" + ",".join(f"{angle:.9g}" for angle in self.angles)]
        else:
            parts = ["probabilities=" + ",".join(f"{p:.9g}" for p in self.p)]
        return " ".join(parts + [str(self.disorder)] * (self.disorder != Disorder()))


def models_from_options(
    lattice: str | None = None,
    p: object = None,
    free_corner_bonds: bool = False,
    angles: object = None,
    probabilities: object = None,
    disorder: object = None,
) -> list[Model]:
    """The models that the options of `sweep` describe: one for each value of `p`."""
    options = {"--angles": angles, "--probabilities": probabilities, "--lattice": lattice, "--p": p}
    given = [name for name, value in options.items() if value is not None]
    if len(given) > 1 and given[0] != "--lattice":
        raise InputError(
            f"{given[0]} sets all three bond probabilities, so it cannot go with {given[1]}. "
            "Leave one of them out."
        )
    if angles is not None:
        models = [Model.with_angles(three_numbers(angles, "--angles", "80,60,40"))]
    elif probabilities is not None:
        three = three_numbers(probabilities, "--probabilities", "0.2,0.3,0.5")
        models = [Model.with_probabilities(three)]
    else:
        name = "triangular" if lattice is None else lattice
        values = [None] if p is None else real_numbers(p, "--p")
        models = [Model.on_lattice(name, value, free_corner_bonds) for value in values]
    distribution = Disorder.parse(disorder)
    return [replace(model, disorder=distribution) for model in dict.fromkeys(models)]


def options_from_name(name: str) -> dict[str, object]:
    """The arguments of `models_from_options` for the model that has this name.

    >>> options_from_name("square p=0.6 free-corner-bonds uniform:0:1")
    {'lattice': 'square', 'p': '0.6', 'free_corner_bonds': True, 'disorder': 'uniform:0:1'}
    """
    options: dict[str, object] = {}
    for word in str(name).split():
        option, _, value = word.partition("=")
        if option in ("p", "angles", "probabilities"):
            options[option] = value
        elif word == "free-corner-bonds":
            options["free_corner_bonds"] = True
        else:
            options["disorder" if options else "lattice"] = word
    return options
