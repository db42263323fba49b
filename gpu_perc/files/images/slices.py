"""A volume that is saved as one file for each slice."""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.images.formats import pages_of
from gpu_perc.files.images.page import Choices, Page

_NAMED = 3  # files in a message
_PATTERN = "Give the slices of one volume as a list of files, such as {}, with --volume."


class Source(NamedTuple):
    """A file, or the slices of one volume."""

    name: Path
    slices: Sequence[Path] = ()

    @property
    def files(self) -> Sequence[Path]:
        return self.slices or [self.name]


def sources_of(paths: Sequence[Path], choices: Choices) -> list[Source]:
    """With `choices.volume`, several files of one image each are the slices of one volume."""
    if choices.volume and paths[1:] and not paths[0].is_dir():
        with pages_of(paths[0], choices) as pages:
            if pages.total == 1:
                return [_in_order(paths[0].parent, paths)]
    return [_of_folder(path) if path.is_dir() else Source(path) for path in paths]


def _say(note: str) -> None:
    warnings.warn(note, ResultsNotice, stacklevel=3)


def _some(paths: Sequence[Path]) -> str:
    return ", ".join(path.name for path in paths[:_NAMED]) + ", ..." * (len(paths) > _NAMED)


def _form(path: Path) -> str:
    return re.sub(r"\d+", "*", path.name)


def _numbers(path: Path) -> list[int]:
    return list(map(int, re.findall(r"\d+", path.name)))


def _of_folder(folder: Path) -> Source:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    forms = Counter(_form(path) for path in entries if path.is_file()).most_common()
    if not forms:
        raise InputError(f"the folder {folder} has no files. Give one that holds the slices.")
    slices = [path for path in entries if _form(path) == forms[0][0] and path.is_file()]
    others = sorted({*entries} - {*slices})
    varying = sum(len({*each}) > 1 for each in zip(*map(_numbers, slices), strict=True))
    rivals = [x for x in others if x.suffix == slices[0].suffix and _numbers(x) and x.is_file()]
    if varying > 1 or rivals or (forms[1:] and forms[1][1] == forms[0][1]):
        raise InputError(
            f"the names in the folder {folder} are not one numbered series: "
            f"{_some([slices[0], *(rivals or others), slices[-1]])}. "
            + _PATTERN.format(folder / forms[0][0])
        )
    if others:
        _say(f"{folder} has entries that are no slices, and are left out: {_some(others)}.")
    return _in_order(folder, slices)


def _in_order(name: Path, paths: Sequence[Path]) -> Source:
    """Natural order, in which 9 comes before 10."""

    def key(path: Path) -> list[object]:
        return [int(x) if k % 2 else x for k, x in enumerate(re.split(r"(\d+)", str(path)))]

    slices = sorted(paths, key=key)
    for before, path in itertools.pairwise(slices):
        if key(before) == key(path):
            raise InputError(f"{before} and {path} are the same slice by name. Give each once.")
    _say(f"{len(slices):,} files are the slices of one volume, from {slices[0]} to {slices[-1]}.")
    if len({_form(path) for path in slices}) == 1:
        sums = [sum(_numbers(path)) for path in slices]
        steps = [b - a for a, b in itertools.pairwise(sums)]
        for k in [k for k, step in enumerate(steps) if step != min(steps)][:1]:
            _say(f"the numbers jump from {slices[k].name} to {slices[k + 1].name}. Is one missing?")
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
