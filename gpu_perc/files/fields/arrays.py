"""The fields of images as they were computed, in doubles."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpu_perc.errors import InputError
from gpu_perc.files.fields.layers import Layers
from gpu_perc.files.saving import output


def write_npz(path: Path, samples: Sequence[Layers]) -> None:
    if len({each.shape for each in samples}) > 1:
        raise InputError(f"the images differ in shape, so {path} cannot hold them. Use .ome.tif.")
    stacks: dict[str, Any] = {name: [x.arrays[name] for x in samples] for name in samples[0].arrays}
    with output(path) as file:
        np.savez(file, **(stacks if samples[1:] else samples[0].arrays))
