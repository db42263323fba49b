"""Checks the entries of a unit cell. An error names the entry as Python would index it."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from gpu_perc.errors import InputError

MAX_SITES, MAX_BONDS = 1024, 8192  # of a cell
MAX_ARMS = 512  # the bonds of one site
MAX_STEP = 32  # in cells along each vector
CONDUCTANCES = 1e-10, 1e10
_A_BOND = "Write a bond as [start, end, step], such as [0, 0, [1, 0]]"


class Bond(NamedTuple):
    """From a site of one unit cell to a site of another."""

    start: int  # the number of a site within its cell
    end: int
    step: tuple[int, ...]  # to the other cell, along each lattice vector
    probability: float | None = None  # in the place of p
    conductance: float = 1.0  # a factor on its value


def _listed(given: Any, name: str, fix: str) -> list[Any]:
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"{name} is {given!r:.60}, which is no list. {fix}.")
    return list(given)


def _number(given: Any, name: str, low: float, high: float, fix: str = "") -> float:
    if isinstance(given, bool) or not isinstance(given, Real):
        raise InputError(f"{name} is {given!r:.60}, which is no number. Write one such as 0.5.")
    if not low <= given <= high:  # type: ignore[operator]
        raise InputError(f"{name} is {given}, not from {low:g} to {high:g}. {fix}".strip())
    return float(given) + 0.0


def _whole(given: Any, name: str, low: int, high: int, fix: str) -> int:
    if not (number := _number(given, name, low, high, fix)).is_integer():
        raise InputError(f"{name} is {given}, which is no whole number. {fix}")
    return int(number)


def _point(given: Any, name: str, dimension: int) -> list[Any]:
    fix = f"Give it {dimension} numbers, since there are {dimension} vectors"
    if len(parts := _listed(given, name, fix)) != dimension:
        raise InputError(f"{name} has {len(parts)} numbers. {fix}.")
    return parts


def _counted(given: Any, name: str, low: int, high: int) -> list[Any]:
    fix = f"Give a list of {low} to {high}"
    if not low <= len(listed := _listed(given, name, fix)) <= high:
        raise InputError(f"there are {len(listed):,} {name}. {fix}.")
    return listed


def determinant(rows: Any) -> float:
    if len(rows) == 1:
        return float(rows[0][0])
    minors = ([[*row[:k], *row[k + 1 :]] for row in rows[1:]] for k in range(len(rows)))
    return float(sum((-1) ** k * rows[0][k] * determinant(x) for k, x in enumerate(minors)))


def vectors(given: Any) -> tuple[tuple[float, ...], ...]:
    rows = _counted(given, "vectors", 2, 3)
    parsed = tuple(
        tuple(_number(x, name, -1e30, 1e30) for x in _point(row, name, len(rows)))
        for k, row in enumerate(rows)
        for name in [f"vectors[{k}]"]
    )
    if not abs(determinant(parsed)) > 1e-4 * math.prod(math.hypot(*row) for row in parsed):
        raise InputError(
            "the vectors span no cell, since one depends on the others. Mend that one."
        )
    return parsed


def sites(given: Any, dimension: int) -> tuple[tuple[float, ...], ...]:
    fix = "Give a site's place in fractions of the vectors."
    return tuple(
        tuple(_number(x, name, -1, 1, fix) for x in _point(row, name, dimension))
        for k, row in enumerate(_counted(given, "sites", 1, MAX_SITES))
        for name in [f"sites[{k}]"]
    )


def _bond(given: Any, name: str, sites: int, dimension: int) -> Bond:
    if not isinstance(given, Mapping):
        if not 3 <= len(parts := _listed(given, name, _A_BOND)) <= len(Bond._fields):
            raise InputError(f"{name} has {len(parts)} parts. {_A_BOND}.")
        given = dict(zip(Bond._fields, parts, strict=False))
    if not {*Bond._fields[:3]} <= given.keys() <= {*Bond._fields}:
        raise InputError(
            f"{name} has {', '.join(map(str, given))}. Give it start, end and step, and perhaps "
            "probability and conductance."
        )
    start, end = (
        _whole(given[x], f"the {x} of {name}", 0, sites - 1, "Sites are numbered from 0.")
        for x in ("start", "end")
    )
    fix, of_step = "It counts the cells along each vector.", f"the step of {name}"
    step = tuple(
        _whole(x, of_step, -MAX_STEP, MAX_STEP, fix)
        for x in _point(given["step"], of_step, dimension)
    )
    if start == end and not any(step):
        raise InputError(f"{name} joins site {start} to itself. Give it a step to another cell.")
    if (chance := given.get("probability")) is not None:
        chance = _number(chance, f"the probability of {name}", 0, 1)
    factor = _number(given.get("conductance", 1), f"the conductance of {name}", *CONDUCTANCES)
    return Bond(start, end, step, chance, factor)


def bonds(given: Any, sites: int, dimension: int) -> tuple[Bond, ...]:
    seen: dict[object, int] = {}
    listed = _counted(given, "bonds", 1, MAX_BONDS)
    every = tuple(_bond(each, f"bonds[{k}]", sites, dimension) for k, each in enumerate(listed))
    for k, (start, end, step, *_) in enumerate(every):
        either_way = min((start, end, step), (end, start, tuple(-x for x in step)))
        if seen.setdefault(either_way, k) != k:
            raise InputError(
                f"bonds[{k}] is the same bond as bonds[{seen[either_way]}]. List each once, in "
                "either direction."
            )
    arms = Counter(site for bond in every for site in bond[:2])
    for site in range(sites):
        if not 1 <= arms[site] <= MAX_ARMS:
            raise InputError(f"sites[{site}] has {arms[site]} bonds. Give it 1 to {MAX_ARMS}.")
    if not any(any(bond.step) for bond in every):
        raise InputError("none of the bonds leads to another cell. Give some a step other than 0.")
    return every


def threshold(given: Any, name: str) -> float | None:
    return None if given is None else _number(given, name, 1e-6, 1 - 1e-6, "Or leave it out.")
