"""The sites of a user's bonds and terminals, in whichever form they are given."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_perc.arrays import Ints, from_pandas, on_the_host
from gpu_perc.errors import InputError
from gpu_perc.networks.limits import MAX_BONDS, MAX_TERMINALS


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False  # the analysis would not follow a change
    return array


def title_of(key: Hashable) -> str:
    return str(key) if key in ("source", "sink") else f"terminal {key!r}"


def named_terminals(terminals: Any) -> dict[Hashable, Any]:
    """Those of a list are named by their places in it."""
    if isinstance(terminals, str | set | frozenset) or not np.iterable(terminals):
        raise InputError("terminals must be a list or a dict, with the sites of each terminal.")
    named = dict(terminals if isinstance(terminals, Mapping) else enumerate(on_the_host(terminals)))
    if not 2 <= len(named) <= MAX_TERMINALS:
        raise InputError(
            f"there are {len(named):,} terminals. Give from 2 to {MAX_TERMINALS:,}, with the sites "
            "of each."
        )
    return named


def any_array(given: Any) -> Any:
    given = list(given) if isinstance(given, set | frozenset) else from_pandas(on_the_host(given))
    try:
        return np.asarray(given)
    except ValueError:
        return np.array(None)


def checked_bonds(given: Any) -> Ints:
    array = any_array(given)
    if array.ndim == 2 and array.shape[1] == 3:
        raise InputError(
            f"bonds has the shape {array.shape}. If its columns are (from, to, value), give the "
            "first two here, and the values to solve as g. If it is a matrix, make it sparse."
            + (" Transpose it if its rows are the two ends." if len(array) == 2 else "")
        )
    if array.dtype.kind in "OUS" and array.ndim == 2:
        raise InputError(
            "bonds must have the numbers of sites, and it has names. Number them, or give a graph "
            "of networkx, or read a file with read_network."
        )
    bonds = whole_numbers(array, "bonds") if array.size else np.empty((0, 2), np.int64)
    if bonds.ndim != 2 or bonds.shape[1] != 2 or len(bonds) > MAX_BONDS:
        fix = "Transpose it." if bonds.shape[:1] == (2,) else "Give two sites a bond."
        raise InputError(
            f"bonds must have the shape (m, 2) with m up to {MAX_BONDS:,}, not {bonds.shape}. {fix}"
        )
    return bonds


def whole_numbers(given: Any, name: str) -> Ints:
    array = np.atleast_1d(any_array(given))
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be one array of the numbers of sites, and no {array.dtype}.")
    if (
        array.dtype.kind == "f"
        and (odd := ~(np.abs(array) < 2**62) | (array != array.round())).any()
    ):
        index = np.argwhere(odd)[0].tolist()
        raise InputError(f"{name}{index} is {array[*index]}. Give each site as a whole number.")
    return np.array(array, np.int64, order="C")


def numbers_of(names: Iterable[Hashable]) -> dict[Hashable, int]:
    return {name: number for number, name in enumerate(names)}


def numbered(terminal: Any, name: str, numbers: dict[Hashable, int]) -> Any:
    """An array of numbers, or of Booleans. A tuple may be one node, as in a grid."""
    is_one = isinstance(terminal, Hashable) and terminal in numbers
    several = isinstance(terminal, Iterable) and not isinstance(terminal, str) and not is_one
    if several and hasattr(terminal, "items") and _are_booleans([x for _, x in terminal.items()]):
        terminal = [node for node, is_in in terminal.items() if is_in]  # by its keys, not its order
    nodes = list(terminal) if several else [terminal]
    if _are_booleans(nodes) and not any(_are_booleans([node]) for node in numbers):
        return np.array(nodes)  # which Python would take for the nodes 0 and 1
    for node in nodes:
        if not isinstance(node, Hashable) or node not in numbers:
            raise InputError(f"{name} has {node!r}, which is no node of the graph. Correct it.")
    return np.array([numbers[node] for node in nodes], np.int64)


def _are_booleans(items: list[Any]) -> bool:
    return bool(items) and all(isinstance(each, bool | np.bool_) for each in items)
