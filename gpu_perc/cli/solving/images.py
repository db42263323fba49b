"""The work of `solve` on images and volumes."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import gpu_perc
from gpu_perc.cli.bar import Bar
from gpu_perc.cli.exits import say
from gpu_perc.cli.solving import tables
from gpu_perc.cli.solving.outputs import Outputs, Table
from gpu_perc.errors import InputError
from gpu_perc.files import fields
from gpu_perc.files.fields import layers
from gpu_perc.files.images import parse_reading
from gpu_perc.files.images.reading import Reader, Reading
from gpu_perc.files.images.slices import Source, sources_of
from gpu_perc.options.parsing import real_number, whole_number
from gpu_perc.solving.images import Image
from gpu_perc.solving.sharing import side_by_side_on
from gpu_perc.solving.solution import Solution

_PIXELS_AT_ONCE = 2**22


def of_images(
    files: list[Path],
    given: dict[str, Any],
    axis: str,
    blocks: str | None,
    outputs: Outputs,
    options: dict[str, Any],
) -> Table:
    reading = parse_reading(files, given)
    volume, every = reading.choices.volume, axis.strip().lower() == "all"
    axes = list(range(2 + volume)) if every else [whole_number(axis, "--axis", 0, 1 + volume)]
    if blocks is not None and outputs.fields:
        raise InputError("--blocks gives no fields. Run the command once with each.")
    if blocks is None and every and outputs.wanted:
        raise InputError("--fields and --plot are for one axis. Give its number as --axis.")
    form = (
        fields.format_of(outputs.fields, list(fields.OF_IMAGES), volume) if outputs.fields else None
    )
    sources = sources_of(files, reading.choices)
    beside = form.files(outputs.fields, 2)[1:] if form and outputs.fields else []
    outputs.check(len(sources), [path for each in sources for path in each.files], beside)
    with contextlib.closing(Bar(patience=0.5)) as bar:
        work = _Work(sources, reading, axes, outputs, beside, options, bar)
        if blocks is not None:
            return work.by_blocks(blocks)
        return work.whole(form)


@dataclass
class _Work:
    sources: list[Source]
    reading: Reading
    axes: list[int]
    outputs: Outputs
    beside: list[Path]  # the further files that the format of the fields writes
    options: dict[str, Any]
    bar: Bar

    def _images(self, reader: Reader, source: Source) -> Iterator[tuple[int, Image]]:
        with contextlib.closing(Bar(patience=0.5)) as bar:
            show = functools.partial(bar.show, text=f"reading {source.name.name}")
            for count, each in enumerate(reader.images(show)):
                bar.close()
                if not count:  # only now is it known which files the source has brought in
                    self.outputs.check(len(self.sources), reader.files, self.beside)
                yield each

    def _show(
        self, source: Source, reader: Reader, samples: range, turn: int, share: float
    ) -> None:
        """`turn` counts the axes that are done."""
        done = len(samples) * (turn + share) / len(self.axes)
        of_source = (
            done if self.reading.index is not None else (samples.start + done) / reader.total
        )
        self.bar.show(
            (self.sources.index(source) + of_source) / len(self.sources), source.name.name
        )

    def whole(self, form: fields.Format | None) -> Table:
        rows, kept = [], list[tuple[Image, Solution]]()
        for source in self.sources:
            reader, empty = Reader(source, self.reading), []
            for batch, by_axis in self._solved(source, reader, form):
                images = list(batch.values())
                of_axes = [tables.rows_of(images, solution) for solution in by_axis]
                for k, (number, *own) in enumerate(zip(batch, *of_axes, strict=True)):
                    rows += [{"file": str(source.name), "image": number} | row for row in own]
                    if not rows[-1]["conducting"]:
                        empty.append(number)
                    if form or (self.outputs.plot and not kept):
                        kept.append((images[k], by_axis[0][k]))
            if empty:
                more = f", nor of {len(empty) - 1:,} further images" if empty[1:] else ""
                say(f"Note: no pixel of image {empty[0]} in {source.name} conducts{more}.")
        if form and self.outputs.fields:
            form.write(self.outputs.fields, [layers.between_plates(*each) for each in kept])
        if self.outputs.plot:
            gpu_perc.plot_fields(
                kept[0][1], out=self.outputs.plot, overwrite=self.outputs.overwrite
            )
            self._say_which_is_drawn(rows)
        return tables.of_samples(rows, self.reading.choices.volume, self.options["periodic"])

    def _say_which_is_drawn(self, rows: list[dict[str, Any]]) -> None:
        if rows[-1]["image"] != rows[0]["image"]:
            say(f"Note: {self.outputs.plot} shows image 0. For another, give --index.")

    def _solved(
        self, source: Source, reader: Reader, form: fields.Format | None
    ) -> Iterator[tuple[dict[int, Image], list[Solution]]]:
        """Images by their numbers, with the solution of their stack along each axis."""
        batches = self._batches(source, reader, form)
        calls = (functools.partial(self._solve, source, reader, each) for each in batches)
        return side_by_side_on(self.options["client"], calls)

    def _batches(
        self, source: Source, reader: Reader, form: fields.Format | None
    ) -> Iterator[dict[int, Image]]:
        """Images that are alike are solved together, a few million pixels at a time."""

        def kind(numbered: tuple[int, Image]) -> tuple[Any, ...]:
            return numbered[1].conductivities.shape, numbered[1].sides, numbered[1].unit

        for (shape, *_), alike in itertools.groupby(self._images(reader, source), kind):
            if form and not form.several and reader.total > 1 and self.reading.index is None:
                raise InputError(
                    f"{self.outputs.fields} holds one sample, and {source.name} has "
                    f"{reader.total:,}. Choose one with --index."
                )
            step = max(1, _PIXELS_AT_ONCE // math.prod(shape))
            while batch := dict(itertools.islice(alike, step)):
                yield batch

    def _solve(
        self, source: Source, reader: Reader, batch: dict[int, Image]
    ) -> tuple[dict[int, Image], list[Solution]]:
        arrays, first = [each.conductivities for each in batch.values()], min(batch)
        stack = np.array(arrays) if arrays[1:] else arrays[0][None]
        show = functools.partial(self._show, source, reader, range(first, first + len(batch)))
        try:
            return batch, self._along_each(replace(batch[first], conductivities=stack), show)
        except InputError as error:
            where = f", counting from image {first}" if first else ""
            raise InputError(f"{source.name}{where}: {error}") from None

    def _along_each(self, stack: Image, show: Any) -> list[Solution]:
        solve = functools.partial(gpu_perc.solve, stack, fields=self.outputs.wanted, **self.options)
        if not self.options["periodic"]:
            calls = (
                functools.partial(solve, axis=axis, progress=functools.partial(show, turn))
                for turn, axis in enumerate(self.axes)
            )
            return list(side_by_side_on(self.options["client"], calls))
        solution = solve(axis=self.axes[0], progress=lambda share: show(0, share * len(self.axes)))
        assert solution.contents  # whose tensor serves every axis
        return [
            replace(solution, contents=replace(solution.contents, axis=axis)) for axis in self.axes
        ]

    def by_blocks(self, sides: str) -> Table:
        import pandas as pd

        rows: list[dict[str, Any]] = []
        tolerance = real_number(self.options["tolerance"], "--tolerance")
        for source in self.sources:
            reader = Reader(source, self.reading)
            for number, image in self._images(reader, source):
                show = functools.partial(self._show, source, reader, range(number, number + 1))
                solve = functools.partial(gpu_perc.solve_blocks, image, sides, **self.options)
                table = pd.concat(
                    solve(axis=axis, progress=functools.partial(show, turn))
                    for turn, axis in enumerate(self.axes)
                )
                if self.outputs.plot and not rows:
                    gpu_perc.plot_blocks(
                        table, out=self.outputs.plot, overwrite=self.outputs.overwrite
                    )
                keys = {"file": str(source.name), "image": number}
                rows += [
                    keys | tables.row_of_blocks(x, tolerance) for x in table.to_dict("records")
                ]
        if self.outputs.plot:
            self._say_which_is_drawn(rows)
        return tables.of_blocks(rows)
