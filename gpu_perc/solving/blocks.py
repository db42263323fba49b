"""Whether an image or a volume is representative: how its parts scatter, against their side."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from gpu_perc.arrays import as_array, on_the_host
from gpu_perc.errors import InputError
from gpu_perc.machine.dask import connected
from gpu_perc.options import Numbers, SolveOptions, public
from gpu_perc.options.parsing import real_numbers, whole_number
from gpu_perc.solving.images import Image, parse_axis
from gpu_perc.solving.sharing import side_by_side_on
from gpu_perc.solving.solve import solve

QUANTITIES = "conducting", "connected", "conductivity", "tortuosity"
_PIXELS_AT_ONCE = 2**22


@public
def solve_blocks(
    image: Any,
    sides: Numbers,
    *,
    axis: int = 0,
    pixel_size: Numbers = None,
    periodic: bool = False,
    volume: bool = False,
    **options: Unpack[SolveOptions],
) -> pd.DataFrame:
    """Cut one image or volume into equal blocks, solve each, and give their mean and their scatter.

    A sample is representative from the side on at which the mean has settled and the scatter is
    small. The blocks do not overlap. They begin at the first pixel, and leave out what is left over
    at the far edges.

    Parameters
    ----------
    image : Image, or array
        One image or one volume of conductivities, as `solve` takes it.
    sides : int, list of ints, or str
        The pixels along each edge of a block, such as [32, 64, 128].
    axis : int, default 0
        The axis along which the current flows, as in `conductance`.
    pixel_size : two or three floats, optional
        The width, the height and the depth of a pixel, as in `conductance`.
    periodic : bool, default False
        Whether each block is one period of an endless pattern. If not, it lies between two plates.
    volume : bool, default False
        Whether an array of three axes is one sample. An `Image` knows that itself.

    Returns
    -------
    pandas.DataFrame
        A row for each `side`, with the `axis`, the number of `blocks`, the share of the sample that
        they have `covered`, and how many are `insulating`. Then come the means of `conducting`,
        `connected`, `conductivity` and `tortuosity`, as in a `Solution`. Each has the standard
        deviation of one block, as in `sd_tortuosity`. The tortuosity is that of the blocks that
        conduct.

    Raises
    ------
    InputError
        If there are several samples, a side is longer than the sample, or `solve` refuses a block.

    Examples
    --------
    >>> table = gpu_perc.solve_blocks(np.ones((8, 8, 8)), [2, 4], volume=True)
    >>> table["blocks"].tolist(), table["tortuosity"].round(9).tolist()
    ([64, 8], [1.0, 1.0])
    """
    if isinstance(image, Image):
        pixel_size = image.sides if pixel_size is None else pixel_size
        image, volume = image.conductivities, image.volume
    pixels, progress = on_the_host(as_array(image, "image")), options["progress"]
    if pixels.ndim != 2 + volume:
        raise InputError(
            f"blocks are cut from one sample, and this has the shape {pixels.shape}. Take one, or "
            "give volume=True if it is a volume."
        )
    shortest, axis, rows = min(pixels.shape), parse_axis(axis, pixels.ndim), []
    name = f"the side of a block in a sample of {' by '.join(map(str, pixels.shape))}"
    each = sorted({whole_number(x, name, 1, shortest) for x in real_numbers(sides, "sides")})
    solving: dict[str, Any] = {**options, "pixel_size": pixel_size, "periodic": periodic}

    def of_a_stack(stack: Any, done: int, share_of: tuple[float, float]) -> pd.DataFrame:
        own: dict[str, Any] = solving | {
            "progress": progress and _within(progress, done, len(each), share_of)
        }
        solution = solve(stack, axis=axis, volume=volume, **own)
        return pd.DataFrame({name: getattr(solution, name) for name in QUANTITIES})

    with connected(options["client"]) as client:
        solving["client"] = client
        for done, side in enumerate(each):
            calls = (partial(of_a_stack, x, done, share) for x, share in _stacks(pixels, side))
            blocks = pd.concat(side_by_side_on(client, calls))
            rows.append({"axis": axis, "side": side} | _summary(blocks, side, pixels.shape))
    return pd.DataFrame(rows)


def _within(
    show: Callable[[float], object], done: int, count: int, share_of: tuple[float, float]
) -> Callable[[float], object]:
    return lambda share: show((done + share_of[0] + share * share_of[1]) / count)


def _stacks(pixels: Any, side: int) -> Iterator[tuple[Any, tuple[float, float]]]:
    """A few million pixels at a time, with the share of the blocks before each, and its own."""
    counts = [extent // side for extent in pixels.shape]
    corners, total, before = np.ndindex(*counts), math.prod(counts), 0
    while some := list(itertools.islice(corners, max(1, _PIXELS_AT_ONCE // side**pixels.ndim))):
        blocks = [pixels[*(slice(k * side, (k + 1) * side) for k in at)] for at in some]
        yield (
            np.array(blocks) if blocks[1:] else blocks[0][None],
            (before / total, len(some) / total),
        )
        before += len(some)


def _summary(blocks: pd.DataFrame, side: int, shape: tuple[int, ...]) -> dict[str, Any]:
    row: dict[str, Any] = {
        "blocks": len(blocks),
        "covered": len(blocks) * side ** len(shape) / math.prod(shape),
        "insulating": int((blocks["conductivity"] == 0).sum()),
    }
    for name, values in blocks.items():
        finite = values.replace(np.inf, np.nan)
        is_shorted = name == "conductivity" and np.isinf(values).any()
        row |= {str(name): np.inf if is_shorted else finite.mean()}
        row |= {f"sd_{name}": np.nan if is_shorted else finite.std()}
    return row | ({"tortuosity": np.inf} if row["insulating"] == len(blocks) else {})
