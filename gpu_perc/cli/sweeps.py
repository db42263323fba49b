"""The commands that run groups."""

from pathlib import Path
from typing import Annotated, NoReturn

import typer

import gpu_perc
from gpu_perc.cli import options as o
from gpu_perc.cli.exits import say


def _stopped(out: Path, status: int, advice: str = "") -> NoReturn:
    say(
        f"Stopped. {advice or f'The finished groups are in {out}; run the same command to resume.'}"
    )
    raise typer.Exit(status)


def sweep(
    lattice: o.Lattice = None,
    sizes: o.Sizes = None,
    samples: o.Samples = None,
    group_size: Annotated[
        str | None, o.option("N", "Samples in a row.  [default: 1e6; 1e3 with --condition]")
    ] = None,
    seed: o.Seed = None,
    out: Annotated[Path, o.option("FILE", "Resumed or extended if it exists.")] = Path("runs.csv"),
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
    max_time: Annotated[
        str | None, o.option("TIME", "Stop after 12h, say, with status 75.")
    ] = None,
    shard: Annotated[str | None, o.option("K/N", "Run only part K of N, from 1.")] = None,
    scheduler: Annotated[str | None, o.option("ADDRESS", "Run on this Dask cluster.")] = None,
) -> None:
    """Simulate, and save one row a group."""
    from gpu_perc.cli.progress import Watcher

    with Watcher() as watcher:
        table = gpu_perc.sweep(
            *(lattice, sizes, samples),
            group_size=group_size,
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
            out=out,
            overwrite=overwrite,
            max_time=max_time,
            shard=shard,
            client=scheduler,
            observer=watcher,
        )
    if not table.attrs["complete"]:
        _stopped(out, watcher.exit_status, table.attrs["advice"])

    from gpu_perc.analysis.study import Study
    from gpu_perc.report import sheets

    for sheet in sheets.averages(gpu_perc.averages(Study(table))) if len(table) else ():
        print(sheet.text(), end="\n\n")
    held = table.attrs["groups_in_file"]
    own = f", of which {len(table):,} are this command's" * (held > len(table))
    print(f"Saved in {out}, with seed {watcher.seed}. Groups: {held:,}{own}.")


def reproduce(
    out: Annotated[
        Path | None, o.option("FOLDER", "[default: paper; paper-quick with --quick]")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="1e6 samples, up to L = 64.")] = False,
    seed: o.FixedSeed = "1",
    rng: o.Rng = "philox",
    backend: o.Backend = "auto",
    threads: o.Threads = None,
    device: o.Device = None,
    reduce_on: o.ReduceOn = "both",
    overwrite: o.Overwrite = False,
) -> None:
    """Run the whole paper: its data, table 1 and figures."""
    from gpu_perc import reproduction
    from gpu_perc.cli.progress import Watcher

    out = out or Path("paper-quick" if quick else "paper")
    with Watcher() as watcher:
        table = reproduction.reproduce(
            out,
            quick=quick,
            seed=seed,
            rng=rng,
            backend=backend,
            threads=threads,
            device=device,
            reduce_on=reduce_on,
            overwrite=overwrite,
            observer=watcher,
        )
    if table.empty:
        _stopped(out, watcher.exit_status)
    print(reproduction.sheet(table).text())
    print(f"\nThe data, the table and the figures are in {out}.")
