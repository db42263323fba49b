"""One case of each kind of work, for `gpu-perc bench --all`. Each can be made of any size."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.solving.network import Network
from gpu_perc.solving.solve import solve
from gpu_perc.sweeping.sweep import sweep

Job = Callable[..., Floats]  # it takes the options of the back end, and gives numbers to compare


class Workload(NamedTuple):
    name: str
    unit: str
    least: int  # of those units
    most: int
    job: Callable[[int], Job]  # for about so many units. It draws the input, which is not timed


def _sweep(model: dict[str, Any], samples: int) -> Job:
    def job(**options: Any) -> Floats:
        table = sweep(**model, samples=samples, seed=1, **options)
        return np.asarray(table.select_dtypes("number").fillna(0), float).ravel()

    return job


def _sweeps(name: str, least: int, **model: Any) -> Workload:
    return Workload(name, "samples", least, 2**32, partial(_sweep, model))


def _solve(result: str, network: Any, g: Any = None, **own: Any) -> Job:
    def job(**options: Any) -> Floats:
        return np.nan_to_num(np.ravel(getattr(solve(network, g, **own, **options), result)))

    return job


def _pixels(shape: tuple[int, ...], share: float) -> Any:
    return np.random.default_rng(1).integers(256, size=shape, dtype=np.uint8) < 256 * share


def _images(count: int) -> Job:
    return _solve("conductance", _pixels((count, 128, 128), 0.62))


def _volume(result: str, options: dict[str, Any], voxels: int) -> Job:
    pores = _pixels(_box(voxels), 0.6)
    options = options | {"volume": True, "reduction": "multigrid"}
    if options.pop("perfect", False):
        pores = np.where(_pixels(pores.shape, 0.1), np.inf, pores)
    if count := options.pop("electrodes", 0):
        options["terminals"] = labels = np.zeros(pores.shape, np.uint8)
        labels[0, 2:], labels[-1, 2:], labels[2:-2, 0] = range(1, count + 1)
    return _solve(result, pores, **options)


def _box(voxels: int) -> tuple[int, int, int]:
    """Nearly a cube, for a power of two."""
    bits = voxels.bit_length() - 1
    return 2 ** ((bits + 2) // 3), 2 ** ((bits + 1) // 3), 2 ** (bits // 3)


def _volumes(name: str, result: str, most: int = 2**27, **options: Any) -> Workload:
    return Workload(name, "voxels", 2**13, most, partial(_volume, result, options))


def _mesh(rows: int, columns: int) -> Network:
    """A square lattice with some diagonals, as a graph."""
    site = np.arange(rows * columns).reshape(rows, columns)
    ends = [(site[1:], site[:-1]), (site[:, 1:], site[:, :-1]), (site[1::2, 1:], site[:-1:2, :-1])]
    bonds = np.concatenate([np.stack(pair, -1).reshape(-1, 2) for pair in ends])
    return Network(bonds, site[0], site[-1])


def _values_on_a_graph(count: int) -> Job:
    network = _mesh(32, 32)
    g = np.random.default_rng(1).lognormal(size=(count, len(network.bonds)))
    return _solve("conductance", network, g)


def _large_graph(sites: int) -> Job:
    return _solve("conductance", _mesh(sites // 128, 128), reduction="multigrid")


_CUBIC = {"shape": "rectangle", "lattice": "cubic"}
_RODS = {"shape": "rods", "diameter": 0.1, "density": "onset", "periodic": True}
WORKLOADS = [
    _sweeps("triangles, L = 256", 1024, sizes=256),
    _sweeps("connected triangles, L = 16", 16, sizes=16, condition="AB"),
    _sweeps("connected triangles, L = 256", 1, sizes=256, condition="AB"),
    _sweeps("all measures, L = 64", 1, sizes=64, condition="AB", measure="all"),
    _sweeps("rectangles, L = 128", 1, shape="rectangle", sizes=128),
    _sweeps("cubes at threshold, L = 16", 1, **_CUBIC, sizes=16),
    _sweeps("cubes at p = 0.6, L = 24", 1, **_CUBIC, p=0.6, sizes=24),
    _sweeps("tori, L = 64", 1, shape="torus", sizes=64),
    _sweeps("their clusters", 1, shape="torus", sizes=64, measure="all", conductance=False),
    _sweeps("sticks, L = 16", 1, shape="sticks", sizes=16),
    _sweeps("periodic rods at the onset", 1, **_RODS, sizes=4),
    Workload("a stack of 128 x 128", "images", 1, 2**15, _images),
    Workload("a stack on one graph", "samples", 1, 2**15, _values_on_a_graph),
    Workload("a large graph", "sites", 2**10, 2**22, _large_graph),
    _volumes("a volume", "conductance"),
    _volumes("its fields", "potential", 2**25, fields=True),
    _volumes("periodic", "tensor", periodic=True),
    _volumes("with three terminals", "resistance", 2**25, electrodes=3),
    _volumes("with perfect conductors", "conductance", 2**23, perfect=True),
]
