"""The command that solves a user's own images and lists of bonds."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gpu_perc.cli import options as o
from gpu_perc.errors import InputError
from gpu_perc.options.parsing import choice, whole_number

_Text = str | None


@o.taking("reduction", "tolerance", "backend", "threads")
def solve(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Images, arrays, text grids, or lists of bonds.", readable=False
        ),
    ],
    axis: Annotated[
        str,
        o.option(
            "N",
            "The current flows down (0) or from left to right (1). "
            "In a volume it flows through the slices (0), down (1) or to the right (2).",
        ),
    ] = "0",
    conducting: Annotated[
        _Text,
        o.option(
            "VALUES",
            "Which pixels of a grey or colour image conduct: 255, 128:255 or '#ff0000'; with "
            "conductivities, 0=1,255=100; or `values` if the pixels are conductivities.",
        ),
    ] = None,
    pixel_size: Annotated[
        _Text,
        o.option(
            "WIDTH,HEIGHT",
            "Of a pixel, in any one unit; a volume's has a depth too.  "
            "[default: the file's, or square]",
        ),
    ] = None,
    periodic: Annotated[
        bool, typer.Option("--periodic", help="Give the tensor of an endless pattern of the image.")
    ] = False,
    volume: Annotated[
        bool,
        typer.Option("--volume", help="Take a file's slices as one sample in three dimensions."),
    ] = False,
    channels: Annotated[
        _Text, o.option("NAME", "Whether 3 or 4 channels are a colour or slices.")
    ] = None,
    header: Annotated[
        _Text, o.option("yes|no", "Whether a text's first row names its columns.")
    ] = None,
    source: Annotated[
        _Text,
        o.option(
            "SITES",
            "The file lists bonds, and these sites have the potential 1: a,b or 0:9 or @FILE.",
        ),
    ] = None,
    sink: Annotated[_Text, o.option("SITES", "Likewise, those at the potential 0.")] = None,
    values: Annotated[
        _Text,
        o.option(
            "KIND", "What a list gives: conductances or resistances.  [default: by its header]"
        ),
    ] = None,
    positions: Annotated[
        Path | None, o.option("FILE", "Each site with its x and y, for --plot.")
    ] = None,
    fields: Annotated[
        Path | None,
        o.option(
            "FILE", "Save the potentials and currents: .npz, .tif for images, .csv for bonds."
        ),
    ] = None,
    plot: Annotated[Path | None, o.option("FILE", "Draw them: .png, .pdf or .svg.")] = None,
    format: Annotated[str, o.option("NAME", "table, csv or json.")] = "table",
    **options: Any,
) -> None:
    """The conductance of your own images or graphs, with their potentials and currents."""
    from gpu_perc.cli import solved

    form = choice(format, "--format", ("table", "csv", "json"))
    files, has_header = (
        [path.expanduser() for path in files],
        _either(header, "--header", "yes", "no"),
    )
    outputs = solved.Outputs.checked(files, fields, plot)
    if source is None and sink is None:
        _refuse(
            "a list of bonds, which needs --source and --sink", values=values, positions=positions
        )
        colour = _either(
            channels and channels.replace("color", "colour"), "--channels", "colour", "slices"
        )
        if volume and colour is None and "#" not in (conducting or ""):
            colour = False
        reading = solved.Reading.parse(conducting, pixel_size, colour, has_header, volume)
        options |= {"axis": whole_number(axis, "--axis", 0, 1 + volume), "periodic": periodic}
        table = solved.of_images(files, reading, outputs, options)
    elif source is None or sink is None:
        raise InputError("a list of bonds needs both --source and --sink. Add the other.")
    else:
        given = {"conducting": conducting, "pixel_size": pixel_size, "channels": channels}
        given |= {"periodic": "" if periodic else None, "volume": "" if volume else None}
        _refuse("images, and no list of bonds", **given, axis=None if axis == "0" else axis)
        table = solved.of_graphs(
            files, (source, sink), values, has_header, positions, outputs, options
        )
    table.show(form)


def _either(value: str | None, option: str, yes: str, no: str) -> bool | None:
    return None if value is None else choice(value, option, (yes, no)) == yes


def _refuse(what: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} is for {what}. Leave it out.")
