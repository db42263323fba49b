"""Curved wires, each of which is a chain of segments."""

import numpy as np

from gpu_perc.arrays import Bools, Floats, Ints
from gpu_perc.networks.capsules import Capsules, Contacts, Junctions
from gpu_perc.networks.placed import Wires

_AT_AN_END = 1 - 1e-9  # along a segment


def wires_of(capsules: Capsules, owners: Ints) -> Wires:
    """`owners` rises from 0, and the segments of each wire follow each other."""
    before = np.cumsum(lengths := capsules.lengths) - lengths
    return Wires(owners, before - before[np.diff(owners, prepend=-1) > 0][owners])


def _joints(wires: Wires, objects: Ints, along: Floats) -> tuple[Bools, Bools]:
    """Whether each of these points lies where its segment meets the one before, and the next."""
    goes_on = np.r_[False, np.diff(wires.owners) == 0, False]
    return goes_on[objects] & (along <= -_AT_AN_END), goes_on[objects + 1] & (along >= _AT_AN_END)


def _is_nearer(keys: Ints, gaps: Floats, step: int, slack: float) -> Bools:
    """For each of these rising keys, whether the one a step further is there, with a lower gap."""
    places = np.searchsorted(keys, keys + step).clip(max=len(keys) - 1)
    return np.asarray((keys[places] == keys + step) & (gaps[places] < gaps - slack))


def nearest_junctions(capsules: Capsules, wires: Wires, junctions: Junctions) -> Bools:
    """Two wires have a junction wherever their distance is least, and a wire has none with itself.

    Many pairs of segments may touch near such a place. Those that come nearest at a joint leave
    the junction to the pair beyond the joint, and in a tie the earlier pair keeps it.
    """
    pairs, count = junctions.pairs, len(capsules) + 1
    starts, ends = _joints(wires, pairs, junctions.along)
    kept = (wires.owners[pairs[0]] != wires.owners[pairs[1]]) & ~starts.any(axis=0)
    keys, distances = (
        pairs[0] * count + pairs[1],
        junctions.gaps + capsules.radii[pairs].sum(axis=0),
    )
    for at_a_joint, step in ((ends[0], count), (ends[1], 1), (ends.all(axis=0), count + 1)):
        kept &= ~(at_a_joint & _is_nearer(keys, distances, step, capsules.slack))
    return np.asarray(kept)


def nearest_contacts(capsules: Capsules, wires: Wires, contacts: Contacts) -> Bools:
    """A wire has a contact wherever its distance from a bar is least."""
    bars, objects, along = contacts
    starts, ends = _joints(wires, objects, along)
    x = capsules.centres[objects, 0] + along * capsules.arms[objects, 0]
    keys, distances = bars * (len(capsules) + 1) + objects, np.abs(x - bars * capsules.box[0])
    return ~starts & ~(ends & _is_nearer(keys, distances, 1, capsules.slack))
