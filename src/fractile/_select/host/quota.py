"""The CPU time that Linux's control groups allow this process, as in `docker run --cpus`.

A quota leaves every processor visible. Threads beyond it only get the process paused.
"""

import contextlib
import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


@functools.cache
def cpu_quota(root: str = "/") -> int | None:
    """In processors, rounded up: the tightest of this process's group and those around it."""
    try:
        quotas = [_quota_of(folder) for folder in _group_folders(Path(root))]
    except (OSError, ValueError):  # not Linux, or an imitation of it
        return None
    return min(filter(None, quotas), default=None)


def _group_folders(root: Path) -> Iterator[Path]:
    groups = dict(_own_groups(root))
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, source = line.partition(" - ")
        kind, *_, options = source.split(" ")
        if kind not in groups or (kind == "cgroup" and "cpu" not in options.split(",")):
            continue
        top, mount_point = map(_unescaped, mount.split(" ")[3:5])
        # A container mounts only its own branch, and the process may be on another.
        if groups[kind].is_relative_to(top) and ".." not in groups[kind].parts:
            group = groups[kind].relative_to(top)
            for each in (group, *group.parents):
                yield root / mount_point.lstrip("/") / each


def _own_groups(root: Path) -> Iterator[tuple[str, PurePosixPath]]:
    """The groups that may limit CPU time, each after the kind of its file system."""
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers:
            yield "cgroup2", PurePosixPath(group)
        elif "cpu" in controllers.split(","):
            yield "cgroup", PurePosixPath(group)


def _quota_of(folder: Path) -> int | None:
    """Version 2 keeps both numbers in one file. For no quota it says "max", and version 1 -1."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            time, period = map(int, " ".join((folder / name).read_text() for name in names).split())
            if time > 0 and period > 0:
                return math.ceil(time / period)
    return None


def _lines(path: Path) -> list[str]:
    return [os.fsdecode(line) for line in path.read_bytes().splitlines()]


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)
