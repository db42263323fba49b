"""The distribution of a conducting bond's value."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from gpu_perc.errors import InputError
from gpu_perc.networks.limits import MAX_DECADES, PERFECT
from gpu_perc.options.parsing import choice, combinations, items, real_number, real_numbers

KINDS = ("unit", "uniform", "lognormal", "powerlaw", "binary")
_DEFAULTS = {
    "binary": (),
    "unit": (),
    "uniform": (0.0, 1.0),
    "lognormal": (1.0,),
    "powerlaw": (0.5,),
}
_FORMS = {
    "unit": "unit",
    "uniform": "uniform:LOW:HIGH with 0 <= LOW < HIGH",
    "lognormal": "lognormal:SIGMA with SIGMA > 0",
    "powerlaw": "powerlaw:ALPHA with ALPHA < 1 (density g**-ALPHA on 0 < g < 1)",
    "binary": "binary:G1:G2[:SHARE] with both values above 0 (an insulator is --p), of which one "
    "may be inf, and the share of G1 between 0 and 1",
}
_TITLES = {
    "unit": ("unit conductances", ""),
    "uniform": ("uniform conductances", " from {} to {}"),
    "lognormal": ("log-normal conductances", " of width {}"),
    "powerlaw": ("power-law conductances", r" with $\alpha$ = {}"),
}
# A uniform deviate is (word + 1/2) / 2**32, which bounds every distribution.
_LEAST_DEVIATE = 2.0**-33


def _in_tex(number: float) -> str:
    mantissa, _, power = f"{number:g}".partition("e")
    factor = "" if mantissa == "1" else rf"{mantissa}\times"
    return f"${factor}10^{{{int(power)}}}$" if power else mantissa


def _is_inf(text: str) -> bool:
    return text.strip().lower() in ("inf", "infinity")


def _number(text: str, kind: str) -> float:
    return math.inf if kind == "binary" and _is_inf(text) else real_number(text, "--disorder")


@dataclass(frozen=True)
class Disorder:
    kind: str = "unit"
    parameters: tuple[float, ...] = ()

    @classmethod
    def parse(cls, text: object) -> "Disorder":
        """Read `kind[:parameter...]`.

        >>> str(Disorder.parse("log-normal:2")), str(Disorder.parse("uniform"))
        ('lognormal:2', 'uniform:0:1')
        """
        if text is None:
            return cls()
        name, *rest = re.split(r"[:,]", str(text))
        kind = choice(re.sub(r"[-_ ]", "", name), "--disorder distribution", KINDS)
        given = tuple(float(f"{_number(x, kind):.12g}") + 0.0 for x in rest)
        if kind == "binary" and len(given) == 2:
            given += (0.5,)
        disorder = cls(kind, given or _DEFAULTS[kind])
        if not disorder._well_formed():
            raise InputError(f"--disorder {text} is no distribution. Write {_FORMS[kind]}.")
        if disorder.decades > MAX_DECADES:
            raise InputError(
                f"--disorder {text} is too wide for an exact result: bond values must stay between "
                f"1e-{MAX_DECADES} and 1e{MAX_DECADES}. The limits are lognormal:40 and "
                "powerlaw:0.917."
            )
        return disorder

    @classmethod
    def parse_several(cls, given: object) -> list["Disorder"]:
        """From a list of laws, or from one whose parameters are lists.

        >>> [str(each) for each in Disorder.parse_several("binary:1:10,100:0.5")]
        ['binary:1:10:0.5', 'binary:1:100:0.5']
        """
        if isinstance(given, Iterable) and not isinstance(given, str):
            return [law for each in items(given, "--disorder") for law in cls.parse_several(each)]
        try:
            return [cls.parse(given)]
        except InputError:
            if len(laws := re.split(r",\s*(?=[A-Za-z])", str(given))) > 1:
                return [law for each in laws for law in cls.parse_several(each)]
            name, *lists = str(given).split(":")
            if not any("," in each for each in lists):
                raise
        values = combinations([[x] if _is_inf(x) else real_numbers(x, "--disorder") for x in lists])
        return [cls.parse(":".join([name, *map(str, each)])) for each in values]

    def _well_formed(self) -> bool:
        match self.kind, self.parameters:
            case "uniform", (low, high):
                return 0 <= low < high
            case "lognormal", (sigma,):
                return sigma > 0
            case "powerlaw", (alpha,):
                return alpha < 1
            case "binary", (first, second, share):
                return 0 < min(first, second) < math.inf and 0 <= share <= 1
        return self == Disorder()

    @property
    def log_range(self) -> tuple[float, float]:
        """The least and the greatest log10 g that can be drawn, apart from perfect conductors."""
        match self.kind, self.parameters:
            case "uniform", (low, high):
                least = max(low + (high - low) * _LEAST_DEVIATE, 5e-324)
                return math.log10(least), math.log10(high)
            case "lognormal", (sigma,):
                most = sigma * math.sqrt(-2 * math.log(_LEAST_DEVIATE)) / math.log(10)
                return -most, most
            case "powerlaw", (alpha,):
                return math.log10(_LEAST_DEVIATE) / (1 - alpha), 0.0
            case "binary", (first, second, _):
                finite = [math.log10(x) for x in (first, second) if x < math.inf]
                return min(finite), max(finite)
        return 0.0, 0.0

    @property
    def has_perfect(self) -> bool:
        return math.inf in self.parameters

    @property
    def drawn(self) -> tuple[float, ...]:
        """Its parameters, as the reductions take them."""
        return tuple(PERFECT if x == math.inf else x for x in self.parameters)

    @property
    def decades(self) -> float:
        return max(map(abs, self.log_range))

    @property
    def weak_bond_power(self) -> float:
        """The weakest of n bonds has a resistance of about n to this power."""
        match self.kind, self.parameters:
            case "powerlaw", (alpha,):
                return 1 / (1 - alpha)
            case "uniform", (low, high) if low < high / 30:
                return 1.0
        return 0.0

    @property
    def has_finite_resistance(self) -> bool:
        """Whether the resistance of a bond has a mean and a variance that samples can find."""
        match self.kind, self.parameters:
            case "powerlaw", (alpha,):
                return alpha < -1
            case "uniform", (low, high):
                return low > high * 1e-4
        return True

    @property
    def is_mild(self) -> bool:
        """Whether the bonds are so alike that no few samples can dominate a mean."""
        return self.kind in ("unit", "uniform") or (
            self.kind == "lognormal" and self.parameters[0] <= 1
        )

    def crossover(self, nu: float) -> float:
        """The size below which wide disorder has its own exponents. The factors are empirical."""
        if self.kind == "lognormal":
            return float(8 * (math.sqrt(2 * math.pi) * self.parameters[0]) ** nu)
        return 10 * math.sqrt(self.contrast) if self.contrast > 1 else 0.0

    @property
    def contrast(self) -> float:
        """The stronger value of a two-phase composite over the weaker; otherwise 1."""
        return max(self.parameters[:2]) / min(self.parameters[:2]) if self.kind == "binary" else 1.0

    @property
    def better_share(self) -> float:
        """That of the stronger value of a composite."""
        first, second, share = self.parameters
        return share if first > second else 1 - share

    def title(self, scanned: str = "") -> str:
        """In words, for a figure. The parameter `scanned` is left out."""
        numbers = list(map(_in_tex, self.parameters))
        if self.kind != "binary":
            words, details = _TITLES[self.kind]
            return words if scanned in ("width", "alpha") else words + details.format(*numbers)
        if scanned == "contrast":
            words = "two conductances"
        elif self.has_perfect:
            first, second = ("perfect" if x == math.inf else "normal" for x in self.parameters[:2])
            words = f"{first} and {second} conductors"
        else:
            words = f"conductances {numbers[0]} and {numbers[1]}"
        return words if scanned == "share" else f"{words}, share of the first {numbers[2]}"

    def __str__(self) -> str:
        return ":".join([self.kind, *(f"{x:.12g}" for x in self.parameters)])
