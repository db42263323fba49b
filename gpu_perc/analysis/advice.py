"""What a note tells the user to do. Doing it makes the note go.

A fit knows what it lacks, but not from which runs it comes. So it puts a `Step` into its text, and
commands.py later spells that out as a whole command.
"""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from gpu_perc.analysis.fit_options import FitOptions
from gpu_perc.model.base import Model
from gpu_perc.model.stream import MAX_SIZE

_IN_A_TEXT = re.compile(r"\x02(.*?)\x03")


class Step(NamedTuple):
    """In a text it stands for a sentence. What it leaves open stays as in the runs."""

    sizes: tuple[int, ...] = ()
    samples: float = 0  # at least so many
    factor: float = 1  # or so many times those that were run
    finer: bool = False  # whether a scan needs more values near its threshold
    at_threshold: bool = False  # in the place of the model's own p or density
    condition: str = ""
    measure: str = ""
    fit: dict[str, Any] | None = None  # these options of the analysis change, and nothing is run

    def __str__(self) -> str:
        return f"\x02{json.dumps(self)}\x03"


def _read(found: re.Match[str]) -> Step:
    sizes, *others = json.loads(found[1])
    return Step(tuple(sizes), *others)


def steps_in(text: str) -> list[Step]:
    return list(map(_read, _IN_A_TEXT.finditer(text)))


def with_each_step(text: str, spell: Callable[[Step], object]) -> str:
    """The blanks within a step's own words stay, since they may be those of a path."""
    parts, end, text = [], 0, re.sub(" +", " ", text)
    for found in _IN_A_TEXT.finditer(text):
        parts += [text[end : found.start()].strip(" "), str(spell(_read(found)))]
        end = found.end()
    return " ".join(filter(None, [*parts, text[end:].strip(" ")]))


def joined(steps: Iterable[Step]) -> Step:
    """One that does all that these do. They differ only in their sizes and their samples."""
    first, *_ = steps = list(steps)
    sizes = sorted({size for step in steps for size in step.sizes})
    return first._replace(sizes=tuple(sizes), samples=max(step.samples for step in steps))


def refit(**options: Any) -> Step:
    return Step(fit=options)


MORE_SAMPLES = Step(factor=10)


def more_sizes(
    model: Model,
    held: list[int],
    thin: tuple[int, ...],
    options: FitOptions,
    count: int,
    span: int,
    reach: int,
) -> Step:
    """For a fit that needs `count` sizes, which span a factor and reach a size.

    `held` are the sizes that it has, and `thin` those that have too few connected samples.
    """
    if options.min_size or options.max_size:
        return refit(min_size=None, max_size=None)
    # Halves and doubles of the sizes that are there keep the shape, wherever those do.
    unit = next((size for size in (*held, *thin) if size > 1 and not model.distortion([size])), 2)
    while unit % 2 == 0 and unit > 2 and not model.distortion([unit // 2]):
        unit //= 2
    sizes, added = [size for size in held if size > 1], list[int]()
    for size in (unit << k for k in range(MAX_SIZE.bit_length()) if unit << k <= MAX_SIZE):
        if len(sizes) >= count and max(sizes) >= max(reach, span * min(sizes)):
            break
        if model.height(size) != 1 and size not in sizes:  # a chain's samples are all alike
            sizes.append(size)
            added.append(size)
    return Step(tuple(added), factor=10 if {*added} & {*thin} or not added else 1)


def larger_sizes(largest: int, options: FitOptions, factor: float) -> Step:
    """For sizes in the fit that are larger by this factor."""
    if options.max_size and options.max_size < factor * largest:
        return refit(max_size=None)
    doubled = (largest << k for k in range(1, MAX_SIZE.bit_length()) if 2 ** (k - 1) < factor)
    return Step(sizes) if (sizes := tuple(x for x in doubled if x <= MAX_SIZE)) else MORE_SAMPLES
