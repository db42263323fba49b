"""From the pages of a source to its samples. A volume is held once, in its own type."""

import contextlib
import math
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpu_perc.errors import InputError, ResultsNotice, TooLarge
from gpu_perc.files.images import samples
from gpu_perc.files.images.assignment import Assignment
from gpu_perc.files.images.calibration import Calibration
from gpu_perc.files.images.formats import pages_of
from gpu_perc.files.images.page import Choices, Page
from gpu_perc.files.images.phases import Phase
from gpu_perc.files.images.slices import Source, pages_of_slices
from gpu_perc.files.opening import Unreadable
from gpu_perc.machine import free_memory
from gpu_perc.networks.limits import MAX_VOXELS
from gpu_perc.solving.images import Image
from gpu_perc.solving.naming import RESISTANCES

_ALIKE = 1e-6  # by which sides may differ, as a file rounds them
_LITTLE_MEMORY = 2**26
_FEW_PIXELS = 256  # such a slice is read sooner than its progress is shown


@dataclass(frozen=True)
class Reading:
    """How a user wants images to be read."""

    choices: Choices
    phases: list[Phase] | None = None
    kind: str | None = None  # whether the numbers are conductances or resistances, if that is said
    pixel_size: tuple[float, ...] | None = None
    crop: tuple[slice, ...] = ()  # along each axis of a sample
    index: int | None = None  # of the one sample that is wanted


def parse_crop(given: object, dimension: int) -> tuple[slice, ...]:
    ranges = [re.fullmatch(r"\s*(\d*):(\d*)\s*", part) for part in str(given).split(",")]
    if len(ranges) != dimension or not all(ranges):
        axes = ", ".join(("slices", "rows", "columns")[-dimension:])
        example = ",".join(("0:100", "20:", ":")[:dimension])
        raise InputError(f"--crop takes a range for each of the {axes}, as in {example}.")
    return tuple(slice(int(x[1] or 0), int(x[2]) if x[2] else None) for x in ranges if x)


class Reader:
    """What was decided on the way comes as a `ResultsNotice`, once for each source."""

    def __init__(self, source: Source, reading: Reading) -> None:
        self._source, self._reading, self._said = source, reading, set[str]()
        self._assignment = Assignment(reading.phases, reading.kind == RESISTANCES)
        self._first: dict[int, Page] = {}  # of each volume that is being filled
        self.total = 1  # the samples of the source, once the first has been read
        self.files = list(source.files)  # and those beside them, once those are known

    def _say(self, *notes: str) -> None:
        for note in notes:
            if note not in self._said:
                self._said.add(note)
                warnings.warn(f"{self._source.name} {note}", ResultsNotice, stacklevel=4)

    @contextlib.contextmanager
    def _naming(self, path: Path) -> Iterator[None]:
        try:
            yield
        except Unreadable as error:
            raise InputError(f"{path} {error}") from None

    def images(self, progress: Callable[[float], object]) -> Iterator[tuple[int, Image]]:
        """Each image with its number. `progress` gets the share of a volume that has been read."""
        source, choices = self._source, self._reading.choices
        if source.slices:
            seating = samples.as_volumes(len(source.slices), [])
            yield from self._assembled(pages_of_slices(source.slices, choices), seating, progress)
            return
        with pages_of(source.name, choices) as (total, each, series, beside, _):
            self.files += beside
            with self._naming(source.name):
                seating = (
                    samples.as_volumes(total, series)
                    if choices.volume
                    else samples.as_images(total)
                )
            yield from self._assembled(((source.name, x) for x in each), seating, progress)

    def _assembled(
        self,
        pages: Iterator[tuple[Path, Page]],
        seating: samples.Seating,
        progress: Callable[[float], object],
    ) -> Iterator[tuple[int, Image]]:
        self.total, wanted, volumes = seating.samples, self._reading.index, dict[int, Any]()
        if wanted is not None and wanted >= self.total:
            raise InputError(
                f"{self._source.name} has the samples 0 to {self.total - 1}. Give one as --index."
            )
        self._say(*seating.notes)
        for (path, page), seat in zip(pages, seating.seats, strict=False):
            if wanted not in (None, seat.sample):
                continue
            try:
                if not self._reading.choices.volume:
                    image = self._image(self._conductivities(page), page, seat)
                else:
                    if page.pixels.size > _FEW_PIXELS:
                        progress(seat.slice / seat.slices)
                    self._fill(volumes, page, seat)
                    if seat.slice < seat.slices - 1:
                        continue
                    self._assignment.check_no_labels()
                    first = self._first.pop(seat.sample)
                    image = self._image(volumes.pop(seat.sample), first, seat)
            except Unreadable as error:
                inverted = " It is shown inverted, with 0 as white." if page.inverted else ""
                raise InputError(f"{path} {error}{inverted}") from None
            yield seat.sample, image
            del image
        with self._naming(self._source.name):
            self._assignment.check_no_labels()
        self._say(*self._assignment.last_notes())

    def whole(self) -> Image:
        """If the source has several samples, they lie along a further first axis."""
        whole = None
        for number, image in self.images(lambda share: None):
            own = image.conductivities
            if self._reading.index is not None or self.total == 1:
                whole = image
                continue
            if whole is None:
                stack = np.empty((self.total, *own.shape), own.dtype)
                whole = replace(image, conductivities=stack, name="", missing=None)
            if (own.shape, image.sides, image.unit) != (stack.shape[1:], whole.sides, whole.unit):
                raise InputError(
                    f"the samples of {self._source.name} differ in size. Take one with index=."
                )
            stack = stack.astype(np.result_type(stack, own), copy=False)
            stack[number], whole = own, replace(whole, conductivities=stack)
        assert whole
        return whole

    def _kept(self, axis: int, extent: int) -> slice:
        """The part that is left by the crop. The axis counts from the end."""
        part = self._reading.crop[axis] if self._reading.crop else slice(0, None)
        stop = extent if part.stop is None else part.stop
        if not part.start < stop <= extent:
            raise Unreadable(
                f"has {extent} {('slices', 'rows', 'columns')[axis]}, so --crop cannot take "
                f"{part.start}:{stop} of them. A range counts from 0, and ends before its end."
            )
        return slice(part.start, stop)

    def _conductivities(self, page: Page) -> Any:
        self._say(*page.notes)
        if self._reading.crop:
            part = self._kept(-2, page.pixels.shape[0]), self._kept(-1, page.pixels.shape[1])
            missing = None if page.missing is None else page.missing[part]
            page = replace(page, pixels=page.pixels[part], missing=missing)
        values, notes = self._assignment.conductivities(page)
        self._say(*notes)
        return values

    def _fill(self, volumes: dict[int, Any], page: Page, seat: samples.Seat) -> None:
        first, kept = self._first.setdefault(seat.sample, page), self._kept(-3, seat.slices)
        if page.pixels.shape[:2] != first.pixels.shape[:2]:
            raise Unreadable(
                f"has a slice of the shape {page.pixels.shape[:2]}, and the first has "
                f"{first.pixels.shape[:2]}. Such slices differ in shape, and make no volume."
            )
        self._assignment.check_alike(first, page)
        if not kept.start <= seat.slice < kept.stop:
            return
        values = self._conductivities(page)
        if seat.sample not in volumes:
            volumes[seat.sample] = self._room((kept.stop - kept.start, *values.shape), values.dtype)
        if volumes[seat.sample].dtype != values.dtype:
            kind = np.result_type(volumes[seat.sample], values)
            volumes[seat.sample] = volumes[seat.sample].astype(kind, copy=False)
        volumes[seat.sample][seat.slice - kept.start] = values

    def _room(self, shape: tuple[int, ...], kind: Any) -> Any:
        if (needed := math.prod(shape) * kind.itemsize) > _LITTLE_MEMORY and needed > free_memory():
            raise TooLarge(f"the volume of {self._source.name}", free_memory(), needed, needed)
        if math.prod(shape) > 8 * MAX_VOXELS:  # the blocks of one above the limit can be solved
            raise Unreadable(f"has the shape {shape}, which is too large. Take a part with --crop.")
        return np.empty(shape, kind.newbyteorder("="))

    def _image(self, conductivities: Any, page: Page, seat: samples.Seat) -> Image:
        """`page` is its first."""
        calibration, crop = page.calibration, self._reading.crop
        place, missing = calibration.place, page.missing if conductivities.ndim == 2 else None
        if place and crop:
            place = place.moved(crop[-2].start, crop[-1].start)
        if missing is not None and crop:
            missing = missing[crop]
        if seat.slices == 1 and conductivities.ndim == 3:
            self._say("has only one slice, and is solved as a volume of that depth.")
        if sides := self._reading.pixel_size:
            unit, place = "", place and place._replace(radians=0.0)
        else:
            sides, unit = (
                self._sides(replace(calibration, place=place), conductivities),
                calibration.unit,
            )
        kind = self._reading.kind
        return Image(conductivities, sides, 1.0, unit, seat.name, place, missing, kind)

    def _sides(self, calibration: Calibration, conductivities: Any) -> tuple[float, ...]:
        if calibration.doubt:
            raise Unreadable(calibration.doubt)
        width, height, depth = calibration.width, calibration.height, calibration.depth
        if (place := calibration.place) and place.radians:
            width, height = map(float, place.on_the_ground(np.array(conductivities.shape[-2] / 2)))
            self._say(
                f"is in degrees. On the ground, a pixel in its middle is {width:.6g} m wide and "
                f"{height:.6g} m high."
            )
        elif math.isclose(height, width, rel_tol=_ALIKE):
            height = width
        else:
            self._say(
                f"has pixels that are not square: they are {height / width:.6g} times as high as "
                "wide, and are taken so. --pixel-size 1 makes them square."
            )
        if conductivities.ndim == 2:
            return width, height
        if depth is None:
            self._say(
                "has slices of unknown depth, taken to be a pixel's width. --pixel-size sets it."
            )
        elif not math.isclose(depth, width, rel_tol=_ALIKE):
            self._say(
                f"has slices that are {depth / width:.6g} times as deep as a pixel is wide, and "
                "are taken so. --pixel-size 1 makes the voxels cubes."
            )
            return width, height, depth
        return width, height, width
