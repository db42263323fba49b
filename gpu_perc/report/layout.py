"""A table of text, laid out for a terminal or for LaTeX."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field

_SPECIAL = {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
}
_SYMBOLS = {"chi2/dof": r"$\chi^2$/dof", "omega": r"$\omega$", "nu": r"$\nu$", "Gamma": r"$\Gamma$"}
_SYMBOLS |= {"L": "$L$", "L_min": r"$L_{\min}$", "inf": r"$\infty$", "-": "--", "p": "$p$"}


def symbol(observable: str) -> str:
    """For LaTeX and for figures."""
    kind, _, event = observable.partition("_")
    return "$" + kind.replace("Gamma", r"\Gamma") + "_{" + event + "}$"


def _latex(cell: str) -> str:
    if cell in _SYMBOLS:
        return _SYMBOLS[cell]
    if re.fullmatch(r"(P|G|Gamma)_[ABC]+", cell):
        return symbol(cell)
    if numeric := re.fullmatch(r"([-+]?\d[\d.()?]*)(?:e([-+]\d+))?", cell):
        return f"${numeric[1]}" + (rf"\times10^{{{int(numeric[2])}}}$" if numeric[2] else "$")
    return re.sub(r"[\\^~<>|&%$#_{}]", lambda m: _SPECIAL.get(m[0], "\\" + m[0]), cell)


@dataclass
class Sheet:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: list[str] = field(default_factory=list)

    def text(self) -> str:
        table = [self.header, *self.rows] if self.rows else []
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        notes = [
            textwrap.fill(
                note, 100, initial_indent="  * ", subsequent_indent="    ", break_on_hyphens=False
            )
            for note in self.notes
        ]
        return "\n".join([self.title, *lines, *notes])

    def latex(self) -> str:
        """A tabular that needs no package. The title and the notes are comments."""
        rows = [" & ".join(map(_latex, row)) + r" \\" for row in (self.header, *self.rows)]
        comments = ["% " + " ".join(line.split()) for line in (self.title, *self.notes)]
        begin = r"\begin{tabular}{" + "l" * len(self.header) + "}"
        return "\n".join(
            [
                *comments,
                begin,
                r"\hline",
                rows[0],
                r"\hline",
                *rows[1:],
                r"\hline",
                r"\end{tabular}",
            ]
        )
