"""The built-in lattices, and a user's own by its file."""

import os
import re
import tomllib
from pathlib import Path

from gpu_perc.errors import InputError
from gpu_perc.networks.lattice import Lattice, known_thresholds
from gpu_perc.text import as_utf8

_NEEDED = "vectors", "sites", "bonds"
_OPTIONAL = "name", "bond_threshold", "site_threshold"
_BUILT_IN = Path(__file__).with_name("cells")
_MAX_BYTES = 2**24
OWN_NAME = re.compile(r"\S+-[0-9a-f]{4}")  # as the tables show a user's own


def read_cell(path: Path) -> Lattice:
    """Its name is that of the file, unless it gives one."""
    try:
        with path.open("rb") as file:
            given = tomllib.loads(as_utf8(file.read(_MAX_BYTES)).decode())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give --lattice the path of a cell.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is no TOML ({error}). Write lines such as vectors = [[1, 0], [0, 1]], with "
            "plain decimal numbers."
        ) from None
    if wrong := [*(x for x in given if x not in _NEEDED + _OPTIONAL), *{*_NEEDED} - {*given}]:
        raise InputError(
            f"{path} {'has' if wrong[0] in given else 'lacks'} the entry {wrong[0]}. A cell has "
            f"{', '.join(_NEEDED)}, and perhaps {', '.join(_OPTIONAL)}."
        )
    given.setdefault("name", "_".join(re.findall(r"[\w.]+", path.stem))[:60].lstrip(".") or "cell")
    try:
        return Lattice(**given)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


LATTICES = {
    name: Lattice(name=name, **tomllib.loads((_BUILT_IN / f"{name}.toml").read_text("utf-8")))
    for name in (
        *("triangular", "square", "honeycomb", "kagome", "cubic", "bcc", "fcc", "diamond"),
        *("3.12.12", "4.6.12", "4.8.8", "3.4.6.4", "3.3.3.3.6", "3.3.4.3.4", "3.3.3.4.4"),
    )
}


def is_built_in(lattice: Lattice) -> bool:
    built_in = LATTICES.get(lattice.name)
    if built_in is None or built_in != lattice:
        return False
    return built_in is lattice or known_thresholds(built_in) == known_thresholds(lattice)


def lattice_named(given: object) -> Lattice:
    """The lattice that a value of --lattice names."""
    if isinstance(given, Lattice):
        return given
    if (word := str(given).strip().lower()) in LATTICES:
        return LATTICES[word]
    if isinstance(given, os.PathLike) or word.endswith(".toml") or os.path.isfile(str(given)):  # noqa: PTH113
        return read_cell(Path(str(given)).expanduser())
    raise InputError(
        f"unknown lattice '{given}'. Choose one of: {', '.join(LATTICES)}; or give the .toml file "
        "of your own."
    )
