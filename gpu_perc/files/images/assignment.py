"""From a page's stored numbers to conductivities, as --conducting and --values say."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_perc.files.images.page import Page, Unreadable
from gpu_perc.files.images.phases import EXAMPLE, Phase

_LISTED = 5
_MANY_GREYS = 32  # a page with more values is a scan, and no image of labels
_ALMOST_NOTHING = 0.05  # of a scan's pixels
_PAGES_COUNTED = 4  # of those that have pixels of no phase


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
    """The smallest type that holds these values exactly."""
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
        self._matched = self._pixels = 0
        self._examples: list[Page] = []  # the first page, and the latest
        self._unnamed: list[Any] = []  # the values of no phase, in a few pages
        self._labels: Page | None = (
            None  # an array's page that has whole numbers other than 0 and 1
        )
        self._has_fractions = False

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
        as_stored = self._phases == [] or (self._phases is None and (is_bit or page.is_array))
        if page.is_blurred and not all(phase.is_range for phase in self._phases or ()):
            raise Unreadable(
                "is a JPEG, whose compression blurs the values. Name a range in --conducting, such "
                "as 128:255."
            )
        if as_stored and pixels.ndim == 2:
            if self._phases is None and not is_bit:
                self._look_for_labels(page)
            conducting = pixels.astype(bool) if is_bit else pixels
            if page.palette is not None:
                notes += self._palette_note(page, by_grey=False)
        elif not self._phases or (pixels.ndim == 3 and not all(x.colour for x in self._phases)):
            self._count(page)
            raise Unreadable(
                f"has the {self._values()}. Say which conduct with --conducting, {EXAMPLE}."
            )
        else:
            conducting = self._of_phases(page, self._numbers(page, is_bit, notes), notes)
        if self._inverts:
            conducting = (
                conducting if page.missing is None else np.where(page.missing, np.inf, conducting)
            )
            if not (conducting >= 0).all():
                raise Unreadable(
                    f"has the resistance {conducting[~(conducting >= 0)][0]:g}. For a pixel "
                    "that insulates, give inf, or declare that value as the file's NoData."
                )
            conducting = _inverse(conducting)
            if np.isinf(conducting).any():
                notes.append(
                    "has pixels of the resistance 0, which are perfect conductors. If they are "
                    "meant to insulate, give them inf or NoData."
                )
            return conducting, notes
        if page.missing is not None:
            conducting = np.where(page.missing, False, conducting)
        return conducting, notes

    def _look_for_labels(self, page: Page) -> None:
        if self._has_fractions:
            return
        numbers = page.pixels if page.missing is None else page.pixels[~page.missing]
        if (
            numbers.dtype.kind == "f"
            and not (np.isfinite(numbers) & (numbers == numbers.round())).all()
        ):
            self._has_fractions = True
        elif self._labels is None and (numbers.max(initial=0) > 1 or numbers.min(initial=0) < 0):
            self._labels = page
        if numbers.dtype.kind != "f":  # so no later page has fractions
            self.check_no_labels()

    def check_no_labels(self) -> None:
        """Whole numbers may name phases, so they are not taken as conductivities unasked."""
        if self._labels is not None and not self._has_fractions:
            self._count(self._labels)
            raise Unreadable(
                f"has only whole numbers, the {self._values()}, which may be labels. Say which "
                f"conduct with --conducting, as in 1 or 1=0.5,2=80. If they are the values "
                "themselves, give --values conductances or --values resistances."
            )

    def check_alike(self, first: Page, page: Page) -> None:
        """In the slices of one volume, a number must mean the same."""
        if self._phases and all(phase.colour for phase in self._phases):
            return
        by_name = {first.white, page.white} == {1, 255} and any(
            x.holds(255) for x in self._phases or ()
        )
        is_grey = all(each.pixels.dtype.kind != "f" and not each.is_array for each in (first, page))
        differ = first.white != page.white and is_grey and not by_name
        has_its_palette = first.palette is page.palette or np.array_equal(
            np.asarray(first.palette), np.asarray(page.palette)
        )
        if differ or first.inverted != page.inverted or not has_its_palette:
            raise Unreadable(
                "has a slice with other bits or another palette than the first, so its numbers "
                "mean something else. Name colours in --conducting, as in '#ffffff'."
            )

    def _numbers(self, page: Page, is_bit: bool, notes: list[str]) -> Any:
        """The numbers of a page that the phases refer to."""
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
        assert page.palette is not None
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
        values = np.zeros(numbers.shape[:2], _least_type([x.conductivity for x in phases]))
        named = np.zeros(values.shape, bool)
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
            np.copyto(values, phase.conductivity, "unsafe", where)
            named |= where
            if phase in self._unmatched and (where & valid).any():
                self._unmatched.remove(phase)
        self._matched += int(np.count_nonzero(named))
        self._pixels += named.size
        self._examples[1:] = [page]
        if self._unmatched:
            self._count(page)
        has_values = len({phase.conductivity for phase in phases}) > 1 and numbers.ndim == 2
        if has_values and len(self._unnamed) < _PAGES_COUNTED and not named.all():
            others = np.unique(numbers[~named & (numbers != 0) & valid])
            if len(others):
                self._unnamed.append(others[: _LISTED + 1])
        return values

    def _count(self, page: Page) -> None:
        is_colour, digits = page.pixels.ndim == 3, 12 if page.white > 255 else 6
        numbers = _colours(page, digits) if is_colour else page.pixels
        if page.missing is not None:
            numbers = numbers[~page.missing]
        values, counts = np.unique(numbers + np.uint8(0), return_counts=True)
        self._kind = "colours" if is_colour else "values" if page.is_array else "grey values"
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

    def last_notes(self) -> Iterator[str]:
        """Once all pages have been seen."""
        if self._unmatched:
            names = ",".join(phase.name for phase in self._unmatched)
            yield f"has no pixel that --conducting {names} matches. It has the {self._values()}."
        if self._unnamed:
            others = [f"{x:.9g}" for x in np.unique(np.concatenate(self._unnamed)).tolist()]
            listed = ", ".join([*others[:_LISTED], "..."] if others[_LISTED:] else others)
            yield f"has values that --conducting does not name: {listed}. They insulate."
        exact = [x for x in self._phases or () if not x.is_range and not x.colour]
        if exact and self._matched < _ALMOST_NOTHING * self._pixels:
            greys = np.unique(np.concatenate([page.pixels.ravel() for page in self._examples]))
            if len(greys) > _MANY_GREYS:
                yield (
                    f"has many grey values, from about {greys[0]:.6g} to {greys[-1]:.6g}, and "
                    f"--conducting selects almost nothing: {self._matched / self._pixels:.2%} of "
                    f"its pixels. A single number names only itself. For a threshold, give "
                    f":{exact[0].name} or {exact[0].name}:."
                )
