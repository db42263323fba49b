"""Writing that leaves either the old content of a file or the new."""

import contextlib
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from gpu_perc.errors import InputError, WriteError
from gpu_perc.files.opening import naming, unpacked
from gpu_perc.text import as_utf8

_HEAD = 2**16
_OF_RESULTS = {b"format", b"seed", b"group", b"samples"}


def cannot_write(path: Path, error: OSError, advice: str = "") -> WriteError:
    advice = advice or "Choose another path, or create the folder and make room in it."
    return WriteError(f"cannot write {path}: {error.strerror or error}. {advice}")


@contextlib.contextmanager
def output(path: Path) -> Iterator[IO[bytes]]:
    """A new file, which takes the place of `path` once it is whole."""
    path = path.resolve()
    temporary = path.with_name(f".{path.name}.part")
    try:
        with temporary.open("w+b") as file:
            if path.exists():
                shutil.copymode(path, temporary)
            yield file
            _to_the_disk(file)
        temporary.replace(path)
    except WriteError:
        raise
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _to_the_disk(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())


@contextlib.contextmanager
def replacing(path: Path, pieces: Iterable[bytes | memoryview]) -> Iterator[int]:
    """Writes a file beside `path`, yields its descriptor, and then renames it to `path`."""
    with output(path) as file:
        file.writelines(pieces)
        _to_the_disk(file)
        yield file.fileno()


def write_file(path: Path, pieces: Iterable[bytes]) -> None:
    with output(path) as file:
        file.writelines(pieces)


def check_inputs_survive(path: Path, inputs: Iterable[object]) -> None:
    """No option lets an output replace an input. Inputs that are no paths are passed over."""
    for each in inputs:
        if not isinstance(each, str | os.PathLike):
            continue
        with contextlib.suppress(OSError):  # one of the two does not exist
            if path.is_file() and path.samefile(Path(each).expanduser()):
                raise InputError(
                    f"{path} is read by this command, and would be lost. Choose another."
                )


def check_output(path: Path, inputs: Iterable[object] = (), overwrite: bool = False) -> None:
    """For all outputs but result files, before any work."""
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist. Create it, or choose another.")
    check_inputs_survive(path, inputs)
    if _holds_results(path):
        raise InputError(f"{path} has the results of a sweep, which would be lost. Choose another.")
    if not overwrite and path.is_file() and path.stat().st_size:
        raise InputError(f"{path} exists. Choose another name, or replace it with --overwrite.")


def _holds_results(path: Path) -> bool:
    """Whether a line near its top names the columns that every format has, however it was saved."""
    if not path.is_file() or not os.access(path, os.R_OK):
        return False
    head = b""
    with path.open("rb") as file, contextlib.suppress(InputError), naming(path):
        head = unpacked(file).read(_HEAD)
    lines = as_utf8(head).lower().split(b"\n")
    return any({*re.findall(rb"[a-z]+", line)} >= _OF_RESULTS for line in lines)


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(path, error, "Give --out a folder that you may write to.") from None
