"""Why a result may not hold, and what would mend that.

A fit knows what it lacks, but not from which runs it comes. So its `Note` has steps beside its
text, and commands.py later turns the steps of a whole table into as few commands as it can.
"""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.model.base import Model
from gpu_perc.model.stream import MAX_SIZE
from gpu_perc.options.parsing import as_a_size


class Step(NamedTuple):
    """A further run. What it leaves open stays as in the runs so far."""

    sizes: tuple[float, ...] = ()
    samples: float = 0  # at least so many
    factor: float = 1  # or so many times those that were run
    finer: bool = False  # whether a scan needs more values near its threshold
    at_threshold: bool = False  # in the place of the model's own p or density
    condition: str = ""
    measure: str = ""


class Refit(NamedTuple):
    """Another analysis of the same runs."""

    changes: tuple[tuple[str, object], ...]  # of its options


def refit(**changes: object) -> Refit:
    return Refit(tuple(changes.items()))


@dataclass(frozen=True, init=False)
class Note:
    """It is false if it is empty."""

    text: str
    steps: tuple[Step | Refit, ...]

    def __init__(self, text: str = "", *steps: Step | Refit | None) -> None:
        vars(self).update(text=text.strip(), steps=tuple(filter(None, steps)))

    def __bool__(self) -> bool:
        return bool(self.text or self.steps)

    def __add__(self, other: "Note | str") -> "Note":
        other = Note(other) if isinstance(other, str) else other
        return Note(f"{self.text} {other.text}", *self.steps, *other.steps)

    @classmethod
    def joined(cls, notes: Iterable["Note | str"]) -> "Note":
        return functools.reduce(Note.__add__, notes, Note())


def note_columns(note: Note, advice: str) -> dict[str, str]:
    """The `note` of a table's row ends with its `advice`."""
    return {"note": f"{note.text} {advice}".strip(), "advice": advice}


MORE_SAMPLES = Step(factor=10)


def more_sizes(
    model: Model,
    held: list[float],
    thin: tuple[float, ...],
    options: FitOptions,
    count: int,
    span: int,
    reach: int,
) -> Step | Refit:
    """For a fit that needs `count` sizes, which span a factor and reach a size.

    `held` are the sizes that it has, and `thin` those that have too few connected samples.
    """
    if options.min_size or options.max_size:
        return refit(min_size=None, max_size=None)
    # Halves and doubles of the sizes that are there keep the shape, wherever those do.
    unit = next(
        (size for size in (*held, *thin) if size > 1 and not model.distortion([int(size)])), 2
    )
    while unit % 2 == 0 and unit > 2 and not model.distortion([int(unit // 2)]):
        unit //= 2
    sizes, added = [size for size in held if size > 1], list[float]()
    for size in _doubles(unit):
        if len(sizes) >= count and max(sizes) >= max(reach, span * min(sizes)):
            break
        if model.height(int(size)) != 1 and size not in sizes:  # a chain's samples are all alike
            sizes.append(size)
            added.append(size)
    return Step(tuple(added), factor=10 if {*added} & {*thin} or not added else 1)


def larger_sizes(largest: float, options: FitOptions, factor: float) -> Step | Refit:
    """For sizes in the fit that are larger by this factor."""
    if options.max_size and options.max_size < factor * largest:
        return refit(max_size=None)
    doubled = tuple(size for size in _doubles(2 * largest) if size < 2 * factor * largest)
    return Step(doubled) if doubled else MORE_SAMPLES


def _doubles(first: float) -> list[float]:
    sizes = (as_a_size(first * 2**k) for k in range(MAX_SIZE.bit_length()))
    return [size for size in sizes if size <= MAX_SIZE]
