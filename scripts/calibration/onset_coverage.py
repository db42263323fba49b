"""How often the errors of onsets and of clusters hold: `onset_coverage FIRST_SEED LAST_SEED`."""

import sys
from collections.abc import Iterator

import pandas as pd

import gpu_perc
from calibration.controlled_coverage import show
from gpu_perc import Film, Rectangle, Torus
from gpu_perc.model.base import Model

_SIZES = {2: (2, 4, 8, 16, 32, 64), 3: (2, 3, 4, 8, 16, 32)}
_SITES = 15 * 10**6  # of all samples of one size
AT_ONSET = (
    Rectangle("square", "onset", dilution="site"),
    Rectangle("triangular", "onset"),
    Torus("honeycomb", "onset"),
    Rectangle("cubic", "onset"),
    Torus("cubic", "onset", dilution="site"),
)
AT_THRESHOLD = Torus("triangular", dilution="site"), Torus("cubic"), Rectangle(), Film("discs")


def _fitted(model: Model, seed: int) -> pd.DataFrame:
    samples = {
        size: min(20_000, _SITES // size**model.dimension) for size in _SIZES[model.dimension]
    }
    measure = "largest,chi" if not model.is_at_onset else "R,path" if model.outcomes.pairs else None
    runs = gpu_perc.sweep(
        model, samples=samples, seed=seed, measure=measure, conductance=model.is_at_onset
    )
    found = gpu_perc.analyze(runs).set_index("observable", drop=False)
    names = ["p_c", "nu", "t"] if model.is_at_onset else ["d_f", "gamma/nu"]
    return found.loc[names].assign(kind="onset" if model.is_at_onset else "clusters")


def fits(seeds: range) -> Iterator[pd.DataFrame]:
    return (_fitted(model, seed) for seed in seeds for model in (*AT_ONSET, *AT_THRESHOLD))


if __name__ == "__main__":
    show("onsets and clusters", fits(range(int(sys.argv[1]), int(sys.argv[2]) + 1)))
