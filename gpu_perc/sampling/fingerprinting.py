"""Takes the fingerprint of a user's function, by drawing the samples of a fixed seed.

Only what conducts counts. So the order and the direction of a graph's bonds do not matter, nor do
bonds of the value 0, nor the type of an array.
"""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from gpu_perc.arrays import Floats, Indices
from gpu_perc.backends.base import Stop
from gpu_perc.errors import DrawError
from gpu_perc.model import fingerprint
from gpu_perc.model.function import OwnFunction
from gpu_perc.model.stream import Stream
from gpu_perc.networks.grid import Grid
from gpu_perc.sampling.own_draws import Draw, draw, draws, has_terminals
from gpu_perc.solving.network import Network

_ENOUGH_VALUES = 2**22  # after so many that conduct, no further sample is drawn
_AT_ONCE = 2**16  # values, so that the arrays stay in the cache
_MARK = 2**63  # in the key of what is neither a bond nor a pixel


class _Summary(NamedTuple):
    """What a fingerprint takes of one sample. Those of several samples add up."""

    bonds: int
    values: float
    entries: int
    numbers: Floats


def with_fingerprint(stream: Stream, samples: int) -> Stream:
    """For a run of this length. A built-in model cannot change, and needs none."""
    if not isinstance(stream.model, OwnFunction):
        return stream
    fixed, parts, seen = replace(stream, seed=0, rng="philox"), [], 0
    for indices in fingerprint.ranges_for(samples):
        summaries = _summaries(fixed, indices, _ENOUGH_VALUES - seen)
        count = sum(each.entries for each in summaries)
        bonds = sum(each.bonds for each in summaries) % 2**64
        values = sum(each.values for each in summaries) / math.sqrt(count or 1)
        numbers = sum((x.numbers for x in summaries), _unsteady(fixed))
        parts.append(fingerprint.Part(bonds, values, numbers.tolist()))
        if (seen := seen + count) >= _ENOUGH_VALUES:
            break
    return replace(stream, fingerprint=fingerprint.joined(parts))


def _unsteady(stream: Stream) -> Floats:
    """NaN for each further number that differs between two draws of one sample, and else 0."""
    if not (names := cast(OwnFunction, stream.model).number_names):
        return np.zeros(0)
    try:
        first, second = draw(stream, 0).numbers, draw(stream, 0).numbers
    except DrawError:
        return np.zeros(len(names))
    return np.array([0 if first.get(name) == second.get(name) else np.nan for name in names])


def _summaries(stream: Stream, indices: range, wanted: int) -> list[_Summary]:
    """Of these samples, until there are two and they have the wanted number of values.

    A sample on which the function fails is passed over, since the run may never meet such a one.
    """
    names, summaries = cast(OwnFunction, stream.model).number_names, list[_Summary]()
    index = indices.start
    while index < indices.stop:
        try:
            for sample in draws(stream, index, indices.stop - index, Stop()):
                summaries.append(_summary(sample, index, names))
                index, wanted = index + 1, wanted - summaries[-1].entries
                if wanted <= 0 and len(summaries) > 1:
                    return summaries
        except DrawError:
            index += 1
    return summaries


def _summary(sample: Draw, index: int, names: tuple[str, ...]) -> _Summary:
    keys, values = _entries(sample)
    salt, bonds, total = np.uint64(index * 0x9E3779B97F4A7C15 % 2**64), 0, 0.0
    for first in range(0, len(keys), _AT_ONCE):
        hashes = _mixed(keys[first : first + _AT_ONCE] + salt)
        logs = np.log(np.minimum(values[first : first + _AT_ONCE], 1e300, dtype=float))
        bonds += int(hashes.sum())
        total += float(hashes.view(np.int64).astype(float) @ logs) / 2**63
    by_bins = (enumerate(sample.numbers.get(name, ()), 1) for name in names)
    numbers = np.array([sum(k * x for k, x in each) for each in by_bins], float)
    return _Summary(bonds, total, len(keys), numbers * (1 + index % 16 / 16))


def _entries(sample: Draw) -> tuple[Indices, Floats]:
    """A key and a value for all that conducts, and for the shape or the terminals."""
    values = sample.values.ravel()
    conducting = np.flatnonzero(values > 0)
    if isinstance(grid := sample.network, Grid):
        keys = conducting
        marks = np.array([axis << 32 | extent for axis, extent in enumerate(grid.extents)])
        of_marks = np.array(grid.faces) * grid.unit
    elif isinstance(graph := sample.given, Network) and has_terminals(graph):
        first, second = graph.bonds[conducting].astype(np.int64).T
        keys = np.minimum(first, second) << 32 | np.maximum(first, second)
        terminals = enumerate(graph.terminals)
        marks = np.concatenate([k << 32 | np.unique(x).astype(np.int64) for k, x in terminals])
        of_marks = np.ones(len(marks))
    else:
        return np.zeros(0, np.uint64), np.zeros(0)
    every = keys.astype(np.uint64), marks.astype(np.uint64) | np.uint64(_MARK)
    return np.concatenate(every), np.concatenate([values[conducting], of_marks])


def _mixed(keys: Indices) -> Indices:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    keys = (keys ^ keys >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ keys >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return keys ^ keys >> np.uint64(31)
