"""A model's answer to recorded inputs, and how well it fits. Axes are (sample, channel)."""

import numpy as np

from nucpath.checks import Array
from nucpath.linalg.powers import delayed, filtered, observability, settles
from nucpath.problems.logs import spread


def simulated(matrices: tuple[Array, Array, Array, Array], inputs: Array, delay: int) -> Array:
    """Return the outputs of (A, B, C, D) from a zero state."""
    a, b, c, d = matrices
    inputs = delayed(inputs, delay)
    if settles(a / 2 ** (1 / len(inputs)), len(inputs)):
        pulses = np.concatenate([d[None], observability(a, c, len(inputs))[:-1] @ b])
        return filtered(pulses, inputs)
    from scipy import signal  # It takes half a second to import.

    # In a transform, the end of a growing response would drown its start in rounding.
    return np.asarray(signal.dlsim((a, b, c, d, 1), inputs)[1])


def with_initial_state(a: Array, c: Array, forced: Array, outputs: Array, delay: int) -> Array:
    """Add to `forced` the free response from sample `delay` on that brings it nearest `outputs`.

    Each output counts in units of its standard deviation. The samples before are NaN.
    """
    if len(outputs) <= delay + len(a) / len(c):
        raise ValueError(f"too few samples to compare: {len(outputs)} only fix the initial state")
    free, unit = observability(a, c, len(outputs) - delay), spread(outputs)
    misses = (outputs - forced)[delay:] / unit
    seen = np.isfinite(misses)
    state = np.linalg.lstsq((free / unit[:, None])[seen], misses[seen])[0]
    return np.vstack([np.full((delay, len(c)), np.nan), forced[delay:] + free @ state])


def fit_percent(outputs: Array, fitted: Array) -> Array:
    """Return 100 (1 - ‖y - ŷ‖ / ‖y - mean y‖) for each output, over the samples that both have."""
    outputs = np.where(np.isnan(fitted), np.nan, outputs)
    misses = (outputs - fitted) / spread(outputs)
    fits = 100 * (1 - np.sqrt(np.nanmean(misses**2, axis=0)))
    return np.where(np.nanmax(outputs, axis=0) > np.nanmin(outputs, axis=0), fits, np.nan)
