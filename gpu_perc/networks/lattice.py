"""A lattice is its unit cell. The built-in ones are in cells/, in the form that a user writes."""

import contextlib
import hashlib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gpu_perc.errors import InputError
from gpu_perc.networks import entries
from gpu_perc.networks.entries import Bond

THRESHOLDS = "bond_threshold", "site_threshold"


@dataclass(frozen=True, eq=False, init=False)
class Lattice:
    """A periodic lattice of your own, which `sweep` takes as its `lattice`.

    Parameters
    ----------
    vectors : list of lists
        The two or three lattice vectors. A rectangle's current flows along the first.
    sites : list of lists
        Where each site of the unit cell lies, in fractions of the vectors. They are numbered from
        0, and may be up to 1024.
    bonds : list
        Each is `(start, end, step)`. It leads from a site of one cell to a site of the cell that
        lies `step` vectors away, and is listed once. It may go on with a `probability` of its own,
        in the place of `p`, and with a `conductance`, by which its value is multiplied. A dict with
        these names will do too. A cell may have 8192 bonds, a site 512, and a step 32 cells.
    name : str, default "cell"
        Tables show it with four letters that tell the cell from others.
    bond_threshold : float, optional
        The critical `p` with random bonds, if it is known.
    site_threshold : float, optional
        The critical `p` with random sites, if it is known. A threshold that is added later makes it
        no other lattice, so the files of its runs can still be extended.

    Raises
    ------
    InputError
        If an entry is wrong. The message names it.

    Examples
    --------
    >>> steps = (1, 0), (0, 1), (1, 1), (1, -1)
    >>> crossed = gpu_perc.Lattice([[1, 0], [0, 1]], [[0, 0]], [(0, 0, x) for x in steps])
    >>> gpu_perc.sweep(crossed, 4, 1, shape="torus", p=1)["sigma"].round(9).item()
    3.0
    """

    vectors: tuple[tuple[float, ...], ...]
    sites: tuple[tuple[float, ...], ...]
    bonds: tuple[Bond, ...]
    name: str
    bond_threshold: float | None
    site_threshold: float | None

    def __init__(
        self,
        vectors: Iterable[Iterable[float]],
        sites: Iterable[Iterable[float]],
        bonds: Iterable[Any],
        name: str = "cell",
        bond_threshold: float | None = None,
        site_threshold: float | None = None,
    ) -> None:
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w.-]{0,59}", name):
            raise InputError(
                f"name is {name!r}. Give one word of letters, digits, '.', '-' or '_'."
            )
        own = vars(self)
        own["vectors"] = entries.vectors(vectors)
        own["sites"] = entries.sites(sites, self.dimension)
        own["bonds"] = entries.bonds(bonds, len(self.sites), self.dimension)
        own["name"] = name
        own["bond_threshold"] = entries.threshold(bond_threshold, "bond_threshold")
        own["site_threshold"] = entries.threshold(site_threshold, "site_threshold")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lattice) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __str__(self) -> str:
        return f"{self.name}-{self._digest[:4]}"

    @cached_property
    def _digest(self) -> str:
        """The thresholds are left out, since to know them makes it no other lattice."""
        return digest_of(_words(self))

    @property
    def dimension(self) -> int:
        """The number of its vectors."""
        return len(self.vectors)

    @property
    def neighbours(self) -> float:
        """The bonds of a site, on average."""
        return 2 * len(self.bonds) / len(self.sites)


def is_a_grid(lattice: Lattice) -> bool:
    """Whether a cell has one site, and its bond k leads one step along vector k."""
    axes = range(lattice.dimension)
    steps = [(0, 0, tuple(int(a == k) for a in axes)) for k in axes]
    return [bond[:3] for bond in lattice.bonds] == steps


def known_threshold(lattice: Lattice, dilution: str) -> float | None:
    return lattice.site_threshold if dilution == "site" else lattice.bond_threshold


def rough_threshold(lattice: Lattice, dilution: str) -> float:
    """The known one, or else a guess that is good enough to estimate costs."""
    z, is_flat = max(2.5, lattice.neighbours), lattice.dimension == 2
    if dilution == "site":
        guess = 1.25 * z**-0.52 if is_flat else 1.15 * z**-0.73
    else:
        guess = 2 / z if is_flat else 1.5 / z
    return known_threshold(lattice, dilution) or guess


def upright(lattice: Lattice) -> list[list[float]]:
    """Its vectors, turned so that vector k has no part along the axes after k."""
    turned: list[list[float]] = []
    for vector in lattice.vectors:
        parts: list[float] = []
        for earlier, own in zip(lattice.vectors, turned, strict=False):
            known = sum(a * b for a, b in zip(parts, own, strict=False))
            product = sum(a * b for a, b in zip(vector, earlier, strict=True))
            parts.append((product - known) / own[len(parts)])
        parts.append(math.sqrt(sum(x * x for x in vector) - sum(x * x for x in parts)))
        turned.append([*parts, 0, 0][: lattice.dimension])
    return turned


def _spelled(rows: Iterable[Iterable[Any]]) -> str:
    return "/".join("_".join(re.sub(r"\.0$", "", repr(x)) for x in row) for row in rows)


def topology(lattice: Lattice) -> str:
    """All that decides which bonds a sample has, apart from their probabilities."""
    return _spelled((bond.start, bond.end, *bond.step) for bond in lattice.bonds)


def as_words(lattice: Lattice) -> dict[str, str]:
    """For a result file: see docs/format.md. A spreadsheet may cut it short, so it has a digest."""
    return {"digest": lattice._digest[:8]} | _words(lattice)


def digest_of(words: Mapping[str, str]) -> str:
    return hashlib.sha256("&".join(map("=".join, words.items())).encode()).hexdigest()


def known_thresholds(lattice: Lattice) -> dict[str, str]:
    """As words, which `from_words` takes beside those of `as_words`."""
    thresholds = {name: getattr(lattice, name) for name in THRESHOLDS}
    return {name: repr(x) for name, x in thresholds.items() if x is not None}


def _words(lattice: Lattice) -> dict[str, str]:
    words = {"lattice": lattice.name, "vectors": _spelled(lattice.vectors)}
    words |= {"sites": _spelled(lattice.sites), "bonds": topology(lattice)}
    for name, usual in Bond._field_defaults.items():
        if any(getattr(bond, name) != usual for bond in lattice.bonds):
            words[name] = _spelled([[getattr(bond, name) for bond in lattice.bonds]])
    return words


def from_words(words: dict[str, str]) -> Lattice:
    def rows(name: str) -> list[list[Any]]:
        parts = (row.split("_") for row in words[name].split("/"))
        return [[None if x == "None" else float(x) for x in row] for row in parts]

    with contextlib.suppress(KeyError, ValueError):
        bonds = [{"start": a, "end": b, "step": step} for a, b, *step in rows("bonds")]
        for name in Bond._field_defaults.keys() & words.keys():
            bonds = [x | {name: y} for x, y in zip(bonds, *rows(name), strict=True)]
        thresholds = (float(words[name]) if name in words else None for name in THRESHOLDS)
        lattice = Lattice(rows("vectors"), rows("sites"), bonds, words["lattice"], *thresholds)
        if as_words(lattice)["digest"] == words["digest"]:
            return lattice
    raise InputError("its cell is cut short or damaged.")
