"""Matrix Market files, which SciPy reads. Each entry is a bond, and sites count from 1."""

import io
import re
from typing import NamedTuple

import numpy as np
from scipy import io as formats
from scipy import sparse

from gpu_perc.arrays import Floats, Ints
from gpu_perc.errors import InputError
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
    n, lines = entries.shape[0], text.count(b"\n", 0, first) + 1
    places = np.arange(entries.nnz) if layout == "coordinate" else entries.col * n + entries.row
    bonds = np.column_stack([entries.row, entries.col]).astype(np.int64)
    values = None if field == "pattern" else np.asarray(entries.data, float)
    return Matrix(n, bonds, values, lines + places, remarks)


def _check_size(size: bytes, stored: int, layout: str) -> None:
    counts = [int(word) for word in size.split() if word.isdigit()]
    if len(counts) != 2 + (layout == "coordinate") or not 0 < counts[0] == counts[1] <= MAX_SITES:
        raise InputError(
            f"its size is '{size.decode()[:60]}', but the bonds of a graph are a square matrix of "
            f"up to {MAX_SITES:,} rows. Correct that line."
        )
    if (counts[2] if counts[2:] else counts[0] ** 2 // 2) > stored:
        raise InputError("it has fewer entries than its size says. Copy it again.")
