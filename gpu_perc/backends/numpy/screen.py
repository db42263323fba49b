"""Which corners are connected, by walking bond by bond round the hull of each corner's cluster."""

import numpy as np

from gpu_perc.arrays import Bools, Ints, Words
from gpu_perc.backends.numpy.bonds import Samples
from gpu_perc.backends.numpy.clusters import links_by_labelling, reaches
from gpu_perc.model.stream import MAX_ATTEMPTS

# For each of the six directions: the step, and the cell (relative to the site) that owns the bond.
_STEP_I, _STEP_J = np.array([[1, 0, -1, -1, 0, 1], [0, 1, 1, 0, -1, -1]])
_CELL_I, _CELL_J = np.array([[0, 0, -1, -1, 0, 0], [0, 0, 0, 0, -1, -1]])
_FIRST_DIRECTION = np.array([1, 5, 4])
# One step of all walks takes about as long as labelling so many cells, however few walks are left.
_CELLS_PER_STEP = 1500


def screen(samples: Samples, max_steps: int = 600) -> Bools:
    """Whether AB, BC and CA are connected: shape (n, 3)."""
    links, open_cases = _walk(samples, max_steps)
    # A walk that is still going is cheaper to settle by labelling ever larger corners.
    side = 32
    while 2 * side < samples.stream.size:
        alive = sum(reaches(samples[open_cases], corner, side).astype(int) for corner in range(3))
        open_cases = open_cases[np.asarray(alive) >= 2]
        side *= 2
    links[open_cases] = links_by_labelling(samples[open_cases])
    return links


def _walk(samples: Samples, max_steps: int) -> tuple[Bools, Ints]:
    """The links that the walks settle, and the samples that they leave open."""
    n, size = len(samples), samples.stream.size
    corner_i, corner_j = np.array([0, size, 0]), np.array([size, 0, 0])
    who, corner = np.repeat(np.arange(n), 3), np.tile(np.arange(3), n)
    i, j, direction = corner_i[corner], corner_j[corner], _FIRST_DIRECTION[corner]
    links, closed_walks, settled = np.zeros((n, 3), bool), np.zeros(n, int), np.zeros(n, bool)
    for step in range(max_steps):
        if step >= 16 and len(who) * size**2 < _CELLS_PER_STEP * step:
            break
        cell_i, cell_j = i + _CELL_I[direction], j + _CELL_J[direction]
        inside = np.flatnonzero((cell_i >= 0) & (cell_j >= 0) & (cell_i + cell_j < size))
        bonds = samples.cell_bonds(who[inside], cell_i[inside], cell_j[inside])
        moved = inside[bonds[direction[inside] % 3, np.arange(len(inside))]]
        i[moved] += _STEP_I[direction[moved]]
        j[moved] += _STEP_J[direction[moved]]
        direction[moved] += 3
        direction = (direction + 1) % 6

        at_corner = np.flatnonzero((i == size) | (j == size) | (i + j == 0))
        met = np.where(j[at_corner] == size, 0, np.where(i[at_corner] == size, 1, 2))
        own = corner[at_corner]
        # The pair k leaves out the corner k + 2.
        links[who[at_corner[met != own]], ((4 - met - own) % 3)[met != own]] = True
        closed = at_corner[(met == own) & (direction[at_corner] == _FIRST_DIRECTION[own])]
        if len(closed):
            np.add.at(closed_walks, who[closed], 1)
            settled[who[closed]] |= closed_walks[who[closed]] >= 2
            going = ~settled[who]
            going[closed] = False
            who, corner, i, j, direction = (x[going] for x in (who, corner, i, j, direction))
    links[links.sum(axis=1) >= 2] = True
    return links, np.flatnonzero(~settled)


def surviving_attempts(samples: Samples, corner: int) -> Words:
    """Each sample's first draw of the corner's region in which the corner reaches the far side."""
    half = samples.stream.region
    accepted, waiting, tried = np.zeros(len(samples), np.uint32), np.arange(len(samples)), 0
    while half and len(waiting):
        if tried >= MAX_ATTEMPTS:
            raise samples.stream.too_rare()
        tries = min(1 + tried // 2, max(1, 2**16 // len(waiting)), MAX_ATTEMPTS - tried)
        trials = samples[np.repeat(waiting, tries)]
        trials.attempts[:, corner] = np.tile(np.arange(tried, tried + tries), len(waiting))
        alive = np.arange(len(trials))
        for halvings in reversed(range(half.bit_length())):
            alive = alive[reaches(trials[alive], corner, half >> halvings)]
        done, first = np.unique(alive // tries, return_index=True)
        accepted[waiting[done]] = trials.attempts[alive[first], corner]
        waiting, tried = np.delete(waiting, done), tried + tries
    return accepted
