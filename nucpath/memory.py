"""The memory budget that large allocations are checked against."""

import os

from nucpath import machine
from nucpath.checks import positive
from nucpath.errors import TooLargeError

VARIABLE = "NUCPATH_MEMORY_GB"


def budget() -> float:
    """Return the bytes one computation may use: `NUCPATH_MEMORY_GB`, or half of all that it may."""
    if setting := os.environ.get(VARIABLE):
        try:
            return positive(VARIABLE, float(setting)) * 1e9
        except ValueError:
            raise ValueError(f"{VARIABLE} must be a positive number, got {setting!r}") from None
    return machine.memory() / 2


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
