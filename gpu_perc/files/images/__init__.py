"""Image files. A pixel's value is the number that is stored, and the content decides the format.

Each reader checks a header, and then gives pages. `phases` turns those into conductivities, and
`reading` puts them together as samples.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gpu_perc.errors import InputError
from gpu_perc.files.images.page import MAX_PAGES, Choices
from gpu_perc.files.images.phases import parse_phases
from gpu_perc.files.images.raw import parse_raw
from gpu_perc.files.images.reading import Reader, Reading, parse_crop
from gpu_perc.files.images.slices import is_folder, sources_of
from gpu_perc.options import Numbers, public
from gpu_perc.options.parsing import choice, whole_number, yes_or_no
from gpu_perc.solving.images import Image, parse_pixel_size
from gpu_perc.solving.naming import CONDUCTANCES, parse_kind

_Path = str | os.PathLike[str]


def parse_reading(paths: Sequence[Path], given: dict[str, Any]) -> Reading:
    """From the arguments of `read_image`, which are also the options of the command."""
    raw = None if given["raw"] is None else parse_raw(given["raw"])
    volume = given["volume"] or any(map(is_folder, paths)) or bool(raw and raw.shape[2:])
    kind, conducting = parse_kind(given["values"]), given["conducting"]
    if kind and conducting is None:
        conducting = "values"
    phases = None if conducting is None else parse_phases(str(conducting))
    if phases and not kind and "=" not in str(conducting):  # which only says what conducts
        kind = CONDUCTANCES
    colour = True if any(phase.colour for phase in phases or ()) else None
    if channels := given["channels"]:
        spelt = channels.replace("color", "colour")
        colour = choice(spelt, "--channels", ("colour", "slices")) == "colour"
    size, crop, index = given["pixel_size"], given["crop"], given["index"]
    header = yes_or_no(given["header"], "--header")
    return Reading(
        Choices(colour, header, volume, raw, given["dataset"]),
        phases,
        kind=kind,
        pixel_size=None if size is None else parse_pixel_size(size, "--pixel-size", 2 + volume),
        crop=() if crop is None else parse_crop(crop, 2 + volume),
        index=None if index is None else whole_number(index, "--index", 0, MAX_PAGES),
    )


@public
def read_image(
    path: _Path | Sequence[_Path],
    *,
    conducting: str | float | None = None,
    values: str | None = None,
    volume: bool = False,
    pixel_size: Numbers = None,
    crop: str | None = None,
    index: int | None = None,
    raw: str | None = None,
    dataset: str | None = None,
    channels: str | None = None,
    header: bool | str | None = None,
) -> Image:
    """Read an image, a volume or a stack of such, as `gpu-perc solve` does.

    Each argument is the option of that name. What was decided on the way comes as a
    `ResultsNotice`.

    Parameters
    ----------
    path : path, or list of paths
        A file, or the slices of one volume as a folder or a list. Those are taken in natural order.
    conducting : str or number, optional
        Which pixels conduct: 255, "128:255", ":99" or "#ff0000"; with their conductivities,
        "0=1,255=100"; or "values". An array or a text needs none, unless it has only whole numbers
        and some are neither 0 nor 1.
    values : str, optional
        Whether those numbers are "conductances" or "resistances". The default is the first, but a
        map must say which if it is to have terminals.
    volume : bool, default False
        Whether a file's slices are one sample. Its channels and frames are then samples of their
        own. A folder, a list, and raw voxels with three sides always are a volume.
    pixel_size : two or three floats, optional
        The width, the height and the depth of a pixel, in the place of the file's calibration.
    crop : str, optional
        The part to take, as a range for each axis of a sample: "0:100,20:,:". As in Python, a range
        counts from 0 and ends before its end.
    index : int, optional
        The number, from 0, of the only sample to take. By default all are taken.
    raw : str, optional
        The shape and the type of a file without a header, as in "100,200,300:uint8". The order is
        slices, rows and columns. A type such as "uint16be" is big-endian.
    dataset : str, optional
        The name of the array to take from an HDF5, NetCDF, zarr or .npz file.
    channels : str, optional
        Whether 3 or 4 channels are a "colour", or are "slices".
    header : bool, optional
        Whether a first row such as 0, 1, 2 numbers the columns of a text.

    Returns
    -------
    Image
        Pass it to `solve`. If the file has several samples, they lie along a further first axis.

    Raises
    ------
    InputError
        If the file cannot be read or can be read in two ways, or its samples are not alike.

    Examples
    --------
    >>> np.save("pores.npy", np.full((8, 4, 4), 255, np.uint8))
    >>> image = gpu_perc.read_image("pores.npy", conducting=255, volume=True, pixel_size=1)
    >>> image.conductivities.shape, round(gpu_perc.solve(image).conductance, 9)
    ((8, 4, 4), 2.0)
    """
    given = dict(locals())
    paths = [
        Path(x).expanduser() for x in ([path] if isinstance(path, str | os.PathLike) else path)
    ]
    reading = parse_reading(paths, given | {"volume": volume or len(paths) > 1})
    return reader_of(paths, reading).whole()


def reader_of(paths: Sequence[Path], reading: Reading) -> Reader:
    if len(sources := sources_of(paths, reading.choices)) != 1:
        raise InputError("give one file, or files of one slice each. Read volumes one at a time.")
    return Reader(sources[0], reading)
