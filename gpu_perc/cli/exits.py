"""Exit statuses, and messages beside the results."""

import contextlib
import sys

FAILED = 1
BAD_INPUT = 2
UNFINISHED = 75  # EX_TEMPFAIL: run the same command again
INTERRUPTED = 130


def say(message: str) -> None:
    """On standard error. A closed terminal or a full log must not end a run."""
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)
