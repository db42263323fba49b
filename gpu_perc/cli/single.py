"""The commands that look at single samples."""

from pathlib import Path
from typing import Annotated, Any

import typer

import gpu_perc
from gpu_perc.cli import options as o
from gpu_perc.cli.exits import say
from gpu_perc.errors import InputError
from gpu_perc.model.choosing import models_from_options
from gpu_perc.model.options import ShowOptions, SweepOptions
from gpu_perc.model.outcomes import event_named
from gpu_perc.model.sources import files_of_a_model, function_named
from gpu_perc.options import OPTIONS

_SIZES = "16,32,64"


@o.taking("lattice", ..., "overwrite", ShowOptions)
def show(
    size: Annotated[
        str | None, o.option("L", "Up to 2048.  [default: 64, and 4 for rods]", "--size", "--sizes")
    ] = None,
    seed: o.FixedSeed = "1",
    index: Annotated[str | None, o.option("N", "[default: the first connected sample]")] = None,
    pair: o.Pair = None,
    out: Annotated[Path, o.option("FILE", ".png, .pdf or .svg.")] = Path("sample.png"),
    source: Annotated[
        Path | None,
        o.option("FILE", "A file of `samples`, whose row gives the model and seed.", "--from"),
    ] = None,
    **options: Any,
) -> None:
    """Draw one sample, with its cluster, backbone and current."""
    figure = gpu_perc.show(
        size=size, seed=seed, index=index, pair=pair, out=out, source=source, **options
    )
    print(f"{figure.get_label()}\nSaved as {out}.")


@o.taking("lattice", "samples", ..., "overwrite", SweepOptions)
def samples(
    sizes: Annotated[
        str | None, o.option("L,L,...", f"{OPTIONS['sizes'].help}  [default: {_SIZES}]")
    ] = None,
    out: Annotated[
        Path, o.option("FILE", "One row a sample. It is resumed or extended if it exists.")
    ] = Path("samples.csv"),
    all: Annotated[
        bool, typer.Option("--all", help="Keep the samples that are not connected too.")
    ] = False,
    scheduler: o.Scheduler = None,
    plot: Annotated[
        Path | None, o.option("FILE", "Also draw the distribution of g / Gamma, and of the onset.")
    ] = None,
    pair: o.Pair = None,
    **options: Any,
) -> None:
    """Save each connected sample's index, conductances and measures."""
    from gpu_perc.cli.progress import Watcher
    from gpu_perc.report.canvas import check_path
    from gpu_perc.report.distribution import NothingToDraw
    from gpu_perc.sweeping.request import parse_condition

    if sizes is None and ":" not in str(options["samples"]):  # which would name them
        sizes = _SIZES
    if options["draw"]:  # so that its file is run only once
        options["draw"] = function_named(options["draw"])
    overwrite, inputs = options["overwrite"], files_of_a_model(options["lattice"], options["draw"])
    if plot and check_path(plot, overwrite, *inputs).resolve() == out.expanduser().resolve():
        raise InputError(f"the samples in {out} would be lost. Give --plot another name.")
    model = models_from_options(**options)[0]
    outcomes = model.outcomes
    if pair and not outcomes.pairs:
        raise InputError("--pair needs terminals, and a torus has none. Leave it out.")
    pair = pair and event_named(pair, "--pair", outcomes.pairs)
    corners = parse_condition(options["condition"], model)
    if (
        plot
        and outcomes.pairs
        and not {*outcomes.estimated(corners)} & {*([pair] if pair else outcomes.pairs)}
    ):
        raise InputError(
            f"--condition {corners} gives no conductances of {pair or 'a pair'}, so --plot would "
            f"have nothing to draw. Use --condition {pair or outcomes.pairs[0]}, or leave out "
            "--plot."
        )
    words = o.without_a_budget("samples", options | {"all": all}, out=out, scheduler=scheduler)
    with Watcher(words) as watcher:
        options.update(out=out, all=all, client=scheduler, observer=watcher)
        for _ in gpu_perc.connected_samples(sizes=sizes, **options):
            pass  # each table is in the file by now
    which = "samples" if all else "connected samples"
    if not watcher.is_finished:
        say(f"Stopped. The first {which} are in {out}; run the same command to resume.")
        raise typer.Exit(watcher.exit_status)
    print(f"The {which} are in {out}.")
    if plot:
        try:
            gpu_perc.plot_distribution(out, pair=pair, out=plot, overwrite=overwrite)
        except NothingToDraw as error:
            say(f"Note: {plot} was not drawn, since {error}")
        else:
            print(f"Their distribution is in {plot}.")
