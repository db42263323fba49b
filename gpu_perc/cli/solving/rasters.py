"""The work of `solve` on images whose terminals are in a file of labels."""

import cmath
import contextlib
import functools
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import gpu_perc
from gpu_perc.cli.bar import Bar
from gpu_perc.cli.exits import say
from gpu_perc.cli.solving import pairs
from gpu_perc.cli.solving.outputs import Outputs
from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files import fields
from gpu_perc.solving.images import Image


def of_rasters(
    files: list[Path],
    reading: dict[str, Any],
    labels: Path,
    outputs: Outputs,
    options: dict[str, Any],
) -> pairs.Pairs:
    formats = {
        path: fields.OF_MAPS[fields.ending_of(path, list(fields.OF_MAPS))]
        for path in (outputs.fields, outputs.cumulative)
        if path
    }
    beside = formats[outputs.fields].files(outputs.fields)[1:] if outputs.fields else []
    outputs.check(len(files), [*files, labels], beside)
    solved = []
    for path in files:
        image = gpu_perc.read_image(path, **reading)
        is_stack = image.conductivities.ndim > len(image.pixel_size)
        if is_stack and (outputs.wanted or outputs.cumulative):
            raise InputError(f"{path} has several samples, and a map is of one. Give --index.")
        terminals = _labels(labels, image, reading["crop"])
        with contextlib.closing(Bar(patience=0.5)) as bar:
            progress = functools.partial(bar.show, text=path.name)
            found = gpu_perc.solve(image, terminals=terminals, progress=progress, **options)
        samples = [found[k] for k in range(len(found.conductance))] if is_stack else [found]
        solved += [({"file": str(path), "image": k}, each) for k, each in enumerate(samples)]
    for out, form in formats.items():
        maps = {"current": found.current, "potential": found.potential}
        form.write(out, image, maps if out == outputs.fields else {"cumulative": found.cumulative})
    if outputs.plot:
        gpu_perc.plot_fields(found, pixel_size=image.sides, unit=image.unit, out=outputs.plot)
    return pairs.Pairs(solved)


def _labels(path: Path, image: Image, crop: str | None) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(NoData|not square|in degrees)", ResultsNotice)
        labels = gpu_perc.read_image(path, conducting="values", volume=image.volume, crop=crop)
    if image.place and labels.place:
        close = functools.partial(cmath.isclose, rel_tol=0, abs_tol=1e-3 * abs(image.place[1]))
        if not all(map(close, image.place[:3], labels.place[:3])):
            raise InputError(
                f"{path} does not lie on the same cells of the map as the raster. Resample it to "
                "that raster's corner and cell size."
            )
    if negative := np.count_nonzero(labels.conductivities < 0):
        say(f"Note: {negative:,} of the pixels of {path} are negative, and mark no terminal.")
    return labels
