"""The work of the command `solve`: from its files to its table and its outputs."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gpu_perc
from gpu_perc.cli.bar import Bar
from gpu_perc.cli.exits import say
from gpu_perc.errors import InputError
from gpu_perc.files import edges, field_files
from gpu_perc.files.images import read_images
from gpu_perc.files.images.page import Choices
from gpu_perc.files.images.phases import Phase, parse_phases
from gpu_perc.options.parsing import choice
from gpu_perc.solving.images import parse_pixel_size
from gpu_perc.solving.solution import Solution

_PIXELS_AT_ONCE = 2**22
_IN_FILES_ONLY = "lower", "upper", "tensor_error", "reduction"


@dataclass(frozen=True)
class Outputs:
    fields: Path | None
    plot: Path | None

    @classmethod
    def checked(cls, files: list[Path], fields: Path | None, plot: Path | None) -> "Outputs":
        outputs = cls(fields and fields.expanduser(), plot and plot.expanduser())
        if outputs.wanted and len(files) > 1:
            raise InputError("--fields and --plot take one FILE. Run the command for each.")
        for path in filter(None, (outputs.fields, outputs.plot)):
            if path.exists() and files[0].exists() and path.samefile(files[0]):
                raise InputError(f"{path} is the file to solve, and would be lost. Choose another.")
        if outputs.plot:
            from gpu_perc.report.canvas import check_path

            check_path(outputs.plot)
        return outputs

    @property
    def wanted(self) -> bool:
        return bool(self.fields or self.plot)


class Bounded(NamedTuple):
    """A terminal shows only those of its digits that hold."""

    value: float
    error: float
    digits: int = 9


@dataclass(frozen=True)
class Table:
    title: str
    rows: list[dict[str, Any]]
    note: str

    def show(self, form: str) -> None:
        import pandas as pd

        from gpu_perc.report.analysis import as_json

        table = pd.DataFrame(
            {name: x.value if isinstance(x, Bounded) else x for name, x in row.items()}
            for row in self.rows
        )
        if form == "json":
            print(as_json(table))
        elif form == "csv":  # a spreadsheet would take a name that begins with = for a formula
            names = table["file"].str.replace(r"^(?=[-=+@\s])", "./", regex=True)
            print(table.assign(file=names).to_csv(index=False), end="")
        else:
            print(self._text())

    def _text(self) -> str:
        from gpu_perc.report.layout import Sheet
        from gpu_perc.report.rounding import holding

        def cell(x: Any) -> str:
            return (
                holding(*x) if isinstance(x, Bounded) else format(x, ".4f" * isinstance(x, float))
            )

        columns, notes = [name for name in self.rows[0] if name not in _IN_FILES_ONLY], [self.note]
        if any(row["reduction"] == "multigrid" for row in self.rows):
            notes.append("The multigrid's bounds prove the digits shown, to 1 in the last place.")
        lines = [[cell(row[name]) for name in columns] for row in self.rows]
        return Sheet(self.title, columns, lines, notes, keys=2).text()


def _bounds(found: Solution) -> dict[str, Any]:
    return {"lower": float(found.lower), "upper": float(found.upper), "reduction": found.reduction}


class Sample(NamedTuple):
    """An image or a volume."""

    conductivities: Any
    pixel_size: tuple[float, ...]
    total: int  # the samples of its file


@dataclass(frozen=True)
class Reading:
    """How images are read."""

    phases: list[Phase] | None
    choices: Choices
    pixel_size: tuple[float, ...] | None
    volume: bool

    @classmethod
    def parse(
        cls,
        conducting: str | None,
        size: str | None,
        colour: bool | None,
        header: bool | None,
        volume: bool,
    ) -> "Reading":
        phases = None if conducting is None else parse_phases(conducting)
        if colour is None and any(phase.colour for phase in phases or ()):
            colour = True
        sides = None if size is None else parse_pixel_size(size, "--pixel-size", 2 + volume)
        return cls(phases, Choices(colour, header), sides, volume)

    def samples(self, path: Path) -> Iterator[Sample]:
        plane = (self.pixel_size[0], self.pixel_size[1]) if self.pixel_size else None
        images = read_images(path, self.phases, self.choices, plane)
        if not self.volume:
            yield from (Sample(x.conductivities, x.pixel_size, x.total) for x in images)
            return
        slices = list(images)
        if len({each.conductivities.shape for each in slices}) > 1:
            raise InputError(f"the slices of {path} differ in shape. Leave out --volume.")
        if not self.pixel_size:
            say("Note: a slice is taken to be as deep as a pixel is wide. --pixel-size sets that.")
        sides = self.pixel_size or (*slices[0].pixel_size, slices[0].pixel_size[0])
        yield Sample(np.array([each.conductivities for each in slices]), sides, 1)


def of_images(
    files: list[Path], reading: Reading, outputs: Outputs, options: dict[str, Any]
) -> Table:
    if outputs.fields:
        field_files.check_suffix(outputs.fields, field_files.OF_IMAGES)
    rows, kept = [], []
    solving = options | {"fields": outputs.wanted, "volume": reading.volume}
    with contextlib.closing(Bar(patience=0.5)) as bar:
        for done, path in enumerate(files):

            def show(share: float, done: int = done, path: Path = path) -> None:
                bar.show((done + share) / len(files), path.name)

            empty = []
            solved = _solved(path, reading.samples(path), solving, show)
            for number, (sample, found) in enumerate(solved):
                rows.append(
                    {"file": str(path), "image": number} | _row(sample, found, options["axis"])
                )
                if not rows[-1]["conducting"]:
                    empty.append(number)
                if outputs.fields or (outputs.plot and not number):
                    kept.append((found, sample.pixel_size[:2]))
            if empty:
                more = f", nor of {len(empty) - 1:,} further images" if empty[1:] else ""
                say(f"Note: no pixel of image {empty[0]} in {path} conducts{more}.")
    if outputs.fields:
        field_files.write_image_fields(outputs.fields, [found for found, _ in kept])
    if outputs.plot:
        gpu_perc.plot_fields(kept[0][0], pixel_size=kept[0][1], out=outputs.plot)
        if rows[1:]:
            say(f"Note: {outputs.plot} shows image 0.")
    title = f"Conductance between two {'plates' if reading.volume else 'bars'}"
    note = "L is the length along the current."
    if options["periodic"]:
        axes = "through the slices, " * reading.volume + "down, and to the right"
        title, note = "Conductivity tensor", f"The axes, from 0 on, run {axes}."
    note += " conducting is the share of the pixels that conduct."
    return Table(title, rows, note)


def _row(sample: Sample, found: Solution, axis: int) -> dict[str, Any]:
    shape = sample.conductivities.shape
    share = {"conducting": float(np.count_nonzero(sample.conductivities) / math.prod(shape))}
    if found.tensor is not None:
        both = np.array([found.tensor, found.tensor_error])
        entries = itertools.combinations_with_replacement(range(len(shape)), 2)
        row = {"sigma": Bounded(*(both.trace(axis1=1, axis2=2) / len(shape)).tolist())}
        row |= {f"sigma_{i}{j}": Bounded(*both[:, i, j].tolist()) for i, j in entries}
        return share | row | {"tensor_error": float(both[1].max()), "reduction": found.reduction}
    sizes = dict(zip("LHW", (shape[axis], *shape[:axis], *shape[axis + 1 :]), strict=False))
    lengths, g = (
        np.multiply(shape, sample.pixel_size[::-1]).tolist(),
        Bounded(float(found.conductance), float(found.error)),
    )
    conductivity = Bounded(*(x * lengths[axis] ** 2 / math.prod(lengths) for x in g[:2]))
    return sizes | share | {"conductance": g, "conductivity": conductivity} | _bounds(found)


def _solved(
    path: Path, samples: Iterator[Sample], options: dict[str, Any], show: Callable[[float], None]
) -> Iterator[tuple[Sample, Solution]]:
    """Images that are alike are solved together, a few million pixels at a time."""
    number, batch = 0, list[Sample]()

    def progress(share: float) -> None:
        show((number + share * len(batch)) / batch[0].total)

    for (shape, size), alike in itertools.groupby(
        samples, lambda x: (x.conductivities.shape, x.pixel_size)
    ):
        while batch := list(itertools.islice(alike, max(1, _PIXELS_AT_ONCE // math.prod(shape)))):
            stack = (
                np.array([x.conductivities for x in batch])
                if batch[1:]
                else batch[0].conductivities[None]
            )
            try:
                found = gpu_perc.solve(stack, pixel_size=size, progress=progress, **options)
            except InputError as error:
                where = f"{path}, counting from image {number}" if number else path
                raise InputError(f"{where}: {error}") from None
            yield from ((each, found[k]) for k, each in enumerate(batch))
            number += len(batch)


def of_graphs(
    files: list[Path],
    terminals: tuple[str, str],
    values: str | None,
    header: bool | None,
    positions: Path | None,
    outputs: Outputs,
    options: dict[str, Any],
) -> Table:
    kind = values and choice(values.lower().removesuffix("s") + "s", "--values", edges.KINDS)
    if outputs.fields:
        field_files.check_suffix(outputs.fields, field_files.OF_GRAPHS)
    if bool(outputs.plot) != bool(positions):
        raise InputError("a graph is drawn with both --plot and --positions. Add the other.")
    rows = []
    for path in files:
        listed = edges.read_edges(path, kind, header)
        if alike := listed.alike_names():
            say(f"Note: {alike[0]!r} and {alike[1]!r} in {path} count as two different sites.")
        points = positions and edges.read_positions(positions.expanduser(), listed)
        source, sink = map(listed.terminal, terminals, ("--source", "--sink"))
        if both := sorted({*source} & {*sink}):
            raise InputError(
                f"the site {listed.names[both[0]]} is in both terminals. Take it out of one."
            )
        network = gpu_perc.Network(listed.bonds, source, sink, sites=len(listed.names))
        with contextlib.closing(Bar(patience=0.5)) as bar:
            progress = functools.partial(bar.show, text=path.name)
            found = gpu_perc.solve(
                network, listed.g, fields=outputs.wanted, progress=progress, **options
            )
        if not found.conductance:
            say(f"Note: no path joins the source and the sink in {path}.")
        if outputs.fields:
            field_files.write_graph_fields(outputs.fields, listed, found)
        if outputs.plot:
            gpu_perc.plot_fields(found, network, points, out=outputs.plot)
        sizes = {"file": str(path), "sites": network.sites, "bonds": len(listed.bonds)}
        rows.append(sizes | _both_ways(found) | _bounds(found))
    return Table(
        "Conductance between the source and the sink", rows, "The unit is that of the file."
    )


def _both_ways(found: Solution) -> dict[str, Bounded]:
    r, least, most = (
        1 / x if x else math.inf for x in (found.conductance, found.upper, found.lower)
    )
    return {
        "conductance": Bounded(found.conductance, found.error, 12),
        "resistance": Bounded(r, most - least if found.error else 0, 12),
    }
