"""A user's own graph, from an array of bonds, a sparse matrix or a graph of networkx."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from gpu_perc.arrays import Floats, Ints, as_array, on_the_host
from gpu_perc.backends.base import Stop
from gpu_perc.backends.graphs import graph_of
from gpu_perc.errors import InputError
from gpu_perc.networks.graph import GraphNetwork, WoundGraph
from gpu_perc.networks.limits import MAX_SITES, PERFECT
from gpu_perc.networks.placed import Placed, Resistors
from gpu_perc.options import public
from gpu_perc.options.parsing import whole_number
from gpu_perc.solving.both_ways import parse_both_ways
from gpu_perc.solving.foreign import Converted, of_matrix, of_networkx
from gpu_perc.solving.objects import place
from gpu_perc.solving.sites import (
    any_array,
    checked_bonds,
    frozen,
    named_terminals,
    numbered,
    numbers_of,
    title_of,
    whole_numbers,
)

# One site or several, by their numbers or names, or a Boolean for each site.
Sites: TypeAlias = Hashable | Collection[Hashable] | ArrayLike
Terminals: TypeAlias = Iterable[Sites] | Mapping[Any, Sites]
Positions: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]

# Whether a sweep is drawing a sample. By chance that may have no site at a terminal, or no sites.
IS_DRAWN = ContextVar("is_drawn", default=False)


class Objects(NamedTuple):
    """What a network keeps of the objects that it was made from."""

    placed: Placed
    resistors: Resistors
    corners: Floats  # of the user's box
    unit: float  # of the lengths in `placed` and `resistors`, whose origin is the lower corner

    @property
    def sides(self) -> Floats:
        return np.asarray(self.corners[1] - self.corners[0])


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
    objects: Objects | None = None  # those that it was made from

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
        named = (
            {"source": source, "sink": sink} if terminals is None else named_terminals(terminals)
        )
        if self.names:
            numbers = numbers_of(self.names)
            named = {key: numbered(x, title_of(key), numbers) for key, x in named.items()}
        if sites is None:
            arrays = map(any_array, named.values())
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

    @staticmethod
    @public
    def from_objects(
        start: ArrayLike,
        end: ArrayLike,
        *,
        box: ArrayLike,
        diameter: ArrayLike = 0.0,
        tunnelling: float = 0.0,
        cutoff: float | None = None,
        wire: float = 0.0,
        junction: float = 1.0,
        contact: float | None = None,
        periodic: bool = False,
        id: ArrayLike | None = None,
    ) -> "Network":
        """The network of your own wires, rods or balls, which conduct where they touch.

        Each object is a segment with a thickness. All lengths have one unit, and all resistances
        have one. The sites 0 and 1 are the plates, and the others are the wires in their order.
        With `wire` they are the points at which those are touched. The bonds are the junctions,
        then the contacts with the plates, and then the pieces of wire.

        Parameters
        ----------
        start : array of shape (n, 2) or (n, 3)
            One end of each segment.
        end : array of the same shape
            The other ends. Equal ends make a ball.
        box : float or array
            The side of a box that begins at the origin, its side along each axis, or its lower
            and its upper corner. The plates lie on its faces along x. A segment that lies wholly
            outside it touches nothing.
        diameter : float or array of shape (n,), default 0
            The thickness of all segments, or of each.
        tunnelling : float, default 0
            Across a gap, a junction's resistance grows by the factor exp(2 gap / tunnelling).
        cutoff : float, optional
            The widest gap of a junction. The default is ten times `tunnelling`.
        wire : float, default 0
            The resistance of a unit length of wire.
        junction : float, default 1
            The resistance between two objects that touch.
        contact : float, optional
            The resistance between a plate and an object that reaches it, which may be 0. The
            default is that of a junction.
        periodic : bool, default False
            Whether the box is one period of an endless pattern, and has no plates. Two segments
            meet by the nearest images of their centres, so keep them shorter than half a side.
        id : array of shape (n,), optional
            The segments with one id form a curved wire, and each starts where the one before it
            ends. Two wires have a junction wherever they come nearest, and none has one with
            itself. The wires are numbered by rising id.

        Returns
        -------
        Network
            It has its values `g` and its `positions`. Its `Solution` has a `conductivity`, and if
            it is periodic a `tensor`.

        Raises
        ------
        InputError
            If a shape is wrong, a number is negative or not finite, or a wire is broken.

        Examples
        --------
        >>> start, end = [[-1, 0], [1, 2]], [[2, 2], [4, 0]]
        >>> crossed = gpu_perc.Network.from_objects(start, end, box=3, junction=40, contact=5)
        >>> round(1 / gpu_perc.solve(crossed).conductance, 9)
        50.0
        """
        placed, corners, unit = place(**locals())
        return network_of(placed, corners, unit)

    def __setattr__(self, name: str, value: object) -> None:
        if name == "sites":
            self._set("sites", whole_number(value, "sites", 0 if IS_DRAWN.get() else 1, MAX_SITES))
        elif name == "bonds":
            if self.objects:
                raise InputError("these bonds follow from objects. Make a new Network of them.")
            self._set("bonds", frozen(checked_bonds(value)))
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
        self._set("positions", None if given is None else frozen(self._positions(given)))

    def _set_terminals(self, given: object) -> None:
        named = named_terminals(given)
        by_name = not all(isinstance(each, np.ndarray) for each in named.values())
        numbers = numbers_of(self.names or ()) if by_name else {}
        sites = tuple(self._terminal(x, title_of(key), numbers) for key, x in named.items())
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
                self._check_range(own, title_of(key))
        for site in sites[1:][sites[1:] == sites[:-1]][:1]:
            named = zip(self.terminal_names, self.terminals, strict=True)
            first, second, *_ = (title_of(key) for key, own in named if site in own)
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
            given = numbered(given, name, numbers)
        array = any_array(given)
        if array.dtype == bool:
            if array.shape != (self.sites,):
                raise InputError(
                    f"{name} has Booleans in the shape {array.shape}. Give one for each of the "
                    f"{self.sites:,} sites."
                )
            array = np.flatnonzero(array)
        sites = whole_numbers(array, name).ravel()
        _refuse_empty(sites, name)
        self._check_range(sites, name)
        return frozen(np.unique(sites) if len(sites) > 1 else sites)


def _refuse_empty(sites: Ints, name: str) -> None:
    if not len(sites) and not IS_DRAWN.get():
        raise InputError(f"{name} has no site. Give it at least one.")


def analysed(network: Network, stop: Stop) -> GraphNetwork:
    if not network._analysed:
        network._check()
        parts = network.bonds, network.sites, network.terminals, network.positions
        graph = graph_of(*parts, stop)
        if (objects := network.objects) and objects.resistors.windings is not None:
            graph = WoundGraph.of(graph, objects.resistors.windings, 0, objects.sides)
        network._analysed = graph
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


def network_of(
    placed: Placed, corners: Floats, unit: float = 1.0, at_points: bool | None = None
) -> Network:
    resistors = placed.resistors(at_points)
    plates = np.tile(corners.mean(axis=0), (2, 1))
    plates[:, 0] = corners[:, 0]
    positions = np.r_[plates, corners[0] + unit * resistors.places]
    network = Network(resistors.ends.T, 0, 1, positions=positions, sites=resistors.sites)
    network.g = np.where(resistors.g == PERFECT, np.inf, resistors.g)
    network.objects = Objects(placed, resistors, corners, unit)
    return network


def is_periodic(network: Network) -> bool:
    return bool(network.objects and network.objects.placed.capsules.periodic)
