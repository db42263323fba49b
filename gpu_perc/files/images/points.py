"""A text that lists each pixel in a row of its own, with its coordinates and its value."""

import math
import re
from collections.abc import Sequence

import numpy as np

from gpu_perc.arrays import Floats
from gpu_perc.files.images.calibration import Calibration
from gpu_perc.files.images.page import Page, Pages, Unreadable, check_size

_FEWEST = 9  # rows without a header; fewer may be the pixels of a tiny image


def as_points(table: Floats, names: Sequence[str]) -> Pages | None:
    """None if the table is no such list. x runs to the right, y down, and z through the slices."""
    if table.shape[1] not in (3, 4) or not np.isfinite(table[:, :-1]).all():
        return None
    letters, words = (
        "xyz"[: table.shape[1] - 1],
        [re.sub(r"(?i)[\W_].*|coord.*|pos.*", "", name).lower() for name in names],
    )
    is_named = len(words) == table.shape[1] and {*letters} <= {*words[:-1]}
    columns = list(map(words.index, letters)) if is_named else range(len(letters))
    levels, index = zip(
        *(np.unique(table[:, k], return_inverse=True) for k in columns), strict=True
    )
    shape = tuple(map(len, levels[::-1]))
    is_whole = math.prod(shape) == len(table)
    is_whole = is_whole and np.bincount(np.ravel_multi_index(index[::-1], shape)).max() == 1
    steps = [np.diff(each) for each in levels]
    is_even = all(np.allclose(each, each[:1], rtol=1e-3, atol=0) for each in steps)
    if not is_named and not (is_whole and len(table) >= _FEWEST and min(shape) > 1):
        return None
    if not is_whole or not is_even:
        raise Unreadable(
            "lists points by their coordinates, but not each point of an even grid once. Add the "
            "missing ones with the value 0, or save it as an array."
        )
    check_size(shape[-2], shape[-1], math.prod(shape[:-2]))
    pixels = np.empty(shape)
    pixels[index[::-1]] = table[:, -1]
    sides = [float(each.mean()) if len(each) else 1.0 for each in steps]
    calibration = Calibration(sides[0], sides[1], sides[2] if sides[2:] else None)
    numbers = ", ".join(str(k + 1) for k in columns)
    note = (
        f"lists each pixel with its coordinates. The columns {numbers} are taken as "
        f"{', '.join(letters)}: x runs to the right, y down, and z through the slices."
    )
    pages = [
        Page(each, is_array=True, calibration=calibration).noting(note)
        for each in pixels.reshape(-1, *shape[-2:])
    ]
    return Pages(len(pages), pages)
