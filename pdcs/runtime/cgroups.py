"""The limits that Linux's control groups set on this process, in a container or a SLURM job.

A limit may stand on the process's own group or on any above it. loky and Dask look at the topmost
group alone, and psutil at none, so they miss SLURM's.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


@cache
def memory_limits(root: Path = _ROOT) -> list[int]:
    """Returns each limit on memory, in bytes."""
    return [
        limit
        for group in _groups("memory", root)
        for limit in _positive_numbers(group, "memory.max", "memory.limit_in_bytes")
    ]


@cache
def core_limits(root: Path = _ROOT) -> list[int]:
    """Returns each quota of processor time, as the number of cores that it keeps busy."""
    files = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    quotas_and_periods = (_positive_numbers(group, *files) for group in _groups("cpu", root))
    return [math.ceil(pair[0] / pair[1]) for pair in quotas_and_periods if len(pair) == 2]


def _positive_numbers(group: Path, *files: str) -> list[int]:
    """Returns the numbers in those files that exist. "max" and -1, for no limit, are left out."""
    words = (word for file in files for line in _lines(group / file) for word in line.split())
    return [int(word) for word in words if word.isdecimal() and int(word)]


def _groups(controller: str, root: Path) -> Iterator[Path]:
    """Yields the folders of this process's group and of those above it, in versions 1 and 2."""
    for line in _lines(root / "proc/self/cgroup"):
        _, controllers, name = line.split(":", 2)
        if controllers and controller not in controllers.split(","):  # version 2 lists none
            continue

        # A container sees its own group at the mount, though perhaps under the host's name. The
        # folders of that name are then absent.
        mount = root / "sys/fs/cgroup" / (controller if controllers else "")
        group = PurePosixPath(name.lstrip("/"))
        for folder in (group, *group.parents):
            yield mount / folder


def _lines(file: Path) -> list[str]:
    with suppress(OSError):
        return file.read_text("utf-8", "surrogateescape").splitlines()
    return []
