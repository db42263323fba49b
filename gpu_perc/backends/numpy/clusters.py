"""Cluster labelling: for the few walks that go on for long, and for a corner's survival."""

import numpy as np
from numpy.typing import NDArray

from gpu_perc.arrays import Bools
from gpu_perc.backends.numpy.bonds import Samples

# On a grid of half the spacing, sites and bonds are pixels, and these neighbours touch.
_TOUCHING = np.zeros((3, 3, 3), bool)
_TOUCHING[1] = [[0, 1, 1], [1, 1, 1], [1, 1, 0]]


def label_sites(bonds: Bools) -> NDArray[np.int32]:
    """The cluster (n, L + 1, L + 1) of each site, for bonds (n, 3, L, L)."""
    from scipy import ndimage  # which is slow to import

    width = 2 * bonds.shape[2] + 1
    pixels = np.zeros((len(bonds), width, width), bool)
    pixels[:, ::2, ::2] = True
    pixels[:, 1::2, :-1:2] = bonds[:, 0]
    pixels[:, :-1:2, 1::2] = bonds[:, 1]
    pixels[:, 1::2, 1::2] = bonds[:, 2]
    return np.asarray(ndimage.label(pixels, _TOUCHING)[0], np.int32)[:, ::2, ::2]


def corner_labels(labels: NDArray[np.int32]) -> NDArray[np.int32]:
    return labels[:, [0, -1, 0], [-1, 0, 0]]


def links_by_labelling(samples: Samples) -> Bools:
    size = samples.stream.side
    links = [np.zeros((0, 3), bool)]
    for batch in samples.batches(size**2):
        corners = corner_labels(label_sites(batch.triangle(size)))
        links.append(corners == np.roll(corners, -1, axis=1))
    return np.concatenate(links)


def reaches(samples: Samples, corner: int, side: int) -> Bools:
    """Whether the corner reaches the far side of the triangle of this side at that corner."""
    shift = samples.stream.side - side
    origin = ((0, shift), (shift, 0), (0, 0))[corner]
    along = np.arange(side + 1)
    far_i, far_j = ((along, 0 * along), (0 * along, along), (along, side - along))[corner]
    reached = [np.zeros(0, bool)]
    for batch in samples.batches(side**2):
        labels = label_sites(batch.triangle(side, origin))
        own = corner_labels(labels)[:, corner, None]
        reached.append((labels[:, far_i, far_j] == own).any(axis=1))
    return np.concatenate(reached)
