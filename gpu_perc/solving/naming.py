"""What the name of a column, or of an edge's attribute, says about its content."""

import itertools
import re
from collections.abc import Sequence

from gpu_perc.options.parsing import choice

CONDUCTANCES, RESISTANCES = KINDS = "conductances", "resistances"

_PREFIX = "[kmgµμunp]?|kilo|mega|milli|micro"
_OHMS = rf"({_PREFIX})\s?(ohms?|\N{{GREEK SMALL LETTER OMEGA}})"
_UNITS = {
    CONDUCTANCES: rf"({_PREFIX})\s?(s|siemens|mhos?)|1/{_OHMS}|{_OHMS}\^?-1|a/v",
    RESISTANCES: rf"{_OHMS}|v/a",
}
_WORDS = {
    CONDUCTANCES: r"conduct(ances?|ivit(y|ies))?|cond|siemens",
    RESISTANCES: r"resist(ances?|ivit(y|ies)|ors?)?|res|ohms?",
}
# These say the kind only if no unit says otherwise.
_LETTERS = {CONDUCTANCES: r"(g|w|weights?|values?)(_?ij)?", RESISTANCES: r"r(_?ij)?"}

_SITE = r"(node|site|vertex|pore|id|n|end|name)s?"
_ENDS = (
    ("source|src|from|start|first|tail", "1aiu", "i|u"),
    ("target|dst|dest|destination|to|end|second|head", "2bjv", "j|v"),
)
_PAIRED = (
    *({"in", "out"}, {"from", "to"}, {"source", "target"}, {"start", "end"}, {"left", "right"}),
    *({"0", "1"}, {"1", "2"}, {"a", "b"}, {"i", "j"}),
)
_LABEL = r"((edge|bond|link|throat|row)s?)?(id|index|idx|key|no|nr|number|name|label)?|unnamed\d*"


def parse_kind(given: str | None, option: str = "--values") -> str | None:
    plural = f"{given}s".lower()
    return given and choice(plural if plural in KINDS else given, option, KINDS)


def _words_and_unit(name: str) -> tuple[list[str], str]:
    """`Edge_R2 (kOhm)` has the words edge, r and 2."""
    parts = re.fullmatch(r"(.*?)\s*(?:[(\[/]\s*(\D.*?|1/.*?)\s*[)\]]?)?", name, re.S)
    bare, unit = parts.groups("") if parts else (name, "")
    bare = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare)
    return re.findall(r"[^\W\d_]+|\d+", bare.casefold()), unit


def kind_of(name: str) -> str | None:
    """Whether values of this name are conductances or resistances, if it leaves no doubt."""
    words, unit = _words_and_unit(name)
    by_unit = {kind for kind in KINDS if re.fullmatch(_UNITS[kind], unit, re.I)}
    by_word = {kind for kind in KINDS for word in words if re.fullmatch(_WORDS[kind], word)}
    by_letter = {kind for kind in KINDS if re.fullmatch(_LETTERS[kind], "".join(words))}
    if re.fullmatch(".?s", unit) and not by_letter:  # seconds
        by_unit = set()
    kinds = (by_unit | by_word) or (set() if unit else by_letter)
    return kinds.pop() if len(kinds) == 1 else None


def is_label(name: str) -> bool:
    """Whether the column only names or numbers its rows."""
    return bool(re.fullmatch(_LABEL, "".join(_words_and_unit(name)[0])))


def site_columns(names: Sequence[str]) -> list[tuple[int, int]]:
    """The pairs of columns whose names fit the two ends of a bond."""
    words = [_words_and_unit(name)[0] for name in names]
    patterns = [
        rf"({_SITE})?({role})({_SITE}){{0,2}}|{_SITE}[{marks}]|{letters}"
        for role, marks, letters in _ENDS
    ]
    first, second = (
        [k for k, each in enumerate(words) if re.fullmatch(pattern, "".join(each))]
        for pattern in patterns
    )
    if first and second:
        return [(first[0], second[0])]
    return [
        (a, b)
        for a, b in itertools.combinations(range(len(names)), 2)
        if len(words[a]) == len(words[b])
        and {*words[a]} ^ {*words[b]} in _PAIRED
        and not "".join(words[a]).isdigit()
    ]
