"""Calls a user's own function for one sample, and checks what it returns."""

import functools
import math
import threading
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from gpu_perc.arrays import Floats, as_array, check_real, on_the_host
from gpu_perc.backends.base import Stop
from gpu_perc.errors import DrawError, InputError
from gpu_perc.model.function import MOST_BINS, NAME, OwnFunction, name_with_bins
from gpu_perc.model.stream import Stream
from gpu_perc.networks.base import BaseNetwork
from gpu_perc.networks.grid import Grid
from gpu_perc.networks.stack import Stack
from gpu_perc.sampling.seeding import generators
from gpu_perc.solving.images import Image, grid_of, pixel_name
from gpu_perc.solving.network import IS_DRAWN, Network, Objects, analysed, values_of

LARGEST = 1e150  # of a conductance or a further number, whose squares are summed
_RETURNS = (
    "It must return a gpu_perc.Network and its values g, a Network alone, an image or a volume. "
    "A dict of further numbers may come last."
)
_APART = Network([(0, 1)], 0, 1)  # with the value 0, it stands for a sample with an empty terminal
# A function may keep arrays from one call to the next, so only one runs at a time.
_calling = threading.Lock()


class Draw(NamedTuple):
    network: BaseNetwork
    values: Any  # of its bonds or its pixels
    numbers: dict[str, list[float]]  # by `name_with_bins`, in the order of those names
    given: Network | Image | Any  # as the function returned it
    g: Floats | None = None  # of a graph's own bonds, even if it has an empty terminal

    @property
    def number_names(self) -> tuple[str, ...]:
        return tuple(self.numbers)

    @property
    def objects(self) -> Objects | None:
        return self.given.objects if isinstance(self.given, Network) else None

    def shape_factor(self, stream: Stream) -> float:
        """The conductivity over the conductance: the length along the current over the area.

        A graph is taken to fill a box of side L, unless its objects have a box. In a space of fewer
        dimensions than a sample has axes, its shortest sides across the current are a film's
        thickness, and do not count.
        """
        across = [float(stream.size)] * (stream.model.dimension - 1)
        if self.objects:
            along, *sides = self.objects.sides.tolist()
        elif isinstance(grid := self.network, Grid):
            along, *sides = (n * side for n, side in zip(grid.extents, grid.sides, strict=True))
        else:
            return stream.size / math.prod(across)
        return float(along) / math.prod([*sorted(sides, reverse=True), *across][: len(across)])

    def stack(self, reduction: str) -> Stack:
        """A stack of this sample alone."""
        name = pixel_name if self.network.of_pixels else lambda _, index: f"g{index}"
        return Stack(self.network, self.values[None], reduction, entry_name=name)


def which(stream: Stream, index: int) -> str:
    return f"sample {index} of {stream.model} at L = {stream.size}, with seed {stream.seed}"


def refusal(stream: Stream, index: int, cause: object) -> DrawError:
    return DrawError(f"{which(stream, index)}: {cause}", index=index)


def draws(stream: Stream, first: int, count: int, stop: Stop) -> Iterator[Draw]:
    model = cast(OwnFunction, stream.model)
    assert model.function
    function = functools.partial(model.function, **model.settings)
    for index, rng in enumerate(generators(stream, first, count), first):
        with _calling:
            stop.check()
            before = IS_DRAWN.set(True)
            try:
                returned = function(rng, stream.size)
            except (Exception, SystemExit) as error:
                raise DrawError.of(error, f"{which(stream, index)} failed", index) from error
            finally:
                IS_DRAWN.reset(before)
            try:
                sample = _understood(returned, stop)
            except InputError as error:
                raise refusal(stream, index, error) from None
        yield sample


def draw(stream: Stream, index: int) -> Draw:
    return next(draws(stream, index, 1, Stop()))


def _understood(returned: object, stop: Stop) -> Draw:
    if type(returned) is np.ndarray:  # the usual image, which may take only microseconds to draw
        return Draw(*_of_an_image(returned), {}, returned)
    parts: list[Any] = list(returned) if isinstance(returned, tuple) else [returned]
    numbers = _numbers(parts.pop()) if parts[1:] and isinstance(parts[-1], Mapping) else {}
    if parts and isinstance(parts[0], Network) and len(parts) <= 2:
        g = _values_of_a_graph(*parts)
        graph, values = (parts[0], g) if has_terminals(parts[0]) else (_APART, np.zeros(1))
        return Draw(analysed(graph, stop), values, numbers, parts[0], g)
    if len(parts) == 1 and (hasattr(parts[0], "ndim") or isinstance(parts[0], Image | list)):
        return Draw(*_of_an_image(parts[0]), numbers, parts[0])
    kinds = ", ".join(type(each).__name__ for each in parts) or "nothing"
    raise InputError(f"the function returned {kinds}. {_RETURNS}")


def _numbers(given: Mapping[Any, Any]) -> dict[str, list[float]]:
    numbers = {}
    for name, value in given.items():
        if not isinstance(name, str) or not NAME.fullmatch(name):
            raise InputError(
                f"a further number cannot be named {name!r}. Begin with a letter, and use only the "
                "letters A to Z, digits and underscores."
            )
        array = np.asarray(on_the_host(value))
        entries = array.astype(float).ravel().tolist() if array.dtype.kind in "biuf" else []
        fits = array.ndim <= 1 and 0 < len(entries) <= MOST_BINS
        if not fits or not all(abs(x) < LARGEST for x in entries):
            raise InputError(
                f"its {name} is {value!r:.60}. Each further number must be one finite number below "
                f"{LARGEST:g}, or a histogram of up to {MOST_BINS:,} of them, in every sample."
            )
        numbers[name_with_bins(name, array.ndim * len(entries))] = entries
    return dict(sorted(numbers.items()))


def has_terminals(network: Network) -> bool:
    """By chance, its source or its sink may have no site."""
    return bool(len(network.source) and len(network.sink))


def _values_of_a_graph(network: Network, g: ArrayLike | None = None) -> Floats:
    g = np.array(on_the_host(as_array(values_of(network) if g is None else g, "g")), float)
    if g.shape != (len(network.bonds),):
        raise InputError(
            f"g must have the shape ({len(network.bonds)},), with a value for each bond; not "
            f"{g.shape}."
        )
    return g


def _of_an_image(given: Any) -> tuple[BaseNetwork, Any]:
    pixels, sides = given, None
    if isinstance(given, Image):
        pixels, sides = given.conductivities, given.sides
    if type(pixels) is not np.ndarray:
        pixels = on_the_host(as_array(pixels, "image"))
    return _grid(pixels.shape, pixels.dtype, sides), pixels.copy()


@functools.lru_cache(maxsize=256)
def _grid(shape: tuple[int, ...], dtype: Any, sides: tuple[float, ...] | None) -> BaseNetwork:
    check_real(dtype, "image")
    if len(shape) not in ((len(sides),) if sides else (2, 3)):
        raise InputError(f"the function returned an array of the shape {shape}. {_RETURNS}")
    return grid_of(shape, 0, sides, periodic=False)


def settled(stream: Stream) -> OwnFunction:
    """The model with what its first sample shows. That is drawn twice, and must be the same."""
    model, first, second = cast(OwnFunction, stream.model), draw(stream, 0), draw(stream, 0)
    bonds = (getattr(each.given, "bonds", 0) for each in (first, second))
    if not (
        first.number_names == second.number_names
        and np.array_equal(first.values, second.values, equal_nan=True)
        and np.array_equal(next(bonds), next(bonds))
    ):
        raise InputError(
            f"{model} gave two different samples for the same generator, so no run of it could be "
            "repeated or resumed. Draw all random numbers from its first argument, and none from "
            "numpy.random or random themselves. Hand that on as seed= or rng= to any library."
        )
    positions = getattr(first.given, "positions", None)
    if first.objects:
        model = replace(model, space=model.space or len(first.objects.sides))
    if not model.space and positions is not None and positions.shape[1] == 3:
        raise InputError(
            f"the sites of {model} have three coordinates, and sigma depends on the dimension. "
            "Give --dimension 3, or 2 for a film."
        )
    space = model.space or (3 if first.values.ndim == 3 else 2)
    return replace(model, space=space, number_names=first.number_names)
