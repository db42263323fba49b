"""The look of all figures, and saving them. No display is needed, and no global setting changes."""

import contextlib
import io
import os
import re
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from gpu_perc.errors import InputError
from gpu_perc.files.saving import check_output, write_file

FORMATS = ("pdf", "svg", "png")
COLUMN = (3.4, 2.6)  # inches: a journal's column, without the legend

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


class Sketch(Figure):
    """A figure that a notebook shows as a picture, even if pyplot was never imported."""

    def __init__(self, inches: tuple[float, float]) -> None:
        super().__init__(inches, layout="constrained")
        self.path: Path | None = None  # where it was last saved

    def make_room_for_legends(self, rows: int = 1) -> None:
        renderer = FigureCanvasAgg(self).get_renderer()  # type: ignore[no-untyped-call]
        legends = [legend for axes in self.axes if (legend := axes.get_legend())]
        tallest = max((legend.get_window_extent(renderer).height for legend in legends), default=0)
        self.set_figheight(self.get_figheight() + rows * tallest / self.dpi)

    def _repr_png_(self) -> bytes:
        return _encoded(self, "png", 150)


class Gallery(dict[str, Figure]):
    """Figures by name. A notebook shows them all."""

    def _ipython_display_(self) -> None:
        display = import_module("IPython.display").display
        for name, figure in self.items():
            print(name)
            display(figure)


def check_path(path: str | os.PathLike[str], overwrite: bool, *inputs: object) -> Path:
    """Refuses, before any work, a path that no figure could be saved to.

    A figure replaces one that gpu-perc has drawn. Any other picture may be a user's data.
    """
    path = Path(path).expanduser()
    if path.suffix[1:].lower() not in FORMATS:
        raise InputError(f"a figure cannot be saved as {path}. End its name in .pdf, .svg or .png.")
    check_output(path, inputs, overwrite or _title_in(path) is not None)
    return path


def _encoded(figure: Figure, kind: str, dpi: int, title: str = "") -> bytes:
    undated: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind, {})
    with styled():
        metadata = undated | ({"Title": title} if title else {})
        figure.savefig(data := io.BytesIO(), format=kind, dpi=dpi, metadata=metadata)
    return data.getvalue()


def save(figure: Figure, path: Path, models: Sequence[str] = ()) -> None:
    """The file's title marks it as ours, and has the models' names for `models_in`."""
    title = f"gpu-perc [{'; '.join(models)}]".encode("ascii", "replace").decode()
    write_file(path, [_encoded(figure, path.suffix[1:].lower(), 300, title)])
    if isinstance(figure, Sketch):
        figure.path = path


def _title_in(path: Path) -> str | None:
    """What `save` has put between the brackets; None if it has not written this file."""
    text = path.read_bytes().replace(b"\\\n", b"") if path.is_file() else b""  # PDF breaks lines
    title = re.search(rb"gpu-perc \[([ -~]*?)\]", text)
    return title[1].decode() if title else None


def models_in(path: Path) -> set[str]:
    """The names of those that a saved figure shows; none if there is no such figure."""
    return set(title.split("; ")) if (title := _title_in(path)) else set()
