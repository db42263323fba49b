"""The limits that Linux's control groups set on this process.

A container, a batch queue such as SLURM, or systemd puts the process into a group. A limit may lie
on that group or on any above it. Version 2 has one tree, and version 1 has one for each resource.
"""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

ROOT = Path("/")


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="surrogateescape").splitlines()
    except OSError:
        return []


def _unescaped(path: str) -> PurePosixPath:
    return PurePosixPath(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path))


def _groups(resource: str) -> Iterator[Path]:
    """The folders of this process's groups and of their ancestors, in both versions."""
    own = {}
    for line in _lines(ROOT / "proc/self/cgroup"):
        _, resources, path = line.split(":", 2)
        if not resources or resource in resources.split(","):
            own["cgroup" if resources else "cgroup2"] = PurePosixPath(path)
    for line in _lines(ROOT / "proc/self/mountinfo"):
        mount, _, system = (part.split() for part in line.partition(" - "))
        kind, options = system[0], system[-1].split(",")
        if kind not in own or (kind == "cgroup" and resource not in options):
            continue
        # A container mounts only its own part of the tree.
        shown, top = _unescaped(mount[3]), ROOT / _unescaped(mount[4]).relative_to("/")
        inside = own[kind].is_relative_to(shown) and ".." not in own[kind].parts
        below = own[kind].relative_to(shown) if inside else PurePosixPath()
        yield from (top / each for each in (below, *below.parents))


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
    """Under each limit. All processes of a group count, but cached files give way."""
    versions = (
        ("memory.max", "memory.current", ""),
        ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    )
    for group in _groups("memory"):
        for limit, usage, prefix in versions:
            used = own_bytes
            with contextlib.suppress(OSError, ValueError):
                counts = dict(map(str.split, _lines(group / "memory.stat")))
                cached = sum(int(counts.get(f"{prefix}{x}active_file", 0)) for x in ("", "in"))
                used = _numbers(group, usage)[0] - cached
            with contextlib.suppress(OSError, ValueError):
                yield max(0, _numbers(group, limit)[0] - used)
