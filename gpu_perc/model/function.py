"""The model of a user's own function, which draws each sample in Python."""

import inspect
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.keywords import Setting
from gpu_perc.model.measures import SIGMA, Measure, own_number
from gpu_perc.model.named import Named, spelled
from gpu_perc.model.outcomes import AT_BARS
from gpu_perc.model.sources import function_named, moved_source, name_of
from gpu_perc.options.parsing import combinations, items, real_numbers, whole_number

NAME = re.compile(r"[A-Za-z][A-Za-z\d_]{0,63}")  # of a parameter or a further number
MOST_BINS = 1000  # of a histogram
# The conductivity of the connected samples. Each has its own, since their shapes may differ.
SIGMA_IF_CONNECTED = Measure(SIGMA.name, None, SIGMA.label)


@dataclass(frozen=True)
class OwnFunction(Named):
    space: int = 0  # the dimension. It and the names are settled by a first sample
    number_names: tuple[str, ...] = ()  # by `name_with_bins`
    digest: str = ""  # of its source, in rows that have no fingerprint
    # A model that was read from a file has none.
    function: Callable[..., Any] | None = field(default=None, compare=False, repr=False)

    source: str = field(default="", compare=False)  # as --draw names it, if that is known

    shape = "function"
    outcomes = AT_BARS

    @classmethod
    def described(cls, definition: Mapping[str, str], settings: Mapping[str, Setting]) -> Self:
        if missing := {"name", "dimension"} - {*definition}:
            raise InputError(f"its definition lacks the {min(missing)}.")
        names = tuple(filter(None, definition.get("numbers", "").split(":")))
        if odd := [each for each in settings if not NAME.fullmatch(each)]:
            raise InputError(f"'{odd[0]}' is no name.")
        for each in names:
            _number_named(each)
        space = whole_number(definition["dimension"], "the dimension", 1, 10)
        values = tuple(sorted(settings.items()))
        digest, source = definition.get("digest", ""), definition.get("draw", "")
        return cls(definition["name"], values, space, names, digest, source=source)

    @property
    def definition(self) -> dict[str, str]:
        entries = {"name": self.name, "digest": self.digest, "dimension": str(self.space)}
        entries["numbers"] = ":".join(self.number_names)
        return {name: text for name, text in entries.items() if text}

    def seen_from(self, folder: Path) -> Self:
        """With the path of its source as a result file in this folder notes it."""
        return replace(self, source=moved_source(self.source, Path(), folder))

    def with_values_of(self, other: "OwnFunction") -> Self:
        """A file spells 5.0 as 5, so a whole number becomes a float where this model has one."""
        values = (
            (name, float(x) if type(x) is int and type(self.settings.get(name)) is float else x)
            for name, x in other.values
        )
        return replace(self, values=tuple(values))

    @property
    def notes(self) -> dict[str, str]:
        return {"draw": self.source} if self.source else {}

    @property
    def options(self) -> dict[str, object]:
        """Without `draw`, which depends on the caller's folder and language."""
        parameters = {"parameters": self.settings} if self.values else {}
        return parameters | ({"dimension": self.space} if self.space != 2 else {})

    @property
    def traits(self) -> dict[str, str]:
        return super().traits | {
            "the function": self.name,
            "--dimension": str(self.space),
            "the further numbers": ", ".join(self.number_names) or "none",
        }

    def key_words(self, size: int, condition: str) -> tuple[object, ...]:
        return self.shape, size, *(f"{name}={spelled(x)}" for name, x in self.values)

    @property
    def family(self) -> Self:
        return replace(self, values=())

    @property
    def dimension(self) -> int:
        return self.space

    def full_conductance(self, size: float) -> float:
        return float(size ** (self.space - 2))

    @property
    def pair_measures(self) -> tuple[Measure, ...]:
        return (SIGMA_IF_CONNECTED,)

    @property
    def numbers(self) -> tuple[Measure, ...]:
        return tuple(map(_number_named, self.number_names))


def name_with_bins(name: str, bins: int) -> str:
    """How a file's definition lists a further number. A histogram of 12 bins is `sizes/12`."""
    return f"{name}/{bins}" if bins else name


def _number_named(text: str) -> Measure:
    name, slash, bins = text.partition("/")
    if not NAME.fullmatch(name):
        raise InputError(f"'{name}' is no name.")
    return own_number(name, whole_number(bins, f"the bins of {name}", 1, MOST_BINS) if slash else 0)


def _setting(name: str, value: Any) -> Setting:
    value = value.item() if hasattr(value, "item") and not getattr(value, "ndim", 0) else value
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(f"{float(value):.12g}") + 0.0
    raise InputError(
        f"the parameter {name} is {value!r:.60}. It must be a finite number, a word or a truth "
        "value, or a list of these to scan. Bind anything else with functools.partial."
    )


def _typed(name: str, text: str) -> list[Setting]:
    """The values in an entry of --set. Whole numbers stay whole unless one has a point."""
    words = [str(each) for each in items(text, f"--set {name}")]
    if all(re.fullmatch(r"[-+]?\d+", each) for each in words):
        return list(map(int, words))
    if re.match(r"[-+]?\.?\d", words[0]):
        reals = real_numbers(text, f"--set {name}")
        is_whole = not re.search(r"[.eE]", text.replace("...", ""))
        return [int(each) if is_whole and each.is_integer() else each for each in reals]
    constants = {"true": True, "false": False, "none": None}
    return [constants.get(each.lower(), each.strip("'\"")) for each in words]


def parse_parameters(given: object) -> dict[str, list[Setting]]:
    """The values of each, from a dict or as --set has them.

    >>> parse_parameters("density=5:6:0.5,n=2,4,kind=silver")
    {'density': [5.0, 5.5, 6.0], 'kind': ['silver'], 'n': [2, 4]}
    """
    lists: dict[str, list[Any]] = {}
    if isinstance(given, Mapping):
        for name, value in given.items():
            several = isinstance(value, Iterable) and not isinstance(value, str)
            lists[name] = items(value, f"the parameter {name}") if several else [value]
    elif isinstance(given, str):
        for entry in re.split(r"[,;\s]\s*(?=\w+\s*=)", given.strip()):
            name, equals, text = (part.strip() for part in entry.partition("="))
            if not equals:
                raise InputError(f"--set takes NAME=VALUES, as in density=5:6:0.5; not '{entry}'.")
            lists.setdefault(name, []).extend(_typed(name, text))
    elif given is not None:
        raise InputError("parameters must be a dict, such as {'density': [5, 5.5, 6]}.")
    for name in lists:
        if not NAME.fullmatch(str(name)):
            raise InputError(
                f"a parameter cannot be named {name!r}. Begin with a letter, and use only the "
                "letters A to Z, digits and underscores."
            )
    return {name: [_setting(name, x) for x in lists[name]] for name in sorted(lists)}


def _check_call(function: Callable[..., Any], names: Iterable[str]) -> None:
    try:
        inspect.signature(function).bind("rng", "L", **dict.fromkeys(names))
    except TypeError as error:
        call = ", ".join(["rng", "L", *(f"{name}=..." for name in names)])
        raise InputError(
            f"{name_of(function)}({call}) cannot be called: {error}. It must take a generator and "
            "the size, and each further argument needs its --set NAME=VALUES, or parameters=."
        ) from None
    except ValueError:  # a compiled function may have no signature
        pass


def of_a_function(draw: object, parameters: object, dimension: object) -> list[Model]:
    """One model for each choice of the parameters' values."""
    lists = parse_parameters(parameters)
    space = 0 if dimension is None else whole_number(dimension, "--dimension", 1, 10)
    function = function_named(draw)
    _check_call(function, lists)
    name = name_of(function)
    choices = (
        tuple(zip(lists, values, strict=True)) for values in combinations(list(lists.values()))
    )
    source = "" if callable(draw) else str(draw)
    models = (OwnFunction(name, x, space, function=function, source=source) for x in choices)
    return list(dict.fromkeys(models))
