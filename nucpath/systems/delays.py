"""Dead times that differ between the channels of a discrete system, held as states."""

import numpy as np
from scipy import linalg

from nucpath.checks import Array

Matrices = tuple[Array, Array, Array, Array]


def input_groups(delays: Array) -> list[tuple[Array, Array]]:
    """Group the inputs whose delays (output, input) differ alike between the outputs.

    Return each group's inputs, and by how much each output lags behind the earliest.
    """
    patterns, groups = np.unique(delays - delays.min(axis=0), axis=1, return_inverse=True)
    return [(np.flatnonzero(groups.ravel() == g), lags) for g, lags in enumerate(patterns.T)]


def with_delays(matrices: Matrices, delays: Array) -> Matrices:
    """Return the system whose input i reaches output o `delays[o, i]` samples later.

    Each group of inputs gets a copy of the states, between lines at its inputs and its outputs.
    """
    if not delays.any():
        return matrices
    a, b, c, d = matrices
    parts = []
    for inputs, lags in input_groups(delays):
        entry = _lines(delays.min(axis=0)[inputs])
        part = _series(_series(entry, (a, b[:, inputs], c, d[:, inputs])), _lines(lags))
        chosen = np.eye(b.shape[1])[inputs]
        parts.append((part[0], part[1] @ chosen, part[2], part[3] @ chosen))
    all_a, all_b, all_c, all_d = zip(*parts, strict=True)
    return linalg.block_diag(*all_a), np.vstack(all_b), np.hstack(all_c), np.sum(all_d, axis=0)


def _lines(lengths: Array) -> Matrices:
    ends, states = np.cumsum(lengths), int(lengths.sum())
    a, b = np.eye(states, k=-1), np.zeros((states, len(lengths)))
    c = np.zeros((len(lengths), states))
    for channel in np.flatnonzero(lengths):
        first = ends[channel] - lengths[channel]
        a[first], b[first, channel], c[channel, ends[channel] - 1] = 0, 1, 1
    return a, b, c, np.diag(1.0 * (lengths == 0))


def _series(first: Matrices, second: Matrices) -> Matrices:
    (a1, b1, c1, d1), (a2, b2, c2, d2) = first, second
    a = np.block([[a1, np.zeros((len(a1), len(a2)))], [b2 @ c1, a2]])
    return a, np.vstack([b1, b2 @ d1]), np.hstack([d2 @ c1, c2]), d2 @ d1
