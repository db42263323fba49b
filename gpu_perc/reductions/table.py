"""The one table by which every reduction runs: by its name, and by the kind of the lot."""

from functools import partial

from gpu_perc.backends.base import Route
from gpu_perc.backends.cuda.bands import Bands
from gpu_perc.backends.cuda.lockstep import Lockstep
from gpu_perc.backends.cuda.rows import Rows, Teams
from gpu_perc.backends.numpy import eliminations as numpy
from gpu_perc.backends.numpy import films, multigrid
from gpu_perc.backends.packing import SLOTS
from gpu_perc.model.measures import ANATOMY
from gpu_perc.networks.box import ENTRIES
from gpu_perc.networks.lattice import is_a_grid

_PAIRS = {"conductances": SLOTS}
_DISSECTED = _PAIRS | {"anatomy": len(ANATOMY)}
_WOUND = {"conductances": len(ENTRIES), "wound_axes": 1, "spanned": 1}
_BOUNDED = _WOUND | {"lower": 3, "upper": 3, "field_error": 1, "iterations": 1, "unclosed": 1}

_dense_samples = partial(Route, "dense_samples", results=_PAIRS, tallies=True)
_dense_planes = partial(Route, "dense_planes", results=_PAIRS)
_undone = partial(Route, fields=True)
_TRACED_SAMPLES = Route("sparse_samples", Rows, numpy.sparse_samples, _PAIRS, tallies=True)
_TRACED = Route("sparse_planes", Rows, numpy.sparse_planes, _PAIRS)
_searched = partial(
    _undone,
    launches=Rows,
    numpy=numpy.sparse_searched,
    results={},
    of_pairs=("conductances", "mesh"),
)
_SEARCHED = _searched("sparse_grids", doubles=False)
_iterated = partial(Route, launches=Teams, numpy=multigrid.iterate, results=_BOUNDED, fields=True)
_GRIDS = _iterated("multigrid_grids", doubles=False)
_ARRAYS_OF_BONDS = _iterated("multigrid_grids")
_TORI = [
    _iterated("multigrid_grids", suits=lambda torus: is_a_grid(torus.lattice)),
    _iterated("multigrid_tori"),
]

# Where there are several routes, the first that can give what is wanted is taken.
ROUTES: dict[str, dict[str, list[Route]]] = {
    "dense": {
        "drawn triangle": [_dense_samples(Lockstep, numpy.dense_triangles)],
        "drawn rectangle": [_dense_samples(Bands, numpy.dense_rectangles)],
        "triangle": [_dense_planes(Lockstep, numpy.dense_triangles)],
        "rectangle": [_dense_planes(Bands, numpy.dense_rectangles)],
        "image": [_dense_planes(Bands, numpy.dense_images)],
    },
    "sparse": {
        "drawn triangle": [_TRACED_SAMPLES],
        "drawn rectangle": [_TRACED_SAMPLES],
        "drawn torus": [Route("sparse_boxes", Rows, numpy.sparse_tori, _WOUND, roles=True)],
        "drawn box": [Route("sparse_boxes", Rows, numpy.sparse_cuts, _PAIRS, roles=True)],
        "drawn film": [Route("sparse_films", Rows, films.sparse_films, _PAIRS)],
        "anatomy": [_undone("sparse_anatomies", Rows, numpy.sparse_anatomies, _DISSECTED)],
        "triangle": [_TRACED],
        "rectangle": [_TRACED],
        "image": [_TRACED, _SEARCHED],
        "volume": [_SEARCHED],
        "cell": [
            _undone("sparse_cells", Rows, numpy.sparse_tori, _WOUND, doubles=False, roles=True)
        ],
        "torus": [_undone("sparse_tori", Rows, numpy.sparse_tori, _WOUND, roles=True)],
        "graph": [_searched("sparse_graphs")],
    },
    "multigrid": {
        "drawn rectangle": [_ARRAYS_OF_BONDS],
        "drawn torus": _TORI,
        "drawn box": [_iterated("multigrid_boxes", roles=True)],
        "rectangle": [_ARRAYS_OF_BONDS],
        "image": [_GRIDS],
        "volume": [_GRIDS],
        "cell": [_GRIDS],
        "torus": _TORI,
        "graph": [_iterated("multigrid_graphs")],
    },
}
