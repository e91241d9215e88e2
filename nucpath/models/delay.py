"""The dead time of an approximation. Each sample of it would otherwise cost a state."""

import numpy as np

from nucpath.models.descent import ROUGH, descend, first_fit
from nucpath.models.reducer import Reducer
from nucpath.problems.noise import noise_level

ONSET_SHARES = (0.01, 0.05, 0.2)
"""The record may be taken to start where it first passes one of these shares of its peak."""

_ABOVE_NOISE = 4.5


def onsets(reducer: Reducer) -> list[int]:
    """Return candidate delays from the record's rise alone, earliest first."""
    experiment, values = reducer.experiment, reducer.whole
    if experiment.has_level:
        values = values - np.median(values[:3], axis=0)
    size = np.abs(values * np.isfinite(reducer.response)).max(axis=(1, 2))
    # Noise must not pass for the start, but a broad spectrum must not pass for noise.
    least = min(_ABOVE_NOISE * noise_level(values), size.max() / 2)
    starts = {int(np.argmax(size >= max(share * size.max(), least))) for share in ONSET_SHARES}
    latest = len(size) // 2 if len(size) < 8 else len(size) - 4
    return sorted({min(max(start - experiment.lag, 0), latest) for start in starts})


def best_delay(reducer: Reducer, order: int) -> Reducer:
    """Return the reducer with the delay at which this order fits best.

    Samples before the delay count as error, so a delay cannot gain by hiding them.
    """
    fits, guesses = {}, onsets(reducer)
    for delay in {0, *guesses}:
        shifted = reducer.delayed(delay)
        fits[delay] = shifted.rough(shifted.limit(order))

    def best() -> int:
        # Of delays that fit alike, the longest leaves no state to be spent on it.
        least = min(fit.error for fit in fits.values()) * (1 + 1 / reducer.experiment.count) + 1e-12
        return max(delay for delay, fit in fits.items() if fit.error <= least)

    stride = 2 ** int(np.log2(max(np.ptp(guesses), best() / 8, 1)))
    while stride:
        centre = best()
        for delay in {centre - stride, centre + stride} - fits.keys():
            if 0 <= delay < len(reducer.response) - 2 * order:
                moved = first_fit(fits[centre].a, fits[centre].c, reducer.delayed(delay).experiment)
                fits[delay] = descend(moved, ROUGH)
        stride = stride if best() != centre else stride // 2
    return reducer.delayed(best())
