"""Estimates of a record's noise, made before any model is. They steer choices, never a bound."""

import math

import numpy as np

from nucpath.checks import Array

_STRETCHES = 10


def noise_level(values: Array) -> float:
    """Estimate the standard deviation of white noise in a record, which may hold NaN.

    Modes stand out of the median of the spectrum, and a transient leaves a quiet stretch. Either
    can only overstate the noise, so the smaller counts.
    """
    squares = []
    for channel in values.reshape(len(values), -1).T:
        seen = channel[np.isfinite(channel)]
        stretches = np.array_split(seen, max(min(_STRETCHES, len(seen) // 8), 1))
        window = np.hanning(len(seen) + 2)[1:-1]
        spectrum = np.abs(np.fft.rfft(seen * window)) ** 2 / (window @ window)
        flat = np.median(spectrum) / math.log(2)
        # The window hides the ends, so it may understate noise only if that is not stationary.
        squares.append(
            min(flat, np.sort([np.var(part) for part in stretches])[len(stretches) // 4])
        )
    return math.sqrt(np.mean(squares))
