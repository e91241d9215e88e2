"""The sequence C Aᵏ B of a dense discrete model."""

import numpy as np
from scipy import fft

from nucpath.checks import Array


def observability(a: Array, c: Array, samples: int) -> Array:
    """Return C Aᵏ for k < `samples`, with axes (k, output, state), by repeated squaring."""
    rows, power, done = np.zeros((samples * len(c), len(a)), np.result_type(a, c, float)), a, len(c)
    rows[:done] = c
    while done < len(rows) and power.any():
        more = min(done, len(rows) - done)
        np.matmul(rows[:more], power, out=rows[done : done + more])
        power, done = power @ power, done + more
        power[np.abs(power) < 1e-40] = 0  # subnormal numbers are slow
    return rows.reshape(samples, *c.shape)


def lasting(sequence: Array) -> int:
    """Return after how many steps, along the first axis, a sequence has died away."""
    sizes = np.abs(sequence).reshape(len(sequence), -1).max(axis=1, initial=0)
    return int(np.flatnonzero(sizes > 1e-18 * sizes.max()).max(initial=0)) + 1


def settles(a: Array, samples: int) -> bool:
    """Say whether every mode of A falls by a tenth or more within so many samples."""
    return bool(np.abs(np.linalg.eigvals(a)).max(initial=0) < 0.9 ** (1 / samples))


def filtered(pulses: Array, inputs: Array) -> Array:
    """Return the answer to inputs (k, input) of a pulse response (k, output, input), from rest."""
    pulses, samples = pulses[: lasting(pulses)], len(inputs)
    size = fft.next_fast_len(samples + len(pulses), real=True)
    spectra = np.einsum("iof,if->of", fft.rfft(pulses.T, size), fft.rfft(inputs.T, size))
    return fft.irfft(spectra, size)[:, :samples].T


def markov(a: Array, b: Array, c: Array, samples: int) -> Array:
    """Return C Aᵏ B with axes (k, output, input), by the plain recursion that users would run."""
    response, state = np.zeros((samples, len(c), b.shape[1]), np.result_type(a, b, c, float)), b
    faint = 1e-200 * np.abs(b).max(initial=0)
    for k in range(samples):
        response[k], state = c @ state, a @ state
        if k % 64 == 0 and np.abs(state).max(initial=0) <= faint:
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


def add_late(total: Array, sequences: Array, lags: Array) -> None:
    """Add sequences with the last axes (row, sample) to `total`, each row so many samples later."""
    for row, lag in enumerate(lags):
        count = max(min(total.shape[-1] - lag, sequences.shape[-1]), 0)
        total[..., row, lag : lag + count] += sequences[..., row, :count]


def squeezed(response: Array) -> Array:
    """Drop the channel axes of a response with one input and one output."""
    return response[:, 0, 0] if response.shape[1:] == (1, 1) else response


def with_channels(response: Array) -> Array:
    """Give any response the axes (sample, output, input)."""
    return response[:, None, None] if response.ndim == 1 else response
