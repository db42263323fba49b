"""From a file's bytes to UTF-8 with plain line ends, whatever saved it."""

import codecs
import re

MAX_BYTES = 2 * 10**9  # of a text. In a result file that is about six million groups
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_utf8(data: bytes) -> bytes:
    """The table's own fields are ASCII, so the choice among 8-bit code pages cannot change them."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if encoding is None and 0.3 * len(head) < head.count(0) < 0.6 * len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding:
        data = data.decode(encoding, "replace").encode()
    elif not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = data.replace(codecs.BOM_UTF8, b"").decode("cp1252", "replace").encode()
    # Marks turn up mid-file after `cat`, and NULs at the end after a power cut.
    data = (data if data.isascii() else data.replace(codecs.BOM_UTF8, b"")).rstrip(b"\0\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def as_text(name: str) -> str:
    """For a CSV. A spreadsheet would take a name that begins with = for a formula."""
    return f"'{name}" if re.match(r"[=+@\t\r]|-(?!\d+$)", name) else name
