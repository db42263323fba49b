"""Exit statuses, the signals that end a run, and messages beside the results."""

import contextlib
import signal
import sys
from collections.abc import Callable, Iterator
from types import FrameType

FAILED = 1
BAD_INPUT = 2
UNFINISHED = 75  # EX_TEMPFAIL: run the same command again
INTERRUPTED = 130


def say(message: str) -> None:
    """Prints on standard error. A closed terminal or a full log must not end a run."""
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr, flush=True)


Handler = Callable[[int, FrameType | None], object]


@contextlib.contextmanager
def handling(interrupt: Handler, terminate: Handler) -> Iterator[None]:
    """SIGINT gets its handler even in a script's background job, which would ignore it."""
    before = signal.signal(signal.SIGINT, interrupt), signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before[0])
        signal.signal(signal.SIGTERM, before[1])
