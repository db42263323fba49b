"""The runs behind docs/results.md. Run one with `python -m`, from scripts/."""

from collections.abc import Iterable
from pathlib import Path

import gpu_perc

DATA = Path(__file__).parents[2] / "docs" / "data"


def whole_rounds(files: Iterable[Path]) -> int:
    """Of a campaign that has one model a file, and adds one group of each size in a round."""
    return min(
        int(gpu_perc.read_results(path).groupby("L").size().min()) if path.exists() else 0
        for path in files
    )


def rounds_left(files: Iterable[Path], rounds: int) -> range:
    """From the last that seems whole, since a first round may lack some sizes altogether."""
    return range(max(1, whole_rounds(files)), rounds + 1)
