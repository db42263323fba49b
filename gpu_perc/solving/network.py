"""A user's own graph, from an array of bonds, a sparse matrix or a graph of networkx."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpu_perc.arrays import Floats, Ints, as_array, from_pandas, on_the_host
from gpu_perc.backends.base import Stop
from gpu_perc.backends.graphs import graph_of
from gpu_perc.errors import InputError
from gpu_perc.networks.graph import GraphNetwork
from gpu_perc.networks.limits import MAX_BONDS, MAX_SITES, MAX_TERMINALS
from gpu_perc.options.parsing import whole_number
from gpu_perc.solving.both_ways import parse_both_ways
from gpu_perc.solving.foreign import Converted, of_matrix, of_networkx

# One site or several, by their numbers or names, or a Boolean for each site.
Sites: TypeAlias = Hashable | Collection[Hashable] | ArrayLike
Terminals: TypeAlias = Iterable[Sites] | Mapping[Any, Sites]
Positions: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]

# Whether a sweep is drawing a sample. By chance that may have no site at a terminal, or no sites.
IS_DRAWN = ContextVar("is_drawn", default=False)


class Network:
    """A graph with its terminals, which `solve` takes with the values of its bonds.

    It may be any graph, with parallel bonds, loops, isolated sites and hubs. It is analysed once,
    at its first use. Its attributes are `bonds` (m, 2), the number of `sites`, the sites of each of
    its `terminals`, their `terminal_names`, the values `g` that came with it, and any `names` and
    `positions` of its sites. `source` and `sink` are its first two terminals. If you set a terminal
    anew, it is analysed again.

    Parameters
    ----------
    bonds : integers of shape (m, 2), SciPy sparse matrix, or networkx graph
        The two sites of each bond, numbered from 0. A matrix holds the conductance between each two
        sites, above its diagonal, below it, or in both places. A graph of networkx keeps the order
        of its nodes and of its edges.
    source : site, or collection of sites, optional
        What is held at the potential 1. It may also be an array with a Boolean for each site.
    sink : site, or collection of sites, optional
        The sites at the potential 0, which are given like `source`.
    terminals : list or dict, optional
        In the place of those two, from 2 to 16384 terminals that are each given like them. The keys
        of a dict are their names.
    positions : array of shape (sites, 2) or (sites, 3), optional
        Where the sites lie. They shorten the analysis, and change only the last digits of a result.
        Where sites have names, it may be a dict by those.
    sites : int, optional
        How many sites there are. The default is one more than the largest number in `bonds`.
    weight : str or None, default "weight"
        The attribute of a networkx edge that holds its conductance. An edge without it has 1, with
        a notice. If no edge has a "weight", an attribute such as "conductance" or "resistance" is
        taken as what it says. None gives unit bonds.
    both_ways : str, optional
        Whether an edge of a directed graph and its reverse count "once" or "twice". By default
        they are one bond, with a notice, and must have the same value.

    Raises
    ------
    InputError
        If a site is out of range or in two terminals, a terminal is empty, or a shape is wrong. In
        the function of a sweep a terminal may be empty, and that sample does not conduct.

    Examples
    --------
    >>> gpu_perc.Network([(0, 1), (1, 2), (0, 2)], source=0, sink=2)
    <Network of 3 sites and 3 bonds>
    """

    # Each is checked as it is set, and may then be given in any form that the arguments have.
    terminals: tuple[Ints, ...]
    positions: Floats | None

    def __init__(
        self,
        bonds: object,
        source: Sites = None,
        sink: Sites = None,
        *,
        terminals: Terminals | None = None,
        positions: Positions | None = None,
        sites: int | None = None,
        weight: str | None = "weight",
        both_ways: str | None = None,
    ) -> None:
        if (source is None) != (sink is None) or (source is None) == (terminals is None):
            raise InputError(
                "a network needs a source and a sink, or else terminals=. Give one kind."
            )
        given = Converted(cast(Ints, bonds), None, 0)  # they are checked as they are set
        if hasattr(bonds, "tocsr"):
            given = of_matrix(bonds)
            sites = sites or given.sites
        elif hasattr(bonds, "edges") and hasattr(bonds, "nodes"):
            given = of_networkx(bonds, weight, parse_both_ways(both_ways))
            sites = given.sites
        self.names: list[Hashable] | None = given.names
        self.g: Floats | None = given.g
        self._doubt = given.doubt
        self.bonds: Ints = given.bonds
        named = {"source": source, "sink": sink} if terminals is None else _named(terminals)
        if self.names:
            numbers = _numbers_of(self.names)
            named = {key: _numbered(x, _title(key), numbers) for key, x in named.items()}
        if sites is None:
            arrays = map(_as_array, named.values())
            masks = [len(x) for x in arrays if x.dtype == bool and x.ndim == 1]
            sites = min(
                MAX_SITES,
                max([int(self.bonds.max(initial=-1 if IS_DRAWN.get() else 1)) + 1, *masks]),
            )
        self.sites = sites
        self.terminal_names: list[Hashable] = []
        self._set_terminals(named)
        self._set_positions(positions)
        self._check()

    def __setattr__(self, name: str, value: object) -> None:
        if name == "sites":
            self._set("sites", whole_number(value, "sites", 0 if IS_DRAWN.get() else 1, MAX_SITES))
        elif name == "bonds":
            self._set("bonds", _frozen(_bonds(value)))
        elif name == "positions":
            self._set_positions(value)
        elif name == "terminals":
            self._set_terminals(value)
        else:
            super().__setattr__(name, value)

    def _set(self, name: str, checked: object) -> None:
        """Changes a part of the graph, which must then be analysed again."""
        super().__setattr__(name, checked)
        self._analysed: GraphNetwork | None = None

    def _set_positions(self, given: object) -> None:
        self._set("positions", None if given is None else _frozen(self._positions(given)))

    def _set_terminals(self, given: object) -> None:
        named = _named(given)
        by_name = not all(isinstance(each, np.ndarray) for each in named.values())
        numbers = _numbers_of(self.names or ()) if by_name else {}
        sites = tuple(self._terminal(x, _title(key), numbers) for key, x in named.items())
        self._set("terminals", sites)
        self.terminal_names = list(named)

    @property
    def source(self) -> Ints:
        return self.terminals[0]

    @source.setter
    def source(self, sites: Sites) -> None:
        self._set_terminal(0, sites)

    @property
    def sink(self) -> Ints:
        return self.terminals[1]

    @sink.setter
    def sink(self, sites: Sites) -> None:
        self._set_terminal(1, sites)

    def _set_terminal(self, number: int, sites: Sites) -> None:
        named: dict[Hashable, Sites] = dict(zip(self.terminal_names, self.terminals, strict=True))
        self._set_terminals(named | {self.terminal_names[number]: sites})

    def __repr__(self) -> str:
        return f"<Network of {self.sites:,} sites and {len(self.bonds):,} bonds>"

    def _check(self) -> None:
        self._check_range(self.bonds, "bonds")
        for key, own in zip(self.terminal_names, self.terminals, strict=True):
            _refuse_empty(own, key if isinstance(key, str) else "a terminal")
        if self.positions is not None and len(self.positions) != self.sites:
            self._positions(self.positions)
        sites = np.sort(np.concatenate(self.terminals))
        if sites.max(initial=-1) >= self.sites:
            for key, own in zip(self.terminal_names, self.terminals, strict=True):
                self._check_range(own, _title(key))
        for site in sites[1:][sites[1:] == sites[:-1]][:1]:
            named = zip(self.terminal_names, self.terminals, strict=True)
            first, second, *_ = (_title(key) for key, own in named if site in own)
            raise InputError(
                f"site {self.names[site] if self.names else site} is in both the {first} and the "
                f"{second}. Take it out of one."
            )

    def _positions(self, given: Any) -> Floats:
        if isinstance(given, Mapping):
            given = [given.get(name, np.nan) for name in self.names or range(self.sites)]
        points = np.array(on_the_host(as_array(given, "positions")), float)
        if points.shape not in ((self.sites, 2), (self.sites, 3)) or not np.isfinite(points).all():
            raise InputError(
                f"positions must be finite, in the shape ({self.sites}, 2) or ({self.sites}, 3); "
                f"not {points.shape}. If the last sites have no bonds, give sites= too."
            )
        return points

    def _check_range(self, sites: Ints, name: str) -> None:
        if sites.size and not 0 <= sites.min() <= sites.max() < self.sites:
            index = np.argwhere((sites < 0) | (sites >= self.sites))[0].tolist()
            raise InputError(
                f"{name}{index} is {sites[*index]}, which is out of range: the sites are numbered "
                f"from 0 to {self.sites - 1:,}. Correct it, or give the number of all as sites=."
            )

    def _terminal(self, given: Any, name: str, numbers: dict[Hashable, int]) -> Ints:
        """Where sites have names, only an array holds their numbers, as the attribute does."""
        if self.names and not isinstance(given, np.ndarray):
            given = _numbered(given, name, numbers)
        array = _as_array(given)
        if array.dtype == bool:
            if array.shape != (self.sites,):
                raise InputError(
                    f"{name} has Booleans in the shape {array.shape}. Give one for each of the "
                    f"{self.sites:,} sites."
                )
            array = np.flatnonzero(array)
        sites = _whole_numbers(array, name).ravel()
        _refuse_empty(sites, name)
        self._check_range(sites, name)
        return _frozen(np.unique(sites) if len(sites) > 1 else sites)


def _refuse_empty(sites: Ints, name: str) -> None:
    if not len(sites) and not IS_DRAWN.get():
        raise InputError(f"{name} has no site. Give it at least one.")


def analysed(network: Network, stop: Stop) -> GraphNetwork:
    if not network._analysed:
        network._check()
        parts = network.bonds, network.sites, network.terminals, network.positions
        network._analysed = graph_of(*parts, stop)
    return network._analysed


def analysis_seconds(network: Network) -> float:
    return 0 if network._analysed else 5e-5 + 1e-7 * (len(network.bonds) + network.sites)


def values_of(network: Network) -> Floats:
    """Those that came with it, or else unit bonds."""
    if network.g is None and network._doubt:
        raise InputError(network._doubt)
    return np.ones(len(network.bonds)) if network.g is None else network.g


def named_network(
    bonds: Ints, terminals: Mapping[Any, Ints], names: Sequence[str], g: Floats
) -> Network:
    network = Network(bonds, 0, 1, sites=max(2, len(names)))
    network.names, network.g = list(names), g
    network._set_terminals(terminals)
    network._check()
    return network


def _frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False  # the analysis would not follow a change
    return array


def _title(key: Hashable) -> str:
    return str(key) if key in ("source", "sink") else f"terminal {key!r}"


def _named(terminals: Any) -> dict[Hashable, Any]:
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


def _as_array(given: Any) -> Any:
    given = list(given) if isinstance(given, set | frozenset) else from_pandas(on_the_host(given))
    try:
        return np.asarray(given)
    except ValueError:
        return np.array(None)


def _bonds(given: Any) -> Ints:
    array = _as_array(given)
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
    bonds = _whole_numbers(array, "bonds") if array.size else np.empty((0, 2), np.int64)
    if bonds.ndim != 2 or bonds.shape[1] != 2 or len(bonds) > MAX_BONDS:
        fix = "Transpose it." if bonds.shape[:1] == (2,) else "Give two sites a bond."
        raise InputError(
            f"bonds must have the shape (m, 2) with m up to {MAX_BONDS:,}, not {bonds.shape}. {fix}"
        )
    return bonds


def _whole_numbers(given: Any, name: str) -> Ints:
    array = np.atleast_1d(_as_array(given))
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must be one array of the numbers of sites, and no {array.dtype}.")
    if (
        array.dtype.kind == "f"
        and (odd := ~(np.abs(array) < 2**62) | (array != array.round())).any()
    ):
        index = np.argwhere(odd)[0].tolist()
        raise InputError(f"{name}{index} is {array[*index]}. Give each site as a whole number.")
    return np.array(array, np.int64, order="C")


def _numbers_of(names: Iterable[Hashable]) -> dict[Hashable, int]:
    return {name: number for number, name in enumerate(names)}


def _numbered(terminal: Any, name: str, numbers: dict[Hashable, int]) -> Any:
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
