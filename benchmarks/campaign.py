"""`identify` on seeded records whose modes are known. Seeds under 10,000 were used for tuning."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import signal

import nucpath

FIRST_REPORTED_SEED = 10_000


@dataclass(frozen=True)
class Record:
    """Outputs with a step of 1, and for each mode its s and its energy over the noise near it."""

    y: np.ndarray
    s: np.ndarray
    strength: np.ndarray
    noise: str


def decay(seed):
    """Return 0 to 6 modes in 50 to 20,000 samples of 1 to 4 channels, each in units of its own."""
    rng = np.random.default_rng(seed)
    n, channels = round(50 * 400 ** rng.random()), int(rng.integers(1, 5))
    count = int(rng.integers(0, min(6, n // 20) + 1))
    kind = str(rng.choice(["white", "coloured", "rounding"]))
    turns = np.exp(rng.uniform(math.log(max(20 / n, 0.02)), math.log(2.8), count))
    # Each lasts from a twentieth of the record to all of it, and has a damping ratio under 0.2.
    rates = np.minimum(20 ** rng.random(count) / n, 0.2 * turns)
    s, k = -rates + 1j * turns, np.arange(n)
    pole = rng.uniform(0.5, 0.95) if kind == "coloured" else 0.0
    power = (1 - pole**2) / np.abs(1 - pole * np.exp(1j * turns)) ** 2
    strength, clean = 10 ** rng.uniform(1.5, 6, count), np.zeros((n, channels))
    for exponent, energy in zip(s, strength * power, strict=True):
        shape = rng.standard_normal(channels) * np.exp(2j * np.pi * rng.random(channels))
        mode = (np.exp(exponent * k)[:, None] * shape).real
        clean += mode * math.sqrt(energy) / np.linalg.norm(mode)
    if rng.random() < 0.5:
        clean = np.vstack([np.zeros((int(rng.integers(1, n // 3)), channels)), clean])
    white = rng.standard_normal((len(clean) + 200, channels))
    noise = signal.lfilter([math.sqrt(1 - pole**2)], [1, -pole], white, axis=0)[200:]
    level = rng.uniform(-1000, 1000, channels) if rng.random() < 0.5 else np.zeros(channels)
    y = clean + level + noise
    if kind == "rounding":  # The sensor's own noise is a third of the converter's step.
        step = math.sqrt(1 / (1 / 12 + 1 / 9))
        y = step * np.round((clean + level + noise * step / 3) / step)
    for _ in range(int(rng.integers(1, 4)) if rng.random() < 0.3 else 0):
        size = rng.choice([-1, 1]) * (np.abs(clean).max() + 10) * 10 ** rng.uniform(0, 2)
        y[rng.integers(len(y)), rng.integers(channels)] += size
    return Record(y * 10 ** rng.uniform(-4, 4, channels), s, strength, kind)


def matches(found, true):
    """Return for each found s the index of the true one that it matches, or -1."""
    result, distance = np.full(len(found), -1), np.abs(np.abs(found)[:, None] - np.abs(true))
    reach = np.maximum(-2 * true.real, 0.01 * np.abs(true))
    for flat in np.argsort(distance, axis=None):
        row, column = np.unravel_index(flat, distance.shape)
        if distance[row, column] <= reach[column] and result[row] < 0 and column not in result:
            result[row] = column
    return result


def findable(record):
    """Mark the modes of over 100 times the noise's power that lie a half-power width apart."""
    s = record.s
    apart = np.abs(s.imag[:, None] - s.imag) + np.diag(np.full(len(s), np.inf))
    widths = -2 * np.minimum(s.real[:, None], s.real)
    return (record.strength > 100) & (apart >= widths).all(axis=1)


def score(found, record):
    """Return whether a found mode is not there, and for each findable one whether it was found."""
    matched = matches(found, record.s)
    return bool((matched < 0).any()), np.isin(np.flatnonzero(findable(record)), matched).tolist()


def identified(seed):
    """Return the score of one record, and whether each true mode is within two standard errors."""
    record = decay(seed)
    with warnings.catch_warnings(action="ignore"):
        modes = nucpath.identify(record.y).modes
    kept = np.flatnonzero(modes.confirmed)
    found, covered = 2 * np.pi * modes.frequency[kept], []
    for row, index in zip(kept, matches(found, record.s), strict=True):
        if index >= 0:
            s = record.s[index]
            misses = modes.frequency[row] - abs(s) / 2 / np.pi, modes.damping[row] + s.real / abs(s)
            errors = modes.frequency_error[row], modes.damping_error[row]
            covered.append(np.abs(misses) <= 2 * np.array(errors))
    return *score(found, record), covered


def step_is_right(seed):
    """Say whether a step of order 1 or 2 gives its order, its gain and its dead time."""
    rng = np.random.default_rng(seed)
    n, order = round(100 * 20 ** rng.random()), int(rng.integers(1, 3))
    slow, delay = n / rng.uniform(6, 15), int(rng.integers(0, n // 5))
    fast, t = slow * rng.uniform(0.2, 0.7), (np.arange(n) - delay).clip(0)
    rise = 1 - np.exp(-t / slow)
    if order == 2:
        rise = 1 - (slow * np.exp(-t / slow) - fast * np.exp(-t / fast)) / (slow - fast)
    gain, size = rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 2), rng.uniform(1, 50)
    noise = 10 ** rng.uniform(-3, -2) * rng.standard_normal(n)
    with warnings.catch_warnings(action="ignore"):
        model = nucpath.identify(rng.uniform(0, 300) + gain * size * (rise + noise), step=size)
    return bool(
        model.order == order
        and abs(model.gain[0, 0] / gain - 1) <= 0.03
        and abs(model.delay - delay) <= max(2, 0.05 * slow)
    )
