"""What has been observed in each of some samples, and its counts and exact sums."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gpu_perc.arrays import Array, Bools, Floats, Indices
from gpu_perc.errors import InputError
from gpu_perc.model.built_in import BuiltIn
from gpu_perc.model.measures import GAMMA, Measure
from gpu_perc.model.outcomes import SHORT
from gpu_perc.model.stream import Stream
from gpu_perc.model.tally import Tally, count_of
from gpu_perc.sampling.exact_sums import exact_moments, exact_sum


@dataclass(frozen=True)
class Observations:
    """Samples by rising index. In one that is left out, no event happens and every value is 0."""

    indices: Indices
    events: dict[str, Bools]  # whether each of the model's events happens
    # By the name of a mean's column. The measure of a pair is 0 where that is not connected.
    values: dict[str, Floats]

    @classmethod
    def of_pairs(
        cls,
        stream: Stream,
        indices: Indices,
        links: Bools,
        g: Floats,
        anatomy: Floats | None = None,
    ) -> "Observations":
        """From whether each pair is connected, its conductance, and its entries of `ANATOMY`.

        An event has happened if all pairs among its terminals are connected.
        """
        outcomes, events, values = stream.model.outcomes, dict[str, Bools](), dict[str, Floats]()
        for event in outcomes.events:
            among = [k for k, pair in enumerate(outcomes.pairs) if set(pair) <= set(event)]
            events[event] = np.isinf(g[:, 0]) if event == SHORT else np.all(links[:, among], 1)
        for pair in stream.pairs if stream.solves else ():
            k = outcomes.pairs.index(pair)
            values[GAMMA.column(pair)] = g[:, k]
            for measure in stream.measures:
                values[measure.column(pair)] = column = np.zeros(len(indices))
                if anatomy is not None and measure.traits.dissected is not None:
                    column[:] = anatomy[:, k, measure.traits.dissected]
                else:
                    column[links[:, k]] = _of_conductance(measure, g[links[:, k], k])
        return cls(indices, events, values)

    @classmethod
    def none_of(cls, stream: Stream) -> "Observations":
        means = [*stream.averaged, *((GAMMA, pair) for pair in stream.pairs if stream.solves)]
        return cls(
            np.zeros(0, np.uint64),
            {event: np.zeros(0, bool) for event in stream.model.outcomes.events},
            {measure.column(part): np.zeros(0) for measure, part in means},
        )

    @classmethod
    def joined(cls, parts: Sequence["Observations"]) -> "Observations":
        return cls(
            np.concatenate([each.indices for each in parts]),
            {name: np.concatenate([x.events[name] for x in parts]) for name in parts[0].events},
            {name: np.concatenate([x.values[name] for x in parts]) for name in parts[0].values},
        )

    def __len__(self) -> int:
        return len(self.indices)

    def _changed(self, indices: Indices, change: Callable[[Array], Array]) -> "Observations":
        events = {name: change(x) for name, x in self.events.items()}
        return Observations(indices, events, {name: change(x) for name, x in self.values.items()})

    def __getitem__(self, samples: slice | Bools) -> "Observations":
        return self._changed(self.indices[samples], lambda array: array[samples])

    def any_of(self, events: Sequence[str]) -> Bools:
        return np.asarray(np.any([self.events[each] for each in events], axis=0))

    def among(self, first: int, end: int) -> "Observations":
        """With all the other samples of this range."""
        places = (self.indices - np.uint64(first)).astype(np.int64)

        def spread(values: Array) -> Array:
            every = np.zeros(end - first, values.dtype)
            every[places] = values
            return every

        return self._changed(np.arange(first, end, dtype=np.uint64), spread)

    def between(self, edges: Sequence[int]) -> list["Observations"]:
        """The samples between each two neighbouring edges."""
        offsets = (self.indices - np.uint64(edges[0])).astype(np.int64)
        cuts = np.searchsorted(offsets, [edge - edges[0] for edge in edges])
        return [self[a:b] for a, b in pairwise(cuts)]

    def totals(self, stream: Stream) -> Tally:
        """The counts of the events, and the sums for all that the stream averages."""
        totals = {count_of(name): int(np.count_nonzero(x)) for name, x in self.events.items()}
        for measure, part in stream.averaged:
            x = self.values[measure.column(part)]
            # The kernels round each square. A user's values may have any offset, and must not.
            is_rounded = measure.traits.built_in and isinstance(stream.model, BuiltIn)
            is_rounded &= not measure.traits.of_clusters
            sums = (exact_sum(x), exact_sum(x**2)) if is_rounded else exact_moments(x)
            totals.update(zip(measure.sums(part), sums, strict=True))
        for each in stream.covariances:
            for pair in stream.pairs:
                first, second = (self.values[x.column(pair)] for x in (each.first, each.second))
                totals[each.column(pair)] = exact_sum(first * second)
        return Tally.of(0, totals)


def _of_conductance(measure: Measure, g: Floats) -> Floats:
    assert measure.of_conductance
    values = np.asarray(measure.of_conductance(g), float)
    fits = values.shape == g.shape and ((values > 1e-150) & (values < 1e150)).all()
    if not fits and not measure.traits.built_in:
        raise InputError(
            f"the measure {measure.name} must give one value between 1e-150 and 1e150 for each "
            "conductance. Change its function."
        )
    return values
