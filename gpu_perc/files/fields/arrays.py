"""The fields of images as they were computed, in doubles: .npz, and a plain TIFF."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files.saving import output
from gpu_perc.solving.images import Image
from gpu_perc.solving.solution import Solution

Maps: TypeAlias = dict[str, Any]  # each has a value for each pixel
LARGE = 2**26  # pixels, from which a TIFF needs offsets of 64 bits


class Solved(NamedTuple):
    image: Image
    found: Solution


def centred(faces: Any, axis: int) -> Any:
    """The mean of the currents through a pixel's two faces."""
    before = (slice(None),) * axis
    return (faces[*before, 1:] + faces[*before, :-1]) / 2


def write_npz(path: Path, samples: Sequence[Solved]) -> None:
    if len({found.potential.shape for _, found in samples}) > 1:
        raise InputError(f"the images differ in shape, so {path} cannot hold them. Use .tif.")
    parts = [
        {"conductance": found.conductance, "potential": found.potential}
        | {f"current_{axis}": each for axis, each in enumerate(found.current)}
        | {"current_density": found.current_density}
        | ({} if found.tensor is None else {"tensor": found.tensor})
        for _, found in samples
    ]
    stacks = {name: [each[name] for each in parts] for name in parts[0]}
    with output(path) as file:
        np.savez(file, **(stacks if parts[1:] else parts[0]))


def write_maps(path: Path, image: Image, maps: Maps) -> None:
    with output(path) as file:
        np.savez(file, **maps)


def write_tiff(path: Path, samples: Sequence[Solved]) -> None:
    import tifffile

    large = sum(found.potential.size for _, found in samples) > LARGE
    with output(path) as file, tifffile.TiffWriter(file, bigtiff=large) as tiff:

        def add(name: str, pages: Any) -> None:
            tiff.write(pages, photometric="minisblack", description=name, metadata=None)

        for _, found in samples:
            add("potential", found.potential)
            for axis, faces in enumerate(found.current):
                add(f"current_{axis}", centred(faces, axis))
            add("current_density", found.current_density)
    other = ".geo.tif for a map, or " * bool(samples[0].image.place)
    warnings.warn(
        f"{path} has doubles, which ImageJ cannot open. End the name in {other}.ome.tif for Fiji.",
        ResultsNotice,
        stacklevel=2,
    )
