"""Estimates from the emulator's counts: `python -m gpu.gpu_counts [targets] [host] [switch]`.

`targets` needs valgrind, which counts the instructions of `cpu` with AVX2 on the same samples.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import emulator

from gpu_perc.backends.base import Stop
from gpu_perc.backends.cpu import CpuBackend
from gpu_perc.backends.cuda import CudaBackend, open_gpu, rows
from gpu_perc.model.stream import Stream
from gpu_perc.model.triangle import Triangle
from gpu_perc.reductions import REDUCTIONS
from gpu_perc.reductions.base import Load
from gpu_perc.sampling import tally
from gpu_perc.sweeping.pacing import fill

# One block of threads, and a slice that fills it as a sweep's slice fills a real GPU.
SMALL_GPU = emulator.Hardware(threads_each=128, memory=2**30)
# The GPU of the model, of the RTX 3060 class. A multiprocessor issues four warp instructions a
# cycle, and needs sixteen cycles for one in double precision.
MULTIPROCESSORS, HERTZ, ISSUED, DOUBLE_CYCLES, MEMORY = 28, 1.7e9, 4, 16, 12e9

TRIANGULAR = Triangle("triangular")
CASES = [
    *(Stream(TRIANGULAR, size, 1) for size in (16, 64, 256)),
    *(Stream(TRIANGULAR, size, 1, condition="AB") for size in (256, 1024)),
]


def _samples(stream: Stream) -> int:
    return max(fill(stream, SMALL_GPU.threads_each), 2**20 * (stream.condition == "none"))


def _mark_and_run() -> None:
    """Under callgrind, which starts a new count at each getppid."""
    for stream in CASES:
        backend = CpuBackend("avx2")
        os.getppid()
        tally(backend, stream, [0, _samples(stream)], Stop())
        os.getppid()


def _cpu_instructions() -> list[int]:
    with tempfile.TemporaryDirectory() as folder:
        options = ["--tool=callgrind", "--dump-before=getppid", f"--callgrind-out-file={folder}/n"]
        subprocess.run(
            ["valgrind", "-q", *options, sys.executable, "-m", "gpu.gpu_counts", "mark"],
            check=True,
        )
        parts = sorted(Path(folder).glob("n.*"), key=lambda path: int(path.suffix[1:]))
        texts = [path.read_text() for path in parts[-2 * len(CASES) :][1::2]]
        return [int(re.findall(r"^(?:summary|totals): (\d+)", text, re.M)[0]) for text in texts]


def on_gpu(
    stream: Stream, samples: int, gpu: emulator.Hardware = SMALL_GPU
) -> tuple[dict[str, dict[str, float]], float]:
    """The emulator's report, and the seconds that the host has worked."""
    machine = emulator.machine()
    machine.reset(gpu)
    open_gpu.cache_clear()
    backend = CudaBackend.of(None, "card", None)
    start = time.process_time()
    tally(backend, stream, [0, samples], Stop())
    return machine.report(), time.process_time() - start - machine.seconds


def _total(report: dict[str, dict[str, float]], name: str) -> float:
    return sum(counts[name] for counts in report.values())


def issue_cycles(counts: dict[str, float]) -> float:
    """Of one multiprocessor, if nothing ever waited."""
    return max(
        counts["warp_instructions"] / ISSUED, counts["double_warp_instructions"] * DOUBLE_CYCLES
    )


def _rows(stream: Stream) -> int:
    fitting = MEMORY * 3 / 4 * 3 / 4 // REDUCTIONS["sparse"].memory(Load.of(stream))
    return int(min(fitting, rows.rows_a_multiprocessor(86) * MULTIPROCESSORS))


def _seconds(report: dict[str, dict[str, float]], stream: Stream, latency: str) -> float:
    """A kernel takes as long as its instructions need, or as its warps' chains, if that is more."""
    cycles = 0.0
    for name, counts in report.items():
        warps = _rows(stream) if "sparse" in name else 32 * MULTIPROCESSORS
        chains = counts[latency] * SMALL_GPU.threads_each / 32 / warps if latency else 0
        cycles += max(issue_cycles(counts) / MULTIPROCESSORS, chains)
    return cycles / HERTZ


def targets() -> None:
    for stream, on_cpu in zip(CASES, _cpu_instructions(), strict=True):
        samples = _samples(stream)
        report = on_gpu(stream, samples)[0]
        warps = _total(report, "warp_instructions")
        lanes = sum(k["warp_instructions"] * k["active_lanes"] for k in report.values()) / warps
        longest = max(counts["critical_path_cycles"] for counts in report.values()) / HERTZ
        bounds = (
            f"{samples / _seconds(report, stream, latency):.2g}"
            for latency in ("", "all_paths_cycles_cached", "all_paths_cycles")
        )
        print(
            f"L = {stream.size}, condition {stream.condition}, {samples} samples: "
            f"{warps / samples:.3g} warp instructions a sample, {on_cpu / samples:.3g} on cpu, "
            f"ratio {warps / on_cpu:.2f}; active lanes {lanes:.0%}; "
            f"longest launch {longest:.3f} s; "
            f"{_rows(stream)} rows; bounds {', '.join(bounds)} samples a second",
            flush=True,
        )


def host() -> None:
    """On a GPU of full size. A slice that fills it would take hours here, and lower the share."""
    gpu = emulator.Hardware(multiprocessors=MULTIPROCESSORS, threads_each=1536, memory=2**32)
    for stream, samples in zip(CASES, (2**21, 2**22, 2**22, 2048, 512), strict=True):
        report, seconds = on_gpu(stream, samples, gpu)
        start = time.process_time()
        tally(CpuBackend(), stream, [0, samples], Stop())
        print(
            f"L = {stream.size}, condition {stream.condition}, {samples} samples: the host works "
            f"{seconds / (time.process_time() - start):.1%} as long as cpu, in "
            f"{_total(report, 'launches')} launches",
            flush=True,
        )


def switch() -> None:
    """The counts behind the GPU's rule for dense or sparse."""
    cases = [(None, size) for size in (8, 12, 16, 20, 24, 32, 64)]
    for p, size in [*cases, (0.38, 32), (0.45, 32), (0.45, 96), (0.6, 96)]:
        stream, found = Stream(Triangle("triangular", p), size, 1, condition="AB"), []
        for reduction in ("dense", "sparse"):
            report = on_gpu(replace(stream, reduction=reduction), 2**14 // size)[0]
            report = {
                name: counts
                for name, counts in report.items()
                if name.startswith(tuple(REDUCTIONS))
            }
            latencies = "", "all_paths_cycles_cached", "all_paths_cycles"
            found.append([_seconds(report, stream, latency) for latency in latencies])
        ratios = ", ".join(f"{dense / sparse:.2g}" for dense, sparse in zip(*found, strict=True))
        print(f"{stream.model}, L = {size}: dense takes {ratios} times the cycles", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("targets", "host", "switch"):
        {"targets": targets, "host": host, "switch": switch, "mark": _mark_and_run}[part]()
