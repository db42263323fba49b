"""The models whose samples the kernels draw. Each is a frozen dataclass of keywords."""

import contextlib
import functools
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Annotated, Self, TypeVar, get_args, get_origin, get_type_hints

from gpu_perc.errors import InputError
from gpu_perc.model.base import Model
from gpu_perc.model.disorder import Disorder
from gpu_perc.model.keywords import Keyword, Number, Setting
from gpu_perc.model.parameters import OF_DISORDER, Parameter, parameter_of
from gpu_perc.options.declaring import Option, document_arguments, in_the_callers_words

if TYPE_CHECKING:
    from gpu_perc.networks.base import BaseNetwork


class _DisorderKeyword(Keyword):
    def listed(self, given: object) -> Sequence[object]:
        return Disorder.parse_several(given)

    def checked(self, value: object) -> str:
        return str(Disorder.parse(str(value)))

    def title(self, value: object, scanned: str) -> str:
        return Disorder.parse(str(value)).title(scanned)


DISORDER = _DisorderKeyword(
    "disorder",
    "KIND",
    "str",
    "The values of the bonds or the junctions: uniform:LOW:HIGH, lognormal:SIGMA, powerlaw:ALPHA "
    "or binary:G1:G2[:SHARE]. In a rectangle, G1 or G2 may be inf, a perfect conductor.",
    otherwise="1 for every bond",
    several="Any of these numbers may be a list, as in lognormal:1,2,4.",
)


@functools.cache
def _keywords_in(kind: type) -> tuple[Keyword, ...]:
    """The disorder comes last, as it does in a name or a title."""
    hints = get_type_hints(kind, include_extras=True).values()
    keywords = [get_args(hint)[1] for hint in hints if get_origin(hint) is Annotated]
    return tuple(sorted(keywords, key=lambda keyword: keyword is DISORDER))


@dataclass(frozen=True)
class BuiltIn(Model):
    """A field is declared as `name: Annotated[type, keyword] = default`."""

    _: KW_ONLY
    disorder: Annotated[str, DISORDER] = "unit"

    def __post_init__(self) -> None:
        with in_the_callers_words(["shape", *vars(self)]):
            for keyword in _keywords_in(type(self)):
                value, default = getattr(self, keyword.name), getattr(type(self), keyword.name)
                vars(self)[keyword.name] = default if value is None else keyword.checked(value)
            vars(self).update(self._settled())

    @abstractmethod
    def _settled(self) -> Mapping[str, object]:
        """The fields that follow from others, such as a p that was left out.

        It refuses fields that contradict each other.
        """

    @classmethod
    def keywords(cls, shape: str) -> Sequence[Keyword]:
        """Those that have a meaning for one of its shapes."""
        return _keywords_in(cls)

    @classmethod
    def of_shape(cls, shape: str, values: Mapping[str, object]) -> Self:
        return cls(**values)  # type: ignore[arg-type]

    @property
    def values(self) -> dict[str, object]:
        """The values of its keywords. With its shape, they give this model again."""
        values = {each.name: getattr(self, each.name) for each in self.keywords(self.shape)}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def options(self) -> dict[str, object]:
        given = {name: x for name, x in self.values.items() if x != getattr(type(self), name)}
        with contextlib.suppress(InputError):
            if self.control and self.with_setting(self.control.name, None) == self:
                given.pop(self.control.name, None)
        return {"shape": self.shape} | given

    def _entries(self, keywords: Iterable[Keyword]) -> dict[str, Setting]:
        values = self.values
        given = (each for each in keywords if each.name in values)
        return {name: x for each in given for name, x in each.written(values[each.name]).items()}

    @functools.cached_property
    def definition(self) -> dict[str, str]:
        by_name = sorted(self.keywords(self.shape), key=lambda each: each.name)
        return {name: x for name, x in self._entries(by_name).items() if isinstance(x, str)}

    @functools.cached_property
    def settings(self) -> dict[str, Setting]:
        entries = self._entries(self.keywords(self.shape))
        return {name: x for name, x in entries.items() if not isinstance(x, str)}

    def with_setting(self, name: str, value: Setting) -> Self:
        return replace(self, **{name: value})  # type: ignore[arg-type]

    @property
    def parameters(self) -> Sequence[Parameter]:
        numbers = (each for each in self.keywords(self.shape) if isinstance(each, Number))
        return *map(parameter_of, numbers), *OF_DISORDER

    @functools.cached_property
    def law(self) -> Disorder:
        return Disorder.parse(self.disorder)

    def _refuse_perfect_conductors(self) -> None:
        if self.law.has_perfect:
            raise InputError(
                f"--disorder {self.disorder} has no meaning with --shape {self.shape}: perfect "
                "conductors need --shape rectangle."
            )

    # Its samples.

    @abstractmethod
    def network(self, size: int) -> "BaseNetwork":
        """The sites, bonds and terminals of every sample of this size."""

    @property
    @abstractmethod
    def surplus(self) -> float:
        """How far it is from threshold: zero there, negative below, and up to 1 far above."""

    @property
    def of_sites(self) -> bool:
        """Whether sites are missing from a lattice, and not single bonds."""
        return False

    @property
    def log_range(self) -> tuple[float, float]:
        """The least and the greatest log10 g of a bond."""
        return self.law.log_range

    @property
    def is_graded(self) -> bool:
        """Whether the bonds have values all over that range, and not just two."""
        return self.law.kind not in ("unit", "binary")

    @property
    def has_perfect(self) -> bool:
        """Whether some bonds are perfect conductors."""
        return self.law.has_perfect

    # Its name and its title.

    @abstractmethod
    def _plain_name(self) -> str:
        """Its name without the disorder."""

    def __str__(self) -> str:
        name = self._plain_name()
        return name if self.disorder == "unit" else f"{name} {self.disorder}"

    @abstractmethod
    def _heading(self, scanned: str) -> str:
        """The first words of its title."""

    def title(self, scanned: str = "") -> str:
        """In words, for a figure. That of a scan leaves out the parameter `scanned`."""
        options = self.options
        shown = (each for each in self.keywords(self.shape) if each.name in options)
        words = (each.title(options[each.name], scanned) for each in shown)
        return ", ".join(filter(None, [self._heading(scanned), *words]))


Kind = TypeVar("Kind", bound=BuiltIn)


def documented(kind: type[Kind]) -> type[Kind]:
    """Gives the docstring of a public model an entry for each of its keywords."""
    entries = {
        each.name: Option(None, "", each.kind, each.help, each.otherwise)
        for each in _keywords_in(kind)
    }
    document_arguments(kind, entries)
    return kind
