"""Validation of arguments. Public calls use these once; inner code trusts its input."""

import math
import numbers
import os
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nucpath.errors import TooLargeError

MAX_SAMPLES = 10_000_000
IF_MISSING = "if samples are missing, say so with missing=True (--missing)"
Array = NDArray[Any]
"""An array of doubles. NumPy's stubs lose the precision in most operations, so it is not typed."""
EPS = float(np.finfo(float).eps)
TINY = 1e-150
"""A floor for a size that is divided by. Its square is still a double."""
SINGLE_EPS = float(np.finfo(np.float32).eps)


def real_array(name: str, value: Any, missing: bool | None = None) -> Array:
    """Return what `number_array` does, unless it is complex."""
    if (array := number_array(name, value, missing)).dtype.kind == "c":
        raise ValueError(
            f"{name} is complex, and must be real here; complex samples go through problems and "
            "paths (nucpath path) and through fill (nucpath fill)"
        )
    return array


def number_array(name: str, value: Any, missing: bool | None = None) -> Array:
    """Return a fresh, non-empty, finite array of doubles, real or complex, or say why not.

    `missing` lets NaN through, or is False where the caller could have set it.
    """
    if np.ma.is_masked(value) and missing:
        value = (value * 1.0).filled(np.nan)
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold real numbers, got {type(value).__name__} {value!r:.60}")
    if array.size == 0:
        raise ValueError(f"{name} is empty (shape {array.shape})")
    array = np.array(array, dtype=complex if array.dtype.kind == "c" else float, order="C")
    if (bad := np.isinf(array) if missing else ~np.isfinite(array)).any():
        index = tuple(int(i) for i in np.argwhere(bad)[0])
        cause = "NaN" if np.isnan(array[index]) else f"infinity ({array[index]})"
        where = index[0] if len(index) == 1 else index
        advice = f"; {IF_MISSING}" if missing is False and cause == "NaN" else ""
        raise ValueError(f"{name} must be finite, but holds {cause} at index {where}{advice}")
    return array


def real_number(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a real number, got {value!r:.60}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    if (number := real_number(name, value)) <= 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return number


def non_negative(name: str, value: Any) -> float:
    """Return `value` as a finite float that is zero or more."""
    if (number := real_number(name, value)) < 0:
        raise ValueError(f"{name} must not be negative, got {value}")
    return number


def fraction(name: str, value: Any) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    if not 0 < (number := real_number(name, value)) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, got {value}")
    return number


def count(name: str, value: Any, least: int = 1) -> int:
    """Return `value` as a whole number that is `least` or more."""
    if not (number := real_number(name, value)).is_integer() or number < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value}")
    return int(number)


def one_of(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value` if it is among `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def checked_length(n: Any) -> int:
    """Return a number of samples that is within the limit."""
    if (samples := count("n", n)) > MAX_SAMPLES:
        raise TooLargeError(f"n={samples:,} is over the limit of {MAX_SAMPLES:,} samples")
    return samples


def share_of(validate: str | float) -> float | None:
    """Return the share of a log to validate on, or None if this is the name of a file."""
    try:
        share = float(validate)
    except ValueError:
        return None
    return None if os.path.exists(str(validate)) else fraction("validate", share)
