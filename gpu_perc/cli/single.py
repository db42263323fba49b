"""The commands that look at single samples."""

import signal
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

import gpu_perc
from gpu_perc.cli import options as o
from gpu_perc.cli.exits import UNFINISHED, say
from gpu_perc.errors import InputError
from gpu_perc.model import PAIRS
from gpu_perc.parsing import choice

if TYPE_CHECKING:
    import pandas as pd


def show(
    lattice: o.Lattice = None,
    size: Annotated[
        str | None, o.option("L", "Up to 2048.  [default: 64]", "--size", "--sizes")
    ] = None,
    seed: o.FixedSeed = "1",
    index: Annotated[str | None, o.option("N", "[default: the first connected sample]")] = None,
    pair: o.Pair = None,
    out: Annotated[Path, o.option("FILE", ".png, .pdf or .svg.")] = Path("sample.png"),
    p: Annotated[
        str | None, o.option("P", "Bond probability.  [default: the threshold]", "--p")
    ] = None,
    free_corner_bonds: o.FreeCornerBonds = False,
    angles: o.Angles = None,
    probabilities: o.Probabilities = None,
    disorder: o.Disorder = None,
    condition: o.Condition = None,
    rng: o.Rng = "philox",
    backend: o.Backend = "auto",
    source: Annotated[
        Path | None,
        o.option("FILE", "A file of `samples`, whose row gives the model and seed.", "--from"),
    ] = None,
) -> None:
    """Draw one sample, with its cluster, backbone and current."""
    figure = gpu_perc.show(
        *(lattice, size),
        seed=seed,
        index=index,
        pair=pair,
        p=p,
        free_corner_bonds=free_corner_bonds,
        angles=angles,
        probabilities=probabilities,
        disorder=disorder,
        condition=condition,
        rng=rng,
        backend=backend,
        out=out,
        source=source,
    )
    print(f"{figure.get_label()}\nSaved as {out}.")


def samples(
    lattice: o.Lattice = None,
    sizes: o.Sizes = "16,32,64",
    samples: o.Samples = None,
    seed: Annotated[str | None, o.option("N", "As for sweep.  [default: a new one]")] = None,
    out: Annotated[Path, o.option("FILE", "One row a connected sample.")] = Path("samples.csv"),
    plot: Annotated[
        Path | None, o.option("FILE", "Also draw the distribution of g / Gamma.")
    ] = None,
    pair: o.Pair = None,
    overwrite: o.Overwrite = False,
    p: o.P = None,
    free_corner_bonds: o.FreeCornerBonds = False,
    angles: o.Angles = None,
    probabilities: o.Probabilities = None,
    disorder: o.Disorder = None,
    condition: o.Condition = None,
    rng: o.Rng = "philox",
    reduction: o.Reduction = "auto",
    backend: o.Backend = "auto",
    threads: o.Threads = None,
    device: o.Device = None,
    reduce_on: o.ReduceOn = "both",
) -> None:
    """Save each connected sample's index and conductances."""
    from gpu_perc.report.canvas import check_path
    from gpu_perc.sweep.plan import parse_condition

    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Choose another --out, or replace it with --overwrite.")
    if not out.expanduser().parent.is_dir():
        raise InputError(f"the folder {out.parent} does not exist. Create it, or choose another.")
    if plot:
        check_path(plot)
    pair, corners = pair and choice(pair, "--pair", PAIRS), parse_condition(condition)
    if plot and corners != "none" and (corners not in PAIRS or pair not in (None, corners)):
        raise InputError(
            f"--condition {corners} gives no conductances of {pair or 'a pair'}, so --plot would "
            f"have nothing to draw. Use --condition {pair or PAIRS[0]}, or leave out --plot."
        )
    tables = gpu_perc.connected_samples(
        *(lattice, sizes, samples),
        seed=seed,
        p=p,
        free_corner_bonds=free_corner_bonds,
        angles=angles,
        probabilities=probabilities,
        disorder=disorder,
        condition=condition,
        rng=rng,
        reduction=reduction,
        backend=backend,
        threads=threads,
        device=device,
        reduce_on=reduce_on,
    )
    _save(tables, out.expanduser())
    print(f"The connected samples are in {out}.")
    if plot:
        gpu_perc.plot_distribution(out, pair=pair, out=plot)
        print(f"Their distribution is in {plot}.")


def _save(tables: "Iterator[pd.DataFrame]", out: Path) -> None:
    from gpu_perc.results.sample_file import write_samples

    def stop(*_: object) -> NoReturn:
        raise typer.Exit(UNFINISHED)

    rows, started, before = 0, False, signal.signal(signal.SIGTERM, stop)
    try:
        for table in write_samples(tables, out):
            if not started:
                say(table.attrs["backend"])
            rows, started = rows + len(table), True
    except (KeyboardInterrupt, typer.Exit):
        say(
            f"Stopped. The first {rows:,} connected samples are in {out}."
            if started
            else "Stopped."
        )
        raise
    finally:
        signal.signal(signal.SIGTERM, before)
