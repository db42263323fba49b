"""HDF5 files. One dataset is read, a few slices at a time."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import IO, Any

import h5py
import numpy as np

from gpu_perc.files.images.arrays import Array
from gpu_perc.files.images.calibration import MICROMETRE, Calibration, of_lengths
from gpu_perc.files.images.page import Choices, Page, Pages, Unreadable, chosen_dataset


def read_hdf5(file: IO[bytes], choices: Choices) -> Pages:
    root, datasets = h5py.File(file, "r"), dict[str, Any]()

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.shape and len(item.shape) > 1:
            datasets[name] = item

    root.visititems(note)
    if len(datasets) != 1 and choices.dataset is None:
        if not datasets:
            raise Unreadable("has no dataset with two or more axes. Save the image in one.")
        raise Unreadable(
            f"has several datasets: {', '.join(list(datasets)[:20])}. Name one with --dataset."
        )
    dataset = datasets[chosen_dataset(list(datasets), choices.dataset or next(iter(datasets)))]
    if dataset.is_virtual or dataset.external:
        raise Unreadable("keeps its data in other files. Copy them into one dataset.")
    array, calibration = Array(dataset.shape, False, dataset.dtype), _calibration(dataset)
    series = array.checked_series(choices, dataset.name)
    stacked = [count for _, count in series.axes]

    def parts() -> Iterator[Any]:
        if not stacked:
            yield dataset[...]
            return
        step = dataset.chunks[len(stacked) - 1] if dataset.chunks else 1  # each is unpacked once
        for index in np.ndindex(*stacked[:-1]):
            for first in range(0, stacked[-1], step):
                yield from dataset[*index, first : first + step]

    def pages() -> Iterator[Page]:
        with root:
            for pixels in parts():
                yield replace(array.page(pixels, choices), calibration=calibration)

    return Pages(math.prod(stacked), pages(), [series])


def _calibration(dataset: Any) -> Calibration:
    """As Fiji's plugin for HDF5 writes it: the depth, the height and the width."""
    sides = np.ravel(dataset.attrs.get("element_size_um", ()))[::-1].tolist()
    return of_lengths(*((x, MICROMETRE) for x in sides[:3])) if sides[1:] else Calibration()
