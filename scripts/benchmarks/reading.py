"""Reading a long list of bonds, beside pandas.read_csv."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

_BONDS = 10**6
_TIMER = r"""import re, sys, time, warnings, gpu_perc, pandas
warnings.simplefilter("ignore")
gpu_perc.read_network
start = time.perf_counter()
{work}
print(time.perf_counter() - start)
print(re.search(r"VmHWM:\s+(\d+)", open("/proc/self/status").read())[1])"""


def _measured(work: str) -> tuple[float, float]:
    """The seconds, and the megabytes of the whole process."""
    program = _TIMER.format(work=work)
    seconds, peak = subprocess.check_output([sys.executable, "-c", program]).split()
    return float(seconds), int(peak) * 1024 / 1e6


def lists(folder: Path) -> None:
    rng, path = np.random.default_rng(1), str(folder / "bonds.csv")
    first, second = rng.integers(_BONDS // 3, size=(2, _BONDS))
    numbered = pd.DataFrame({"source": first, "target": second, "conductance": rng.random(_BONDS)})
    named = numbered.assign(**{x: "pore" + numbered[x].astype(str) for x in ("source", "target")})
    dictionaries = "".join(f"{a} {b} {{'weight': {g}}}\n" for a, b, g in numbered.to_numpy(object))
    for name, table, separator, text in (
        ("numbers", numbered, ",", numbered.to_csv(index=False)),
        ("quoted names", named, ",", named.to_csv(index=False, quoting=2)),
        ("decimal commas", numbered, ";", numbered.to_csv(index=False, sep=";", decimal=",")),
        ("networkx", numbered, " ", dictionaries),
    ):
        Path(path).write_text(text)
        ends = ", ".join(repr(str(table[x][0])) for x in ("source", "target"))
        options = f"sep={separator!r}" + ", decimal=','" * (separator == ";")
        turns = [
            (
                *_measured(f"gpu_perc.read_network({path!r}, {ends})"),
                _measured(f"pandas.read_csv({path!r}, {options})")[0],
            )
            for _ in range(3)
        ]
        ours, peak, theirs = map(min, zip(*turns, strict=True))
        print(f"{name}: {ours:.2f} s, {ours / theirs:.1f} times pandas; {peak:.0f} MB", flush=True)


PARTS = [lists]
