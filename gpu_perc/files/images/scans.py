"""The volumes of scanners and microscopes: NRRD, MRC, NIfTI and MetaImage."""

import io
import re
from pathlib import Path
from typing import IO

import numpy as np

from gpu_perc.files.images.calibration import ANGSTROM, Calibration, of_directions, of_lengths
from gpu_perc.files.images.datasets import UNNAMED, Dataset
from gpu_perc.files.images.extra import library
from gpu_perc.files.images.page import Choices, Pages, closing_after
from gpu_perc.files.opening import head_of

_IN_SPACE = "domain", "space", "???", "none"  # among NRRD's kinds of axes


def read_nrrd(path: Path, file: IO[bytes], choices: Choices) -> Pages:
    """Its header lists the fastest axis first. The axes in space are x, y and z in that order."""
    nrrd = library("nrrd", "an NRRD file")
    header = nrrd.read_header(file)
    count, beside = header["dimension"], header.get("data file", header.get("datafile"))
    kinds = [kind.lower() for kind in header.get("kinds", ["domain"] * count)]
    directions = header.get("space directions", [None] * count)
    has_step = [each is not None and not np.isnan(each).any() for each in directions]
    spatial = [k for k in range(count) if (has_step[k] if any(has_step) else kinds[k] in _IN_SPACE)]
    letters = ["T" if kind == "time" else UNNAMED if kind in _IN_SPACE else "C" for kind in kinds]
    for k, letter in zip(spatial, "XYZ", strict=False):
        letters[k] = letter
    if any(has_step):
        units = header.get("space units", [""] * count)
        calibration = of_directions([directions[k] for k in spatial], units)
    else:
        spacings, units = header.get("spacings", [None] * count), header.get("units", [""] * count)
        calibration = of_lengths(*((spacings[k], units[k]) for k in spatial[:3] or [0]))
    voxels = nrrd.read_data(header, file, str(path), index_order="C")
    axes = "".join(letters[::-1]) if len(spatial) > 1 else ""
    files = [path.parent / beside] if beside else []
    return Dataset(voxels, axes, calibration, files=files).pages(choices)


def read_mrc(path: Path, file: IO[bytes], choices: Choices) -> Pages:
    mrcfile = library("mrcfile", "an MRC file")
    mrc = (mrcfile.mmap if isinstance(file, io.BufferedReader) else mrcfile.open)(path)
    with closing_after(mrc) as keep_open:
        numbers = [int(mrc.header[name]) for name in ("maps", "mapr", "mapc")]
        calibration = of_lengths(*((mrc.voxel_size[axis], ANGSTROM) for axis in "xyz"))
        axes = "".join("XYZ"[k - 1] for k in numbers) if sorted(numbers) == [1, 2, 3] else "ZYX"
        axes = axes.rjust(mrc.data.ndim, UNNAMED) if mrc.data.ndim > 2 else "YX"
        return keep_open(Dataset(mrc.data, axes, calibration).pages(choices))


def read_nifti(path: Path, file: IO[bytes], choices: Choices) -> Pages:
    """The library applies its slope and its intercept."""
    nibabel, head = library("nibabel", "a NIfTI file"), head_of(file)
    if b"ni1\0" in head[344:348] or b"ni2\0" in head[4:8]:  # the voxels are in a second file
        image = nibabel.load(path)
    else:
        kind = nibabel.Nifti1Image if head[344:347] == b"n+1" else nibabel.Nifti2Image
        image = kind.from_stream(file)
    header, axes = image.header, "XYZTC".ljust(7, UNNAMED)[: image.ndim]
    unit = header.get_xyzt_units()[0]
    calibration = of_lengths(*((side, unit) for side in header.get_zooms()[:3]))
    if header["sform_code"] and (steps := of_directions(image.affine[:3, :3].T, [unit] * 3)).doubt:
        calibration = steps
    files = [Path(each.filename) for each in image.file_map.values() if each.filename]
    voxels = np.asanyarray(image.dataobj).T
    return Dataset(voxels, axes[::-1], calibration, files=files).pages(choices)


def read_metaimage(path: Path, file: IO[bytes], choices: Choices) -> Pages:
    """The format has no unit. Its lengths are usually millimetres."""
    itk = library("SimpleITK", "a MetaImage")
    beside = re.search(rb"(?m)^ElementDataFile *= *(.*?)\r?$", head_of(file))
    files = [path.parent / beside[1].decode()] if beside and beside[1] != b"LOCAL" else []
    image = itk.ReadImage(str(path), imageIO="MetaImageIO")
    count, has_channels = image.GetDimension(), image.GetNumberOfComponentsPerPixel() > 1
    steps = (np.reshape(image.GetDirection(), (count, count)) * image.GetSpacing()).T[:3]
    calibration: Calibration = of_directions(steps, [""] * count)
    axes = "XYZT"[:count][::-1] + ("C" if has_channels else "")
    return Dataset(itk.GetArrayFromImage(image), axes, calibration, files=files).pages(choices)
