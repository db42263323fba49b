"""Objects with all their junctions and contacts, from which their resistors follow."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpu_perc.arrays import Floats, Ints
from gpu_perc.networks.capsules import Capsules, Contacts, Junctions


class Wires(NamedTuple):
    """For each segment, the wire to which it belongs, and how far along that it starts."""

    owners: Ints
    starts: Floats


class Resistors(NamedTuple):
    """The sites 0 and 1 are the bars, which a torus leaves unused.

    The bonds are the junctions, then the contacts, and then the pieces of wire.
    """

    ends: Ints  # (2, bonds)
    g: Floats
    places: Floats  # of the other sites
    objects: Ints  # for each of those, an object on which it lies
    along: Floats | None  # and where along that, unless it is a whole wire
    windings: Ints | None  # (bonds, dimension), on a torus

    @property
    def sites(self) -> int:
        return 2 + len(self.places)


@dataclass(frozen=True)
class Placed:
    capsules: Capsules
    junctions: Junctions
    contacts: Contacts
    g: Floats  # of the junctions, and then of the contacts
    wire: float  # the resistance of a unit length
    wires: Wires | None = None  # by default each object is one

    @property
    def owners(self) -> Ints:
        """The wire of each object."""
        return self.wires.owners if self.wires else np.arange(len(self.capsules))

    def resistors(self, at_points: bool | None = None) -> Resistors:
        """The sites are the points at which the wires are touched, or else the wires themselves.

        By default they are points only if the wires have a resistance.
        """
        is_cut = self.wire > 0 if at_points is None else at_points
        capsules, junctions, contacts = self.capsules, self.junctions, self.contacts
        touched = np.r_[junctions.pairs.ravel(), contacts.objects]
        if not is_cut:
            owners = self.owners
            objects = np.flatnonzero(np.diff(owners, prepend=-1))
            sites, places, along = owners[touched], capsules.centres[objects], None
            pieces, lengths = np.zeros((2, 0), int), np.zeros(0)
        else:
            along = np.r_[junctions.along.ravel(), contacts.along]
            sites, firsts, pieces, lengths = self._points(touched, along)
            objects, along = touched[firsts], along[firsts]
            places = capsules.centres[objects] + along[:, None] * capsules.arms[objects]
        count = junctions.pairs.size
        ends = np.c_[sites[:count].reshape(2, -1), [contacts.bars - 2, sites[count:]], pieces] + 2
        windings = None
        if capsules.periodic:
            images = self._images()
            steps = capsules.steps(junctions.pairs) + np.subtract(*images[junctions.pairs])
            windings = np.r_[steps, np.zeros((len(lengths), len(capsules.box)), int)]
            places = places + images[objects] * capsules.box
        with np.errstate(divide="ignore"):
            g = np.r_[self.g, 1 / (self.wire * lengths)]
        return Resistors(ends, g, places, objects, along, windings)

    def _points(self, touched: Ints, along: Floats) -> tuple[Ints, Ints, Ints, Floats]:
        """The site of each touch, a touch of each site, the pieces of wire, and their lengths."""
        capsules, wires = self.capsules, self.wires
        owners, distances = touched, (along + 1) * capsules.lengths[touched] / 2
        if wires:
            owners, distances = wires.owners[touched], distances + wires.starts[touched]
        order = np.argsort(distances)
        order = order[np.argsort(owners[order], kind="stable")]
        is_on = np.diff(owners[order], prepend=-1) == 0
        lengths = np.diff(distances[order], prepend=0)
        is_new = ~is_on | (lengths > 0)
        sites = np.empty_like(order)
        sites[order] = np.cumsum(is_new) - 1
        later = np.flatnonzero(is_on[is_new])
        return sites, order[is_new], np.array([later - 1, later]), lengths[is_new][later]

    def _images(self) -> Ints:
        """The copy of the torus in which each segment lies, if its wire is laid out whole."""
        capsules, wires = self.capsules, self.wires
        images = np.zeros(capsules.centres.shape, int)
        if wires:
            is_first = np.diff(wires.owners, prepend=-1) > 0
            jumps = (capsules.centres + capsules.arms)[:-1] - (capsules.centres - capsules.arms)[1:]
            images[1:] = np.cumsum(np.rint(jumps / capsules.box), axis=0)
            images -= images[is_first][wires.owners]
        return images
