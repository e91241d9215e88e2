"""Estimates of a record's noise, made before any model is. They steer choices, never a bound."""

import math

import numpy as np

from nucpath.checks import Array

_STRETCHES = 10


def noise_level(values: Array) -> float:
    """Estimate the standard deviation of white noise in a record, or in a residual with NaN.

    Modes stand out of the median of the spectrum, and a transient leaves a quiet stretch. Either
    can only overstate the noise, so the smaller counts.
    """
    squares, size = [], float(np.nanmax(np.abs(values))) or 1.0
    transform = np.fft.fft if np.iscomplexobj(values) else np.fft.rfft
    for channel in values.reshape(len(values), -1).T / size:
        seen = channel[np.isfinite(channel)]
        stretches = np.array_split(seen, max(min(_STRETCHES, len(seen) // 8), 1))
        window = np.hanning(len(seen) + 2)[1:-1]
        spectrum = np.abs(transform(seen * window)) ** 2 / (window @ window)
        flat = np.median(spectrum) / math.log(2)
        squares.append(
            min(flat, np.sort([np.var(part) for part in stretches])[len(stretches) // 4])
        )
    return size * math.sqrt(np.mean(squares))


def rounding_step(channel: Array) -> float:
    """Return the step of the grid on which a channel's values lie, or 0 if they show none."""
    levels = np.unique(channel[np.isfinite(channel)])
    if len(levels) < 3:
        return 0.0
    steps = np.diff(levels)
    multiples = steps / steps.min()
    # A converter's steps, once printed, are rounded again.
    near = multiples[multiples < 5.5]
    if len(near) < len(steps) / 4 or np.abs(near - near.round()).max() > 0.15 or len(near) < 2:
        return 0.0
    return float(np.mean(steps[multiples < 1.5]))


def is_white(residual: Array, seen: Array | None = None) -> bool:
    """Say whether each channel may be white noise of constant strength; it is 0 where not `seen`.

    Each of four tests wrongly says no about once in a thousand: of the correlations (Box and
    Pierce), of the highest spectral line, of the largest sample, and of the first tenth's strength.
    """
    masks = np.ones(residual.shape, bool) if seen is None else seen
    for channel, mask in zip(*(a.reshape(len(a), -1).T for a in (residual, masks)), strict=True):
        if not (energy := channel @ channel):
            continue
        lags = max(min(len(channel) // 4, 50), 1)
        power, pairs = (np.abs(np.fft.rfft(a, 2 * len(a))) ** 2 for a in (channel, mask * 1.0))
        sums, counts = (np.fft.irfft(a)[1 : lags + 1] for a in (power, pairs))
        correlated = np.sum((sums * mask.sum() / energy) ** 2 / counts.clip(1))
        early = channel[mask][: max(mask.sum() // 10, 1)]
        if (
            correlated > lags + 5 * math.sqrt(2 * lags)
            or power.max() > energy * (math.log(len(power)) + 8)
            or np.max(channel**2) > energy / mask.sum() * (2 * math.log(mask.sum()) + 12)
            or np.mean(early**2) > energy / mask.sum() * (1.2 + 5 * math.sqrt(2 / len(early)))
        ):
            return False
    return True
