"""The libraries of the extra `formats`, which are imported when a file needs one."""

from importlib import import_module
from typing import Any

from gpu_perc.files.opening import Unreadable


def library(name: str, what: str) -> Any:
    """`what` completes the words "the file is"."""
    try:
        return import_module(name)
    except ModuleNotFoundError:
        raise Unreadable(
            f"is {what}, which needs the extra `formats`. Run `pip install '.[formats]'` in "
            "gpu-perc's source folder."
        ) from None
