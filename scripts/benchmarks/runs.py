"""The parts of benchmark.py that time whole runs: threads, Dask, memory and files."""

import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import gpu_perc
from benchmarks.release import many_rows
from gpu_perc.table.journal import Journal
from gpu_perc.table.layout import Layout


def best_of(repeats: int, *timers: Callable[[], float]) -> list[float]:
    return list(
        map(min, zip(*([timer() for timer in timers] for _ in range(repeats)), strict=True))
    )


def timed(function: Callable[..., object], *arguments: Any, **options: Any) -> float:
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def _sweep(samples: int, **options: Any) -> float:
    return timed(
        gpu_perc.sweep, "triangular", [16, 64, 256], samples, seed=1, backend="cpu", **options
    )


def scaling(_: Path) -> None:
    from distributed import Client, LocalCluster

    def two_processes() -> float:
        return max(pool.map(partial(_sweep, threads=1), [10**7] * 2))

    with (
        ProcessPoolExecutor(2, get_context("spawn")) as pool,
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        Client(cluster) as client,
    ):
        on_threads, on_dask = (
            partial(_sweep, 2 * 10**7, **o) for o in ({"threads": 2}, {"client": client})
        )
        # Speed drifts from minute to minute, so each ratio is taken between neighbouring runs.
        rounds = [(two_processes(), on_threads(), on_dask()) for _ in range(5)]
    for name, ratios in (
        ("two threads against two processes", [a / b for a, b, _ in rounds]),
        ("two one-core Dask workers against two threads", [b / c for _, b, c in rounds]),
    ):
        print(f"{name}: {statistics.median(ratios):.0%} ({min(ratios):.0%} to {max(ratios):.0%})")


# A process starts with the peak memory of its parent, so a small one stands in between.
_MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], capture_output=True, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def _command(line: str, folder: Path) -> tuple[float, float]:
    """Its seconds, and its peak memory in MB."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "gpu_perc", *line.split()]
    peak = int(subprocess.check_output(command, cwd=folder))
    return time.perf_counter() - start, peak / 1024


def memory(folder: Path) -> None:
    for options in (
        "--samples 1e6",
        "--samples 2e7 --group-size 2e7",
        "--sizes 256 --samples 2e5 --backend numpy",
        "--sizes 256 --p 0.6 --samples 1000",
        "--sizes 4096 --condition AB --samples 40 --threads 1",
        "--sizes 16384 --condition AB --samples 8 --threads 1",
        "--shape torus --sizes 1296 --samples 20 --threads 1",
        "--shape torus --sizes 4096 --samples 4 --threads 1",
    ):
        seconds, peak = _command(f"sweep --overwrite --seed 1 {options}", folder)
        print(f"sweep {options}: {peak:.0f} MB, {seconds:.1f} s")
    print(f"--help: {_command('--help', folder)[0]:.2f} s")


def interruption(folder: Path) -> None:
    for options in (
        "--samples 1e12",
        "--sizes 2048 --p 0.6",
        "--sizes 16384 --condition AB",
        "--sizes 256 --backend numpy",
    ):
        command = [sys.executable, "-m", "gpu_perc", "sweep", "--overwrite", *options.split()]
        with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE) as process:
            assert process.stderr
            process.stderr.readline()  # the run has begun
            time.sleep(2)
            process.send_signal(signal.SIGINT)
            print(f"sweep {options}: ends {timed(process.communicate):.2f} s after Ctrl-C")


def files(folder: Path) -> None:
    # Each group is written on its own, which is the most that writing can cost.
    start = time.perf_counter()
    table = gpu_perc.sweep(seed=1)
    run, journal = time.perf_counter() - start, Journal(folder / "paper.csv")
    journal.widen(Layout.of(table), {})
    journal.begin()
    writing = sum(timed(journal.append, [row]) for row in table.itertuples(index=False))
    journal.close()
    print(f"writing the {len(table)} groups of a paper-sized run: {writing / run:.2%} of its time")

    for copies in (10, 100):
        path, groups, rows = folder / f"{copies}.csv", 2000 * copies, many_rows(copies)
        gpu_perc.merge(rows, out=path)
        times = {
            "read": timed(gpu_perc.read_results, path),
            "resume": timed(
                gpu_perc.sweep, "square", [2, 4, 8, 16, 32], 100 * groups + 100, out=path
            ),
            "merge": timed(gpu_perc.merge, path, out=folder / f"merged{copies}.csv"),
            "analyze": _command(f"analyze {path}", folder)[0],
        }
        print(f"{len(rows):,} rows:", ", ".join(f"{name} {t:.1f} s" for name, t in times.items()))


def reproduce(folder: Path) -> None:
    print("reproduce: {:.0f} s, {:.0f} MB".format(*_command("reproduce", folder)))


def beside_a_slow_gpu(folder: Path) -> None:
    """The paper's sweep on the emulated GPU, which is far slower than a core."""
    emulate = Path(__file__).parents[1] / "emulate.py"

    def seconds(backend: str, samples: str) -> float:
        words = f"sweep --backend {backend} --samples {samples} --seed 1 --overwrite".split()
        command = [sys.executable, str(emulate), "--", *words]
        return timed(subprocess.run, command, cwd=folder, check=True, capture_output=True)

    seconds("cuda", "100")  # which compiles the kernels
    cpu, both = best_of(2, *(partial(seconds, name, "2e7") for name in ("cpu", "cuda")))
    print(f"{both:.1f} s with it, and {cpu:.1f} s without: {cpu / both:.2f} of the speed")


PARTS = (scaling, beside_a_slow_gpu, memory, interruption, files, reproduce)
