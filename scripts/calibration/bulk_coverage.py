"""How often the error of a bulk value holds: `bulk_coverage FIRST_SEED LAST_SEED`.

In the plane, duality gives the conductivity of an even composite and of log-normal bonds. For the
other models a long run on a large torus stands in, and its error counts too.
"""

import functools
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

import gpu_perc
from calibration.controlled_coverage import show
from gpu_perc import Film, Rectangle, Torus
from gpu_perc.model.base import Model

_LOGNORMAL, _EVEN = "lognormal:1.5", "binary:1:25:0.5"
# A model, its sizes, and its bulk value or else a torus with its size.
CASES: list[tuple[Model, tuple[float, ...], float | tuple[Model, float]]] = [
    (Rectangle(p=1, disorder=_LOGNORMAL), (8, 16, 32, 64), 1.0),
    (Rectangle(p=1, disorder=_EVEN), (16, 32, 64), 5.0),
    (Torus(p=1, disorder=_LOGNORMAL), (8, 16, 32), 1.0),
    (Rectangle(p=0.65), (8, 16, 32, 64, 128), (Torus(p=0.65), 200)),
    (Rectangle("cubic", 0.5), (4, 8, 12, 16), (Torus("cubic", 0.5), 32)),
    (Film("sticks", 15, wire=1), (4, 8, 16), (Film("sticks", 15, wire=1, periodic=True), 24)),
    (Film("sticks", 10, contact=0), (4, 8, 16, 32, 64), (Film("sticks", 10, periodic=True), 80)),
    (Film("discs", 3, periodic=True), (8, 16, 32), (Film("discs", 3, periodic=True), 100)),
    (
        Film("rods", 20, diameter=0.1),
        (3, 4, 5, 7),
        (Film("rods", 20, diameter=0.1, periodic=True), 9),
    ),
]


@functools.cache
def _on_a_torus(model: Model, size: float) -> tuple[float, float]:
    found = gpu_perc.averages(gpu_perc.sweep(model, size, 400, seed=0)).set_index("observable")
    return found["value"]["sigma"], found["error"]["sigma"]


def fits(seeds: range) -> Iterator[pd.DataFrame]:
    for seed in seeds:
        for model, sizes, known in CASES:
            value, error = (known, 0.0) if isinstance(known, float) else _on_a_torus(*known)
            samples = {size: int(40 * (sizes[-1] / size) ** 2) for size in sizes}
            found = gpu_perc.analyze(gpu_perc.sweep(model, samples=samples, seed=seed))
            row = found[found["observable"] == "sigma_limit"]
            both = np.hypot(row["error"], error) / value
            yield row.assign(exponent=row["exponent"] / value, expected=1, error=both, kind="bulk")


if __name__ == "__main__":
    show("bulk values, with relative errors", fits(range(int(sys.argv[1]), int(sys.argv[2]) + 1)))
