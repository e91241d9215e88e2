"""Which modes of a fit are the system's, as far as the record tells."""

import math

import numpy as np
from scipy import fft

from nucpath.checks import Array
from nucpath.experiments.decay import SHORTEST
from nucpath.models.descent import Fit, descend, first_fit
from nucpath.models.evidence import Noise, price
from nucpath.models.moves import loss, poles_of, restricted, span_of, widened
from nucpath.models.search import highest_order, least_gain
from nucpath.systems.powers import observability

MARGIN = 20.0
"""The evidence that a mode needs beyond its price. It makes noise e¹⁰ times less likely to pass."""

STAYS = 0.5
"""A pole stays put if it moves by under this share of its peak's half-width."""

LATER = 3
"""Modes are tried again from later starts, which are powers of this so that they can share."""

UNEXPLAINED_SHARE, ABOVE_NOISE = 0.3, 2.0
"""Modes explain no record of which they leave this share, and this many times its noise."""

PEAK, PEAK_REACH = 4.0, 8
"""A peak has this many times the median power within so many half-widths of it: 6 dB."""

CANCELLING = 4.0
"""Modes that only beat hold no more than this multiple of the energy of their sum."""

_STEPS = 5


def exponents(poles: Array) -> Array:
    """Return s for each pole exp(s). One at 0 counts as gone within a sample."""
    return np.log(np.where(np.abs(poles) < 1e-9, 1e-9, poles).astype(complex))


def half_widths(s: Array, samples: int) -> Array:
    """Return half the half-power width of each peak, which the record's length limits."""
    return np.maximum(np.abs(s.real), 2 / samples)


def outlasts(fit: Fit) -> Array:
    """Mark the modes that have not fallen to a twentieth by the end of the record."""
    return -exponents(poles_of(fit)).real * len(fit.experiment.record) < 3


def confirmed(fit: Fit, noise: Noise) -> Array:
    """Return True for each of `poles_of` that stands above the noise and stays put."""
    experiment, poles = fit.experiment, poles_of(fit)
    if not fit.order:
        return np.zeros(0, bool)
    s, samples = exponents(poles), len(experiment.record)
    evidence = np.array([_evidence(fit, noise, kept) for kept in ~np.eye(len(s), dtype=bool)])
    needed = price(experiment, 1) * np.where(poles.imag > 0, 2, 1) + MARGIN
    passed = (evidence > needed) & (np.abs(s) >= experiment.slowest)
    width, moved = half_widths(s, samples), np.zeros(len(s))

    def try_again(other: Fit, tried: Array) -> None:
        found = exponents(poles_of(descend(other, least_gain(experiment), _STEPS)))
        moved[tried] = np.maximum(moved, np.abs(s[:, None] - found).min(axis=1))[tried]

    # A mode's evidence falls by e² in each of its lives. It is tried from where half its lead,
    # in the logarithm, is left.
    lives = np.clip(np.log((evidence / needed).clip(1)) / 4, 0.1, 1) / width
    lives = np.clip(lives, 1, (samples - experiment.delay) / 4)
    shifts = LATER ** np.round(np.log(lives) / math.log(LATER)).astype(int)
    for shift in np.unique(shifts[passed]):
        try_again(first_fit(fit.a, fit.c, experiment.later(int(shift))), shifts == shift)
    if (lasting := passed & outlasts(fit)).any():
        try_again(first_fit(fit.a, fit.c, experiment.shorter()), lasting)
    if passed.any() and fit.order + 2 <= highest_order(experiment):
        if (wider := widened(fit, 2)) is not None:
            try_again(wider, passed)
    steady = passed & (moved <= STAYS * width) & ~_shadowed(s, width, moved, evidence, poles)
    if (steady == passed).all():
        return steady
    # The record needs patches. Whatever hides on the flank of a peak may then be one more.
    return steady & _shows(fit, s, width)


def _shows(fit: Fit, s: Array, width: Array) -> Array:
    """Mark the peaks of the model's spectrum, and the real poles that last for some samples."""
    samples, b = len(fit.experiment.record), fit.experiment.split(fit.solution, fit.order)[0]
    pulses = observability(fit.a, fit.c, samples) @ np.hstack(list(b))
    power = np.sum(np.abs(fft.rfft(pulses.T, 2 * samples)) ** 2, axis=(0, 1))
    turns, shows = np.linspace(0, np.pi, len(power)), np.abs(s) < 1 / SHORTEST
    for index in np.flatnonzero(s.imag):
        away = np.abs(turns - s[index].imag) / width[index]
        top, near = power[away.argmin()], power[away <= 1].max()
        shows[index] = 2 * top >= near and top >= PEAK * np.median(power[away <= PEAK_REACH])
    return shows


def _evidence(fit: Fit, noise: Noise, kept: Array) -> float:
    change = np.zeros_like(fit.residual)
    losses = loss(fit, span_of(fit, kept))
    for (columns, _), basis, lost in zip(fit.experiment.groups, fit.bases, losses, strict=True):
        change[columns] = (lost.T @ basis.T).reshape(-1, *change.shape[1:])
    return noise.evidence(change, float(np.sum(change**2)))


def _shadowed(s: Array, width: Array, moved: Array, evidence: Array, poles: Array) -> Array:
    """Mark the weaker of two poles in one peak, unless it stays put beside their distance too."""
    apart = np.abs(s.imag[:, None] - s.imag)
    one_peak = (apart < 2 * np.maximum(width[:, None], width)) & (poles.imag > 0)
    weaker = (evidence[:, None] < evidence) & (poles.imag > 0)[:, None]
    unresolved = moved[:, None] > apart * STAYS**3
    return (one_peak & weaker & unresolved).any(axis=1)


def cancels(fit: Fit) -> bool:
    """Say whether the modes hold far more energy than their sum does, as in a forced build-up."""
    alone = [span_of(fit, kept) for kept in np.eye(len(poles_of(fit)), dtype=bool)]
    if not alone:
        return False
    b = fit.experiment.split(fit.solution, fit.order)[0][0]
    shares = np.split(
        np.linalg.lstsq(np.hstack(alone), b)[0], np.cumsum([s.shape[1] for s in alone])
    )
    rows = fit.triangles[0][:, : fit.order]
    energy = sum(
        np.sum((rows @ span @ part) ** 2) for span, part in zip(alone, shares, strict=False)
    )
    return bool(energy > CANCELLING * np.sum((rows @ b) ** 2))


def is_explained(fit: Fit, kept: Array) -> bool:
    """Say whether the modes that are `kept`, with a drift, leave little of the record but noise."""
    experiment = fit.experiment
    drift = np.abs(exponents(poles_of(fit))) < experiment.slowest
    rest = restricted(fit, span_of(fit, kept | drift))
    total = restricted(fit, span_of(fit, drift)).error
    return bool(rest.error <= max(UNEXPLAINED_SHARE * total, ABOVE_NOISE * _quietest(fit)))


def _quietest(fit: Fit) -> float:
    """Return the error if the residual were everywhere as it is in its quietest quarter."""
    squares = np.sum(fit.residual**2, axis=(0, 1))[fit.experiment.seen.any(axis=(1, 2))]
    return math.sqrt(len(squares) * min(part.mean() for part in np.array_split(squares, 4)))
