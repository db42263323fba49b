"""The work of `solve` on images whose terminals are in a file, as labels or as points."""

import contextlib
import functools
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import gpu_perc
from gpu_perc.cli.bar import Bar
from gpu_perc.cli.solving import pairs
from gpu_perc.cli.solving.outputs import Outputs
from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.files import fields
from gpu_perc.files.fields import layers
from gpu_perc.files.images import parse_reading, reader_of
from gpu_perc.files.images.page import NO_DATA, Choices
from gpu_perc.files.images.reading import Reading
from gpu_perc.files.images.terminals import read_points
from gpu_perc.solving.images import Image


def of_rasters(
    files: list[Path],
    reading: dict[str, Any],
    labels: Path,
    outputs: Outputs,
    options: dict[str, Any],
) -> pairs.Pairs:
    choices = parse_reading(files, reading)
    formats = {
        path: fields.format_of(path, fields.WITH_TERMINALS, choices.choices.volume)
        for path in (outputs.fields, outputs.cumulative)
        if path
    }
    beside = [
        x
        for path, form in formats.items()
        for x in form.files(path, 1 + (path == outputs.fields))[1:]
    ]
    outputs.check(len(files), [*files, labels], beside)
    solved = []
    for path in files:
        image = (reader := reader_of([path], choices)).whole()
        is_stack = image.conductivities.ndim > len(image.pixel_size)
        if is_stack and (outputs.wanted or outputs.cumulative):
            raise InputError(f"{path} has several samples, and a map is of one. Give --index.")
        terminals, inputs = _terminals(labels, image, choices)
        outputs.check(len(files), [*reader.files, *inputs], beside)
        with contextlib.closing(Bar(patience=0.5)) as bar:
            progress = functools.partial(bar.show, text=path.name)
            solution = gpu_perc.solve(image, terminals=terminals, progress=progress, **options)
        samples = (
            [solution[k] for k in range(np.size(solution.conductance))] if is_stack else [solution]
        )
        solved += [({"file": str(path), "image": k}, each) for k, each in enumerate(samples)]
    for out, form in formats.items():
        maps = {"current": solution.current, "potential": solution.potential}
        maps = maps if out == outputs.fields else {"cumulative": solution.cumulative}
        is_a_map = image.place and not image.volume and form == fields.OF_IMAGES[".tif"]
        (fields.GEOTIFF if is_a_map else form).write(out, [layers.of_maps(image, **maps)])
    if outputs.plot:
        gpu_perc.plot_fields(
            solution,
            pixel_size=image.sides,
            unit=image.unit,
            out=outputs.plot,
            overwrite=outputs.overwrite,
        )
    return pairs.Pairs(solved)


def _terminals(path: Path, image: Image, of_image: Reading) -> tuple[Any, list[Path]]:
    """Points or labels, with the files that they come from."""
    if image.place and (points := read_points(path, image.conductivities.shape[-2:])):
        return points, [path]
    # Only the labels' numbers and their place count, so they get the image's sides.
    choices = Choices(volume=image.volume, header=of_image.choices.header)
    reader = reader_of([path], Reading(choices, [], pixel_size=image.sides, crop=of_image.crop))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{NO_DATA}", ResultsNotice)
        return reader.whole(), reader.files
