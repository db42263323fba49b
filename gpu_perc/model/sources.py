"""Finds a user's function by its name, and gives a digest that shows when it has changed."""

import contextlib
import dis
import functools
import hashlib
import importlib
import inspect
import io
import os
import re
import sys
import textwrap
import tokenize
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from gpu_perc.errors import DrawError, InputError

_LAYOUT = tokenize.NEWLINE, tokenize.INDENT, tokenize.DEDENT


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


def function_named(given: object) -> Callable[..., Any]:
    """From FILE.py:FUNCTION or MODULE:FUNCTION."""
    text = os.fspath(given) if isinstance(given, os.PathLike) else given
    where, _, name = text.rpartition(":") if isinstance(text, str) else ("", "", "")
    if not where or not name.isidentifier():
        raise InputError(
            f"--draw takes a function, or its file and its name as in film.py:film; not {given}."
        )
    if where.endswith(".py") or not all(part.isidentifier() for part in where.split(".")):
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


def digest_of(function: Callable[..., Any]) -> str:
    """Of its source, and of the functions, classes and constants of its module that it names.

    Comments and spacing do not count.
    """
    parts = _parts(function, _module_of(getattr(function, "func", function)), set())
    return hashlib.sha256("\n".join(parts).encode(errors="replace")).hexdigest()[:16]


def _parts(thing: Any, module: object, seen: set[int]) -> Iterator[str]:
    if id(thing) in seen:
        return
    if isinstance(thing, bool | int | float | complex | str | bytes):
        yield repr(thing)
    elif hasattr(thing, "tobytes") and hasattr(thing, "dtype") and thing.dtype.kind != "O":
        yield hashlib.sha256(thing.tobytes()).hexdigest()
    elif isinstance(thing, tuple):
        for each in thing:
            yield from _parts(each, module, seen)
    elif isinstance(thing, functools.partial):
        yield from _parts((thing.func, thing.args, *sorted(thing.keywords.items())), module, seen)
    elif inspect.ismethod(thing):
        yield from _parts(thing.__self__, module, seen)
    elif getattr(thing, "__module__", None) == module:
        seen.add(id(thing))
        yield from _parts_of_own(thing, module, seen)


def _parts_of_own(thing: Any, module: object, seen: set[int]) -> Iterator[str]:
    named: tuple[object, ...]
    if isinstance(own := inspect.unwrap(thing), FunctionType):
        yield _source(own)
        named = own.__defaults__, tuple((own.__kwdefaults__ or {}).items()), *_named_by(own)
    elif isinstance(own, type):
        named = tuple(x for name, x in vars(own).items() if callable(x) or name[:2] != "__")
    else:  # an object of one of its classes
        named = (
            type(own),
            *(x for name, x in getattr(own, "__dict__", {}).items() if name[0] != "_"),
        )
    yield from _parts(named, module, seen)


def _source(function: FunctionType) -> str:
    """The compiled code stands in where Python has no source, as at its prompt.

    It also does for a lambda, whose line holds other things too.
    """
    with contextlib.suppress(OSError, SyntaxError, tokenize.TokenError):
        if function.__name__ != "<lambda>":
            lines = io.StringIO(textwrap.dedent(inspect.getsource(function)))
            tokens = (
                x for x in tokenize.generate_tokens(lines.readline) if x.type != tokenize.COMMENT
            )
            words = (tokenize.tok_name[x.type] if x.type in _LAYOUT else x.string for x in tokens)
            return "".join("".join(words).split())
    steps = []
    for step in _instructions(function.__code__):
        value = (
            sorted(map(repr, step.argval)) if isinstance(step.argval, frozenset) else step.argval
        )
        steps.append(f"{step.opname} {'' if isinstance(value, CodeType) else value}")
    return " ".join(steps)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def _named_by(function: FunctionType) -> list[object]:
    """What it reads from around it. What it also sets there is its own state, such as a count."""
    steps, around = list(_instructions(function.__code__)), dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            around[name] = cell.cell_contents
        except ValueError:  # it has no value yet
            around[name] = None
    read, written = (
        {x.argval for x in steps if x.opname in (f"{verb}_GLOBAL", f"{verb}_DEREF")}
        for verb in ("LOAD", "STORE")
    )
    return [around.get(name) for name in sorted(read - written)]
