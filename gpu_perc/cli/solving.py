"""The command that solves a user's own images."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gpu_perc
from gpu_perc.cli import options as o
from gpu_perc.cli.exits import say
from gpu_perc.errors import InputError
from gpu_perc.options.parsing import choice, whole_number

if TYPE_CHECKING:
    from gpu_perc.images import Image

_COLUMNS = ["file", "image", "L", "H", "conducting", "conductance", "conductivity"]
_PIXELS_AT_ONCE = 2**22


@o.taking("backend", "threads")
def solve(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Images, arrays or text grids.", readable=False),
    ],
    axis: Annotated[
        str, o.option("N", "The current flows down (0) or from left to right (1).")
    ] = "0",
    conducting: Annotated[
        str | None,
        o.option(
            "VALUES",
            "Which pixels of a grey or colour image conduct: 255, 128:255 or '#ff0000'; with "
            "conductivities, 0=1,255=100; or `values` if the pixels are conductivities.",
        ),
    ] = None,
    pixel_size: Annotated[
        str | None,
        o.option("WIDTH,HEIGHT", "Of a pixel, in any one unit.  [default: the file's, or square]"),
    ] = None,
    channels: Annotated[
        str | None, o.option("NAME", "Whether 3 or 4 channels are a colour or slices.")
    ] = None,
    header: Annotated[
        str | None, o.option("yes|no", "Whether a text's first row of numbers names its columns.")
    ] = None,
    format: Annotated[str, o.option("NAME", "table, csv or json.")] = "table",
    **options: Any,
) -> None:
    """The conductance and the effective conductivity of your own images."""
    import pandas as pd

    from gpu_perc.backends.own_rectangles import parse_pixel_size
    from gpu_perc.cli.bar import Bar
    from gpu_perc.images import read_images
    from gpu_perc.images.page import Choices
    from gpu_perc.images.phases import parse_phases
    from gpu_perc.report.analysis import as_json
    from gpu_perc.report.layout import Sheet

    form, along = (
        choice(format, "--format", ("table", "csv", "json")),
        whole_number(axis, "--axis", 0, 1),
    )
    phases = None if conducting is None else parse_phases(conducting)
    size = None if pixel_size is None else parse_pixel_size(pixel_size, "--pixel-size")
    colour = _either(channels, "--channels", ("colour", "color"), ("slices",))
    if colour is None and any(phase.colour for phase in phases or ()):
        colour = True
    choices, rows = Choices(colour, _either(header, "--header", ("yes",), ("no",))), []
    with contextlib.closing(Bar(patience=0.5)) as bar:
        for done, path in enumerate(files):
            images = read_images(path.expanduser(), phases, choices, size)
            for row, total in _solved(path, images, along, options):
                rows.append(row)
                bar.show((done + (row[1] + 1) / total) / len(files), f"{path.name}, image {row[1]}")
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if form == "json":
        print(as_json(table))
    elif form == "csv":  # a spreadsheet would take a name that begins with = for a formula
        names = table["file"].str.replace(r"^(?=[-=+@\s])", "./", regex=True)
        print(table.assign(file=names).to_csv(index=False), end="")
    else:
        lines = [
            [*map(str, row[:4]), f"{row[4]:.4f}", *(f"{x:.9g}" for x in row[5:])] for row in rows
        ]
        note = (
            "L is the length along the current. conducting is the share of the pixels that conduct."
        )
        print(Sheet("Conductance between two bars", _COLUMNS, lines, [note], keys=2).text())


def _either(
    value: str | None, option: str, yes: tuple[str, ...], no: tuple[str, ...]
) -> bool | None:
    return None if value is None else choice(value, option, (*yes, *no)) in yes


def _solved(
    path: Path, images: "Iterator[Image]", axis: int, options: dict[str, Any]
) -> Iterator[tuple[tuple[Any, ...], int]]:
    """The row of each image, and the number of all in the file."""
    import numpy as np

    number, empty = 0, []
    for (shape, pixel_size), alike in itertools.groupby(
        images, lambda image: (image.conductivities.shape, image.pixel_size)
    ):
        length, height = shape[::-1] if axis else shape
        stretch = pixel_size[1 - axis] / pixel_size[axis]  # a pixel's length over its breadth
        while batch := list(itertools.islice(alike, max(1, _PIXELS_AT_ONCE // (length * height)))):
            stack = np.array([image.conductivities for image in batch])
            try:
                found = gpu_perc.conductance(stack, axis=axis, pixel_size=pixel_size, **options)
            except InputError as error:
                where = f"{path}, counting from image {number}" if number else path
                raise InputError(f"{where}: {error}") from None
            for share, g in zip(
                (stack > 0).mean(axis=(1, 2)).tolist(), found.tolist(), strict=True
            ):
                if not share:
                    empty.append(number)
                conductivity = g * stretch * length / height
                yield (str(path), number, length, height, share, g, conductivity), batch[0].total
                number += 1
    if empty:
        more = f", nor of {len(empty) - 1:,} further images" if empty[1:] else ""
        say(f"Note: no pixel of image {empty[0]} in {path} conducts{more}.")
