"""The command that solves a user's own images, lists of bonds and tables of objects."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from gpu_perc.cli import options as o
from gpu_perc.errors import InputError
from gpu_perc.options.parsing import choice

_Text = str | None
_OF_BOTH = "values", "header"
_OF_LISTS = "columns", "comments", "both_ways"
_OF_TERMINALS = "potentials", "currents", "cumulative"
_OF_OBJECTS = "box", "diameter", "tunnelling", "cutoff", "wire", "junction", "contact"
_OF_RASTERS = "neighbours", "mean"
_OF_IMAGES = "conducting", "volume", "pixel_size", "crop", "index", "raw", "dataset", "channels"


@o.taking("overwrite", "reduction", "tolerance", "backend", "threads", "client")
def solve(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Images, arrays, text grids, folders of slices, lists of bonds or of objects.",
            readable=False,
        ),
    ],
    axis: Annotated[
        str,
        o.option(
            "N",
            "The current flows down (0) or from left to right (1). In a volume it flows through "
            "the slices (0), down (1) or to the right (2). `all` gives each in turn.",
        ),
    ] = "0",
    conducting: Annotated[
        _Text,
        o.option(
            "VALUES",
            "Which pixels of a grey or colour image conduct: 255, 128:255, :99 or '#ff0000'; "
            "with conductivities, 0=1,255=100; or `values` if the pixels are conductivities.",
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
        bool,
        typer.Option("--periodic", help="Give the tensor of the sample as an endless pattern."),
    ] = False,
    volume: Annotated[
        bool,
        typer.Option(
            "--volume",
            help="Take a file's slices, or files of one slice each, as one sample in three "
            "dimensions.",
        ),
    ] = False,
    crop: Annotated[
        _Text, o.option("RANGES", "Take a part, with a range for each axis: 0:100,20:,:")
    ] = None,
    blocks: Annotated[
        _Text,
        o.option("N,N,...", "Cut it into blocks of these sides, and give their mean and scatter."),
    ] = None,
    index: Annotated[
        _Text, o.option("N", "Take only this image or volume of a file, counted from 0.")
    ] = None,
    raw: Annotated[
        _Text,
        o.option("SHAPE:TYPE", "The file has bare voxels: SLICES,ROWS,COLUMNS:uint8, say."),
    ] = None,
    dataset: Annotated[
        _Text, o.option("NAME", "The array to take from HDF5, NetCDF, zarr or .npz.")
    ] = None,
    channels: Annotated[
        _Text, o.option("NAME", "Whether 3 or 4 channels are a colour or slices.")
    ] = None,
    header: Annotated[
        _Text, o.option("yes|no", "Whether a text's first row names its columns.")
    ] = None,
    values: Annotated[
        _Text,
        o.option(
            "KIND",
            "What a list or a raster gives: conductances or resistances.  [default: by its header]",
        ),
    ] = None,
    source: Annotated[
        _Text,
        o.option(
            "SITES",
            "The file lists bonds, and these sites have the potential 1: a,b or 0:9 or @FILE.",
        ),
    ] = None,
    sink: Annotated[_Text, o.option("SITES", "The sites at the potential 0.")] = None,
    terminals: Annotated[
        _Text,
        o.option(
            "SITES|FILE",
            "Give the resistance of each pair of these terminals. For a list of bonds: a,b+c,0:9 "
            "or @FILE or all, where + joins sites. For a raster: a file with their labels, "
            "or with a name, x and y in each row.",
        ),
    ] = None,
    neighbours: Annotated[
        _Text, o.option("4|8", "Those of a pixel, in a raster with --terminals.  [default: 4]")
    ] = None,
    mean: Annotated[
        _Text,
        o.option(
            "KIND",
            "There, a bond has the mean of its two pixels' resistances or conductances.  "
            "[default: resistances]",
        ),
    ] = None,
    potentials: Annotated[
        _Text,
        o.option(
            "NAME=V,...",
            "For the fields, those of some terminals. The others float.  "
            "[default: 1 and 0 for the first two]",
        ),
    ] = None,
    currents: Annotated[
        _Text, o.option("NAME=I,...", "The currents that are fed into some terminals.")
    ] = None,
    columns: Annotated[
        _Text,
        o.option(
            "FROM,TO[,VALUE]",
            "A list's columns, by name or by number from 1.  [default: by its header]",
        ),
    ] = None,
    both_ways: Annotated[
        _Text, o.option("once|twice", "How a bond counts that is listed in both directions.")
    ] = None,
    comments: Annotated[
        _Text, o.option("yes|no", "Whether a list's line such as #7,a,1 is a comment.")
    ] = None,
    positions: Annotated[
        Path | None, o.option("FILE", "Each site with its x and y, for --plot.")
    ] = None,
    objects: Annotated[
        bool,
        typer.Option(
            "--objects",
            help="The file lists wires, rods or balls, in columns such as x1,y1,x2,y2,diameter,id.",
        ),
    ] = False,
    box: Annotated[
        _Text,
        o.option(
            "SIDES",
            "The objects' box, with plates along x: 100, or 100,80, or two corners 5,5:95,75.",
        ),
    ] = None,
    diameter: Annotated[_Text, o.option("D", "That of all objects.  [default: 0]")] = None,
    tunnelling: Annotated[
        _Text, o.option("LENGTH", "A junction across a gap conducts exp(-2 gap / LENGTH).")
    ] = None,
    cutoff: Annotated[
        _Text, o.option("GAP", "The widest such gap.  [default: ten times --tunnelling]")
    ] = None,
    wire: Annotated[
        _Text,
        o.option("R", "The resistance of a unit length of wire, as in 8ohm/um.  [default: 0]"),
    ] = None,
    junction: Annotated[
        _Text, o.option("R", "The resistance between two objects, as in 40ohm.  [default: 1]")
    ] = None,
    contact: Annotated[
        _Text, o.option("R", "That between an object and a plate.  [default: a junction's]")
    ] = None,
    fields: Annotated[
        Path | None,
        o.option(
            "FILE",
            "Save the potentials and currents: .npz; for images .vti (ParaView), .tif (ImageJ), "
            ".ome.tif, or .geo.tif or .asc (maps); for bonds .csv.",
        ),
    ] = None,
    cumulative: Annotated[
        Path | None,
        o.option(
            "FILE",
            "Save the current through each site, added up over all pairs of --terminals: .npz; for "
            "a raster .asc or .tif; for bonds .csv.",
        ),
    ] = None,
    plot: Annotated[
        Path | None, o.option("FILE", "Draw one of those two, or the blocks: .png, .pdf or .svg.")
    ] = None,
    format: Annotated[
        str, o.option("NAME", "table, csv or json; with --terminals also matrix.")
    ] = "table",
    **options: Any,
) -> None:
    """The conductance of your own images, volumes, graphs or wires, with their fields."""
    given = dict(locals())
    from gpu_perc.cli.solving.outputs import Outputs

    forms = "table", "csv", "json", *(["matrix"] if terminals is not None else [])
    form, files = choice(format, "--format", forms), _expanded(*files)
    fields, plot, cumulative = _expanded(fields, plot, cumulative)
    outputs = Outputs(fields, plot, cumulative, options.pop("overwrite"))
    given["axis"] = None if axis == "0" else axis
    if objects:
        from gpu_perc.cli.solving.objects import of_objects

        others = *_OF_BOTH, *_OF_LISTS, *_OF_TERMINALS, *_OF_RASTERS, *_OF_IMAGES
        ends = "source", "sink", "terminals", "positions", "blocks", "axis"
        _refuse("images or lists of bonds, and not for --objects", given, *others, *ends)
        return of_objects(files, given, outputs, options).show(form)
    _refuse("a table of objects, which needs --objects", given, *_OF_OBJECTS)
    if terminals is None:
        _refuse("many terminals, which need --terminals", given, *_OF_TERMINALS, *_OF_RASTERS)
    else:
        _refuse(
            "a sample without --terminals", given, "source", "sink", "periodic", "blocks", "axis"
        )
    if (source is None) != (sink is None):
        raise InputError("a list of bonds needs both --source and --sink. Add the other.")
    labels = _file_of_labels(terminals)
    if source is not None or (terminals is not None and not labels):
        from gpu_perc.cli.solving.graphs import of_graphs

        of_grids = *_OF_IMAGES, *_OF_RASTERS, "periodic", "blocks", "axis"
        _refuse("images, and no list of bonds", given, *of_grids)
        reading = {x: given[x] for x in ("source", "sink", "terminals", *_OF_BOTH, *_OF_LISTS)}
        options |= _wanted(given, outputs, str)
        return of_graphs(files, reading, _expanded(positions)[0], outputs, options).show(form)
    needs = "--terminals @FILE, with the @" if labels else "--source and --sink"
    _refuse(f"a list of bonds, which needs {needs}", given, *_OF_LISTS, "positions")
    reading = {name: given[name] for name in (*_OF_BOTH, *_OF_IMAGES)}
    if labels:
        from gpu_perc.cli.solving.rasters import of_rasters

        options |= _wanted(given, outputs, lambda name: int(name) if name.isdecimal() else name)
        options |= {name: given[name] for name in _OF_RASTERS}
        return of_rasters(files, reading, labels, outputs, options).show(form)
    from gpu_perc.cli.solving.images import of_images
    from gpu_perc.machine.dask import connected

    with connected(options["client"]) as client:
        options |= {"periodic": periodic, "client": client}
        of_images(files, reading, axis, blocks, outputs, options).show(form)


def _file_of_labels(terminals: str | None) -> Path | None:
    """Sites are at least two, so a single word can only be a file."""
    if terminals is None or terminals.strip().lower() == "all" or terminals.startswith("@"):
        return None
    is_file = os.path.exists(path := Path(terminals).expanduser())  # noqa: PTH110, for long names
    return path if is_file or not re.search("[,:]", terminals) else None


def _wanted(given: dict[str, Any], outputs: Any, name_of: Callable[[str], Any]) -> dict[str, Any]:
    from gpu_perc.cli.solving.pairs import parse_boundary

    wanted: dict[str, Any] = {"fields": outputs.wanted, "cumulative": bool(outputs.cumulative)}
    for name in ("potentials", "currents"):
        if given[name] is not None:
            if not outputs.wanted:
                raise InputError(f"--{name} changes only the fields. Add --fields FILE.")
            wanted[name] = parse_boundary(given[name], f"--{name}", name_of)
    return wanted


def _expanded(*paths: Path | None) -> list[Any]:
    return [path and path.expanduser() for path in paths]


def _refuse(what: str, given: dict[str, Any], *names: str) -> None:
    for name in names:
        if given[name] not in (None, False):
            raise InputError(f"--{name.replace('_', '-')} is for {what}. Leave it out.")
