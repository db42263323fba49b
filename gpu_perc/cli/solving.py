"""The command that solves a user's own images."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import gpu_perc
from gpu_perc.cli import options as o
from gpu_perc.cli.exits import say
from gpu_perc.errors import InputError
from gpu_perc.options.parsing import choice, whole_number

_COLUMNS = ["file", "image", "L", "H", "conducting", "conductance", "conductivity"]
_PIXELS_AT_ONCE = 2**24


@o.taking("backend", "threads")
def solve(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help=".npy, PNG or TIFF files.", readable=False),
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
    format: Annotated[str, o.option("NAME", "table, csv or json.")] = "table",
    **options: Any,
) -> None:
    """The conductance and the effective conductivity of your own images."""
    import pandas as pd

    from gpu_perc.report.analysis import as_json
    from gpu_perc.report.layout import Sheet
    from gpu_perc.table.images import parse_phases

    form, along = (
        choice(format, "--format", ("table", "csv", "json")),
        whole_number(axis, "--axis", 0, 1),
    )
    phases = None if conducting is None else parse_phases(conducting)
    rows = [row for path in files for row in _solved(path, phases, along, options)]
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


def _solved(
    path: Path, phases: Any, axis: int, options: dict[str, Any]
) -> Iterator[tuple[Any, ...]]:
    import numpy as np

    from gpu_perc.table.images import read_images

    number = 0
    for shape, alike in itertools.groupby(read_images(path.expanduser(), phases), np.shape):
        length, height = shape[::-1] if axis else shape
        while batch := list(itertools.islice(alike, max(1, _PIXELS_AT_ONCE // (length * height)))):
            try:
                found = gpu_perc.conductance(np.array(batch), axis=axis, **options)
            except InputError as error:
                raise InputError(
                    f"{path}{f', counting from image {number}' * bool(number)}: {error}"
                ) from None
            for image, g in zip(batch, found.tolist(), strict=True):
                if not (share := float(np.mean(image > 0))):
                    say(f"Note: no pixel of image {number} in {path} conducts.")
                yield str(path), number, length, height, share, g, g * length / height
                number += 1
