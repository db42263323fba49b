"""A volume that is saved as one file for each slice."""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.images.formats import is_zarr, pages_of
from gpu_perc.files.images.page import Choices, Page

_NAMED = 3  # files in a message
_PATTERN = "Give the slices of one volume as a list of files, with --volume."
_NUMBERS = r"\d+", r"\d+(?:\.\d+)?", r"-?\d+(?:\.\d+)?"  # the ways to read those in a name


class Source(NamedTuple):
    """A file, or the slices of one volume."""

    name: Path
    slices: Sequence[Path] = ()

    @property
    def files(self) -> Sequence[Path]:
        return self.slices or [self.name]


def is_folder(path: Path) -> bool:
    """Whether it is one of slices."""
    return path.is_dir() and not is_zarr(path)


def sources_of(paths: Sequence[Path], choices: Choices) -> list[Source]:
    """With `choices.volume`, several files of one image each are the slices of one volume."""
    if choices.volume and paths[1:] and not is_folder(paths[0]):
        if _has_the_others(paths, choices):
            return [Source(paths[0])]
        with pages_of(paths[0], choices) as pages:
            if pages.total == 1:
                return [_in_order(paths[0].parent, paths, _series(paths), complete=False)]
    return [_of_folder(path, choices) if is_folder(path) else Source(path) for path in paths]


def _has_the_others(paths: Sequence[Path], choices: Choices) -> bool:
    """Whether the first file brings them in itself, as one of OME may."""
    if ".ome." not in paths[0].name.lower():
        return False
    with pages_of(paths[0], choices) as pages:
        return {*map(Path.resolve, paths)} <= {*map(Path.resolve, pages.files)}


def _say(note: str) -> None:
    warnings.warn(note, ResultsNotice, stacklevel=3)


def _some(paths: Sequence[Path]) -> str:
    more = ", ..." if len(paths) > _NAMED else ""
    return ", ".join(path.name for path in paths[:_NAMED]) + more


def _form(path: Path) -> str:
    return re.sub(_NUMBERS[-1], "*", path.name)


def _series(paths: Sequence[Path]) -> dict[Path, float] | None:
    """The one number in which the names differ, or None if they are no such series.

    A point may part two numbers or begin the decimals, and a hyphen may be a sign. The reading that
    gives the most even steps is taken.
    """
    readings = []
    for pattern in _NUMBERS:
        numbers = [list(map(float, re.findall(pattern, path.name))) for path in paths]
        if len({*map(len, numbers)}) == 1:
            varying = [each for each in zip(*numbers, strict=True) if len({*each}) > 1]
            if len(varying) == 1 and len({*varying[0]}) == len(paths):
                readings.append(dict(zip(paths, varying[0], strict=True)))
    return min(readings, key=lambda reading: len(_jumps(reading)), default=None)


def _jumps(series: dict[Path, float]) -> list[tuple[Path, Path]]:
    """The neighbours between which one seems to be missing. Names may round their numbers."""
    pairs = list(itertools.pairwise(sorted(series, key=series.__getitem__)))
    least = min(series[b] - series[a] for a, b in pairs)
    return [(a, b) for a, b in pairs if series[b] - series[a] > 1.6 * least]


def _of_folder(folder: Path, choices: Choices) -> Source:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    forms = Counter(_form(path) for path in entries if path.is_file()).most_common()
    if not forms:
        raise InputError(f"the folder {folder} has no files. Give one that holds the slices.")
    slices = [path for path in entries if _form(path) == forms[0][0] and path.is_file()]
    others = sorted({*entries} - {*slices})
    if len(slices) == 1 == len(forms) or _has_the_others(slices, choices):
        return Source(slices[0])
    rivals = [x for x in others if x.suffix == slices[0].suffix and "*" in _form(x) and x.is_file()]
    if not (series := _series(slices)) or rivals or (forms[1:] and forms[1][1] == forms[0][1]):
        raise InputError(
            f"the names in the folder {folder} are not one numbered series: "
            f"{_some([slices[0], *(rivals or others), slices[-1]])}. {_PATTERN}"
        )
    if others:
        _say(f"{folder} has entries that are no slices, and are left out: {_some(others)}.")
    return _in_order(folder, slices, series, complete=True)


def _in_order(
    name: Path, paths: Sequence[Path], series: dict[Path, float] | None, complete: bool
) -> Source:
    """By their series, or else in natural order, in which 9 comes before 10.

    A `complete` series must have no gap. A user who lists the files may want one.
    """

    def natural(path: Path) -> list[object]:
        return [int(x) if k % 2 else x for k, x in enumerate(re.split(r"(\d+)", str(path)))]

    slices = sorted(paths, key=series.__getitem__) if series else sorted(paths, key=natural)
    for before, path in itertools.pairwise(slices):
        if not series and natural(before) == natural(path):
            raise InputError(f"{before} and {path} are the same slice by name. Give each once.")
    if jumps := _jumps(series) if series else []:
        gap = f"the numbers jump from {jumps[0][0].name} to {jumps[0][1].name}"
        if complete:
            raise InputError(f"in {name}, {gap}. Add the missing slice. If none is: {_PATTERN}")
        _say(f"{gap}. Is one missing?")
    _say(f"{len(slices):,} files are the slices of one volume, from {slices[0]} to {slices[-1]}.")
    return Source(name, slices)


def pages_of_slices(paths: Sequence[Path], choices: Choices) -> Iterator[tuple[Path, Page]]:
    for path in paths:
        with pages_of(path, choices) as pages:
            if pages.total > 1:
                raise InputError(
                    f"{path} has {pages.total:,} images, so it is no slice. Give either files of "
                    "one slice each, or files of whole volumes."
                )
            yield from ((path, page) for page in pages.each)
