"""Files of potentials and currents."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpu_perc.errors import InputError
from gpu_perc.files.edges import Edges
from gpu_perc.files.saving import write_file
from gpu_perc.solving.solution import Solution

OF_IMAGES, OF_GRAPHS = (".npz", ".tif", ".tiff"), (".npz", ".csv")


def check_suffix(path: Path, suffixes: Sequence[str]) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"--fields {path} must end in {' or '.join(suffixes)}. Rename it.")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist. Create it, or choose another.")


def _as_text(name: str) -> str:
    """A spreadsheet would take a name that begins with = for a formula."""
    return f"'{name}" if re.match(r"[=+@\t\r]|-(?!\d+$)", name) else name


def write_graph_fields(path: Path, edges: Edges, found: Solution) -> None:
    if path.suffix.lower() == ".npz":
        file = io.BytesIO()
        arrays: dict[str, Any] = {"sites": edges.names, "bonds": edges.bonds, "g": edges.g}
        np.savez(
            file,
            **arrays,
            conductance=found.conductance,
            potential=found.potential,
            current=found.current,
        )
        return write_file(path, [file.getvalue()])
    text, names = io.StringIO(), np.array(list(map(_as_text, edges.names)), object)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        ["first", "second", "conductance", "current", "potential_first", "potential_second"]
    )
    potentials = np.where(np.isnan(found.potential), "", found.potential.astype(object))
    columns = (
        *names[edges.bonds.T],
        edges.g.tolist(),
        found.current.tolist(),
        *potentials[edges.bonds.T],
    )
    writer.writerows(zip(*columns, strict=True))
    write_file(path, [text.getvalue().encode()])


def _named(found: Solution) -> dict[str, Any]:
    currents = {f"current_{axis}": each for axis, each in enumerate(found.current)}
    return {"potential": found.potential, **currents, "current_density": found.current_density}


def write_image_fields(path: Path, found: Sequence[Solution]) -> None:
    """One solution for each image or volume. In a TIFF each field has the shape of that."""
    file = io.BytesIO()
    if path.suffix.lower() == ".npz":
        if len({each.potential.shape for each in found}) > 1:
            raise InputError(f"the images differ in shape, so {path} cannot hold them. Use .tif.")
        parts = [
            {"conductance": x.conductance}
            | _named(x)
            | ({} if x.tensor is None else {"tensor": x.tensor})
            for x in found
        ]
        stacks = {name: [each[name] for each in parts] for name in parts[0]}
        np.savez(file, **(stacks if found[1:] else parts[0]))
    else:
        import tifffile

        large = sum(x.potential.size for x in found) > 2**26
        with tifffile.TiffWriter(file, bigtiff=large) as tiff:
            for each in found:
                centred = [
                    (np.delete(faces, 0, axis) + np.delete(faces, -1, axis)) / 2
                    for axis, faces in enumerate(each.current)
                ]
                for name, pages in _named(replace(each, current=centred)).items():
                    tiff.write(pages, photometric="minisblack", description=name, metadata=None)
    write_file(path, [file.getvalue()])
