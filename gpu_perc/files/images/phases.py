"""From a page's stored numbers to conductivities, as --conducting says."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpu_perc.errors import InputError
from gpu_perc.files.images.page import Page, Unreadable
from gpu_perc.options.parsing import real_number

_EXAMPLE = "as in 255, 128:255, '#ff0000' or 0=1,255=100; or `values` if they are conductivities"
_LISTED = 5


@dataclass(frozen=True)
class Phase:
    """The pixels from one number to another, or those of one colour, and their conductivity."""

    name: str  # as the user wrote it
    conductivity: float
    low: float = 0
    high: float = 0
    colour: str = ""  # 6 or 12 hexadecimal digits

    def holds(self, numbers: Any) -> Any:
        with np.errstate(over="ignore"):
            return (self.low <= numbers) & (numbers <= self.high)


def _exact(text: str) -> float:
    """A double cannot tell all integers of 64 bits apart."""
    return int(text) if re.fullmatch(r"[-+]?\d{1,20}", text) else real_number(text, "--conducting")


def parse_phases(text: str) -> list[Phase]:
    """No phases stand for the word `values`."""
    if text.strip().lower() == "values":
        return []
    phases = []
    for item in re.split(r"[,\s]+", text.strip()):
        which, _, value = item.lower().partition("=")
        name = "a conductivity in --conducting"
        conductivity = np.inf if value == "inf" else real_number(value or 1, name)
        phase = None
        if re.fullmatch(r"#([\da-f]{6}){1,2}", which):
            phase = Phase(which, conductivity, colour=which[1:])
        elif ends := re.fullmatch(r"([-+\d.e]+)(?::([-+\d.e]+))?", which):
            phase = Phase(which, conductivity, _exact(ends[1]), _exact(ends[2] or ends[1]))
        if not phase or phase.low > phase.high or conductivity < 0:
            raise InputError(
                f"--conducting {item} names no pixels that conduct. Write it {_EXAMPLE}."
            )
        phases.append(phase)
    return phases


def _colours(page: Page, digits: int) -> Any:
    """As they are shown, each as the integer that so many hexadecimal digits spell."""
    bits, channels, white = 4 * digits // 3, page.pixels, page.white
    if page.palette is not None:
        channels, white = page.palette, 255
    elif channels.ndim == 2:
        channels = channels[..., None]
    if white == 2**16 - 1 and bits == 8 and channels.shape[-1] == 3:
        levels = channels.astype(np.int64) >> 8
    else:
        levels = np.rint(np.clip(channels / white, 0, 1) * (2**bits - 1)).astype(np.int64)
    if page.inverted:
        levels = 2**bits - 1 - levels
    red, green, blue = (levels[..., k % levels.shape[-1]] for k in range(3))
    packed = red << 2 * bits | green << bits | blue
    return packed if page.palette is None else packed[page.pixels]


def _least_type(values: list[float]) -> type:
    """That holds these exactly."""
    with np.errstate(over="ignore", invalid="ignore"):
        kinds = (bool, np.uint8, np.float32)
        return next((x for x in kinds if (np.array(values).astype(x) == values).all()), float)


def _inverse(resistances: Any) -> Any:
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(1.0, resistances + 0.0, dtype=float)


class Assignment:
    """Gives the pixels of one file their conductivities. `phases` is None without --conducting."""

    def __init__(self, phases: list[Phase] | None, resistances: bool) -> None:
        if resistances and phases:
            phases = [replace(x, conductivity=float(_inverse(x.conductivity))) for x in phases]
        self._inverts = resistances and not phases
        self._phases = phases
        self._unmatched = list(phases or [])
        self._seen: Counter[str] = Counter()  # the commonest values, while a phase is unmatched
        self._kind = ""
        self._by_grey: bool | None = None

    def conductivities(self, page: Page) -> tuple[Any, list[str]]:
        """With the notes on how they were found."""
        pixels, notes = page.pixels, []
        if page.palette is not None and pixels.max() >= len(page.palette):
            raise Unreadable("is damaged: it has indices that its palette lacks. Save it again.")
        is_bit = pixels.dtype == bool or (page.white == 1 and pixels.dtype.kind == "u")
        if page.inverted:
            note = "is shown inverted, with 0 as white. The stored values count, and not the greys."
            if is_bit and self._phases is None:
                note += " So the black pixels conduct. For the white ones, give --conducting 0."
            notes.append(note)
        as_stored = self._phases == [] or (
            self._phases is None and (is_bit or page.are_conductivities)
        )
        if as_stored and pixels.ndim == 2:
            found = pixels.astype(bool) if is_bit else pixels
            if page.palette is not None:
                notes += self._palette_note(page, by_grey=False)
        elif not self._phases or (pixels.ndim == 3 and not all(x.colour for x in self._phases)):
            self._count(page)
            raise Unreadable(
                f"has the {self._values()}. Say which conduct with --conducting, {_EXAMPLE}."
            )
        else:
            found = self._of_phases(page, self._numbers(page, is_bit, notes), notes)
        if self._inverts:
            found = _inverse(
                found if page.missing is None else np.where(page.missing, np.inf, found)
            )
            if np.isinf(found).any():
                notes.append(
                    "has pixels of the resistance 0, which are perfect conductors. If they are "
                    "meant to insulate, give them inf or NoData."
                )
            return found, notes
        return found if page.missing is None else np.where(page.missing, False, found), notes

    def check_alike(self, first: Page, page: Page) -> None:
        """In the slices of one volume, a number must mean the same."""
        if self._phases and all(phase.colour for phase in self._phases):
            return
        by_name = {first.white, page.white} == {1, 255} and any(
            x.holds(255) for x in self._phases or ()
        )
        is_grey = all(
            each.pixels.dtype.kind != "f" and not each.are_conductivities for each in (first, page)
        )
        differ = first.white != page.white and is_grey and not by_name
        if (
            differ
            or first.inverted != page.inverted
            or not np.array_equal(first.palette, page.palette)
        ):
            raise Unreadable(
                "has a slice with other bits or another palette than the first, so its numbers "
                "mean something else. Name colours in --conducting, as in '#ffffff'."
            )

    def _numbers(self, page: Page, is_bit: bool, notes: list[str]) -> Any:
        """Those that the phases refer to."""
        named = [phase for phase in self._phases or [] if not phase.colour]
        if is_bit:  # most programs show a bit that is set as 255
            return page.pixels.astype(np.uint8) * (255 if any(x.holds(255) for x in named) else 1)
        if page.palette is None or not named:
            return page.pixels
        greys = page.palette[:, 0]
        if self._by_grey is None:
            # A program that shrinks files gives a grey image a palette, and its user cannot know.
            used = np.unique(page.pixels)
            self._by_grey = (page.palette[used] == greys[used, None]).all() and any(
                phase.holds(greys[used]).any() and not phase.holds(used).any() for phase in named
            )
        notes += self._palette_note(page, self._by_grey)
        return greys[page.pixels] if self._by_grey else page.pixels

    def _palette_note(self, page: Page, by_grey: bool) -> list[str]:
        if (page.palette == np.arange(len(page.palette))[:, None]).all():
            return []
        if by_grey:
            return ["has a palette, whose indices --conducting does not fit. It names the greys."]
        return [
            "has a palette, so it may be shown inverted or in colour. Its stored values are the "
            "indices, and those count. To name what is shown, give a colour such as '#ffffff'."
        ]

    def _of_phases(self, page: Page, numbers: Any, notes: list[str]) -> Any:
        valid = True if page.missing is None else ~page.missing
        if numbers.dtype.kind == "f" and np.isnan(numbers[valid]).any():
            raise Unreadable("holds NaN. Replace it by a value that does or does not conduct.")
        phases = self._phases or []
        found = np.zeros(numbers.shape[:2], _least_type([x.conductivity for x in phases]))
        for phase in phases:
            if phase.colour:
                where = _colours(page, len(phase.colour)) == int(phase.colour, 16)
                if (
                    len(phase.colour) == 6
                    and page.white != 255
                    and page.palette is None
                    and page.white != 1
                ):
                    notes.append(
                        f"does not have 8 bits, so {phase.name} names all that are shown so."
                    )
            else:
                where = phase.holds(numbers)
            found[where] = phase.conductivity
            if phase in self._unmatched and (where & valid).any():
                self._unmatched.remove(phase)
        if self._unmatched:
            self._count(page)
        return found

    def _count(self, page: Page) -> None:
        is_colour, digits = page.pixels.ndim == 3, 12 if page.white > 255 else 6
        numbers = _colours(page, digits) if is_colour else page.pixels
        if page.missing is not None:
            numbers = numbers[~page.missing]
        values, counts = np.unique(numbers + np.uint8(0), return_counts=True)
        self._kind = "colours" if is_colour else "grey values"
        for k in np.argsort(-counts, kind="stable")[: _LISTED + 1]:
            name = f"#{values[k]:0{digits}x}" if is_colour else str(values[k]).removesuffix(".0")
            if page.palette is not None:
                self._kind = "palette indices and colours"
                name += f" (#{bytes(page.palette[values[k]].tolist()).hex()})"
            self._seen[name] += int(counts[k])
        self._seen = Counter(dict(self._seen.most_common(100)))

    def _values(self) -> str:
        names = [name for name, _ in self._seen.most_common(_LISTED)]
        return f"{self._kind} {', '.join([*names, '...'] if len(self._seen) > _LISTED else names)}"

    def last_notes(self) -> list[str]:
        """Once all pages have been seen."""
        if not self._unmatched:
            return []
        names = ",".join(phase.name for phase in self._unmatched)
        return [f"has no pixel that --conducting {names} matches. It has the {self._values()}."]
