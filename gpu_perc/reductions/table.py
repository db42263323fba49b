"""The dispatch tables: how each reduction takes each kind of network."""

import enum
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from gpu_perc.backends.base import Dispatch, OnHost
from gpu_perc.backends.cuda.bands import Bands
from gpu_perc.backends.cuda.lockstep import Lockstep
from gpu_perc.backends.cuda.rows import Blocks, Rows
from gpu_perc.backends.numpy import eliminations as numpy
from gpu_perc.backends.numpy import films, multigrid
from gpu_perc.backends.packing import SLOTS
from gpu_perc.model.measures import ANATOMY
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.box import ENTRIES, TorusNetwork
from gpu_perc.networks.cut import CutNetwork
from gpu_perc.networks.film import FilmNetwork, PeriodicFilm
from gpu_perc.networks.graph import Graphs, WoundGraph
from gpu_perc.networks.grid import GridBetweenPlates, PeriodicGrid
from gpu_perc.networks.lattice import is_a_grid
from gpu_perc.networks.plane import PlaneNetwork, RectangleNetwork, TriangleNetwork
from gpu_perc.networks.raster import Raster


class Source(enum.Enum):
    """Where the values of a sample's bonds come from."""

    DRAWN = enum.auto()  # the kernels draw them from a stream
    DISSECTED = enum.auto()  # the same, and the anatomy of one pair's backbone is wanted
    GIVEN = enum.auto()  # a user's array has them


# Where there are several dispatch entries, the first that can give what is wanted is taken.
DispatchTable: TypeAlias = Mapping[tuple[Source, type[BaseNetwork]], Sequence[Dispatch]]


def entries_for(
    dispatch_table: DispatchTable, source: Source, network: BaseNetwork
) -> Sequence[Dispatch]:
    """Those of the network's own class, or else of its nearest base that has any."""
    keys = ((source, kind) for kind in type(network).__mro__)
    return next((dispatch_table[key] for key in keys if key in dispatch_table), ())


def is_an_image(network: BaseNetwork) -> bool:
    return isinstance(network, GridBetweenPlates) and len(network.extents) == 2


_PAIRS = {"conductances": SLOTS}
_DISSECTED = _PAIRS | {"anatomy": len(ANATOMY)}
_WOUND = {"conductances": len(ENTRIES), "wound_axes": 1, "spanned": 1}
_BOUNDED = _WOUND | {"lower": 3, "upper": 3, "field_error": 1, "iterations": 1, "unclosed": 1}

_dense_samples = partial(Dispatch, "dense_samples", results=_PAIRS, tallies=True)
_dense_planes = partial(Dispatch, "dense_planes", results=_PAIRS)
_with_fields = partial(Dispatch, fields=True)
_TRACED_SAMPLES = Dispatch("sparse_samples", Rows, numpy.sparse_samples, _PAIRS, tallies=True)
_TRACED = Dispatch("sparse_planes", Rows, numpy.sparse_planes, _PAIRS)
_searched = partial(
    _with_fields,
    launches=Rows,
    numpy=numpy.sparse_searched,
    results={},
    of_pairs=("conductances", "mesh"),
)
_SEARCHED = _searched("sparse_grids", doubles=False)
_OF_GRAPHS = _searched("sparse_graphs")
_iterated = partial(
    Dispatch, launches=Blocks, numpy=multigrid.iterate, results=_BOUNDED, fields=True
)
_GRIDS = _iterated("multigrid_grids", doubles=False)
_ARRAYS_OF_BONDS = _iterated("multigrid_grids")
_SIMPLE_TORI = _iterated("multigrid_grids", suits=lambda torus: is_a_grid(torus.lattice))
_TORI = [_SIMPLE_TORI, _iterated("multigrid_tori")]
GRAPHS = _iterated("multigrid_graphs")
GRAPHS_IN_DOUBLES = _iterated("multigrid_graphs_in_doubles", launches=OnHost)
WOUND_IN_DOUBLES = _iterated("multigrid_wound_in_doubles", launches=OnHost)
ON_A_GRID = _GRIDS, _ARRAYS_OF_BONDS, _SIMPLE_TORI  # whose finest level needs no list of bonds

_DRAWN, _GIVEN = Source.DRAWN, Source.GIVEN
DENSE: DispatchTable = {
    (_DRAWN, TriangleNetwork): [_dense_samples(Lockstep, numpy.dense_triangles)],
    (_DRAWN, RectangleNetwork): [_dense_samples(Bands, numpy.dense_rectangles)],
    (_GIVEN, TriangleNetwork): [_dense_planes(Lockstep, numpy.dense_triangles)],
    (_GIVEN, RectangleNetwork): [_dense_planes(Bands, numpy.dense_rectangles)],
    (_GIVEN, GridBetweenPlates): [_dense_planes(Bands, numpy.dense_images, suits=is_an_image)],
}
SPARSE: DispatchTable = {
    (_DRAWN, PlaneNetwork): [_TRACED_SAMPLES],
    (_DRAWN, TorusNetwork): [Dispatch("sparse_boxes", Rows, numpy.sparse_tori, _WOUND, roles=True)],
    (_DRAWN, CutNetwork): [Dispatch("sparse_boxes", Rows, numpy.sparse_cuts, _PAIRS, roles=True)],
    (_DRAWN, FilmNetwork): [Dispatch("sparse_films", Rows, films.sparse_films, _PAIRS)],
    (_DRAWN, PeriodicFilm): [
        Dispatch("sparse_periodic_films", Rows, films.sparse_periodic_films, _WOUND)
    ],
    (Source.DISSECTED, PlaneNetwork): [
        _with_fields("sparse_anatomies", Rows, numpy.sparse_anatomies, _DISSECTED)
    ],
    (_GIVEN, PlaneNetwork): [_TRACED],
    (_GIVEN, GridBetweenPlates): [replace(_TRACED, suits=is_an_image), _SEARCHED],
    (_GIVEN, PeriodicGrid): [
        _with_fields("sparse_cells", Rows, numpy.sparse_tori, _WOUND, doubles=False, roles=True)
    ],
    (_GIVEN, TorusNetwork): [
        _with_fields("sparse_tori", Rows, numpy.sparse_tori, _WOUND, roles=True)
    ],
    (_GIVEN, Graphs): [_OF_GRAPHS],
    (_GIVEN, WoundGraph): [_with_fields("sparse_wound_graphs", Rows, numpy.sparse_wound, _WOUND)],
    (_GIVEN, Raster): [_OF_GRAPHS],  # which is prepared as a graph
}
MULTIGRID: DispatchTable = {
    (_DRAWN, RectangleNetwork): [_ARRAYS_OF_BONDS],
    (_DRAWN, TorusNetwork): _TORI,
    (_DRAWN, CutNetwork): [_iterated("multigrid_boxes", roles=True)],
    (_DRAWN, FilmNetwork): [GRAPHS],
    (_GIVEN, RectangleNetwork): [_ARRAYS_OF_BONDS],
    (_GIVEN, GridBetweenPlates): [_GRIDS],
    (_GIVEN, PeriodicGrid): [_GRIDS],
    (_GIVEN, Raster): [_GRIDS],
    (_GIVEN, TorusNetwork): _TORI,
    (_GIVEN, Graphs): [GRAPHS],
}
