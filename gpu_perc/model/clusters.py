"""The measures of a sample's clusters. They are averaged over all samples, connected or not."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from gpu_perc.model.base import Model
from gpu_perc.model.measures import Expectation, Measure, Traits
from gpu_perc.model.theory import FRACTAL_DIMENSION_IN, UNKNOWN

BINS = 32  # bin k of `sizes` has the sizes from 2**k to below twice that


def _from_d_f(factor: int, offset: Callable[[int], int] = lambda dimension: 0) -> Expectation:
    """An exponent that is so many times the fractal dimension, plus an offset."""

    def expected(model: Model, event: str) -> tuple[float, float]:
        if not model.theory.universal:
            return UNKNOWN
        value, error = FRACTAL_DIMENSION_IN[model.dimension]
        return factor * value + offset(model.dimension), abs(factor) * error

    return expected


def _of_clusters(
    name: str, label: str, *fit: Any, bins: int = 0, is_fitted: bool = True
) -> Measure:
    """`fit` is the exponent's symbol, whether it grows, and what is expected of it."""
    traits = Traits(True, over_all_samples=True, of_clusters=True, bins=bins, is_fitted=is_fitted)
    return replace(Measure(name, None, label, *fit), traits=traits)


_GAMMA = r"\gamma/\nu", True, _from_d_f(2, lambda dimension: -dimension)
LARGEST = _of_clusters("largest", "s_1", "d_f", True, _from_d_f(1))
SECOND = _of_clusters("second", "s_2", "d_f", True, _from_d_f(1))
CLUSTERS = _of_clusters("clusters", "n_c", is_fitted=False)
CHI = _of_clusters("chi", r"\chi", *_GAMMA)
SIZES = _of_clusters("sizes", "n_s", bins=BINS, is_fitted=False)
STRENGTH = _of_clusters(
    "strength", r"P_\infty", r"\beta/\nu", False, _from_d_f(-1, lambda dimension: dimension)
)
LARGEST_SQUARED = _of_clusters("largest2", "s_1^2", is_fitted=False)
SUSCEPTIBILITY = _of_clusters("susceptibility", r"\chi_{\rm rest}", *_GAMMA)

OF_CLUSTERS = {each.name: each for each in (LARGEST, SECOND, CLUSTERS, CHI, SIZES)}  # --measure's
_COMPANIONS = {LARGEST: (STRENGTH, LARGEST_SQUARED), CHI: (SUSCEPTIBILITY,)}


def with_companions(measures: Iterable[Measure]) -> tuple[Measure, ...]:
    """Each once and in their order, with those that a sweep gives beside them."""
    given = set(measures)
    asked = (each for each in OF_CLUSTERS.values() if each in given)
    return tuple(x for each in asked for x in (each, *_COMPANIONS.get(each, ())))


EVERY = with_companions(OF_CLUSTERS.values())


def columns_of(measures: Iterable[Measure]) -> list[str]:
    """Those of their means."""
    return [name for each in with_companions(measures) for name in each.columns]


def offered_for(model: Model) -> list[Measure]:
    """A function's own numbers and parameters keep their names."""
    taken = {name.lower() for each in model.numbers for name in (each.name, *each.columns)}
    taken |= {name.lower() for name in model.columns}
    return [
        each
        for each in OF_CLUSTERS.values()
        if model.has_clusters and taken.isdisjoint([each.name, *columns_of([each])])
    ]
