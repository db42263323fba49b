"""Terminal tables, LaTeX and figures."""

import importlib.util
import os

# A program that a notebook starts inherits the notebook's Matplotlib back end. Where that is not
# installed, Matplotlib would refuse to be imported, although the figures here need no back end.
if "inline" in os.environ.get("MPLBACKEND", "") and not importlib.util.find_spec(
    "matplotlib_inline"
):
    del os.environ["MPLBACKEND"]
