"""The limits that a container, a scheduler or `ulimit` sets on this process."""

import contextlib
import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def cores() -> int:
    """Return the least of the process's affinity, its container's quota and Slurm's allotment."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    allotted = _setting("SLURM_CPUS_PER_TASK") or _setting("SLURM_CPUS_ON_NODE") or math.inf
    return max(int(min(own or 1, allotted, _cpu_quota())), 1)


def memory() -> float:
    """Return the bytes of the machine, or what its cgroups, Slurm or `ulimit` leave of them."""
    total = 16e9
    with contextlib.suppress(AttributeError, OSError, ValueError):
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    allotted = 2**20 * _setting("SLURM_MEM_PER_NODE") or math.inf
    return min(total, allotted, _cgroup_memory(), _address_space_left())


def _setting(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _groups(controller: str) -> Iterator[Path]:
    """Yield the process's cgroups of version 1 and 2, and their parents, whose limits bind too."""
    yield from (CGROUPS, CGROUPS / controller)
    with contextlib.suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                inner = Path(group.lstrip("/"))
                root = CGROUPS / controller if controllers else CGROUPS
                yield from (root / part for part in (inner, *inner.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """Return the numbers in these files, or none if one is absent or says "max" or -1."""
    try:
        words = " ".join((folder / name).read_text() for name in names).split()
    except OSError:
        return []
    return list(map(int, words)) if all(map(str.isdecimal, words)) else []


@cache
def _cpu_quota() -> float:
    quotas = [math.inf]
    for group in _groups("cpu"):
        found = _numbers(group, "cpu.max") or _numbers(
            group, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        )
        if len(found) == 2 and all(found):
            quotas.append(math.ceil(found[0] / found[1]))
    return min(quotas)


@cache
def _cgroup_memory() -> float:
    names = ("memory.max", "memory.limit_in_bytes")
    limits = [n for group in _groups("memory") for name in names for n in _numbers(group, name)]
    return min(limits, default=math.inf)


def _address_space_left() -> float:
    """`ulimit -v` and `-d` count what Python and its libraries have mapped already."""
    try:
        import resource
    except ImportError:
        return math.inf
    left = math.inf
    for kind, column in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            pages = _numbers(Path("/proc/self"), "statm")
            used = pages[column] * resource.getpagesize() if pages else 0
            left = min(left, max(limit - used, 0))
    return left
