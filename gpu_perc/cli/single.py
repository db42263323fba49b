"""The commands that look at single samples."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import gpu_perc
from gpu_perc.cli import options as o
from gpu_perc.cli.exits import say
from gpu_perc.errors import InputError
from gpu_perc.model import PAIRS
from gpu_perc.parsing import choice

if TYPE_CHECKING:
    import pandas as pd


def show(
    lattice: o.Lattice = None,
    size: Annotated[str, o.option("L", "Up to 2048.", "--size", "--sizes")] = "64",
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
    import pandas as pd

    from gpu_perc.report.canvas import check_path
    from gpu_perc.results.writing import write_file

    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Choose another --out, or replace it with --overwrite.")
    if plot:
        check_path(plot)
    pair = pair and choice(pair, "--pair", PAIRS)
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
    write_file(out, _as_csv(tables))
    print(f"The connected samples are in {out}.")
    if plot:
        with pd.read_csv(out, chunksize=2**18) as chunks:
            gpu_perc.plot_distribution(chunks, pair=pair, out=plot)
        print(f"Their distribution is in {plot}.")


def _as_csv(tables: "Iterator[pd.DataFrame]") -> Iterator[bytes]:
    for k, table in enumerate(tables):
        if not k:
            say(table.attrs["backend"])
        yield table.to_csv(index=False, header=not k).encode()
