"""What a user does to the terminals, and the matrices that are found for them."""

import math
import numbers
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from gpu_perc.arrays import Array, Bools, Floats, module_of, on_its_device, on_the_host
from gpu_perc.backends.batches import Results
from gpu_perc.errors import InputError, ResultsNotice
from gpu_perc.networks.boundaries import BoundaryConditions

# A number for each terminal, in their order or by their names. None leaves one out.
ByTerminal: TypeAlias = Sequence[float | None] | Mapping[Any, float | None] | Array | None
_BALANCED = 1e-9  # the share of the currents by which they may fail to add up to 0


def matrix_of(pairs: Array, diagonal: float) -> Floats:
    """From an entry for each pair of terminals, along the last axis."""
    module, count = module_of(pairs), (1 + math.isqrt(1 + 8 * pairs.shape[-1])) // 2
    places = np.zeros((count, count), np.int32)
    places[np.triu_indices(count, 1)] = np.arange(1, 1 + pairs.shape[-1])
    with on_its_device(pairs):
        entries = module.full((*pairs.shape[:-1], 1 + pairs.shape[-1]), diagonal, float)
        entries[..., 1:] = pairs
        return cast(Floats, entries.take(module.asarray(places + places.T), axis=-1))


class BoundaryCondition(NamedTuple):
    held: Bools
    values: Floats  # the potential of each terminal that is held, and the current into each other

    @classmethod
    def plain(cls, terminals: int) -> "BoundaryCondition":
        """The source is at 1 and the sink at 0, and any others float."""
        order = np.arange(terminals)
        return cls(order < 2, (order == 0).astype(float))

    @classmethod
    def of(
        cls, potentials: ByTerminal, currents: ByTerminal, names: Sequence[Hashable]
    ) -> "BoundaryCondition":
        if potentials is None and currents is None:
            return cls.plain(len(names))
        volts, amps = (
            _entries(potentials, "potentials", names),
            _entries(currents, "currents", names),
        )
        held, amps = ~np.isnan(volts), np.nan_to_num(amps)
        if len(both := np.flatnonzero(held & (amps != 0))):
            raise InputError(
                f"the terminal {names[both[0]]} has both a potential and a current. Give one as "
                "None."
            )
        if not held.any():
            if not amps.any():
                raise InputError("no terminal has a potential or a current. Give at least one.")
            if abs(amps.sum()) > _BALANCED * np.abs(amps).sum():
                raise InputError(
                    "no terminal has a potential, so currents must flow in and out that add up to "
                    f"0. They add up to {amps.sum():g}. Correct them, or give a potential."
                )
            held[amps.argmin()], volts[amps.argmin()] = True, 0
        return cls(held, np.where(held, volts, amps))

    def for_stack(self, values: Array) -> BoundaryConditions | None:
        if self.held.all() and self.values.tolist() == [1, 0]:
            return None
        boundaries = BoundaryConditions.of(self.held, np.tile(self.values, (len(values), 1, 1)))
        with on_its_device(values):
            return boundaries.with_values(module_of(values).asarray(boundaries.values))

    def void_impossible(self, results: Results, pairs: Floats, perfect: bool) -> None:
        """A sample in which no steady state meets it gets NaN for all its fields."""
        fed = np.where(self.held, 0, self.values)
        if not results.has_fields or not (perfect or fed.any()):
            return
        g = matrix_of(on_the_host(pairs), np.inf)
        differ = self.held[:, None] & self.held & (self.values[:, None] != self.values)
        shorted = (np.isinf(g) & differ).any(axis=(1, 2))
        unbalanced = np.abs((g > 0) @ fed) > _BALANCED * ((g > 0) @ np.abs(fed))
        stuck = (unbalanced & ~((g > 0) @ self.held)).any(axis=1)
        for n in np.flatnonzero(shorted | stuck).tolist():
            results.potential[n] = results.current[n] = np.nan
        if stuck.any():
            which = f"in {stuck.sum():,} of the samples " if len(g) > 1 else ""
            note = f"{which}a current that is fed in has no path out, so the fields are NaN."
            warnings.warn(note, ResultsNotice, stacklevel=6)


def _entries(given: ByTerminal, name: str, terminals: Sequence[Hashable]) -> Floats:
    """NaN stands for None."""
    if given is None:
        return np.full(len(terminals), np.nan)
    if isinstance(given, Mapping):
        if odd := [key for key in given if key not in terminals]:
            raise InputError(f"{name} has {odd[0]!r}, which is no terminal's name. Correct it.")
        given = [given.get(each) for each in terminals]
    entries = list(on_the_host(given)) if np.iterable(given) else [given]
    if len(entries) != len(terminals):
        raise InputError(
            f"{name} has {len(entries):,} entries. Give one for each of the {len(terminals):,} "
            "terminals, with None where there is none."
        )
    for each in entries:
        if each is not None and (not isinstance(each, numbers.Real) or math.isinf(each)):
            raise InputError(f"{name} has {each!r}. Give finite real numbers, or None.")
    return np.array(entries, float)
