"""The terminals of a raster, from a file: an image of labels, or points on the map."""

from collections.abc import Hashable
from pathlib import Path

import numpy as np

from gpu_perc.errors import InputError
from gpu_perc.files.bonds.listing import listing_of
from gpu_perc.files.bonds.sites import whole
from gpu_perc.files.cells import Cells
from gpu_perc.files.images.datasets import letters_of
from gpu_perc.files.images.formats import is_plain_text
from gpu_perc.files.opening import naming, text_of
from gpu_perc.solving.naming import is_label


def read_points(
    path: Path, shape: tuple[int, ...]
) -> dict[Hashable, list[tuple[float, float]]] | None:
    """From rows of a name, x and y. It is None if the file is no such table, or is a grid of
    this shape.

    Rows of one name are one terminal. A header may give the columns another order.
    """
    with naming(path):
        if not is_plain_text(path):
            return None
        listing = listing_of(Cells(text_of(path)), None)
        letters = letters_of(listing.names)
        is_grid = not listing.names and shape == (len(listing.rows), listing.width)
        if is_grid or listing.width < 3 or (listing.width > 3 and not letters):
            return None
        letters = letters or "QXY"
        others = [k for k, letter in enumerate(letters) if letter not in "XY"]
        ids = [
            k for k in others if listing.names and listing.names[k] and is_label(listing.names[k])
        ]
        name = (ids or others)[0]
        places = np.column_stack([listing.numbers(letters.index(x)) for x in "XY"])
        points: dict[Hashable, list[tuple[float, float]]] = {}
        for text, (x, y) in zip(listing.column(name).to_pylist(), places.tolist(), strict=True):
            number = whole(text)
            points.setdefault(text if number is None else int(number), []).append((x, y))
        if len(points) < 2:
            raise InputError("it has one terminal. Give each row a name, x and y.")
        return points
