"""The figure that shows whether a sample is representative."""

import os

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from gpu_perc.errors import InputError
from gpu_perc.options import public
from gpu_perc.report import canvas

_PANELS = {
    "conducting": "share that conducts",
    "conductivity": "conductivity",
    "tortuosity": "tortuosity factor",
}


@public
def plot_blocks(
    table: pd.DataFrame, *, out: str | os.PathLike[str] | None = None, overwrite: bool = False
) -> Figure:
    """Draw the mean and the scatter of a sample's blocks against their side.

    Parameters
    ----------
    table : pandas.DataFrame
        From `solve_blocks`. The tables of several axes may be joined with `pandas.concat`.
    out : path, optional
        A file ending in .png, .pdf or .svg. By default nothing is saved.

    Returns
    -------
    matplotlib.figure.Figure
        A bar is the standard deviation of one block, and not the error of the mean.

    Raises
    ------
    InputError
        If the table lacks a column.
    WriteError
        If `out` cannot be written.

    Examples
    --------
    >>> len(gpu_perc.plot_blocks(gpu_perc.solve_blocks(np.ones((8, 8)), [2, 4])).axes)
    3
    """
    path = None if out is None else canvas.check_path(out, overwrite)
    needed = ["axis", "side", *_PANELS, *(f"sd_{name}" for name in _PANELS)]
    if missing := [name for name in needed if name not in getattr(table, "columns", ())]:
        raise InputError(f"the table lacks {', '.join(missing)}. Give that of solve_blocks.")
    sides, curves = sorted({*table["side"]}), list(table.groupby("axis"))
    with canvas.styled():
        figure = canvas.Sketch((7.4, 2.7))
        for axes, (name, label) in zip(figure.subplots(1, 3), _PANELS.items(), strict=True):
            shown = curves[:1] if name == "conducting" else curves
            for k, (axis, rows) in enumerate(shown):
                x = rows["side"] * 1.06 ** (k - (len(shown) - 1) / 2)  # side by side
                y, marks = rows[name].replace(np.inf, np.nan), canvas.marks(k)
                axes.errorbar(x, y, rows[f"sd_{name}"], label=f"axis {axis}", capsize=2, **marks)
            axes.set(xscale="log", xlabel="side of a block, in pixels", ylabel=label)
            axes.set_xlim(sides[0] / 1.3, sides[-1] * 1.3)
            axes.set_xticks(few := sides[:: 1 + len(sides) // 8], map(str, few))
            axes.xaxis.set_minor_locator(NullLocator())
        axes.legend()
        figure.suptitle("The mean of the blocks, and the standard deviation of one block", size=9)
    if path:
        canvas.save(figure, path)
    return figure
