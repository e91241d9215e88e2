"""Median times, peak memory, and the unit E in which times on real records are given."""

import multiprocessing
import resource
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, svds

from nucpath.checks import Array


def median_time(work: Callable[[], Any], fewest: int = 3) -> tuple[float, Any]:
    """Return the median seconds of `fewest` runs, or of as many as fill 3 s, and the result."""
    seconds: list[float] = []
    while len(seconds) < fewest or (len(seconds) < 200 and sum(seconds) < 3):
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = work()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), result


def _with_peak(work: Callable[..., Any], arguments: tuple[Any, ...], fewest: int) -> Any:
    seconds, result = median_time(lambda: work(*arguments), fewest)
    if sys.platform != "linux":
        return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, result
    with open("/proc/self/status") as status:  # There ru_maxrss carries over from the parent.
        peak = next(1024 * float(line.split()[1]) for line in status if "VmHWM" in line)
    return seconds, peak, result


def apart(work: Callable[..., Any], *arguments: Any, fewest: int = 3) -> tuple[float, float, Any]:
    """Return the median seconds, the peak bytes and the result, from a process of its own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_with_peak, (work, arguments, fewest))


def lanczos_era(g: Array, order: int = 20) -> tuple[Array, Array, Array]:
    """Return (A, B, C) from ARPACK's SVD over FFT products, and shift invariance."""
    rows, length = (len(g) + 1) // 2, fft.next_fast_len(len(g), real=True)
    shape, spectrum = (rows, len(g) + 1 - rows), fft.rfft(g, length)

    def times(size: int) -> Callable[[Array], Array]:
        return lambda v: fft.irfft(spectrum * fft.rfft(v.ravel(), length).conj(), length)[:size]

    hankel = LinearOperator(shape, times(shape[0]), times(shape[1]), dtype=float)
    left, values, right = svds(hankel, order, tol=1e-6, rng=0)
    return np.linalg.lstsq(left[:-1], left[1:])[0], values[:, None] * right[:, :1], left[:1]


def unit(g: Array) -> float:
    """Return E: the median seconds of one Lanczos ERA of order 20 on this record."""
    return median_time(lambda: lanczos_era(g))[0]
