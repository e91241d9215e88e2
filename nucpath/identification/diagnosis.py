"""What the spectrum and the envelope say of a decay that its model does not explain."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from nucpath.checks import TINY, Array
from nucpath.fitting.tuning import TUNING
from nucpath.models.kinds import Diagnosis
from nucpath.records.outliers import SPIKE

MOST_PEAKS = 4
_PADDING = 4  # of transforms, so that a peak has several points

SEGMENTS, RANDOM_SEGMENTS = 4, 8
"""The spectrum is Welch's, on segments this many times shorter. Random vibration needs more."""

PROMINENCE, RANGE = 6.0, 25.0
"""In dB: how far a peak stands over its surroundings, and how far it may lie under the highest."""


RANDOM = "the record does not die away, and looks like random vibration or forcing, not a decay"
SECOND_HIT = "the record jumps up again, as after a second hit or an echo; fit one part alone"
NOT_LINEAR = "the swing is not linear, or the system changes while it is recorded"


def diagnose(outputs: Array, dt: float | None) -> Diagnosis:
    """Return the dominant frequencies of (sample, output), and a guess at the cause."""
    centred = outputs - np.median(outputs, axis=0)
    centred = centred / (np.abs(centred).max() or 1.0)
    signal = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    first, *_, last = (part.std() for part in np.array_split(signal, 3))
    lasts = bool(first < (1 + TUNING.much) * last)
    peaks = _peaks(centred, RANDOM_SEGMENTS if lasts else SEGMENTS)
    return Diagnosis(
        np.sort(peaks) / (dt or 1.0), _cause(signal, peaks, lasts) if len(peaks) else ""
    )


def _peaks(channels: Array, segments: int) -> Array:
    """Return the peaks in cycles a sample, the highest first."""
    from scipy.signal import find_peaks, peak_widths, welch

    width = len(channels) // segments
    if width < 2 * TUNING.shortest:
        return np.zeros(0)
    padded = np.pad(channels, ((width // 2, 0), (0, 0)))  # or the window would hide the start
    rates, power = welch(padded, nperseg=width, nfft=_PADDING * width, axis=0)
    power = power.sum(axis=1)
    level = 10 * np.log10(power + TINY)
    least = max(level.max() - RANGE, np.median(level) + 2 * PROMINENCE)
    found = find_peaks(level, height=least, prominence=PROMINENCE)[0]
    found = found[rates[found] * width > 2]
    found = found[np.argsort(-level[found])][:MOST_PEAKS]
    lefts, rights = peak_widths(power, found)[2:]
    tops = [slice(int(left), int(right) + 2) for left, right in zip(lefts, rights, strict=True)]
    # A window would cut into a decay, so the centre of a peak comes from the bare record.
    fine = fft.rfftfreq(_PADDING * len(channels))
    bare = np.sum(
        np.abs(fft.rfft(channels - channels.mean(axis=0), _PADDING * len(channels), axis=0)) ** 2,
        axis=1,
    )
    within = [(fine >= rates[top][0]) & (fine <= rates[top][-1]) for top in tops]
    return np.array([np.average(fine[part], weights=bare[part] ** 2) for part in within])


def _cause(signal: Array, peaks: Array, lasts: bool) -> str:
    period = round(1 / peaks.min()) + 1
    sizes = np.abs(signal[: len(signal) // period * period]).reshape(-1, period).max(axis=1)
    if len(sizes) >= TUNING.shortest:
        # Each period is set beside the few before the last, as a hit may fall between two.
        before = sliding_window_view(sizes[:-2], TUNING.shortest - 2).max(axis=1)
        later = sizes[TUNING.shortest - 1 :]
        if ((later > TUNING.deviations * before) & (later > TUNING.much * sizes.max() / 2)).any():
            return SECOND_HIT
    if lasts:
        return RANDOM
    is_alone = (np.abs(peaks[1:] / peaks[0] - 1) > TUNING.much).all()
    return (changing_damping(signal, peaks[0]) if is_alone else "") or NOT_LINEAR


def changing_damping(signal: Array, rate: float) -> str:
    """Say how the damping of the swing at `rate` cycles a sample changes, if it clearly does."""
    period = round(2 / rate)
    if len(signal) < 6 * period:
        return ""
    hop = max(period // 4, 1)
    windows = sliding_window_view(signal, period)[::hop]
    wave = np.hanning(period + 2)[1:-1] * np.exp(2j * np.pi * rate * np.arange(period))
    envelope = np.abs((windows - windows.mean(axis=1, keepdims=True)) @ wave)
    noise = np.median(np.abs(fft.rfft(signal))) * np.linalg.norm(wave) / math.sqrt(len(signal))
    envelope = envelope[envelope.argmax() :]
    is_plain = np.logical_and.accumulate(envelope > max(SPIKE * noise, TUNING.small * envelope[0]))
    if is_plain.sum() < TUNING.memory:
        return ""
    early, *_, late = (
        -np.polyfit(np.arange(len(part)), np.log(part), 1)[0] / (2 * np.pi * rate * hop)
        for part in np.array_split(envelope[is_plain], 4)
    )
    if min(early, late) <= 0 or 1 / TUNING.clearly < early / late < TUNING.clearly:
        return ""
    like = "air drag" if early > late else "dry friction"
    return (
        f"the damping changes with the amplitude, from {early:.2g} to {late:.2g} as the swing dies "
        f"away, as with {like}"
    )
