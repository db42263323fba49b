"""Lets a function take options that are declared elsewhere, and still show them as its own."""

import contextlib
import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Annotated, Any, ParamSpec, TypeVar, get_args, get_origin, get_type_hints

from gpu_perc.errors import GpuPercError
from gpu_perc.options.parsing import truth

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Option:
    """One option of the commands, which is also an argument of the functions."""

    default: object
    metavar: str  # stands for the value in --help
    kind: str  # the type, in the words of a docstring
    help: str
    otherwise: str = ""  # what happens without the option, if the default does not say it
    flag: str = ""  # on the command line, if it is not the argument's name


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


# Messages name an option by its flag. That is how the caller wrote it only while a command runs.
IN_A_COMMAND = ContextVar("IN_A_COMMAND", default=False)
_FLAG_OR_COMMAND = re.compile(r"`[^`]*`|(?<![^\s(])--[a-z][a-z-]*")
_NAMES_BY_FLAG = {"--set": "parameters", "--scheduler": "client", "--from": "source"}


@contextlib.contextmanager
def in_the_callers_words(arguments: Collection[str]) -> Iterator[None]:
    """For a caller in Python, an error names these arguments, and not their flags."""

    def as_an_argument(match: re.Match[str]) -> str:
        name = _NAMES_BY_FLAG.get(match[0], match[0].removeprefix("--").replace("-", "_"))
        return f"`{name}`" if name in arguments else match[0]

    try:
        yield
    except GpuPercError as error:
        if not IN_A_COMMAND.get() and error.args:
            error.args = (_FLAG_OR_COMMAND.sub(as_an_argument, error.args[0]), *error.args[1:])
        raise


def declared_in(group: Any) -> dict[str, tuple[Any, Option]]:
    """The type and the declaration of each entry of a TypedDict."""
    hints = get_type_hints(group, include_extras=True)
    return {
        name: get_args(hint)[:2] for name, hint in hints.items() if get_origin(hint) is Annotated
    }


def _entry(parameter: inspect.Parameter, option: Option) -> str:
    name, default, text = parameter.name, parameter.default, option.help
    if parameter.kind == parameter.VAR_POSITIONAL:
        heading = f"*{name} : {option.kind}"
    elif default is None:
        heading = f"{name} : {option.kind}, optional"
        if option.otherwise:
            text += f" The default is {option.otherwise}."
    else:
        heading = f"{name} : {option.kind}, default {default!r}"
    text = re.sub(r"--([a-z-]+)", lambda flag: f"`{flag[1].replace('-', '_')}`", text)
    return heading + "\n" + textwrap.indent(textwrap.fill(text, 88), "    ") + "\n"


def _documented(text: str, signature: inspect.Signature, known: dict[str, Option]) -> str:
    """With an entry for each argument. The docstring's own entry wins over a known one."""
    heading = "Parameters\n----------\n"
    before, own, after = re.fullmatch(  # type: ignore[union-attr]
        rf"(.*?)(?:{heading}(.*?)\n)?((?:Returns|Raises)\n-----.*)", inspect.cleandoc(text), re.S
    ).groups("")
    entries = {m[1]: m[0] for m in re.finditer(r"^\*?(\w+) : .*\n(?:    .*\n)+", own, re.M)}
    listed = (
        entries.get(name) or _entry(each, known[name])
        for name, each in signature.parameters.items()
    )
    return f"{before}{heading}{''.join(listed)}\n{after}\n"


def document_arguments(kind: type, known: dict[str, Option]) -> None:
    """Gives the docstring of a class an entry for each of its arguments."""
    kind.__doc__ = kind.__doc__ and _documented(kind.__doc__, inspect.signature(kind), known)


def with_declared_options(
    function: Callable[Arguments, Result], known: dict[str, Option]
) -> Callable[Arguments, Result]:
    """Spells out `**options: Unpack[Group]` in the signature and the docstring.

    The function then gets every option of the group, with its default where none was given. An
    argument that is a truth value by default must be a truth value.
    """
    signature, defaults, known = inspect.signature(function), dict[str, Any](), dict(known)
    parameters = list(signature.parameters.values())
    if (last := parameters[-1]).kind == last.VAR_KEYWORD:
        parameters.pop()
        for name, (kind, option) in declared_in(get_args(last.annotation)[0]).items():
            known[name] = option
            defaults[name] = option.default
            parameters.append(
                inspect.Parameter(name, last.KEYWORD_ONLY, default=option.default, annotation=kind)
            )
    signature = signature.replace(parameters=parameters)
    flags = [each.name for each in parameters if isinstance(each.default, bool)]

    @functools.wraps(function)
    def checked(*arguments: Any, **given: Any) -> Any:
        if unknown := set(given) - set(signature.parameters):
            raise TypeError(
                f"{function.__name__}() got an unexpected keyword argument '{min(unknown)}'"
            )
        given |= {name: truth(given[name], name) for name in flags if name in given}
        with in_the_callers_words(signature.parameters):
            return function(*arguments, **defaults | given)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    checked.__doc__ = function.__doc__ and _documented(function.__doc__, signature, known)
    return checked
