"""The options that several commands share. They stay text: the functions behind them parse it."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Result files.", readable=False)
]
Lattice = Annotated[str | None, option("NAME", "triangular or square.  [default: triangular]")]
Sizes = Annotated[str | None, option("L,L,...", "From 1 to 16384.  [default: 2,4,8,...,256]")]
Samples = Annotated[str | None, option("N", "For each size.  [default: 2e7; 2e4 with --condition]")]
Seed = Annotated[str | None, option("N", "Names the samples.  [default: the file's, or a new one]")]
FixedSeed = Annotated[str, option("N", "Names the samples.")]
P = Annotated[
    str | None,
    option("P", "Bond probability, a list, or start:stop:step.  [default: the threshold]", "--p"),
]
FreeCornerBonds = Annotated[
    bool,
    typer.Option(
        "--free-corner-bonds", help="Square lattice: the bonds at A and B are random too."
    ),
]
Angles = Annotated[
    str | None, option("A,B,C", "The critical network with these corners, in degrees.")
]
Probabilities = Annotated[str | None, option("P1,P2,P3", "For the bonds opposite A, B and C.")]
Disorder = Annotated[
    str | None, option("KIND", "Bond values: uniform:LOW:HIGH, lognormal:SIGMA or powerlaw:ALPHA.")
]
Condition = Annotated[
    str | None, option("CORNERS", "AB, BC, CA or ABC: redraw these corners until they survive.")
]
Rng = Annotated[str, option("NAME", "philox or threefry.")]
Reduction = Annotated[str, option("NAME", "auto, dense or sparse.")]
Backend = Annotated[str, option("NAME", "auto, cuda, cpu or numpy.")]
Threads = Annotated[str | None, option("N", "[default: all cores]")]
Device = Annotated[str | None, option("N,N,...", "The CUDA cards, or all.  [default: 0]")]
ReduceOn = Annotated[str, option("WHERE", "With a card, who reduces: card, host or both.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what --out holds.")]
Method = Annotated[str, option("NAME", "The extrapolation: default, two-fits or paper.")]
MinSize = Annotated[str | None, option("L", "Fit no size below this.")]
MaxSize = Annotated[str | None, option("L", "Fit no size above this.")]
Corrections = Annotated[
    str | None,
    option("POWER,...", "Fit only these powers of 1/L, such as 1,2; `free` is a fitted one."),
]
Model = Annotated[
    str | None, option("NAME", "Only this model of the files, named as in the tables.")
]
Pair = Annotated[str | None, option("PAIR", "AB, BC or CA.")]
