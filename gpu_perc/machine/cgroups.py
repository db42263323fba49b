"""The limits that Linux's control groups set on this process.

A container, a batch queue such as SLURM, or systemd puts the process into a group. A limit may lie
on that group or on any above it. Version 2 has one tree, and version 1 has one for each resource.
"""

import contextlib
import functools
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

ROOT = Path("/")
_CACHES = "active_file", "inactive_file", "slab_reclaimable"


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []


def _unescaped(path: str) -> PurePosixPath:
    return PurePosixPath(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path))


def _groups(resource: str) -> list[Path]:
    """The folders of this process's groups and of their ancestors, in both versions."""
    return _folders(ROOT, tuple(_lines(ROOT / "proc/self/cgroup")), resource)


@functools.cache
def _folders(root: Path, memberships: tuple[str, ...], resource: str) -> list[Path]:
    own, folders = {}, list[Path]()
    for line in memberships:
        _, resources, path = line.split(":", 2)
        if not resources or resource in resources.split(","):
            own["cgroup" if resources else "cgroup2"] = PurePosixPath(path)
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, system = (part.split() for part in line.partition(" - "))
        kind, options = system[0], system[-1].split(",")
        if kind not in own or (kind == "cgroup" and resource not in options):
            continue
        # A container mounts only its own part of the tree.
        shown, top = _unescaped(mount[3]), root / _unescaped(mount[4]).relative_to("/")
        inside = own[kind].is_relative_to(shown) and ".." not in own[kind].parts
        below = own[kind].relative_to(shown) if inside else PurePosixPath()
        folders += (top / each for each in (below, *below.parents))
    return folders


def _numbers(group: Path, *names: str) -> list[int]:
    """Raises OSError or ValueError if the group has no such limit."""
    return [int(word) for name in names for word in (group / name).read_text().split()]


def core_limits() -> Iterator[int]:
    for group in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):
                quota, period = _numbers(group, *names)
                if quota > 0:
                    yield -(-quota // period)


def memory_left(own_bytes: int) -> Iterator[int]:
    """Under each limit. All processes of a group count, but the kernel's caches give way.

    Above `memory.high` a process is all but halted. In version 1, a container sees the limits above
    its own part of the tree only in `memory.stat`.
    """
    for group in _groups("memory"):
        limits, used = [], own_bytes
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):
                limits += _numbers(group, name)
        if not limits:
            continue
        counts = {name: int(x) for name, x in map(str.split, _lines(group / "memory.stat"))}
        for usage, prefix in (("memory.current", ""), ("memory.usage_in_bytes", "total_")):
            with contextlib.suppress(OSError, ValueError):
                used = _numbers(group, usage)[0] - sum(counts.get(prefix + x, 0) for x in _CACHES)
        yield max(0, min(*limits, counts.get("hierarchical_memory_limit", limits[0])) - used)
