"""How a user steers a fit."""

import math
import re
from dataclasses import dataclass

from gpu_perc.errors import InputError
from gpu_perc.options.parsing import as_a_size, choice, items, real_number

METHODS = ("default", "two-fits", "paper")
FREE, LOG = "free", "log"  # a power that is fitted, and the term ln(L)/L
_MOST_CORRECTIONS = 5


@dataclass(frozen=True)
class FitOptions:
    method: str = "default"
    min_size: float | None = None
    max_size: float | None = None
    # The corrections to scaling: powers of 1/L, FREE and LOG.
    corrections: tuple[float | str, ...] | None = None
    no_theory: bool = False  # whether even a lattice's scan is fitted from its data alone

    @classmethod
    def parse(
        cls,
        method: object = "default",
        min_size: object = None,
        max_size: object = None,
        corrections: object = None,
        no_theory: object = False,
        **_: object,
    ) -> "FitOptions":
        low, high = (
            None if size is None else _size(size, name)
            for size, name in ((min_size, "--min-size"), (max_size, "--max-size"))
        )
        if low and high and low > high:
            raise InputError(f"--min-size {low} is above --max-size {high}. Swap them.")
        name = choice(method, "--method", METHODS)
        if corrections is not None and name != "default":
            raise InputError(
                f"--method {name} has its own corrections. Leave out --method or --corrections."
            )
        powers = None if corrections is None else _corrections(corrections)
        return cls(name, low, high, powers, bool(no_theory))

    @property
    def sizes(self) -> tuple[float, float]:
        return self.min_size or 0, self.max_size or math.inf


def _size(given: object, name: str) -> float:
    if (size := real_number(given, name)) < 1:
        raise InputError(f"{name} must be a size from 1 on, not {given}.")
    return as_a_size(size)


def _corrections(text: object) -> tuple[float | str, ...]:
    words = [str(item).strip().lower() for item in items(text, "--corrections")]
    if words == ["none"]:
        return ()
    example = (
        "Give powers of 1/L, as in 1,2 or 1,1.5; `free` for one that is fitted; `log` for "
        "ln(L)/L; or `none`."
    )
    powers: list[float | str] = []
    for word in words:
        if word in (FREE, "omega", LOG):
            powers.append(LOG if word == LOG else FREE)
        elif re.fullmatch(r"[\d.]*\d\.?(/[1-9]\d*)?", word):
            above, _, below = word.partition("/")
            powers.append(real_number(above, "--corrections") / int(below or 1))
        else:
            raise InputError(f"--corrections {word} is no power. {example}")
    in_range = all(isinstance(power, str) or 0 < power <= 10 for power in powers)
    if len(set(powers)) < len(powers) or len(powers) > _MOST_CORRECTIONS or not in_range:
        raise InputError(
            f"--corrections takes up to {_MOST_CORRECTIONS} different powers, each above 0 and at "
            f"most 10. {example}"
        )
    return tuple(powers)
