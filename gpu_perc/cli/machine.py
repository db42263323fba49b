"""The commands that examine this machine."""

import platform
from functools import partial
from typing import Annotated, Any

import typer

import gpu_perc
from gpu_perc.cli import options as o
from gpu_perc.cli.exits import FAILED, say
from gpu_perc.errors import BackendError
from gpu_perc.options.parsing import seconds


def _heading() -> str:
    from gpu_perc.machine import cores, processor

    system = f"Python {platform.python_version()}, {platform.system()} {platform.machine()}"
    return f"gpu-perc {gpu_perc.__version__}, {system}, {processor()}, {cores()} cores"


def _print_machine() -> None:
    from gpu_perc.backends.cuda.probe import findings

    print(_heading())
    for part, finding in findings():
        print(f"  {part}: {finding}")


def doctor() -> None:
    """Test each back end, and say how to get those that are missing."""
    from gpu_perc import backends
    from gpu_perc.sampling.checkup import checkup

    _print_machine()
    healthy = True
    for line, failed in checkup():
        print(line)
        healthy &= not failed
    print(f"--backend auto takes {backends.choose().backend.name} for a long job.")
    raise typer.Exit(0 if healthy else FAILED)


@o.taking("lattice", ..., "condition", "threads", "device")
def bench(
    sizes: Annotated[str, o.option("L,L,...", "The sizes to time.")] = "16,64,256",
    time: Annotated[str, o.option("TIME", "For each back end and size.")] = "1s",
    **options: Any,
) -> None:
    """Time the available back ends side by side, and a GPU with each --reduce-on."""
    from gpu_perc import backends
    from gpu_perc.model.choosing import models_from_options
    from gpu_perc.report.layout import Sheet
    from gpu_perc.sweeping.request import Request
    from gpu_perc.sweeping.timing import samples_per_second
    from gpu_perc.sweeping.workers import Threads

    streams = Request.parse(models_from_options(**options), sizes=sizes, **options).streams
    threads, device = options["threads"], options["device"]
    each, lines, notes = seconds(time, "--time"), [], []
    for name in backends.NAMES:
        gpus = device if name == "cuda" else None
        try:
            detail = backends.load(name, gpus).detail
        except BackendError as error:
            notes.append(f"{name} is not available: {error}")
            continue
        for where in backends.REDUCE_ON if name == "cuda" else ("both",):
            workers = partial(Threads, name, threads, gpus, where)
            rates = [samples_per_second(workers(), stream, each) for stream in streams]
            label = f"cuda --reduce-on {where}" if name == "cuda" else f"{name} ({detail})"
            lines.append([label, *(f"{rate:.3g}" for rate in rates)])
        if name == "cuda":
            notes.append(f"cuda ran on {detail}.")
    title = f"Samples a second: {streams[0].model}, condition {streams[0].condition}"
    if threads:
        title += f", {threads} threads"
    say("To report these timings, paste all that follows.")
    _print_machine()
    print(
        Sheet(
            title, ["back end", *(f"L = {stream.size}" for stream in streams)], lines, notes
        ).text()
    )
