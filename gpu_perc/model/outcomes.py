"""What can happen in a sample. Ensembles with the same outcomes have the same columns."""

from dataclasses import dataclass, replace
from typing import Any

from gpu_perc.options.parsing import choice


@dataclass(frozen=True)
class Outcomes:
    """A terminal is where current enters or leaves. An event says that some terminals connect."""

    terminals: str = ""  # a letter for each
    pairs: tuple[str, ...] = ()  # the events that have a conductance
    events: tuple[str, ...] = ()  # the pairs, and then any others
    conditions: tuple[str, ...] = ()  # the events whose terminals can be conditioned
    conducts: str = ""  # the event without which sigma is 0, if there is a sigma
    nested: tuple[str, ...] = ()  # the events so that each implies the next, if they can be

    def estimated(self, condition: str) -> tuple[str, ...]:
        """The events whose probability a run can estimate: those that imply its condition."""
        needed = set(condition) & set(self.terminals)
        return tuple(event for event in self.events if needed <= set(event))

    def both(self, first: str, second: str) -> str:
        """The event that happens exactly when both of these do."""
        if self.nested:
            return min(first, second, key=self.nested.index)
        return next(event for event in self.events if set(event) == {*first, *second})

    def samples_with_a_link(self, counts: dict[str, Any]) -> Any:
        """How many samples have any event, from the count of each."""
        if self.nested:
            return counts[self.nested[-1]]
        total = sum(counts[pair] for pair in self.pairs)
        return total - (len(self.pairs) - 1) * counts[self.events[-1]]


_OF_CORNERS = "AB", "BC", "CA", "ABC"
AT_CORNERS = Outcomes("ABC", pairs=_OF_CORNERS[:3], events=_OF_CORNERS, conditions=_OF_CORNERS)
AT_BARS = Outcomes("AB", pairs=("AB",), events=("AB",), conducts="AB")
SHORT = "short"  # perfect conductors alone join the bars
WITH_SHORTS = replace(AT_BARS, events=("AB", SHORT), nested=(SHORT, "AB"))
WINDINGS = Outcomes(
    events=("x", "any", "full", "all"),
    conducts="any",
    nested=("full", "all", "x", "any"),
)
EVENTS = (*AT_CORNERS.events, *WINDINGS.events, SHORT)  # in the order of their columns


def event_named(text: object, option: str, among: tuple[str, ...]) -> str:
    """The letters of an event may come in any order."""
    letters = sorted(str(text).strip().upper())
    return choice(next((each for each in among if sorted(each) == letters), text), option, among)
