"""The reductions: what each can take, what that costs, and the choice between them.

The times are those of one core, and are fits to `benchmark.py choice`. They are fixed, so that a
run repeats bit for bit. They also choose the back end, size the first slices and pace the bar.
"""

from gpu_perc.backends.base import Backend
from gpu_perc.backends.batches import Batch
from gpu_perc.machine import free_memory
from gpu_perc.model.stream import Stream
from gpu_perc.reductions.base import Load, Reduction, able, fastest
from gpu_perc.reductions.dense import Dense
from gpu_perc.reductions.multigrid import Multigrid
from gpu_perc.reductions.sparse import Sparse

_ELIMINATIONS = Dense(), Sparse()
REDUCTIONS = {each.name: each for each in (*_ELIMINATIONS, Multigrid(_ELIMINATIONS))}
CHOICES = ("auto", *REDUCTIONS)


def choose(load: Load, on_gpu: bool = False) -> Reduction:
    """The one that the user has named, or else the fastest of those that can take the load."""
    if named := REDUCTIONS.get(load.wanted):
        named.dispatch(load)
        return named
    return fastest(REDUCTIONS.values(), load, on_gpu)


def choose_for_numpy(load: Load) -> Reduction:
    """For a user's own samples on the back end `numpy`."""
    if load.wanted in REDUCTIONS:
        return choose(load)
    return min(able(REDUCTIONS.values(), load), key=lambda each: each.seconds_in_numpy(load))


def reduction_of(samples: Stream | Batch, backend: Backend | None = None) -> Reduction:
    """The host takes the same as a GPU when it helps that."""
    return choose(Load.of(samples), bool(backend and backend.chooses_as_a_gpu))


def leaner_than(reduction: Reduction, load: Load) -> Reduction | None:
    """Another that `auto` may try, if this one does not fit the memory."""
    others = [each for each in able(REDUCTIONS.values(), load) if each is not reduction]
    leanest = min(others, key=lambda each: each.memory(load), default=None)
    is_free = load.wanted not in REDUCTIONS
    return leanest if is_free and leanest and leanest.memory(load) < free_memory() else None
