"""The look of all figures, and saving them. No display is needed, and no global setting changes."""

import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from gpu_perc.errors import InputError
from gpu_perc.results.writing import write_file

FORMATS = ("pdf", "svg", "png")
COLUMN = (3.4, 2.9)  # inches: a journal's column

_STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.handletextpad": 0.3,
    "legend.labelspacing": 0.3,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 0.8,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.7,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "pdf.fonttype": 42,
    "svg.hashsalt": "gpu-perc",
    "agg.path.chunksize": 20000,
}
# Shapes tell the series apart in greyscale; the colours (Okabe and Ito) only help.
_MARKERS = "^sDvop<>"
_COLOURS = ("#0072B2", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def colour(k: int) -> str:
    return _COLOURS[k % len(_COLOURS)]


def marks(k: int) -> dict[str, Any]:
    """Open symbols with error bars, for series k."""
    return {
        "fmt": _MARKERS[k % len(_MARKERS)],
        "color": colour(k),
        "mfc": "white",
        "elinewidth": 0.7,
    }


def limit_marks(k: int) -> dict[str, Any]:
    """Full symbols, for the extrapolation of series k."""
    return marks(k) | {"mfc": colour(k), "zorder": 4, "capsize": 2}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE):
        yield


def check_path(path: str | os.PathLike[str]) -> Path:
    """Refuses, before any work, a path that no figure could be saved to."""
    path = Path(path).expanduser()
    if path.suffix[1:].lower() not in FORMATS:
        raise InputError(f"a figure cannot be saved as {path}. End its name in .pdf, .svg or .png.")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist. Create it, or choose another.")
    return path


def save(figure: Figure, path: Path) -> None:
    kind, data = path.suffix[1:].lower(), io.BytesIO()
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with styled():
        figure.savefig(data, format=kind, dpi=300, metadata=undated)
    write_file(path, [data.getvalue()])
