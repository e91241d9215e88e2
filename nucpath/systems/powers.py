"""The sequence C Aᵏ B of a dense discrete model."""

import numpy as np

from nucpath.checks import Array


def observability(a: Array, c: Array, samples: int) -> Array:
    """Return C Aᵏ for k < `samples`, with axes (k, output, state), by repeated squaring."""
    rows, power, done = np.zeros((samples * len(c), len(a))), a, len(c)
    rows[:done] = c
    while done < len(rows) and power.any():
        more = min(done, len(rows) - done)
        np.matmul(rows[:more], power, out=rows[done : done + more])
        power, done = power @ power, done + more
        power[np.abs(power) < 1e-40] = 0  # subnormal numbers are slow
    return rows.reshape(samples, *c.shape)


def markov(a: Array, b: Array, c: Array, samples: int) -> Array:
    """Return C Aᵏ B with axes (k, output, input), by the plain recursion that users would run."""
    response, state = np.zeros((samples, len(c), b.shape[1])), b
    faint = 1e-200 * np.abs(b).max()
    for k in range(samples):
        response[k], state = c @ state, a @ state
        if k % 64 == 0 and np.abs(state).max() <= faint:
            response[k + 1 : k + 2] = c @ state
            break
    return response


def delayed(sequence: Array, samples: int) -> Array:
    """Return a sequence that starts so many samples later, with zeros first, at the same length."""
    if not samples:
        return sequence
    later = np.zeros_like(sequence)
    later[samples:] = sequence[: max(len(sequence) - samples, 0)]
    return later


def squeezed(response: Array) -> Array:
    """Drop the channel axes of a response with one input and one output."""
    return response[:, 0, 0] if response.shape[1:] == (1, 1) else response


def with_channels(response: Array) -> Array:
    """Give any response the axes (sample, output, input)."""
    return response[:, None, None] if response.ndim == 1 else response
