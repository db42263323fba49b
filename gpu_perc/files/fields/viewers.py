"""The fields for ParaView and for Fiji. Lengths are in the unit of the image's calibration."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpu_perc.errors import InputError
from gpu_perc.files.fields.arrays import LARGE, Solved, centred
from gpu_perc.files.images.calibration import is_length
from gpu_perc.files.saving import output

_SINGLE = 1e-30, 1e38  # the range in which a field's largest value keeps its digits


def channels(dimension: int) -> list[str]:
    """x runs to the right, y down, and z through the slices."""
    return ["potential", "current_density", *(f"current_density_{x}" for x in "xyz"[:dimension])]


def planes(sample: Solved) -> Iterator[list[Any]]:
    """For each slice, its `channels`."""
    image, found = sample
    sides, currents = image.pixel_size[::-1], found.current
    areas = [math.prod(sides) / side * image.scale for side in sides]
    for z in range(len(found.potential)) if image.volume else [slice(None)]:
        parts = [centred(each[z], axis) for axis, each in enumerate(currents[-2:])]
        if isinstance(z, int):
            parts.insert(0, (currents[0][z] + currents[0][z + 1]) / 2)
        vector = [part / area for part, area in zip(parts, areas, strict=True)]
        yield [found.potential[z], found.current_density[z] / image.scale, *vector[::-1]]


def write_vti(path: Path, samples: Sequence[Solved]) -> None:
    """VTK's image data, with a cell for each pixel. The arrays follow the XML as raw doubles."""
    ((image, found),) = samples
    shape, size = found.potential.shape, found.potential.size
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
    vectors = (np.dstack([*x[2:], 0 * x[1]][:3]) for x in planes(samples[0]))
    densities = (each / image.scale for each in found.current_density)
    arrays = image.conductivities, found.potential, densities, vectors
    with output(path) as file:
        file.write("\n".join(lines).encode())
        for width, parts in zip(widths.values(), arrays, strict=True):
            file.write((8 * size * width).to_bytes(8, "little"))
            file.writelines(np.asarray(each, "<f8").tobytes() for each in parts)
        file.write(b"\n</AppendedData></VTKFile>\n")


def write_ome(path: Path, samples: Sequence[Solved]) -> None:
    """A series for each sample, in single precision."""
    import tifffile

    for image, found in samples:
        if (most := found.current_density.max() / image.scale) and not _SINGLE[0] < most < _SINGLE[
            1
        ]:
            raise InputError(
                f"{path} has single precision, which cannot hold a current density of {most:.1g}. "
                "Use .vti or .npz, or another unit."
            )
    large = sum(found.potential.size for _, found in samples) > LARGE
    with output(path) as file, tifffile.TiffWriter(file, bigtiff=large, ome=True) as tiff:
        for sample in samples:
            image, shape = sample.image, sample.found.potential.shape
            names = channels(len(shape))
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
                (plane.astype("f4") for each in planes(sample) for plane in each),
                shape=(*shape[:-2], len(names), *shape[-2:]),
                dtype="f4",
                photometric="minisblack",
                metadata=metadata,
            )
