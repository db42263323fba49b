"""Values rounded to their errors."""

import math

MISSING = "-"


def with_error(value: float, error: float) -> str:
    """Two digits of the error, in brackets, in units of the last digit shown.

    >>> with_error(0.98291, 0.00123), with_error(4.4312e-5, 9.97e-7), with_error(2.0, 0)
    ('0.9829(12)', '4.43(10)e-05', '2')
    """
    if not math.isfinite(value):
        return MISSING
    if not error > 0:
        return f"{value:.8g}" if error == 0 or value == 0 else f"{value:.6g}(?)"
    power = math.floor(math.log10(max(abs(value), error)))
    if -3 <= power < 4 and error < 99.5:
        power = 0
    last = max(int(f"{error:.1e}".split("e")[1]) - 1, power - 15)
    decimals = max(0, power - last)
    digits = round(error / 10.0 ** (power - decimals))
    return f"{value / 10.0**power:.{decimals}f}({digits})" + (f"e{power:+03d}" if power else "")


def number(value: float, style: str = ".3g") -> str:
    return format(value, style) if math.isfinite(value) else MISSING


def limit(lower: float, upper: float) -> str:
    """A one-sided limit on a probability, with two digits of its distance from 0 or 1.

    >>> limit(0, 1.498e-6), limit(1 - 1.498e-6, 1)
    ('<1.5e-06', '>0.9999985')
    """
    if lower == 0:
        return f"<{upper:.2g}"
    return f">{lower:.{1 - math.floor(math.log10(max(1 - lower, 1e-15)))}f}"


def holding(value: float, error: float, digits: int) -> str:
    """At most so many digits, of which the last is off by less than 1 in spite of the error.

    >>> holding(55.447974, 4e-5, 9), holding(0.25, 1e-4, 9), holding(2 / 3, 0, 3), holding(6, 2, 9)
    ('55.4480', '0.250', '0.667', '6.0(20)')
    """
    if not error > 0:
        return f"{value:.{digits}g}"
    if error == math.inf:
        return f"{value:.1g}(?)"
    last = math.ceil(math.log10(2 * error))
    held = math.floor(math.log10(max(abs(value), error))) - last + 1
    if held < 1:
        return with_error(value, error)
    return f"{value:#.{min(held, digits)}g}".replace(".e", "e").removesuffix(".")
