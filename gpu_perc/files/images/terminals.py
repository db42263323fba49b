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


def read_points(path: Path) -> dict[Hashable, list[tuple[float, float]]] | None:
    """From rows of a name, x and y. It is None if the file is no such table.

    Rows of one name are one terminal. A header may give the columns another order.
    """
    with naming(path):
        if not is_plain_text(path):
            return None
        listing = listing_of(Cells(text_of(path)), None)
        if listing.width != 3:
            return None
        letters = letters_of(listing.names) or "QXY"
        name = next(k for k, letter in enumerate(letters) if letter not in "XY")
        places = np.column_stack([listing.numbers(letters.index(x)) for x in "XY"])
        points: dict[Hashable, list[tuple[float, float]]] = {}
        for text, (x, y) in zip(listing.column(name).to_pylist(), places.tolist(), strict=True):
            number = whole(text)
            points.setdefault(text if number is None else int(number), []).append((x, y))
        if len(points) < 2:
            raise InputError("it has one terminal. Give each row a name, x and y.")
        return points
