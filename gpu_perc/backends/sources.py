"""The kernels' source files, which ship with the package."""

import functools
import hashlib
import re
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def kernel_folder() -> Path:
    """A wheel has it inside the package, and a checkout beside it."""
    return next(
        path for path in (_PACKAGE / "kernels", _PACKAGE.parent / "kernels") if path.is_dir()
    )


def cpu_digest() -> str:
    """The digest of the kernels' sources, as kernels/cpu/CMakeLists.txt computes it."""
    every = (path for kind in ("*.cuh", "*.[ch]pp") for path in kernel_folder().rglob(kind))
    paths = [path for path in every if path.parent.name != "cuda"]
    digests = sorted(hashlib.sha256(path.read_bytes()).hexdigest() for path in paths)
    return hashlib.sha256(";".join(digests).encode()).hexdigest()


@functools.cache
def cuda_source(module: str) -> str:
    """Of one file of kernels/cuda/, or of its variant `file:variant`. Its headers are inlined, so
    that CuPy's cache sees them."""
    seen: set[Path] = set()

    def inlined(path: Path) -> str:
        if path in seen:
            return ""
        seen.add(path)
        text = path.read_text("utf-8").replace("#pragma once\n", "")
        return re.sub(r'#include "(.+)"\n', lambda m: inlined((path.parent / m[1]).resolve()), text)

    file, _, variant = module.partition(":")
    names = f"#define GP_VARIANT {variant}\n#define GP_KERNEL {file}_{variant}\n" if variant else ""
    return names + inlined(kernel_folder() / "cuda" / f"{file}.cu")
