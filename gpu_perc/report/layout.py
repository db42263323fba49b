"""A table of text, laid out for a terminal or for LaTeX."""

import re
import shutil
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from gpu_perc.model.measures import MEASURES, RHO, SIGMA, measure_named, name_and_event

DOUBT = "!"  # follows a value that is not reliable
DOUBT_NOTE = f"{DOUBT} marks a value whose error may not hold."
if TYPE_CHECKING:
    from gpu_perc.analysis.averages.runs import Observable

_WIDEST_PROSE = 100
_MOST_ADVICE = 2  # commands
_QUOTED = """'[^']*'|"[^"]*\""""
_COMMAND = re.compile(f"""`(gpu-perc (?:{_QUOTED}|[^`'"])*)`""")
_SHELL_WORD = re.compile(rf"(?:{_QUOTED}|\S)+")

_SPECIAL = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "--": "-{}-", "`": r"\`{}"}
_SPECIAL |= {sign: f"${sign}$" for sign in "<>|"}
_SPECIAL |= {
    sign: f"{{{sign}}}" for sign in "[*"
}  # which would belong to the end of the row before
_GREEK = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega")
_SYMBOLS = {"chi2/dof": r"$\chi^2$/dof", "omega": r"$\omega$", "nu": r"$\nu$", "Gamma": r"$\Gamma$"}
_SYMBOLS |= {"L": "$L$", "L_min": r"$L_{\min}$", "inf": r"$\infty$", "-": "--", "p": "$p$"}
_SYMBOLS |= {"p_c": "$p_c$", "t": "$t$", "t'": "$t'$", "eta": r"$\eta$", DOUBT: r"$^\dagger$"}
_SYMBOLS |= {
    "P": "$P$",
    "G": "$G$",
    "R": "$R$",
    "H": "$H$",
    "t/nu": r"$t/\nu$",
    "s": "$s$",
    "s/nu": r"$s/\nu$",
    "d_f": "$d_f$",
    "tau": r"$\tau$",
    "beta/nu": r"$\beta/\nu$",
    "gamma/nu": r"$\gamma/\nu$",
    "rho": r"$\rho$",
    "sigma": r"$\sigma$",
    "alpha": r"$\alpha$",
}
_OTHERS = (
    r"P(_x|_any|_full|_all|_short)?(_limit)?|sigma(_[xyz]{2})?|rho_AB"  # observables without a pair
)


def is_ours(observable: str) -> bool:
    """Whether it has a symbol. Any other name is a user's own text."""
    return bool(re.fullmatch(rf"(G|{'|'.join(MEASURES)})_[A-C]+( [a-z]+)?|{_OTHERS}", observable))


def as_label(text: object) -> str:
    """For a figure, which would take a $ for a formula and leave out what begins with _."""
    return re.sub("^_", " _", str(text).replace("$", r"\$"))


def symbol(observable: str) -> str:
    """For figures, and if it `is_ours` for LaTeX."""
    if not is_ours(observable):
        return as_label(observable)
    observable, space, remark = observable.partition(" ")
    if observable.endswith("_limit"):
        return rf"$\lim {symbol(observable.removesuffix('_limit'))[1:]}"
    kind, event = name_and_event(observable)
    label = {"G": "G", SIGMA.name: SIGMA.label, RHO.name: RHO.label}.get(kind) or measure_named(
        kind
    ).label
    event = "" if kind == RHO.name else event
    if len(event) > 2 and event.islower():
        event = rf"\mathrm{{{event}}}"
    return f"${label}_{{{event}}}${space}{remark}" if event else f"${label}${space}{remark}"


def symbol_of(observable: "Observable") -> str:
    """The name of a measure of clusters is not ours alone, since a function may use it too."""
    measure = observable.measure
    return f"${measure.label}$" if measure.traits.of_clusters else symbol(observable.name)


def _sign(match: re.Match[str]) -> str:
    """pdflatex has Latin letters, and Greek ones as symbols. Any other is shown by its code."""
    if (sign := match[0]).isascii():
        return _SPECIAL.get(sign, "\\" + sign)
    name = unicodedata.name(unicodedata.normalize("NFKC", sign)[0], "").replace("LAMDA", "LAMBDA")
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        word = greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
        if word in _GREEK or (word.islower() and word != "omicron"):
            return f"$\\{word}$"
    is_accented = re.match(
        "LATIN .* WITH (ACUTE|GRAVE|CIRCUMFLEX|TILDE|DIAERESIS|RING ABOVE)$", name
    )
    return sign if is_accented and ord(sign) < 256 else f"U+{ord(sign):04X}"


def _latex(cell: str) -> str:
    if cell in _SYMBOLS:
        return _SYMBOLS[cell]
    if cell.endswith(DOUBT):
        return _latex(cell[:-1]) + _SYMBOLS[DOUBT]
    if is_ours(cell):
        return symbol(cell)
    if size := re.fullmatch(r"L = \d+", cell):
        return f"${size[0]}$"
    if power := re.fullmatch(r"L\^(-[\d.]+)", cell):
        return f"$L^{{{power[1]}}}$"
    if numeric := re.fullmatch(r"([-+<>]?\d[\d.()?]*)(?:e([-+]\d+))?", cell):
        return f"${numeric[1]}" + (rf"\times10^{{{int(numeric[2])}}}$" if numeric[2] else "$")
    return re.sub(r"--|[\\^~<>|&%$#_{}`]|[^\0-\x7f]|^[\[*]", _sign, cell)


def _prose(text: str) -> str:
    def word(text: str) -> str:
        core, mark = re.fullmatch(r"(.*?)([,.:;]?)", text).groups()  # type: ignore[union-attr]
        return text if text == "-" else _latex(core) + mark

    return " ".join(map(word, text.split()))


def _caption(title: str, names: Mapping[str, str]) -> str:
    for name in sorted(names, key=len, reverse=True):
        if match := re.fullmatch(rf"(.*(?::| of)) {re.escape(name)}( by the .*)?", title):
            parts = re.sub(r"^\w", lambda x: x[0].lower(), names[name]).split("$")
            words = "$".join(
                x if k % 2 else re.sub(r"_|[^\0-\x7f]", _sign, x) for k, x in enumerate(parts)
            )
            after = f", {_prose(match[2])}" if match[2] else ""
            article = "the " if "lattice" in words or "triangle" in words else ""
            return f"{_prose(match[1])} {article}{words}{after}"
    return _prose(title)


def terminal_width() -> int:
    """80 where the output is no terminal, unless the variable COLUMNS says otherwise."""
    return shutil.get_terminal_size().columns


def wrapped(text: str, width: int, first: str = "", rest: str = "  ") -> str:
    """No word is cut, so neither is a number or an option."""
    return textwrap.fill(
        text,
        min(width, _WIDEST_PROSE),
        initial_indent=first,
        subsequent_indent=rest,
        break_on_hyphens=False,
        break_long_words=False,
    )


def _for_a_shell(command: str, width: int) -> str:
    """On lines that a shell takes as one. A path stays whole, even if it is wider than they are."""
    indent, room = " " * 8, min(width, _WIDEST_PROSE) - len(" \\")
    options: list[list[str]] = []
    for word in _SHELL_WORD.findall(command):
        if not options or word.startswith("--"):
            options.append([])
        options[-1].append(word)
    lines = [" " * 5]
    for option in options:
        whole = " ".join(option)
        for piece in [whole] if len(indent + whole) <= room else option:
            if len(f"{lines[-1]} {piece}") <= room or lines[-1].isspace():
                lines[-1] += f" {piece}"
            else:
                lines.append(indent + piece)
    return " \\\n".join(lines)


def _with_commands(note: str, width: int) -> str:
    """A command has its own lines."""
    lines: list[str] = []
    for k, part in enumerate(_COMMAND.split(note)):
        if k % 2:
            lines.append(_for_a_shell(part, width))
        elif part := part.removeprefix(".").strip():
            lines.append(wrapped(part, width, "    " if lines else "  * ", "    "))
    return "\n".join(lines)


def _for_a_paper(note: str) -> str:
    """Without the sentences about our options, since its readers run nothing."""
    sentences = re.split(r"(?<=\.) (?=[A-Z])", note)
    return " ".join(x for x in sentences if not re.search(r"--[a-z]|^Quote ", x))


@dataclass
class Sheet:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: list[str] = field(default_factory=list)
    keys: int = 1  # the first columns, which say what a row is
    once: int = 0  # the first of those, which a table that goes on below does not repeat
    # What to run, each with how much it would help: the rows that it mends, by their weight.
    advice: Counter[str] = field(default_factory=Counter)

    def _blocks(self, width: int) -> Iterator[list[tuple[str, ...]]]:
        """The columns in sets that fit the width. Each set begins with the keys."""
        columns = list(zip(self.header, *self.rows, strict=True)) if self.rows else []
        block = keys = columns[: self.keys]
        for column in columns[self.keys :]:
            needed = sum(2 + max(map(len, each)) for each in (*block, column))
            if needed > width and block != keys:
                yield block
                block = keys = columns[self.once : self.keys]
            block = [*block, column]
        if block:
            yield block

    def _notes(self) -> list[str]:
        marked = any(cell.endswith(DOUBT) for row in self.rows for cell in row)
        return ([DOUBT_NOTE] if marked else []) + self.notes

    def text(self, width: int | None = None) -> str:
        """A table that is wider than the terminal goes on below, under the same keys."""
        width, blocks = width or terminal_width(), []
        for block in self._blocks(width):
            widths = [max(map(len, column)) for column in block]
            rows = zip(*block, strict=True)
            blocks.append(
                "\n".join("  " + "  ".join(map(str.ljust, r, widths)).rstrip() for r in rows)
            )
        notes = [_with_commands(note, width) for note in self._notes()]
        return "\n".join([wrapped(self.title, width), *filter(None, ["\n\n".join(blocks)]), *notes])

    def latex(self, label: str, names: Mapping[str, str] | None = None) -> str:
        """A table with its caption and its notes. It needs no package.

        `names` has the words for the name of a model, with their formulas between two $.
        """
        lines = [
            r"\begin{table}[htbp]",
            rf"\caption{{{_caption(self.title, names or {})}}}",
            rf"\label{{{label}}}",
        ]
        lines.append(r"\smallskip\footnotesize")
        for block in self._blocks(width=84):  # about what a page holds in small type
            head, *body = (
                " & ".join(map(_latex, row)) + r" \\" for row in zip(*block, strict=True)
            )
            lines += [r"\centerline{\begin{tabular}{" + "l" * len(block) + "}", r"\hline", head]
            lines += [r"\hline", *body, r"\hline", r"\end{tabular}}\smallskip"]
        notes = filter(None, map(_for_a_paper, self._notes()))
        lines += [r"{\raggedright " + _prose(note) + r"\par}" for note in notes]
        return "\n".join([*lines, r"\end{table}"])


def as_pages(sheets: Iterable[Sheet], width: int | None = None) -> str:
    """The sheets as text for a terminal. They end with the commands that help most."""
    pages = list(sheets)
    advice = sum((sheet.advice for sheet in pages), Counter[str]())
    if notes := [text for text, _ in advice.most_common(_MOST_ADVICE)]:
        if len(advice) > len(notes):
            notes.append("The column advice of `analyze --format csv` has what else would help.")
        pages.append(Sheet("What helps most", [], [], notes))
    return "\n\n".join(sheet.text(width) for sheet in pages)


def as_latex(sheets: Iterable[Sheet], names: Mapping[str, str]) -> str:
    """Each table's label is made of its title. LaTeX can hold back only so many of them."""
    tables, counts = [], Counter[str]()
    for number, sheet in enumerate(sheets, 1):
        label = "-".join(re.findall(r"[a-z\d]+", sheet.title.lower()))[:60].strip("-")
        counts[label] += 1
        repeat = f"-{counts[label]}" if counts[label] > 1 else ""
        table = sheet.latex(f"tab:{label}{repeat}", names)
        tables.append(table + ("\n\\clearpage" if number % 16 == 0 else ""))
    return "\n\n".join(tables)
