"""The shapes of a film's objects, and about how many others each of them touches."""

import math
from typing import NamedTuple


class Objects(NamedTuple):
    """All are capsules: the points within half a diameter of a segment."""

    dimension: int
    have_length: bool  # or else they are balls of unit diameter
    threshold: float = math.nan  # of the density, where all else is left at its default

    def volume(self, diameter: float) -> float:
        """The volume of one, or its area."""
        if self.dimension == 2:
            return self.have_length * diameter + math.pi / 4 * diameter**2
        return self.have_length * math.pi / 4 * diameter**2 + math.pi / 6 * diameter**3

    def excluded(self, distance: float, alignment: float = 0.0, spread: float = 0.0) -> float:
        """The mean area or volume in which another's centre brings its segment within a distance.

        It is exact for isotropic objects of one length (Balberg and others, Phys. Rev. B 30, 3933,
        1984). With a spread it is that of the objects which a path meets, and those are longer.
        """
        arc = math.pi * (1 - abs(alignment))
        sine = (1 + spread**2) * (2 * (arc - math.sin(arc)) / arc**2 if arc else 0.0)
        if self.dimension == 2:
            return self.have_length * (sine + 4 * distance) + math.pi * distance**2
        sine = 2 / math.pi * (1 + spread**2) if alignment < 0 else sine
        sides = math.pi**2 / 4 * sine * distance + 2 * math.pi * distance**2
        return self.have_length * sides + 4 / 3 * math.pi * distance**3

    def critical_neighbours(self, distance: float) -> float:
        """How many others one touches at threshold, roughly. It serves only to plan the work."""
        roundness = distance / (distance + 0.2) if self.have_length else 1
        return 3.59 + 0.92 * roundness**2 if self.dimension == 2 else 1 + 1.74 * roundness**0.58


# The thresholds in the plane are from Mertens and Moore (arXiv 1209.4936), and that of the spheres
# from Lorenz and Ziff. Theirs are 1.12808737 and 0.341889 over the area or the volume of one.
OBJECTS = {
    "sticks": Objects(2, True, 5.6372858),
    "discs": Objects(2, False, 1.43632545),
    "spheres": Objects(3, False, 0.652959892),
    "rods": Objects(3, True),
}
