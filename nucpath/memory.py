"""The memory budget that large allocations are checked against."""

import contextlib
import os
from pathlib import Path

from nucpath.checks import positive
from nucpath.errors import TooLargeError

VARIABLE = "NUCPATH_MEMORY_GB"


def budget() -> float:
    """Return the bytes one computation may use: `NUCPATH_MEMORY_GB`, or half the machine's."""
    if setting := os.environ.get(VARIABLE):
        try:
            return positive(VARIABLE, float(setting)) * 1e9
        except ValueError:
            raise ValueError(f"{VARIABLE} must be a positive number, got {setting!r}") from None
    total = 16e9
    with contextlib.suppress(AttributeError, OSError, ValueError):
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with contextlib.suppress(OSError, ValueError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total / 2


def fits(floats: float) -> bool:
    """Say whether this many doubles are within the budget."""
    return 8 * floats <= budget()


def require(floats: float, work: str, advice: str = "use fewer samples") -> None:
    """Refuse `work` unless this many doubles are within the budget."""
    if not fits(floats):
        raise TooLargeError(
            f"{work} would need about {8 * floats / 1e9:,.2f} GB of memory, and the limit is "
            f"{budget() / 1e9:,.2f} GB; {advice}, or raise {VARIABLE}"
        )
