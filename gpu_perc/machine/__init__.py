"""The cores and the memory that this process may use."""

import contextlib
import os
import platform
import re
import resource
from collections.abc import Iterator
from pathlib import Path

import psutil

from gpu_perc.errors import InputError, TooLarge
from gpu_perc.machine import cgroups
from gpu_perc.options.parsing import whole_number

LITTLE_MEMORY = 2**24  # bytes that need no check


def cores() -> int:
    """Batch queues narrow the affinity, and control groups may set a quota."""
    count = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return min([count, *cgroups.core_limits()])


def processor() -> str:
    with contextlib.suppress(OSError):
        if name := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return name[1]
    return platform.processor() or "unknown processor"


def thread_count(threads: object) -> int:
    return cores() if threads is None else whole_number(threads, "--threads", 1, 4096)


def free_memory() -> int:
    free, used = psutil.virtual_memory().available, psutil.Process().memory_info()
    free = min([free, *cgroups.memory_left(used.rss)])
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return int(free if limit == resource.RLIM_INFINITY else min(free, limit - used.vms))


def workers_that_fit(workers: int, bytes_each: int, what: object) -> int:
    free = free_memory()
    if bytes_each > free:
        raise TooLarge(str(what), free, 0, bytes_each)
    return max(1, min(workers, free // max(1, bytes_each)))


@contextlib.contextmanager
def within_memory(what: object) -> Iterator[None]:
    """For memory that runs out in spite of the checks, as when another program has taken it."""
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{what} has run out of memory. Use fewer threads, fewer or smaller samples at once, "
            "or a machine with more memory."
        ) from None
