"""Options that are given more than once."""

from typing import Any

from typer.core import TyperCommand

from gpu_perc.cli.exits import say

_LISTS = (
    "sizes",
    "p",
    "device",
    "corrections",
    "conducting",
    "measure",
    "mark",
    "blocks",
    "density",
    "parameters",
)


class Command(TyperCommand):
    """Lists add up. Of any other option the last one counts, and a note says so."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = [
            each
            for each in self.params
            if each.opts[0][0] == "-" and not getattr(each, "is_flag", False)
        ]
        by_flag = {flag: option for option in options for flag in option.opts}
        given: dict[Any, list[str]] = {}
        rest, words = list[str](), iter(args)
        for word in words:
            flag, equals, value = word.partition("=")
            if word == "--":
                rest += [word, *words]
            elif flag in by_flag and (values := [value] if equals else [next(words, None)]) != [
                None
            ]:
                given.setdefault(by_flag[flag], []).extend(map(str, values))
            else:
                rest.append(word)
        merged = []
        for option, each in given.items():
            adds_up = option.name in _LISTS and not (
                self.name == "show" and option.name in ("p", "density")
            )
            if len(set(each)) > 1 and not adds_up:
                times = f"{option.opts[0]} is given {len(each)} times"
                say(f"Note: {times}, and the last one counts: {each[-1]}.")
            merged.append(f"{option.opts[0]}={','.join(each) if adds_up else each[-1]}")
        return super().parse_args(ctx, merged + rest)
