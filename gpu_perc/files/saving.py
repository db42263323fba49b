"""Writing that leaves either the old content of a file or the new."""

import contextlib
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from gpu_perc.errors import WriteError


def cannot_write(path: Path, error: OSError, advice: str = "") -> WriteError:
    advice = advice or "Choose another path, or create the folder and make room in it."
    return WriteError(f"cannot write {path}: {error.strerror or error}. {advice}")


@contextlib.contextmanager
def replacing(path: Path, pieces: Iterable[bytes | memoryview]) -> Iterator[int]:
    """Writes a file beside `path`, yields its descriptor, and then renames it to `path`."""
    path = path.resolve()
    temporary = path.with_name(f".{path.name}.part")
    try:
        with temporary.open("w+b") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, temporary)
            yield file.fileno()
        temporary.replace(path)
    except WriteError:
        raise
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_file(path: Path, pieces: Iterable[bytes]) -> None:
    with replacing(path, pieces):
        pass


def write_text(path: Path, text: str) -> None:
    write_file(path, [text.encode()])


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(path, error, "Give --out a folder that you may write to.") from None
