"""The terminals of an image: regions that an image of labels marks, or points on its map."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from gpu_perc.arrays import Ints, as_array, on_the_host
from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.networks.limits import MAX_TERMINALS
from gpu_perc.solving.images import Image
from gpu_perc.solving.places import Place, are_one_system


def regions_of(
    given: Any, extents: tuple[int, ...], place: Place | None
) -> tuple[list[Hashable], list[Ints]]:
    """The terminals' names in their order, and the pixels of each."""
    if isinstance(given, Mapping):
        regions = _of_points(given, extents, place)
    else:
        regions = _of_labels(_aligned(given, extents, place))
    if not 2 <= len(regions) <= MAX_TERMINALS:
        raise InputError(
            f"the terminals have {len(regions):,} different labels above 0. Give from 2 to "
            f"{MAX_TERMINALS:,}, as scipy.ndimage.label does for the regions of a mask."
        )
    if place and len(regions) > 2 and max(map(len, regions.values())) > 1:
        _say(
            "each region is one perfect conductor, also while another pair carries the current. "
            "Circuitscape joins only the two regions of a pair. For its numbers, solve each pair "
            "with only those two labels."
        )
    return list(regions), list(regions.values())


def _say(note: str) -> None:
    warnings.warn(note, ResultsNotice, stacklevel=7)


def _aligned(given: Any, extents: tuple[int, ...], place: Place | None) -> Any:
    """The labels, with the rows in the image's order."""
    labels = given.conductivities if isinstance(given, Image) else given
    labels = on_the_host(as_array(labels, "terminals"))
    if labels.shape != extents:
        raise InputError(
            f"the terminals' labels have the shape {labels.shape}, and the image has {extents}. "
            "Give a label for each pixel, with 0 where there is no terminal."
        )
    if not isinstance(given, Image):
        return labels
    if negative := np.count_nonzero(labels < 0):  # which may be a file's undeclared NoData
        _say(f"{negative:,} of the terminals' labels are negative, and mark no terminal.")
    if not place or not given.place:
        return labels
    own = Place(*given.place)
    if are_one_system(place.crs, own.crs):
        if place.has_the_cells_of(own):
            return labels
        if place.has_the_cells_of(own.upside_down(extents[-2])):
            return labels[..., ::-1, :]
    raise InputError(
        "the terminals' labels do not lie on the same cells of the map as the raster. Resample "
        "them to that raster's system of coordinates, corner and cell size."
    )


def _of_labels(labels: Any) -> dict[Hashable, Ints]:
    pixels = np.flatnonzero(labels > 0)
    own = labels.ravel()[pixels]
    if own.dtype.kind == "f" and len(odd := own[(own != own.round()) | np.isinf(own)]):
        raise InputError(f"a terminal has the label {odd[0]:g}. Labels are whole numbers.")
    order = np.argsort(own, kind="stable")
    names, firsts = np.unique(own[order], return_index=True)
    return dict(zip(map(int, names), np.split(pixels[order], firsts[1:]), strict=False))


def _of_points(
    points: Mapping[Hashable, Any], extents: tuple[int, ...], place: Place | None
) -> dict[Hashable, Ints]:
    if not place or len(extents) != 2:
        raise InputError(
            "points need an image with a place on a map, as read_image gives for a GeoTIFF. Give "
            "any other its terminals as an array of labels."
        )
    regions: dict[Hashable, Ints] = {}
    owners: dict[tuple[int, int], Hashable] = {}
    for name, own in points.items():
        places = np.atleast_2d(as_array(own, f"the terminal {name}"))
        if places.ndim != 2 or places.shape[1] != 2 or not len(places):
            raise InputError(f"the terminal {name} must be a point (x, y), or a list of such.")
        pixels = [place.pixel_at(point, extents) for point in places.tolist()]
        for pixel in pixels:
            if owners.setdefault(pixel, name) != name:
                raise InputError(
                    f"the terminals {owners[pixel]} and {name} lie in one pixel. Give them one "
                    "name, or take a finer raster."
                )
        regions[name] = np.unique(np.ravel_multi_index(tuple(np.transpose(pixels)), extents))
    return regions
