"""The fields for ParaView and for Fiji. Lengths are in the unit of the image's calibration."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpu_perc.arrays import Array
from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.fields.layers import LARGE, Layers
from gpu_perc.files.images.calibration import MICROMETRE, is_length
from gpu_perc.files.saving import output

_SINGLE = 1e-30, 1e38  # the range in which a field's largest value keeps its digits


def write_vti(path: Path, samples: Sequence[Layers]) -> None:
    """VTK's image data, with a cell for each pixel. The arrays follow the XML as raw doubles."""
    (sample,) = samples
    image, shape, size = sample.image, sample.shape, math.prod(sample.shape)
    widths = {"conductivity": 1, "potential": 1, "current_density": 1, "current_density_vector": 3}
    offsets = np.cumsum([0, *(8 + 8 * size * width for width in widths.values())])
    extent = " ".join(f"0 {count}" for count in (*shape[::-1], 0)[:3])
    spacing = " ".join(map(repr, (*image.sides, image.sides[0])[:3]))
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<ImageData WholeExtent="{extent}" Origin="0 0 0" Spacing="{spacing}">',
        f'<Piece Extent="{extent}">',
        '<CellData Scalars="current_density" Vectors="current_density_vector">',
        *(
            f'<DataArray type="Float64" Name="{name}" NumberOfComponents="{width}" '
            f'format="appended" offset="{offset}"/>'
            for (name, width), offset in zip(widths.items(), offsets, strict=False)
        ),
        '</CellData></Piece></ImageData><AppendedData encoding="raw">_',
    ]
    vectors = (np.dstack([*x[2:], 0 * x[1]][:3]) for x in sample.planes())
    arrays: tuple[Iterable[Array], ...] = (
        image.conductivities,
        sample.arrays["potential"],
        sample.arrays["current_density"],
        vectors,
    )
    with output(path) as file:
        file.write("\n".join(lines).encode())
        for width, parts in zip(widths.values(), arrays, strict=True):
            file.write((8 * size * width).to_bytes(8, "little"))
            file.writelines(np.asarray(each, "<f8").tobytes() for each in parts)
        file.write(b"\n</AppendedData></VTKFile>\n")


def _in_single_precision(path: Path, samples: Sequence[Layers]) -> Iterator[Any]:
    """The layers of all slices, one after another."""
    for sample in samples:
        current = next(name for name in sample.names if name != "potential")
        most = np.nanmax(sample.arrays[current], initial=0)
        if most and not _SINGLE[0] < most < _SINGLE[1]:
            raise InputError(
                f"{path} has single precision, which cannot hold a {current.replace('_', ' ')} of "
                f"{most:.1g}. Use .npz, or another unit."
            )
    return (x.astype("f4") for sample in samples for layers in sample.planes() for x in layers)


def write_ome(path: Path, samples: Sequence[Layers]) -> None:
    """A series for each sample."""
    import tifffile

    large = sum(math.prod(each.shape) for each in samples) > LARGE
    with output(path) as file, tifffile.TiffWriter(file, bigtiff=large, ome=True) as tiff:
        for sample in samples:
            image, shape, names = sample[:3]
            metadata: dict[str, Any] = {
                "axes": "ZCYX"[-1 - len(shape) :],
                "Channel": {"Name": names},
            }
            for axis, side in zip("XYZ", image.sides, strict=False):
                metadata[f"PhysicalSize{axis}"] = side
                metadata[f"PhysicalSize{axis}Unit"] = (
                    image.unit if is_length(image.unit) else "pixel"
                )
            tiff.write(
                _in_single_precision(path, [sample]),
                shape=(*shape[:-2], len(names), *shape[-2:]),
                dtype="f4",
                photometric="minisblack",
                metadata=metadata,
            )


def write_imagej(path: Path, samples: Sequence[Layers]) -> None:
    """A hyperstack, with the layers as its channels and a frame for each sample."""
    import tifffile

    image, shape, names = samples[0][:3]
    if len({(each.shape, each.image.sides) for each in samples}) > 1:
        raise InputError(f"the images differ in size, so {path} cannot hold them. Use .ome.tif.")
    slices = shape[0] if image.volume else 1
    # ImageJ's header is ASCII.
    unit = image.unit.replace(MICROMETRE, "micron").encode("ascii", "backslashreplace").decode()
    metadata: dict[str, Any] = {"axes": "TZCYX", "unit": unit.replace("\\x", "\\u00") or "pixel"}
    metadata["Labels"] = names * (len(samples) * slices)
    if image.volume:
        metadata["spacing"] = image.sides[2]
    with output(path) as file:
        tifffile.imwrite(
            file,
            _in_single_precision(path, samples),
            shape=(len(samples), slices, len(names), *shape[-2:]),
            dtype="f4",
            imagej=True,
            resolution=(1 / image.sides[0], 1 / image.sides[1]),
            metadata=metadata,
        )
    if image.place:
        note = f"{path} is for ImageJ, and has no place on the map. For that, end it in .geo.tif."
        warnings.warn(note, ResultsNotice, stacklevel=2)
