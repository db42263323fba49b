"""The keywords that choose a lattice and its probabilities."""

from collections.abc import Mapping, Sequence

from gpu_perc.errors import InputError
from gpu_perc.model.keywords import ONSET, THRESHOLD, Keyword, Number, Setting, Word
from gpu_perc.networks.lattice import (
    Lattice,
    as_words,
    from_words,
    known_threshold,
)
from gpu_perc.networks.lattices import LATTICES, OWN_NAME, is_built_in, lattice_named
from gpu_perc.options.parsing import (
    as_text,
    choice,
    combinations,
    items,
    real_number,
    real_numbers,
)

# A draw resolves a probability to 2**-31, and a spreadsheet keeps about nine decimals.
P_DECIMALS = 9
DILUTIONS = "bond", "site"


def probability(p: float, name: str) -> float:
    if not 0 <= p <= 1:
        raise InputError(f"{name} is a probability and must lie between 0 and 1, not {p:g}.")
    return round(p, P_DECIMALS) + 0.0


def settled_p(cell: Lattice, dilution: str, p: float | str | None) -> float:
    """The probability that `p` stands for: by default, and within rounding of it, the threshold."""
    critical = known_threshold(cell, dilution)
    if isinstance(p, float):
        is_critical = critical and abs(p - critical) <= 0.6 * 10**-P_DECIMALS
        return critical if critical and is_critical else probability(p, "--p")
    if critical is None:
        raise InputError(
            f"the {dilution} threshold of the lattice {cell.name} is not known. Find it with --p "
            f"onset, or give --p, or scan it, as in --p 0.1:0.9:0.05; or give the cell its "
            f"{dilution}_threshold."
        )
    return critical


class _LatticeKeyword(Keyword):
    """A model holds the name of a built-in lattice, and the cell of any other."""

    def listed(self, given: object) -> Sequence[object]:
        return [lattice_named(given)]  # so that a file is read once

    def checked(self, value: object) -> str | Lattice:
        cell = lattice_named(value)
        return cell.name if is_built_in(cell) else cell

    def written(self, value: object) -> Mapping[str, Setting]:
        return as_words(value) if isinstance(value, Lattice) else super().written(value)

    def read(self, entries: Mapping[str, Setting]) -> object:
        if "digest" in entries:
            return from_words({name: str(x) for name, x in entries.items()})
        name = entries.get(self.name)
        if name is None or OWN_NAME.fullmatch(str(name)):
            return name
        return choice(name, "lattice", tuple(LATTICES))  # and never the path of a file


class _PKeyword(Number):
    def rounded(self, number: float) -> float:
        return number  # `settled_p` rounds it, since a threshold keeps all its digits

    def title(self, value: object, scanned: str) -> str:
        if value == ONSET:
            return "at the onset"
        return "" if value == 1 else super().title(value, scanned)


class _ProbabilitiesKeyword(Keyword):
    """In a file and in a scan they are the parameters p1, p2 and so on."""

    def listed(self, given: object) -> Sequence[object]:
        return combinations([real_numbers(each, self.flag) for each in items(given, self.flag)])

    def checked(self, value: object) -> tuple[float, ...]:
        return tuple(real_number(each, self.flag) for each in items(value, self.flag))

    def written(self, value: object) -> Mapping[str, Setting]:
        return numbered(self.checked(value))

    def read(self, entries: Mapping[str, Setting]) -> object:
        return [
            entries[name] for k in range(len(entries)) if (name := f"p{k + 1}") in entries
        ] or None

    def title(self, value: object, scanned: str) -> str:
        each = numbered(self.checked(value)).items()
        words = (f"$p_{{{name[1:]}}}$" if name == scanned else as_text(p) for name, p in each)
        return f"probabilities {', '.join(words)}"


def numbered(probabilities: Sequence[float]) -> dict[str, float]:
    return {f"p{k}": p for k, p in enumerate(probabilities, 1)}


LATTICE = _LatticeKeyword(
    "lattice",
    "NAME",
    "str, path or Lattice",
    "The lattice: triangular or square. A rectangle and a torus also take "
    f"{', '.join(list(LATTICES)[2:])}, or the .toml file of your own.",
    otherwise="triangular for a triangle, and otherwise square",
)
P = _PKeyword(
    "p",
    "P",
    "float or str",
    "The probability of a bond or a site, or the word threshold. The word onset fills each "
    "rectangle or torus until it first conducts. One with a finite binary --disorder needs it.",
    otherwise="the threshold, or 1 with perfect conductors",
    in_title="$p$ = {}",
    low=0,
    high=1,
    label="$p$",
    rank=0,
    words=(THRESHOLD, ONSET),
)
DILUTION = Word(
    "dilution",
    "NAME",
    "str",
    "Whether each bond or each site is present with the probability --p.",
    otherwise="bond",
    choices=DILUTIONS,
    always_written=True,
)
PROBABILITIES = _ProbabilitiesKeyword(
    "probabilities",
    "P1,P2,P3",
    "list or str",
    "In the place of --p, the probabilities of the bonds opposite each corner of a triangle. A "
    "rectangle or a torus takes one for each bond of the cell: on the square lattice, along the "
    "current and across it.",
    several="Each may be a range start:stop:step.",
)
