"""Which of a user's objects touch: by the kernels' search, or without those by SciPy's."""

import numpy as np

from gpu_perc.backends.base import Stop
from gpu_perc.backends.cpu import CpuBackend
from gpu_perc.backends.films import pack_capsules
from gpu_perc.backends.numpy import junctions as in_numpy
from gpu_perc.errors import BackendError, InputError
from gpu_perc.networks.capsules import Capsules, Junctions
from gpu_perc.networks.limits import MAX_SITES


def junctions_of(capsules: Capsules) -> Junctions:
    """In the order of their pairs. The box's sides must be near 1."""
    try:
        kernels = CpuBackend()
    except BackendError:
        return in_numpy.junctions_of(capsules)
    numbers = np.empty((2 * len(capsules.box) + 1, len(capsules)))
    np.concatenate([capsules.centres.T, capsules.arms.T, capsules.radii[None]], out=numbers)
    film, room, count = pack_capsules(capsules), 0, 16 * len(capsules) + 1
    while count > room:  # room that is not filled costs no memory
        if room and count > MAX_SITES:
            raise InputError(
                f"the objects have {count:,} junctions, and the limit is {MAX_SITES:,}. Check that "
                "the diameter and the cutoff have the unit of the coordinates."
            )
        pairs, meetings = np.empty((room := count, 2), np.int64), np.empty((count, 3))
        count = kernels.list_junctions(film, numbers, pairs, meetings, Stop())
    order = np.argsort(pairs[:count, 0] << 32 | pairs[:count, 1])
    meetings = meetings.take(order, axis=0).T
    return Junctions(pairs.take(order, axis=0).T, meetings[:2], meetings[2])
