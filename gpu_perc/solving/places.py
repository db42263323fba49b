"""Where a raster lies on a map, how large its pixels are on the ground, and points within it."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.errors import InputError

# The ellipsoid of WGS 84: its radius at the equator in metres, and its eccentricity squared.
_RADIUS, _ECCENTRICITY = 6378137.0, 6.69437999014e-3
_ALIKE = 1e-3  # the share of a pixel by which two rasters may be apart


class Place(NamedTuple):
    """The outer corner of the first pixel, and the steps to the next ones, each as x + i y."""

    corner: complex
    right: complex
    down: complex
    crs: str = ""  # the system of coordinates, as well-known text
    radians: float = 0.0  # in a unit of the map, if x and y are longitude and latitude

    def moved(self, rows: int, columns: int) -> "Place":
        return self._replace(corner=self.corner + rows * self.down + columns * self.right)

    def upside_down(self, rows: int) -> "Place":
        return self.moved(rows, 0)._replace(down=-self.down)

    def has_the_cells_of(self, other: "Place") -> bool:
        apart = _ALIKE * min(abs(self.right), abs(self.down))
        steps = zip((self.right, self.down), (other.right, other.down), strict=True)
        return abs(self.corner - other.corner) < apart and all(
            cmath.isclose(own, theirs, rel_tol=_ALIKE**2) for own, theirs in steps
        )

    def on_the_ground(self, rows: Floats) -> tuple[Floats, Floats]:
        """The width and the height of a pixel in metres, at these distances from the first edge."""
        latitude = (self.corner.imag + rows * self.down.imag) * self.radians
        squeeze = 1 - _ECCENTRICITY * np.sin(latitude) ** 2
        along_a_parallel = _RADIUS * np.maximum(np.cos(latitude), 1e-9) / squeeze**0.5
        along_a_meridian = _RADIUS * (1 - _ECCENTRICITY) / squeeze**1.5
        width, height = abs(self.right) * self.radians, abs(self.down) * self.radians
        return width * along_a_parallel, height * along_a_meridian

    def stretch(self, rows: int) -> Floats:
        """Each row's width over its height, in units of that in the middle of the raster."""
        if not self.radians:
            return np.ones(rows)
        ratios = np.divide(*self.on_the_ground(np.r_[np.arange(rows) + 0.5, rows / 2]))
        return np.asarray(ratios[:-1] / ratios[-1])

    def pixel_at(self, point: Any, shape: tuple[int, ...]) -> tuple[int, int]:
        """The row and the column that hold this x and y."""
        offset, area = complex(*point) - self.corner, (self.right.conjugate() * self.down).imag
        row = (self.right.conjugate() * offset).imag / area
        column = (offset.conjugate() * self.down).imag / area
        if not (0 <= row < shape[0] and 0 <= column < shape[1]):
            far = self.moved(*shape).corner
            raise InputError(
                f"the point {point[0]:.10g}, {point[1]:.10g} lies outside the raster, with corners "
                f"at {self.corner.real:.10g}, {self.corner.imag:.10g} and {far.real:.10g}, "
                f"{far.imag:.10g}. Give x and then y, in the raster's system of coordinates."
            )
        return math.floor(row), math.floor(column)


def are_one_system(first: str, second: str) -> bool:
    """Whether two systems of coordinates agree, where both are known. Programs spell them apart."""
    if not first or not second or first == second:
        return True
    from rasterio.crs import CRS

    a, b = CRS.from_wkt(first), CRS.from_wkt(second)
    return bool(a == b or a.to_dict() == b.to_dict() or a.to_epsg() == (b.to_epsg() or -1))
