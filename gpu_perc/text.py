"""From a file's bytes to UTF-8 with plain line ends, whatever saved it."""

import re

_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
# What means the same as a plainer text, or nothing. `cat` puts byte-order marks mid-file.
_PLAINER = {
    "\r\r\n": "\n",
    "\r\n": "\n",
    "\r": "\n",
    "\0\0": "\n",  # a hole after a power cut
    "\0": "",
    "\N{ZERO WIDTH NO-BREAK SPACE}": "",
    "\N{ZERO WIDTH SPACE}": "",
    "\N{NO-BREAK SPACE}": " ",
    "\N{MINUS SIGN}": "-",
}


def as_utf8(data: bytes) -> bytes:
    """The first of the encodings that fits is taken.

    The library's guess from the language is turned off, since a table has too few words for it.
    """
    from charset_normalizer import from_bytes

    fitting = from_bytes(
        data, 1, 1, threshold=9, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    )
    text = str(fitting[0]).rstrip("\0\x1a")
    for odd, plain in _PLAINER.items():
        if odd[0] in text:
            text = text.replace(odd, plain)
    return text.encode()


def as_text(name: str) -> str:
    """For a CSV. A spreadsheet would take a name that begins with = for a formula."""
    return f"'{name}" if re.match(r"[=+@\t\r]|-(?!\d+$)", name) else name
