"""A file format is a value: its columns, their types, and the way between a row and its model."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.function import SIGMA_IF_CONNECTED
from gpu_perc.model.measures import GAMMA, SIGMA, TRACE, Measure, P, covariances, in_their_order
from gpu_perc.model.outcomes import FURTHER_EVENTS, Outcomes
from gpu_perc.model.stream import CONDITION_FREE, GENERATORS
from gpu_perc.model.tally import attempts_of, count_of

NOTHING = "none"  # in a column of words
FINGERPRINT = "fingerprint"  # the column of a user's function
RANGE = ["group_size", "group", "samples"]


@dataclass(frozen=True)
class Format:
    number: int
    outcomes: tuple[Outcomes, ...]  # whose terminals and events name the columns
    # The columns that describe the model. A column of words lists those that it may hold.
    model_columns: dict[str, tuple[str, ...] | type] = field(compare=False)
    describe: Callable[[Any], dict[str, Any]] = field(compare=False)
    # The model that a row was written for, even if a spreadsheet has rounded its numbers.
    model_of: Callable[[Mapping[Any, Any]], Model] = field(compare=False)
    can_describe: Callable[[Any], bool] = field(compare=False)
    sizes: tuple[str, ...] = ("L",)
    # What its own columns hold in the rows of another format. The others are empty there.
    defaults: Mapping[str, str | int] = field(default_factory=dict, compare=False)
    measures: tuple[Measure, ...] = ()  # beside P and Gamma; their columns follow the others
    components: tuple[str, ...] = ()  # of sigma
    verbatim: tuple[str, ...] = ()  # the columns of text in which the letter case counts
    # What its rows hold in the columns of words of other formats, where the defaults would mislead.
    elsewhere: dict[str, str] = field(default_factory=dict, compare=False)
    shown: tuple[str, ...] = ()  # the parameters that are repeated in columns of their own
    numbers: tuple[Measure, ...] = ()  # the further numbers of users' functions
    further_events: tuple[str, ...] = ()
    fingerprinted: bool = False  # whether it has the columns that every user's function gets

    def with_fingerprints(self, wanted: bool = True) -> "Format":
        return replace(self, fingerprinted=True) if wanted else self

    @cached_property
    def of_functions(self) -> list[str]:
        sigma = SIGMA_IF_CONNECTED.column("AB"), SIGMA_IF_CONNECTED.spread_column("AB")
        return [*sigma, FINGERPRINT] if self.fingerprinted else []

    def with_events(self, events: Iterable[str]) -> "Format":
        held = {*self.further_events, *events}
        return replace(self, further_events=tuple(x for x in FURTHER_EVENTS if x in held))

    def with_own(self, shown: Iterable[str], numbers: Iterable[Measure]) -> "Format":
        shown, numbers = {*self.shown, *shown} - {*self.model}, {*self.numbers, *numbers}
        if both := shown & {each.name for each in numbers}:
            raise InputError(f"{min(both)} names a parameter and a further number. Rename one.")
        by_name = sorted(numbers, key=lambda each: each.name)
        return replace(self, shown=tuple(sorted(shown)), numbers=tuple(by_name))

    def without_own(self) -> "Format":
        return replace(self, shown=(), numbers=())

    @cached_property
    def of_numbers(self) -> list[str]:
        return [x for each in self.numbers for x in (each.column(TRACE), each.spread_column(TRACE))]

    def with_components(self, components: Iterable[str]) -> "Format":
        """Each list of components begins like any longer one."""
        return replace(self, components=max(self.components, tuple(components), key=len))

    @cached_property
    def events(self) -> list[str]:
        every = (event for each in self.outcomes for event in each.events)
        return [*dict.fromkeys(x for x in every if x not in FURTHER_EVENTS), *self.further_events]

    @cached_property
    def pairs(self) -> list[str]:
        return [*dict.fromkeys(pair for each in self.outcomes for pair in each.pairs)]

    @cached_property
    def conditions(self) -> list[str]:
        return [condition for each in self.outcomes for condition in each.conditions]

    @cached_property
    def of_sigma(self) -> list[str]:
        return [
            name(each) for name in (SIGMA.column, SIGMA.spread_column) for each in self.components
        ]

    def with_measures(self, *measures: Measure) -> "Format":
        every = in_their_order([*self.measures, *measures])
        return replace(self, measures=every) if measures else self

    @cached_property
    def model(self) -> list[str]:
        return list(self.model_columns)

    @cached_property
    def stream(self) -> list[str]:
        return [*self.model, "condition", "rng", "seed", "L"]

    @cached_property
    def counts(self) -> list[str]:
        return [count_of(event) for event in self.events]

    @cached_property
    def attempts(self) -> list[str]:
        return [attempts_of(x) for each in self.outcomes if each.conditions for x in each.terminals]

    @cached_property
    def probabilities(self) -> list[str]:
        return [P.column(event) for event in self.events]

    def means(self, measure: Measure) -> list[str]:
        return [measure.column(pair) for pair in self.pairs]

    def of_measure(self, measure: Measure) -> list[str]:
        return [*self.means(measure), *map(measure.spread_column, self.pairs)]

    @cached_property
    def covariances(self) -> list[str]:
        return [each.column(pair) for each in covariances(self.measures) for pair in self.pairs]

    @cached_property
    def columns(self) -> list[str]:
        """A word comes last, so that a row cut at any byte is seen to be torn."""
        measured = [
            name for measure in (GAMMA, *self.measures) for name in self.of_measure(measure)
        ]
        return [
            *("format", *self.model, *self.shown, "condition", *self.sizes, "seed", *RANGE),
            *(*self.counts, *self.attempts, *self.probabilities, *measured),
            *(*self.covariances, *self.of_sigma, *self.of_numbers, *self.of_functions, "rng"),
        ]

    @cached_property
    def header(self) -> bytes:
        return ",".join(self.columns).encode() + b"\n"

    @cached_property
    def words(self) -> dict[str, tuple[str, ...]]:
        """What each column of text may hold. No words at all mean that it may hold any."""
        kinds = {
            **self.model_columns,
            "condition": (CONDITION_FREE, *self.conditions),
            "rng": GENERATORS,
            **({FINGERPRINT: ()} if self.fingerprinted else {}),
        }
        return {name: kind for name, kind in kinds.items() if isinstance(kind, tuple)}

    @cached_property
    def never_empty(self) -> list[str]:
        return ["format", "L", "seed", *RANGE]

    @cached_property
    def whole(self) -> set[str]:
        return {*self.never_empty, *self.sizes, *self.counts, *self.attempts}
