"""The commands that run groups."""

from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

import gpu_perc
from gpu_perc.cli import options as o
from gpu_perc.cli.exits import say
from gpu_perc.model.options import SweepOptions
from gpu_perc.options import ReproduceOptions


def _stopped(out: Path, status: int, advice: str = "") -> NoReturn:
    say(
        f"Stopped. {advice or f'The finished groups are in {out}; run the same command to resume.'}"
    )
    raise typer.Exit(status)


@o.taking("lattice", "sizes", "samples", ..., "overwrite", SweepOptions)
def sweep(
    out: Annotated[
        Path, o.option("FILE", "The result file. It is resumed or extended if it exists.")
    ] = Path("runs.csv"),
    scheduler: o.Scheduler = None,
    **options: Any,
) -> None:
    """Simulate, and save one row a group."""
    from gpu_perc.cli.progress import Watcher

    with Watcher(o.without_a_budget("sweep", options, out=out, scheduler=scheduler)) as watcher:
        table = gpu_perc.sweep(**options, out=out, client=scheduler, observer=watcher)
    if not table.attrs["complete"]:
        _stopped(out, watcher.exit_status, table.attrs["advice"])

    from gpu_perc.analysis.averages.study import Study
    from gpu_perc.report import sheets
    from gpu_perc.report.layout import as_pages

    if len(table):
        pages = sheets.averages(gpu_perc.averages(Study(table, files=[out])))
        print(as_pages(pages), end="\n\n")
    held = table.attrs["groups_in_file"]
    own = f", of which {len(table):,} are this command's" if held > len(table) else ""
    print(f"Saved in {out}, with seed {watcher.seed}. Groups: {held:,}{own}.")


@o.taking("overwrite", ReproduceOptions)
def reproduce(
    out: Annotated[
        Path | None, o.option("FOLDER", "[default: paper; paper-quick with --quick]")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="1e6 samples, up to L = 64.")] = False,
    seed: o.FixedSeed = "1",
    **options: Any,
) -> None:
    """Run the whole paper: its data, table 1 and figures."""
    from gpu_perc.cli.progress import Watcher
    from gpu_perc.report import reproduction

    out = out or Path("paper-quick" if quick else "paper")
    with Watcher() as watcher:
        table = reproduction.reproduce(out, quick=quick, seed=seed, observer=watcher, **options)
    if table.empty:
        _stopped(out, watcher.exit_status)
    print(reproduction.sheet(table).text())
    print(f"\nThe data, the table and the figures are in {out}.")
