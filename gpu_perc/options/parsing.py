"""Numbers, lists and durations as people type them, for both the commands and the functions."""

import contextlib
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal, InvalidOperation
from itertools import product
from typing import TypeVar

from gpu_perc.errors import InputError

MAX_RANGE = 10_000  # steps
MAX_MODELS = MAX_RANGE + 1  # of one sweep
Item = TypeVar("Item")


def whole_number(value: object, name: str, low: int, high: int) -> int:
    """Read an integer exactly, in any notation.

    >>> whole_number("2e7", "samples", 1, 10**9), whole_number("20_000", "samples", 1, 10**9)
    (20000000, 20000)
    """
    try:
        number = Decimal(str(value).strip())
    except InvalidOperation:
        number = Decimal("NaN")
    if (
        isinstance(value, float)
        and abs(value) < 2**53
        and math.isclose(value, round(value), rel_tol=1e-13)
    ):
        number = Decimal(round(value))  # as from numpy.geomspace
    if not number.is_finite() or not low <= number <= high or number != int(number):
        raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {value}.")
    return int(number)


def real_number(value: object, name: str) -> float:
    try:
        number = float(str(value))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number such as 0.5, not {value}.")
    return number


def as_a_size(number: float) -> float:
    """An int if it is whole, so that it is printed and counted as one."""
    return int(number) if number == int(number) else float(number)


def items(value: object, name: str) -> list[object]:
    """One value, a collection, or text with commas, as a list that is not empty."""
    parts: list[object]
    if isinstance(value, str):
        parts = [part for part in re.split(r"[,\s]+", value.strip("[]() ")) if part]
    elif isinstance(value, Iterable) and getattr(value, "ndim", None) != 0:
        parts = list(value)
    else:
        parts = [value]
    if not parts:
        raise InputError(f"{name} is empty. Give at least one value, with commas between values.")
    return parts


def _continued(numbers: list[float], last: float, name: str) -> list[float]:
    """The values that `...` stands for, after `numbers` and before `last`."""
    options: dict[tuple[float, ...], None] = {}
    if len(numbers) > 1 and numbers[-2] < numbers[-1] < last:
        rules = (float, float), (math.log, math.exp)  # equal steps, or equal factors
        for forth, back in rules[: 2 if min(numbers[-3:]) > 0 else 1]:
            *earlier, at = map(forth, numbers[-3:])
            step = at - earlier[-1]
            steps = (forth(last) - at) / step
            regular = math.isclose(at - earlier[0], len(earlier) * step)
            if regular and math.isclose(steps, round(steps)) and steps < MAX_RANGE:
                options[tuple(round(back(at + k * step), 9) for k in range(1, round(steps)))] = None
    if len(options) != 1:
        raise InputError(
            f"{name}: the values before ... must show one rule that leads to the value after it. "
            "Give three of them, as in 2,4,8,...,64 or 8,16,24,...,64."
        )
    return list(*options)


def real_numbers(value: object, name: str) -> list[float]:
    """Numbers, ranges `start:stop:step` that include their stop, and lists continued by `...`.

    >>> real_numbers("0.3,0.48:0.52:0.02", "p"), real_numbers("2,4,8,...,32", "sizes")
    ([0.3, 0.48, 0.5, 0.52], [2.0, 4.0, 8.0, 16.0, 32.0])
    >>> real_numbers("0,0.1,0.2,...,0.4", "p"), real_numbers("-0.3,-0.2,...,0.1", "alpha")
    ([0.0, 0.1, 0.2, 0.3, 0.4], [-0.3, -0.2, -0.1, 0.0, 0.1])
    """
    numbers: list[float] = []
    given = items(value, name)
    for item, following in zip(given, [*given[1:], 0], strict=True):
        if str(item) in ("...", "\N{HORIZONTAL ELLIPSIS}", str(...)):
            numbers += _continued(numbers, real_number(following, name), name)
            continue
        parts = [real_number(part, name) for part in str(item).split(":")]
        if len(parts) == 1:
            numbers += parts
            continue
        if len(parts) != 3 or parts[2] <= 0 or not 0 <= parts[1] - parts[0] <= MAX_RANGE * parts[2]:
            raise InputError(
                f"{name}: {item} is no range. Write start:stop:step, rising and with at most "
                f"{MAX_RANGE:,} steps, as in 8:64:8 or 0.48:0.52:0.005."
            )
        start, stop, step = parts
        numbers += [
            round(start + k * step, 12) for k in range(int((stop - start) / step + 1e-9) + 1)
        ]
    return [each + 0.0 for each in numbers]  # rounding may give -0.0, which would print as such


def check_model_count(count: int) -> None:
    if count > MAX_MODELS:
        raise InputError(
            f"these values give {count:,} models, and a sweep takes {MAX_MODELS:,}. Scan fewer."
        )


def combinations(lists: Sequence[Sequence[Item]]) -> list[tuple[Item, ...]]:
    """Each choice of one value from every list. Each gives a model, so their number is limited."""
    check_model_count(math.prod(map(len, lists)))
    return list(product(*lists))


def as_text(value: object, digits: int = 12) -> str:
    """A value as it would be typed.

    >>> as_text(2.0), as_text((0.1, 1 / 3), 3), as_text("site")
    ('2', '0.1,0.333', 'site')
    """
    if isinstance(value, tuple | list):
        return ",".join(as_text(each, digits) for each in value)
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def as_a_range(values: Sequence[float]) -> str:
    """The reverse of `real_numbers`. It is a list unless the values are many, and evenly spaced.

    >>> as_a_range([0.1, 0.2, 0.3]), as_a_range([1, 2, 4])
    ('0.1:0.3:0.1', '1,2,4')
    """
    if len(values) > 2:
        text = f"{values[0]:.12g}:{values[-1]:.12g}:{values[1] - values[0]:.9g}"
        with contextlib.suppress(InputError):
            if real_numbers(text, "") == [round(x, 12) for x in values]:
                return text
    return as_text(list(values))


def three_numbers(value: object, name: str, example: str) -> tuple[float, float, float]:
    numbers = [real_number(item, name) for item in items(value, name)]
    if len(numbers) != 3:
        raise InputError(f"{name} takes three numbers, as in {example}; got {len(numbers)}.")
    return numbers[0], numbers[1], numbers[2]


def choice(value: object, name: str, options: Sequence[str]) -> str:
    """The option that `value` names, in any letter case."""
    for option in options:
        if str(value).strip().lower() == option.lower():
            return option
    raise InputError(f"unknown {name} '{value}'. Choose one of: {', '.join(options)}.")


def seconds(value: object, name: str) -> float:
    """A duration in seconds, with units, or on the clock.

    >>> seconds("12h", "time"), seconds("1h30m", "time"), seconds("1:30:00", "time")
    (43200.0, 5400.0, 5400.0)
    """
    text = str(value).strip().lower()
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text):
        text = "{}d{}h{}m{}s".format(*clock.groups("0"))
    term = r"(\d+(?:\.\d*)?|\.\d+)\s*(d|h|min|m|s|$)\s*"
    units = {"d": 86400, "h": 3600, "min": 60, "m": 60, "s": 1, "": 1}
    total = sum(float(number) * units[unit] for number, unit in re.findall(term, text))
    if not re.fullmatch(f"(?:{term})+", text) or total <= 0:
        raise InputError(f"{name} must be a time such as 90s, 45m, 12h or 11:30:00, not {value}.")
    return float(total)


def truth(value: object, name: str) -> bool:
    """A switch. Python would take any text or tuple as true, even "no" and (False, False)."""
    if isinstance(value, str) or str(value) not in ("True", "False", "1", "0", "None"):
        raise InputError(f"{name} must be True or False, not {value!r:.60}.")
    return bool(value)


def yes_or_no(value: object, name: str) -> bool | None:
    if isinstance(value, str):
        return choice(value, name, ("yes", "no")) == "yes"
    return None if value is None else truth(value, name)
