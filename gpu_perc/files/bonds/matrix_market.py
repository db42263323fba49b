"""Matrix Market files, which SciPy reads. Each entry is a bond, and sites count from 1."""

import io
import re
from typing import NamedTuple

import numpy as np
from scipy import io as formats
from scipy import sparse

from gpu_perc.arrays import Floats, Ints
from gpu_perc.errors import InputError
from gpu_perc.files.cells import lines_of
from gpu_perc.files.numbers import matching
from gpu_perc.networks.limits import MAX_SITES

_TOP = re.compile(rb"\s*(.*)\n((?:[ \t]*(?:%.*)?\n)*)(.*)\n?")
_COMMENTED_SIZE = re.compile(rb"%\s*(\d+[ \t]+\d+[ \t]+(\d+))\s*\Z")


class Matrix(NamedTuple):
    sites: int
    bonds: Ints
    values: Floats | None
    lines: Ints  # of the entries
    remarks: list[str]


def read_matrix(text: bytes) -> Matrix:
    """Collections of graphs have files with one % in the banner, or with one before the size."""
    if not (top := _TOP.match(text)):
        raise InputError("it is a Matrix Market file that is cut off. Copy it again.")
    words, remarks = top[1].decode().lower().split(), []
    if {"complex", "hermitian"} & {*words}:
        raise InputError("its entries are complex. Complex conductances are not offered.")
    if "skew-symmetric" in words:
        raise InputError("it is skew-symmetric, so it holds no conductances. Give those.")
    size, body, first = top[3], text[top.end() :], top.end()
    commented, rest = _COMMENTED_SIZE.search(top[2]), text[top.start(3) :].rstrip()
    if commented and int(commented[2]) == rest.count(b"\n") + 1:
        size, body, first = commented[1], rest, top.start(3)
        remarks.append("Its size is taken from its last comment.")
    # As a general matrix, a symmetric one gives each bond once.
    layout = "array" if "array" in words else "coordinate"
    field = "pattern" if "pattern" in words else "real"
    symmetry = "symmetric" if {"array", "symmetric"} <= {*words} else "general"
    banner = f"%%MatrixMarket matrix {layout} {field} {symmetry}\n".encode()
    _check_size(size, len(body), layout)
    first_line = text.count(b"\n", 0, first) + 1
    body = _checked(body, first_line, 2 * (layout == "coordinate"), field == "real")
    try:
        entries = sparse.coo_array(formats.mmread(io.BytesIO(banner + size + b"\n" + body + b"\n")))
    except (ValueError, RuntimeError, OverflowError) as error:
        cause = re.sub(r"^Line \d+: ", "", str(error)).rstrip(".")
        raise InputError(f"it breaks the rules of Matrix Market ({cause}). Correct it.") from None
    if (entries.data[entries.row != entries.col] < 0).any():
        raise InputError(
            "it has negative entries off its diagonal, as a Laplacian has. Give the conductances "
            "themselves: save that part of the matrix with the opposite sign."
        )
    n = entries.shape[0]
    places = np.arange(entries.nnz) if layout == "coordinate" else entries.col * n + entries.row
    bonds = np.column_stack([entries.row, entries.col]).astype(np.int64)
    values = None if field == "pattern" else np.asarray(entries.data, float)
    return Matrix(n, bonds, values, first_line + places, remarks)


def _checked(body: bytes, first_line: int, indices: int, has_values: bool) -> bytes:
    """SciPy reads a line only as far as it understands it: 1,5 and Fortran's 1.0D+02 as 1."""
    body = body.replace(b"D", b"e").replace(b"d", b"e")
    value = r"[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|(?i:inf|infinity|nan))"
    entry = r"[ \t]+".join([*[r"\d+"] * indices, *([value] if has_values else [])])
    lines, _ = lines_of(body)
    if not (is_entry := matching(lines, rf"^\s*({entry})?\s*$")).all():
        raise InputError(
            f"line {first_line + is_entry.argmin()} breaks the rules of Matrix Market: an entry "
            f"has {indices + has_values} plain numbers here. Correct it."
        )
    return body


def _check_size(size: bytes, stored: int, layout: str) -> None:
    counts = [int(word) for word in size.split() if word.isdigit()]
    if len(counts) != 2 + (layout == "coordinate") or not 0 < counts[0] == counts[1] <= MAX_SITES:
        raise InputError(
            f"its size is '{size.decode()[:60]}', but the bonds of a graph are a square matrix of "
            f"up to {MAX_SITES:,} rows. Correct that line."
        )
    if (counts[2] if counts[2:] else counts[0] ** 2 // 2) > stored:
        raise InputError("it has fewer entries than its size says. Copy it again.")
