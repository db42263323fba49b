"""The part of benchmark.py that times this checkout against an earlier commit.

Each timing is a process of its own, which warms up first and uses the public functions only. The
two versions take turns, and each ratio is the median over the turns.
"""

import os
import re
import shutil
import statistics
import subprocess
import sys
import tarfile
import venv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import gpu_perc

TURNS = 5
_TIMER = """import shutil, time, gpu_perc
from functools import partial
sweep = partial(gpu_perc.sweep, seed=1, backend="cpu", threads=1)
sweep(sizes=2, samples=10), gpu_perc.merge, gpu_perc.read_results
{before}
start = time.perf_counter()
{work}
print(time.perf_counter() - start)"""

_GRAPHS = (
    "import numpy as np; from scipy import spatial; rng = np.random.default_rng(1); "
    "solve = partial(gpu_perc.solve, backend='cpu', threads=1)"
)
_LADDER = "b = np.c_[np.arange(10) // 2, np.arange(10) // 2 + 1 + np.arange(10) % 2]"


@dataclass(frozen=True)
class Case:
    name: str
    work: str
    before: str = ""
    instruction_set: str = ""


def _sweep(name: str, arguments: str, instruction_set: str = "") -> Case:
    return Case(name, f"sweep({arguments})", instruction_set=instruction_set)


def _pixels(shape: tuple[int, ...], share: float, options: str) -> Case:
    drawn = f"import numpy; a = numpy.random.default_rng(1).random({shape}) < {share}"
    work = f"gpu_perc.solve(a, backend='cpu', threads=1, {options})"
    return Case(f"{shape[1]}, {options.split(', ')[1]}", work, drawn + "; gpu_perc.solve([[1]])")


def _graph(name: str, built: str, work: str) -> Case:
    """`built` gives the bonds, the two terminals and the values."""
    before = f"{_GRAPHS}; {built}; solve(gpu_perc.Network([(0, 1)], 0, 1))"
    return Case(name, work, before)


def _stack(sites: int, dimension: int, share: float, count: int) -> Case:
    built = (
        f"x = rng.random(({sites}, {dimension})); "
        "i, j = spatial.Delaunay(x).vertex_neighbor_vertices; "
        f"b = np.c_[np.repeat(np.arange({sites}), np.diff(i)), j]; b = b[b[:, 0] < b[:, 1]]; "
        f"g = rng.uniform(0.5, 1, ({count}, len(b))); g *= rng.random(g.shape) < {share}"
    )
    work = "solve(gpu_perc.Network(b, x[:, 0] < 0.01, x[:, 0] > 0.99), g)"
    return _graph(f"{count} of {sites} sites in {dimension}D, p = {share}", built, work)


def _targets(share: float = 1, instruction_set: str = "") -> list[Case]:
    """With that share of the samples."""
    work = {name: f"{name!r}, samples={share * 1e7:.0f}" for name in ("triangular", "square")}
    for size, samples in ((256, 8000), (1024, 600), (4096, 64)):
        work[f"AB, L = {size}"] = f"sizes={size}, samples={share * samples:.0f}, condition='AB'"
    return [_sweep(name, arguments, instruction_set) for name, arguments in work.items()]


CASES = {
    "targets": _targets(),
    "avx2": _targets(instruction_set="avx2"),
    "threshold": [
        _sweep(
            f"{kind}, {size}", f"shape='rectangle', dilution='{kind}', sizes={size}, samples={n}"
        )
        for kind in ("bond", "site")
        for size, n in ((8, 5e5), (24, 5e4), (64, 1e4), (256, 1e3), (1024, 64))
    ],
    "threshold_tori": [
        _sweep(f"{name}, {size}", f"shape='torus', lattice='{name}', sizes={size}, samples={n}")
        for name, size, n in (
            ("square", 16, 5e4),
            ("square", 512, 80),
            ("cubic", 8, 3e4),
            ("cubic", 100, 30),
        )
    ],
    "threshold_arrays": [
        _pixels(shape, share, f"volume={len(shape) == 4}, {options}")
        for shape, share in (
            ((8, 1024, 1024), 0.5927),
            ((3000, 32, 32), 0.5927),
            ((1, 160, 160, 160), 0.3116),
        )
        for options in ("", "periodic=True", "fields=True")
    ],
    "graphs": [
        _graph(
            "ten bonds",
            f"{_LADDER}; n = gpu_perc.Network(b, 0, 6)",
            "for _ in range(300): gpu_perc.solve(n)",
        ),
        _graph(
            "with its Network",
            _LADDER,
            "for _ in range(300): gpu_perc.solve(gpu_perc.Network(b, 0, 6))",
        ),
        _stack(1000, 2, 1, 2000),
        _stack(10_000, 2, 0.34, 1000),
        _stack(10_000, 2, 1, 200),
        _stack(100_000, 2, 1, 30),
        _stack(10_000, 3, 0.1, 500),
        _stack(3000, 3, 1, 100),
    ],
    "composite": [
        _sweep(
            "cubic, 32",
            "shape='torus', lattice='cubic', sizes=32, samples=1, p=1, disorder='binary:1:100'",
        )
    ],
    "crowded": [
        *(
            _sweep(
                f"{kind}, {size}, p = {p}",
                f"shape='rectangle', dilution='{kind}', sizes={size}, p={p}, samples={n}",
            )
            for kind, p in (("bond", 0.7), ("site", 0.7), ("bond", 1))
            for size, n in ((64, 2000), (256, 32))
        ),
        _sweep(
            "lognormal:10", "shape='rectangle', sizes=256, p=1, samples=1, disorder='lognormal:10'"
        ),
        _sweep("all measures", "shape='rectangle', sizes=256, p=1, samples=1, measure='all'"),
    ],
    "others": [
        _sweep("p = 0.38, 64", "p=0.38, sizes=64, samples=2e5"),
        _sweep("p = 0.38, 128", "p=0.38, sizes=128, samples=4e4"),
        _sweep("p = 0.6", "p=0.6, sizes=[16, 64, 128], samples=2000"),
        _sweep("disorder", "samples=1e6, disorder='lognormal:1'"),
        _sweep("Threefry", "samples=2e6, rng='threefry'"),
        _sweep("SSE2", "samples=1e6", "baseline"),
        _sweep("SSE2, AB", "sizes=[64, 256], samples=3000, condition='AB'", "baseline"),
    ],
    "files": [
        Case("read", "gpu_perc.read_results('rows.csv')"),
        Case(
            "resume",
            "sweep('square', [2, 4, 8, 16, 32], 20_000_100, out='resumed.csv')",
            before="shutil.copy('rows.csv', 'resumed.csv')",
        ),
        Case("merge", "gpu_perc.merge('rows.csv', out='merged.csv', overwrite=True)"),
    ],
    "reproduce": [Case("reproduce", "gpu_perc.reproduce(overwrite=True, backend='cpu')")],
}


def installed(baseline: str, folder: Path) -> Path:
    """The Python of an environment with that commit. Such a Python may be given in its place."""
    if Path(baseline).is_file():
        return Path(baseline).absolute()
    archive = ["git", "archive", "--output", str(folder / "source.tar"), baseline]
    subprocess.run(archive, cwd=Path(__file__).parents[2], check=True)
    with tarfile.open(folder / "source.tar") as source:
        source.extractall(folder / "source", filter="data")
    venv.create(folder / "env", with_pip=True)
    python = folder / "env/bin/python"
    subprocess.run([python, "-m", "pip", "install", "-q", folder / "source"], check=True)
    return python


def many_rows(copies: int) -> pd.DataFrame:
    """Ten thousand real groups for each copy. Their means differ, as in a real file."""
    real = gpu_perc.sweep("square", [2, 4, 8, 16, 32], 200_000, group_size=100, seed=1)
    rows = pd.concat(real.assign(group=real["group"] + 2000 * k) for k in range(copies))
    means = rows.filter(regex="Gamma|sd_")
    rows[means.columns] = means * np.random.default_rng(1).uniform(0.99, 1, means.shape)
    return rows


def _run(case: Case, command: list[str | Path], folder: Path) -> subprocess.CompletedProcess[str]:
    environment = os.environ | {"GPU_PERC_ISA": case.instruction_set, "PYTHONHASHSEED": "0"}
    program = _TIMER.format(before=case.before, work=case.work)
    options = {"cwd": folder, "env": environment, "capture_output": True, "check": True}
    return subprocess.run([*command, "-c", program], text=True, **options)  # type: ignore[call-overload,no-any-return]


def compare(part: str, old: Path, folder: Path) -> None:
    if part == "files":
        gpu_perc.merge(many_rows(100), out=folder / "rows.csv")
    for case in CASES[part]:
        turns = [
            [float(_run(case, [python], folder).stdout) for python in (old, sys.executable)]
            for _ in range(3 if part in ("files", "reproduce") else TURNS)
        ]
        before, now = map(statistics.median, zip(*turns, strict=True))
        ratios = [a / b for a, b in turns]
        print(
            f"{case.name:20}{before:7.3f} s, now{now:7.3f} s: {statistics.median(ratios):.2f} "
            f"times as fast ({min(ratios):.2f} to {max(ratios):.2f})",
            flush=True,
        )


def count_instructions(old: Path, folder: Path) -> None:
    """Valgrind's counts do not drift. It runs AVX2 at most, and slowly."""
    if not shutil.which("valgrind"):
        sys.exit("Counting instructions needs valgrind. Install it.")

    def count(case: Case, python: str | Path) -> int:
        tool = ["valgrind", "--tool=cachegrind", "--cache-sim=no", "--cachegrind-out-file=counts"]
        report = _run(case, [*tool, python], folder).stderr
        return int(re.findall(r"I\s+refs:\s+([\d,]+)", report)[-1].replace(",", ""))

    start_up = {python: count(Case("", ""), python) for python in (old, sys.executable)}
    for case in _targets(0.1):
        before, now = (count(case, python) - spent for python, spent in start_up.items())
        print(
            f"{case.name:14}{before:.3g}, now {now:.3g}: {before / now:.2f} times fewer", flush=True
        )
