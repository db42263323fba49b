"""Finds a user's function by its name."""

import functools
import importlib
import inspect
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from gpu_perc.errors import DrawError, InputError


def _module_at(path: Path) -> ModuleType:
    """As a script, it may import its neighbours. It stays out of `sys.modules`, so that Dask sends
    its functions whole, and a worker needs no copy of the file."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"--draw: {path}: {error.strerror}. Give FILE.py:FUNCTION.") from None
    module = ModuleType(name := "_drawn_" + re.sub(r"\W", "_", path.stem))
    module.__file__, sys.modules[name] = str(path), module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise DrawError.of(error, f"{path} could not be loaded") from error
    finally:
        del sys.modules[name]
    return module


def _is_a_path(where: str) -> bool:
    return where.endswith(".py") or not all(part.isidentifier() for part in where.split("."))


def moved_source(source: str, old: Path, new: Path) -> str:
    """FILE.py:FUNCTION with its path from the new folder, where it began in the old one."""
    where, _, name = source.rpartition(":")
    if not where or not _is_a_path(where):
        return source
    return f"{os.path.relpath(old / Path(where).expanduser(), new)}:{name}"


def function_named(given: object) -> Callable[..., Any]:
    """Loads FILE.py:FUNCTION or MODULE:FUNCTION. A function stays as it is."""
    if callable(given):
        return given
    text = os.fspath(given) if isinstance(given, os.PathLike) else given
    where, _, name = text.rpartition(":") if isinstance(text, str) else ("", "", "")
    if not where or not name.isidentifier():
        raise InputError(
            f"--draw takes a function, or its file and its name as in film.py:film; not {given}."
        )
    if _is_a_path(where):
        module = _module_at(Path(where).expanduser().absolute())
    else:
        try:
            module = importlib.import_module(where)
        except ImportError as error:
            raise InputError(f"--draw: {error}. For a file, write {where}.py:{name}.") from None
    function: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(function):
        own = (x for x, each in vars(module).items() if _module_of(each) == module.__name__)
        raise InputError(f"{where} has no function {name}. It has: {', '.join(own) or 'none'}.")
    return function


def _module_of(thing: object) -> object:
    return getattr(thing, "__module__", None) if callable(thing) else None


def name_of(function: Any) -> str:
    if isinstance(function, functools.partial):
        return name_of(function.func)
    return re.sub(r"\W", "", getattr(function, "__name__", type(function).__name__)) or "function"


def files_of_a_model(lattice: object, draw: object) -> list[object]:
    """The files that these two options may have read, with every module that has been imported."""
    while isinstance(draw, functools.partial):
        draw = draw.func
    code = getattr(inspect.unwrap(draw), "__code__", None) if callable(draw) else None
    own = code.co_filename if code else str(draw).rpartition(":")[0]
    modules = list(sys.modules.values()) if draw else []
    return [lattice, own, *(vars(x).get("__file__") for x in modules if inspect.ismodule(x))]
