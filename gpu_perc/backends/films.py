"""The `Film` struct of kernels/film/shapes.cuh, and the numbers from which a film is drawn."""

import math
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from functools import cached_property, lru_cache
from typing import cast

import numpy as np
from numpy.typing import NDArray

from gpu_perc.model.film import Film
from gpu_perc.model.stream import Stream
from gpu_perc.networks.capsules import SLACK, Capsules
from gpu_perc.networks.limits import PERFECT

_REALS = "radius", "cutoff", "slack", "usual", "decay", "wire", "contact", "cell", "width"
_SWITCHES = "across", "dimension", "has_arms", "has_radii", "periodic", "sorts"
FILM = np.dtype(
    [
        ("box", "f8", 3),
        *((name, "f8") for name in _REALS),
        ("spanned", "f8", 2),
        *((name, "u4") for name in (*_SWITCHES, "side", "cells", "limit_count", "first_count")),
    ]
)
GRAIN = 2.0**-36  # every coordinate of a centre is a multiple of this
_FEWEST_IN_A_CELL = 0.3  # on average, below which the cells make poor bins
_FIRST_TRY = 1.1  # times the rough threshold


@dataclass(frozen=True)
class Drawing:
    """What docs/format.md derives from a stream."""

    film: Film  # in plain numbers
    size: float

    @classmethod
    def of(cls, stream: Stream) -> "Drawing":
        return _drawing(cast(Film, stream.model).reduced, stream.size)

    @property
    def side(self) -> float:
        return round(self.size / GRAIN) * GRAIN

    @property
    def cells(self) -> int:
        """Along each axis."""
        return 1 if self.film.is_at_onset else math.ceil(self.size)

    @property
    def cell(self) -> float:
        return self.side / self.cells

    @cached_property
    def limits(self) -> NDArray[np.uint32]:
        """A cell has as many objects as there are limits that 31 random bits reach."""
        limits: list[int] = []
        with localcontext(Context(40)):  # which gives the same digits on every machine
            volume = Decimal(self.cell) ** self.film.dimension
            mean = Decimal(0) if self.film.is_at_onset else Decimal(f"{self.film.density:.9g}")
            chance = below = (-mean * volume).exp()
            while (limit := round(below * 2**31)) < 2**31:
                limits.append(limit)
                chance *= mean * volume / len(limits)
                below += chance
        return np.array(limits, np.uint32)

    @property
    def width(self) -> float:
        """The standard deviation of the logarithm of a length."""
        with localcontext(Context(40)):
            return float((1 + Decimal(self.film.spread) ** 2).ln().sqrt())

    @property
    def spanned(self) -> tuple[float, float]:
        """The least and the range: of a stick's angle, or of the cosine of a rod's."""
        alignment = self.film.alignment
        if self.film.dimension == 2:
            return 0.0, math.pi * (1 - abs(alignment))
        # They are rounded, since the last bit of a sine depends on the machine.
        edge = round(math.sin(math.pi / 2 * (alignment if alignment >= 0 else 1 + alignment)), 12)
        return (edge, 1 - edge) if alignment >= 0 else (0.0, edge)

    @property
    def decay(self) -> float:
        return self.film.tunnelling and 2 / self.film.tunnelling

    @property
    def contact(self) -> float:
        """Its conductance."""
        return 1 / self.film.contact if self.film.contact else PERFECT

    @property
    def first_count(self) -> int:
        """The objects among which an onset is first sought. It changes no result."""
        objects = self.film.mean_density * self.size**self.film.dimension
        return math.ceil(_FIRST_TRY * objects + 2 * objects**0.62) if self.film.is_at_onset else 0

    @cached_property
    def packed(self) -> NDArray[np.uint8]:
        film, have_length = self.film, self.film.objects.have_length
        is_crowded = film.dimension == 3 and have_length
        is_sparse = film.mean_density < _FEWEST_IN_A_CELL
        head = _head(
            box=self.side,
            radius=film.radius,
            cutoff=film.widest_gap,
            slack=SLACK * self.side,
            usual=1.01 * math.hypot(have_length * (1 + film.spread / 2) / 2, film.radius),
            decay=self.decay,
            wire=film.wire,
            contact=self.contact,
            cell=self.cell,
            width=self.width,
            spanned=self.spanned,
            across=film.alignment < 0,
            dimension=film.dimension,
            has_arms=have_length,
            periodic=film.periodic,
            sorts=is_crowded or is_sparse or film.is_at_onset or film.spread > 0,
            side=self.cells,
            cells=self.cells**film.dimension,
            limit_count=len(self.limits),
            first_count=self.first_count,
        )
        return np.concatenate([head, self.limits.view(np.uint8)])


_drawing = lru_cache(maxsize=256)(Drawing)


def _head(**fields: object) -> NDArray[np.uint8]:
    head = np.zeros(1, FILM)
    for name, value in fields.items():
        head[name] = value
    return head.view(np.uint8)


def pack_capsules(capsules: Capsules) -> NDArray[np.uint8]:
    """For a search among a user's objects."""
    some = slice(None, None, 1 + len(capsules) // 1000)
    sizes = np.sqrt((capsules.arms[some] ** 2).sum(axis=1) + capsules.radii[some] ** 2)
    return _head(
        box=np.resize(capsules.box, 3),
        cutoff=capsules.cutoff,
        slack=capsules.slack,
        usual=1.01 * np.quantile(sizes if len(sizes) else 0, 0.8) + capsules.slack,
        dimension=len(capsules.box),
        has_arms=True,
        has_radii=True,
        periodic=capsules.periodic,
        sorts=True,
    )
