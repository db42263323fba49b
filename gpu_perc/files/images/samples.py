"""Which of a file's pages make up which sample. Channels and frames are samples of their own."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gpu_perc.files.images.page import Series
from gpu_perc.files.opening import Unreadable

_AXES = {"C": "channel", "S": "channel", "T": "frame"}


class Seat(NamedTuple):
    """Where one page belongs among the samples."""

    sample: int
    name: str = ""  # of the sample, if the file has several volumes
    slice: int = 0
    slices: int = 1


class Seating(NamedTuple):
    samples: int
    seats: Iterator[Seat]
    notes: Sequence[str] = ()


def as_images(total: int) -> Seating:
    return Seating(total, map(Seat, range(total)))


def as_volumes(total: int, series: Sequence[Series]) -> Seating:
    if all(each.pages == 1 for each in series):
        series = [Series("", [("Z", total)])]
    depths, notes = zip(*map(_axis_of_slices, series), strict=True)
    counts = [x.pages // x.axes[z][1] if x.axes else 1 for x, z in zip(series, depths, strict=True)]

    def seats() -> Iterator[Seat]:
        for k, (each, z) in enumerate(zip(series, depths, strict=True)):
            axes, before = each.axes or [("Z", 1)], sum(counts[:k])
            others, volumes = [*axes[:z], *axes[z + 1 :]], dict[tuple[int, ...], tuple[int, str]]()
            for index in itertools.product(*(range(count) for _, count in axes)):
                if (rest := index[:z] + index[z + 1 :]) not in volumes:
                    words = [each.name] if len(series) > 1 else []
                    words += [
                        f"{_AXES.get(axis, 'volume')} {at}"
                        for (axis, _), at in zip(others, rest, strict=True)
                    ]
                    volumes[rest] = before + len(volumes), ", ".join(words)
                yield Seat(*volumes[rest], index[z], axes[z][1])

    return Seating(sum(counts), seats(), list(filter(None, notes)))


def _axis_of_slices(series: Series) -> tuple[int, str]:
    """With a note, unless the file names it so."""
    letters = [axis for axis, _ in series.axes]
    if "Z" in letters:
        return letters.index("Z"), ""
    if not letters:
        return 0, ""
    last, count = series.axes[-1]
    if letters[1:] and last in "CT":
        raise Unreadable(
            "has channels or frames, and no slices. Leave out --volume, or save it with the axis "
            "of its slices named Z."
        )
    if letters[1:]:
        note = f"has several volumes. The axis before the rows is taken as their {count} slices."
        return len(letters) - 1, note
    if last in "CT":
        return 0, f"has {count} {_AXES[last]}s and no slices, so they are taken as its slices."
    return 0, ""
