"""The columns of a result file. They follow from its models and its measures."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import or_

from gpu_perc.errors import InputError
from gpu_perc.model import clusters
from gpu_perc.model.base import Model
from gpu_perc.model.function import NAME, SIGMA_IF_CONNECTED, OwnFunction
from gpu_perc.model.measures import (
    GAMMA,
    MEASURES,
    SIGMA,
    TRACE,
    Measure,
    P,
    covariances,
    in_their_order,
    optional_measures,
)
from gpu_perc.model.named import Named
from gpu_perc.model.outcomes import AT_CORNERS, EVENTS
from gpu_perc.model.tally import attempts_of, count_of
from gpu_perc.model.torus import COMPONENTS
from gpu_perc.model.triangle import ANGLE_NAMES

FORMAT = 5  # the one that is written. older.py converts those before it
NOTHING = "none"  # in a column of words
MODEL = ["shape", "definition", "parameters"]  # the columns that say which model a row is of
STREAM = [*MODEL, "condition", "rng", "seed", "L"]
NOTES, FINGERPRINT = "notes", "fingerprint"
UNSOLVED = "no_conductance"  # 1 in a row that was run without it
NEVER_EMPTY = ["format", "L", "seed", "group_size", "group", "samples"]
SHOWN_WORDS = "lattice", "dilution", "disorder", "corner_bonds"
WORDS = {*MODEL, *SHOWN_WORDS, NOTES, FINGERPRINT, "condition", "rng"}
OF_FUNCTIONS = [
    SIGMA_IF_CONNECTED.column("AB"),
    SIGMA_IF_CONNECTED.spread_column("AB"),
    FINGERPRINT,
]
# A function's parameter of such a name shares the column of the lattices.
_SHARED = "aspect", "p", "p1", "p2", "p3"
_FIRST_SHOWN = (*SHOWN_WORDS, *ANGLE_NAMES, *_SHARED)
_COMPONENTS = (TRACE, *COMPONENTS)


def _bin_last(column: str) -> tuple[str, int, str]:
    """The bin 10 of a histogram comes after the bin 9."""
    name, _, number = column.rpartition("_")
    return (f"{name}_", int(number), column) if number.isdigit() else (column, -1, column)


@dataclass(frozen=True)
class Layout:
    """The union `a | b` has the columns of both."""

    shown: frozenset[str] = frozenset()  # the `columns` of its models
    events: tuple[str, ...] = ()
    components: tuple[str, ...] = ()  # of sigma
    measures: tuple[Measure, ...] = ()  # beside P and Gamma
    numbers: frozenset[str] = frozenset()  # the columns of means that belong to no pair
    has_notes: bool = False
    has_heights: bool = False
    has_functions: bool = False
    has_unsolved: bool = False

    @classmethod
    def of_models(
        cls,
        models: Iterable[Model],
        measures: Iterable[Measure] = (),
        of_clusters: Iterable[Measure] = (),
        has_unsolved: bool = False,
    ) -> "Layout":
        numbers = frozenset(clusters.columns_of(of_clusters))
        start = cls(measures=in_their_order(measures), numbers=numbers, has_unsolved=has_unsolved)
        return reduce(or_, {cls._of_model(model) for model in models}, start)

    @classmethod
    def _of_model(cls, model: Model) -> "Layout":
        numbers = Counter(name for each in model.numbers for name in each.columns)
        for name, count in numbers.items():
            if count > 1 or not may_be_own(name) or name in (*_SHARED, *MEASURES, "G", "AB"):
                raise _name_is_taken("a further number", name)
        return cls(
            frozenset(shown_of(model)),
            model.outcomes.events,
            model.components,
            numbers=frozenset(numbers),
            has_notes=bool(model.notes),
            has_heights=bool(model.height(1)),
            has_functions=isinstance(model, OwnFunction),
        )

    @classmethod
    def of(cls, columns: Iterable[object]) -> "Layout":
        """That of a table that has been checked, or of a header in our own order."""
        names = list(map(str, columns))
        held = set(names)
        shown = names[names.index("parameters") + 1 : names.index("condition")]
        numbers = (x for x in names if f"sd_{x}" in held and may_be_own(x))
        return cls(
            frozenset(shown) - {NOTES},
            tuple(event for event in EVENTS if count_of(event) in held),
            tuple(each for each in _COMPONENTS if SIGMA.column(each) in held),
            measures_among(held),
            frozenset(numbers),
            has_notes=NOTES in held,
            has_heights="H" in held,
            has_functions=FINGERPRINT in held,
            has_unsolved=UNSOLVED in held,
        )

    def __or__(self, other: "Layout") -> "Layout":
        shown, numbers = self.shown | other.shown, self.numbers | other.numbers
        if both := shown & numbers:
            raise InputError(f"{min(both)} names a parameter and a further number. Rename one.")
        return Layout(
            shown,
            tuple(event for event in EVENTS if event in (*self.events, *other.events)),
            max(self.components, other.components, key=len),  # the shorter begins the longer
            in_their_order([*self.measures, *other.measures]),
            numbers,
            self.has_notes or other.has_notes,
            self.has_heights or other.has_heights,
            self.has_functions or other.has_functions,
            self.has_unsolved or other.has_unsolved,
        )

    @cached_property
    def pairs(self) -> list[str]:
        return [event for event in self.events if event in AT_CORNERS.pairs]

    @cached_property
    def counts(self) -> list[str]:
        return [count_of(event) for event in self.events]

    @cached_property
    def attempts(self) -> list[str]:
        """Only a triangle can be conditioned."""
        has_corners = {*AT_CORNERS.events} <= {*self.events}
        return list(map(attempts_of, AT_CORNERS.terminals)) if has_corners else []

    def means(self, measure: Measure) -> list[str]:
        return [measure.column(pair) for pair in self.pairs]

    def of_measure(self, measure: Measure) -> list[str]:
        return [*self.means(measure), *map(measure.spread_column, self.pairs)]

    @cached_property
    def covariances(self) -> list[str]:
        return [each.column(pair) for each in covariances(self.measures) for pair in self.pairs]

    @cached_property
    def of_sigma(self) -> list[str]:
        return [*map(SIGMA.column, self.components), *map(SIGMA.spread_column, self.components)]

    @cached_property
    def of_numbers(self) -> list[str]:
        return [x for name in sorted(self.numbers, key=_bin_last) for x in (name, f"sd_{name}")]

    @cached_property
    def clusters(self) -> list[Measure]:
        """The measures of clusters whose columns it has, even if a function has named those."""
        return clusters_among(self.numbers)

    @cached_property
    def of_the_model(self) -> list[str]:
        """The columns that follow from a row's model alone."""
        first = [name for name in _FIRST_SHOWN if name in self.shown]
        notes = [NOTES] if self.has_notes else []
        return [*MODEL, *notes, *first, *sorted(self.shown - {*first})]

    @cached_property
    def observed(self) -> list[str]:
        """The columns that follow from a row's samples."""
        return [
            *([UNSOLVED] if self.has_unsolved else ()),
            *self.counts,
            *self.attempts,
            *map(P.column, self.events),
            *(name for measure in (GAMMA, *self.measures) for name in self.of_measure(measure)),
            *self.covariances,
            *self.of_sigma,
            *self.of_numbers,
            *(OF_FUNCTIONS if self.has_functions else ()),
        ]

    @cached_property
    def columns(self) -> list[str]:
        """A word comes last, so that a row cut at any byte is seen to be torn."""
        sizes = ["L", "H"] if self.has_heights else ["L"]
        group = ["seed", "group_size", "group", "samples"]
        return ["format", *self.of_the_model, "condition", *sizes, *group, *self.observed, "rng"]

    @cached_property
    def header(self) -> bytes:
        return ",".join(self.columns).encode() + b"\n"

    @cached_property
    def blanks(self) -> dict[str, str | int]:
        """What a row holds in the columns that its model lacks. In any other it holds nothing."""
        words = {name: NOTHING for name in self.columns if name in WORDS}
        zeros = [*self.attempts, *([UNSOLVED] if self.has_unsolved else ())]
        return {**words, **dict.fromkeys(zeros, 0)}


_WIDEST = Layout(frozenset(_FIRST_SHOWN), EVENTS, _COMPONENTS, (), frozenset(), *[True] * 4)
# The columns of whole numbers. So is L, unless a film has another.
WHOLE = {*NEVER_EMPTY} - {"L"} | {"H", UNSOLVED, *_WIDEST.counts, *_WIDEST.attempts}
# Beside the columns, those of a table of samples, and those that say where a row came from.
_TAKEN = {name.lower() for name in (*_WIDEST.columns, "model", "index", "source", "line")}


def every_column() -> list[str]:
    """All that are known without a look at the models."""
    return replace(_WIDEST, measures=tuple(optional_measures())).columns


def may_be_own(name: str) -> bool:
    """Whether a user's parameter or further number can have a column of this name."""
    is_taken = name.lower() in _TAKEN or re.match(r"(?i)sd_|.*_(AB|BC|CA)$", name)
    return name in _SHARED or bool(NAME.fullmatch(name) and not is_taken)


def shown_of(model: Model) -> dict[str, float | str | None]:
    """The model's columns, without the parameters that a user has named like another column."""
    if isinstance(model, Named):
        return {name: float(x or 0) for name, x in model.columns.items() if may_be_own(name)}
    return model.columns


def measures_among(columns: set[str]) -> tuple[Measure, ...]:
    """A built-in measure counts even if some columns are lost, so that the loss is reported."""

    def is_held(measure: Measure) -> bool:
        held = {measure.column("AB"), measure.spread_column("AB")} & columns
        return len(held) >= (1 if measure.traits.built_in else 2)

    return in_their_order(filter(is_held, optional_measures()))


def clusters_among(columns: Collection[str]) -> list[Measure]:
    """Those whose every column is there."""
    every = clusters.OF_CLUSTERS.values()
    return [each for each in every if all(x in columns for x in clusters.columns_of([each]))]


def check_names(
    models: Sequence[Model], measures: Sequence[Measure], of_clusters: Sequence[Measure]
) -> None:
    """Refuses a user's name whose column could not be told from another, in any merged file.

    The reader ignores the case of a header, since spreadsheets change it.
    """
    layout = Layout.of_models(models, measures, of_clusters)
    counts = Counter(name.lower() for name in (_WIDEST | layout).columns)
    for name in layout.numbers:
        if max(counts[name.lower()], counts[f"sd_{name}".lower()]) > 1:
            raise _name_is_taken("a further number", name)
    for name in (*layout.shown, *(x for each in layout.measures for x in layout.of_measure(each))):
        if counts[name.lower()] > 1:
            raise _name_is_taken("a column", name)


def _name_is_taken(what: str, name: str) -> InputError:
    return InputError(
        f"{what} cannot be named {name}, since the tables use that name. Choose another, which "
        "differs in more than the case of its letters."
    )
