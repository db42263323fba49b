"""Numbers, lists and durations as people type them, for both the commands and the functions."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal, InvalidOperation

from gpu_perc.errors import InputError

MAX_RANGE = 10_000


def whole_number(value: object, name: str, low: int, high: int) -> int:
    """Read an integer exactly, in any notation.

    >>> whole_number("2e7", "samples", 1, 10**9), whole_number("20_000", "samples", 1, 10**9)
    (20000000, 20000)
    """
    try:
        number = Decimal(str(value).strip())
    except InvalidOperation:
        number = Decimal("NaN")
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


def items(value: object, name: str) -> list[object]:
    """One value, a collection, or text with commas, as a list that is not empty."""
    found: list[object]
    if isinstance(value, str):
        found = [part for part in re.split(r"[,\s]+", value) if part]
    elif isinstance(value, Iterable) and getattr(value, "ndim", None) != 0:
        found = list(value)
    else:
        found = [value]
    if not found:
        raise InputError(f"{name} is empty. Give at least one value, with commas between values.")
    return found


def real_numbers(value: object, name: str) -> list[float]:
    """Numbers and ranges `start:stop:step`; a range includes its stop.

    >>> real_numbers("0.3,0.48:0.52:0.02", "p")
    [0.3, 0.48, 0.5, 0.52]
    """
    numbers: list[float] = []
    for item in items(value, name):
        parts = [real_number(part, name) for part in str(item).split(":")]
        if len(parts) == 1:
            numbers += parts
            continue
        if len(parts) != 3 or parts[2] <= 0 or not 0 <= parts[1] - parts[0] <= MAX_RANGE * parts[2]:
            raise InputError(
                f"{name}: {item} is no range. Write start:stop:step, rising and with at most "
                f"{MAX_RANGE:,} steps, as in 0.48:0.52:0.005."
            )
        start, stop, step = parts
        numbers += [
            round(start + k * step, 12) for k in range(int((stop - start) / step + 1e-9) + 1)
        ]
    return numbers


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
