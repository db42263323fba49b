"""The commands that examine this machine."""

import contextlib
import datetime
import platform
from pathlib import Path
from typing import Annotated, Any

import typer

import gpu_perc
from gpu_perc.cli import options as o
from gpu_perc.cli.exits import FAILED, say
from gpu_perc.errors import BackendError, InputError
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


@o.taking("lattice", ..., "condition", "threads", "device", "overwrite")
def bench(
    sizes: Annotated[str, o.option("L,L,...", "The sizes to time.")] = "16,64,256",
    time: Annotated[str, o.option("TIME", "For each back end and size.")] = "1s",
    every: Annotated[
        bool,
        typer.Option("--all", help="Time each kind of work instead, and compare GPU and CPU."),
    ] = False,
    out: Annotated[
        Path | None, o.option("FILE", "For the report of --all.  [default: bench-DATE-TIME.json]")
    ] = None,
    **options: Any,
) -> None:
    """Time the available back ends side by side, and a GPU with each --reduce-on."""
    if every:
        return _bench_all(seconds(time, "--time"), out, options)
    if out:
        raise InputError("--out is for the report of --all. Add that, or leave it out.")
    from gpu_perc import backends
    from gpu_perc.machine import thread_count
    from gpu_perc.model.choosing import models_from_options
    from gpu_perc.report.layout import Sheet
    from gpu_perc.sweeping.hiring import on_this_machine
    from gpu_perc.sweeping.request import Request
    from gpu_perc.sweeping.timing import samples_per_second

    streams = Request.parse(models_from_options(**options), sizes=sizes, **options).streams
    threads, device = thread_count(options["threads"]), options["device"]
    each, lines, notes = seconds(time, "--time"), [], []
    for name in backends.NAMES:
        gpus = device if name == "cuda" else None
        try:
            detail = backends.load(name, gpus).detail
        except BackendError as error:
            notes.append(f"{name} is not available: {error}")
            continue
        for where in backends.REDUCE_ON if name == "cuda" else ("both",):
            chosen = backends.choose(name, gpus, where, threads)
            rates = [samples_per_second(on_this_machine(chosen, threads), x, each) for x in streams]
            label = f"cuda --reduce-on {where}" if name == "cuda" else f"{name} ({detail})"
            lines.append([label, *(f"{rate:.3g}" for rate in rates)])
        if name == "cuda":
            notes.append(f"cuda ran on {detail}.")
    title = f"Samples a second: {streams[0].model}, condition {streams[0].condition}"
    if options["threads"]:
        title += f", {threads} threads"
    say("To report these timings, paste all that follows.")
    _print_machine()
    print(
        Sheet(
            title, ["back end", *(f"L = {stream.size}" for stream in streams)], lines, notes
        ).text()
    )


def _bench_all(each: float, out: Path | None, options: dict[str, Any]) -> None:
    from gpu_perc.backends.cuda.probe import findings
    from gpu_perc.cli.bar import Bar
    from gpu_perc.files.saving import check_output, write_file
    from gpu_perc.report.timings import Comparison
    from gpu_perc.sweeping import comparing
    from gpu_perc.sweeping.workloads import WORKLOADS

    if options["device"] is not None:
        raise InputError("--all times one GPU. Choose it with CUDA_VISIBLE_DEVICES, not --device.")
    out = out or Path(f"bench-{datetime.datetime.now():%Y%m%d-%H%M%S}.json")
    check_output(out, overwrite=options["overwrite"])
    back_ends, notes = comparing.back_ends(options["threads"])
    rows = []
    with contextlib.closing(Bar()) as bar:
        for row in comparing.compared(WORKLOADS, back_ends, each):
            rows.append(row)
            bar.show(len(rows) / len(WORKLOADS), "timing")
    comparison = Comparison(rows, notes)
    _print_machine()
    print(comparison.sheet().text())
    write_file(out, [comparison.as_json({"gpu-perc": _heading(), **dict(findings())}).encode()])
    say(f"Wrote {out}. To report these timings, send that file.")
    raise typer.Exit(0 if comparison.is_sound else FAILED)
