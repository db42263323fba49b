"""Gives a command the options that gpu_perc.options declares. Their values stay text."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from gpu_perc.model.options import LatticeOption, RunOptions, SweepOptions
from gpu_perc.options import OPTIONS
from gpu_perc.options.declaring import Option, declared_in, flag_of

_BY_NAME = OPTIONS | {
    name: option
    for group in (LatticeOption, RunOptions)
    for name, (_, option) in declared_in(group).items()
}
Command = Callable[..., None]
Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="Result files. `analyze` and `plot` also take your own tables.",
        readable=False,
    ),
]


def option(metavar: str, help: str, *names: str) -> Any:
    """For an option that only one command has."""
    return typer.Option(*names, metavar=metavar, help=help)


FixedSeed = Annotated[str, option("N", _BY_NAME["seed"].help)]
Scheduler = Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")]
Pair = Annotated[str | None, option("PAIR", "Two terminals, by their letters.")]


def _parameter(name: str, declared: Option) -> inspect.Parameter:
    flag, otherwise = declared.flag or flag_of(name), declared.otherwise
    text = f"{declared.help}  [default: {otherwise}]" if otherwise else declared.help
    annotation: object = Annotated[str | None, option(declared.metavar, text, flag)]
    kind = inspect.Parameter.KEYWORD_ONLY
    if isinstance(declared.default, bool):
        switch = typer.Option(flag, help=text, callback=_opposite if declared.default else None)
        return inspect.Parameter(name, kind, default=False, annotation=Annotated[bool, switch])
    return inspect.Parameter(name, kind, default=declared.default, annotation=annotation)


def _opposite(is_given: bool) -> bool:
    """For a flag such as --no-conductance, which turns off what is on by default."""
    return not is_given


def _declared(wanted: object) -> dict[str, Option]:
    if isinstance(wanted, str):
        return {wanted: _BY_NAME[wanted]}
    return {name: option for name, (_, option) in declared_in(wanted).items()}


def taking(*wanted: object) -> Callable[[Command], Command]:
    """The command gets these options, given by name or by group, in its `**options`.

    They are listed in this order, and `...` marks the place of the command's own.
    """

    def decorate(command: Command) -> Command:
        own = list(inspect.signature(command).parameters.values())[:-1]
        listed: dict[str, inspect.Parameter] = {}
        for each in wanted if ... in wanted else (..., *wanted):
            if each is ...:
                listed |= {p.name: p.replace(kind=p.KEYWORD_ONLY) for p in own}
            else:
                for name, declared in _declared(each).items():
                    listed.setdefault(name, _parameter(name, declared))
        command.__signature__ = inspect.Signature(list(listed.values()))  # type: ignore[attr-defined]
        command.__annotations__ = {name: each.annotation for name, each in listed.items()}
        return command

    return decorate


def without_a_budget(name: str, options: Mapping[str, object], **paths: object) -> list[str]:
    """The words of a command that has --budget, for a `Watcher`; or none if it has none."""
    words, declared = ["gpu-perc", name], _BY_NAME | _declared(SweepOptions)
    for option, value in options.items():
        own = declared.get(option, Option(False, "", "", ""))
        if value != own.default and option not in ("budget", "seed", "sizes", "overwrite"):
            words += [own.flag or flag_of(option), *[str(value)] * (not isinstance(value, bool))]
    words += (str(word) for option, x in paths.items() if x for word in (flag_of(option), x))
    return words if options["budget"] else []
