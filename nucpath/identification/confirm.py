"""Which modes of a fit are the system's, as far as the record tells."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from nucpath.checks import Array
from nucpath.fitting.descent import Fit, Jacobian, descend, first_fit, fit_residues, search_gain
from nucpath.fitting.likelihood import Noise
from nucpath.fitting.moves import loss, poles_of, restricted, span_of, widened
from nucpath.fitting.noise import NoiseModel
from nucpath.fitting.search import highest_order
from nucpath.fitting.tuning import TUNING
from nucpath.linalg.powers import observability
from nucpath.models.modes import standard_errors

_WANDER_BINS = 16  # the lowest frequencies, in which a random walk is sought

RESOLVED = 1 / 8
"""Two poles in one peak are two modes if they move by under this share of their distance."""


PEAK_REACH = 8
"""A peak stands clearly above the median within so many half-widths of it."""


MERELY_UNCERTAIN = 2
"""So many modes that move may just be poorly determined. More are spurious."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """`confirmed` is a mask on `poles_of`, and `pole_errors` comes from `standard_errors`."""

    confirmed: Array
    explained: bool
    pole_errors: Array | None


def exponents(poles: Array) -> Array:
    """Return s for each pole exp(s). One at 0 counts as gone within a sample."""
    return np.log(np.where(np.abs(poles) < TUNING.singular, TUNING.singular, poles).astype(complex))


def half_widths(s: Array, samples: int) -> Array:
    """Return half the half-power width of each peak, which the record's length limits."""
    return np.maximum(np.abs(s.real), 2 / samples)


def is_lasting(fit: Fit) -> Array:
    """Mark the modes that have not fallen to a twentieth by the end of the record."""
    return -exponents(poles_of(fit)).real * len(fit.experiment.record) < -math.log(TUNING.small)


def pole_errors(fit: Fit, noise: Noise) -> Array:
    """Return the standard errors of the poles, for the noise as the residual shows it."""
    jacobian = Jacobian(fit)
    return standard_errors(fit.a, jacobian.changes_of_a(noise.covariance(jacobian.directions())))


def judge(fit: Fit, noise: Noise) -> Verdict:
    """Confirm the modes that stand above the noise near them, and stay put when fitted again."""
    if not fit.order:
        no_modes = np.zeros(0, bool)
        return Verdict(no_modes, _is_explained(fit, no_modes, no_modes), None)
    experiment, poles = fit.experiment, poles_of(fit)
    s, errors = exponents(poles), pole_errors(fit, noise)
    width = half_widths(s, len(experiment.record))
    losses = [_lost(fit, index) for index in range(len(s))]
    ratios = np.array([ratio_of_loss(fit, noise, lost) for lost in losses])
    wanders = np.zeros(len(s), bool)
    # Where no input tells a slow mode from a drift, it must also stand above the baseline.
    wander = _wander(fit, np.abs(s)) if experiment.slowest else np.zeros(0)
    if wander.any():
        wanders = np.abs(s) * len(experiment.record) < 2 * math.pi * _WANDER_BINS
        over_wander = np.array([_energy(lost) for lost in losses]) / wander
        ratios = np.where(wanders, np.minimum(ratios, over_wander), ratios)
    penalties = experiment.penalty * np.where(poles.imag > 0, 2, 1)
    lead = ratios / (penalties + TUNING.margin)
    passed, moved = (lead > 1) & (np.abs(s) >= experiment.slowest), np.zeros(len(s))
    for other, tried in _refits(fit, passed, lead, width):
        distances = np.abs(s[:, None] - exponents(poles_of(other)))
        for index in np.flatnonzero(tried):
            moved[index] = max(moved[index], distances[index].min())
            # A state whose work is over has no cause to move, and has not stayed for that.
            left = _energy(_lost(other, distances[index].argmin())) / _energy(losses[index])
            if left * ratios[index] < penalties[index] / 4:
                moved[index] = np.inf
    error = errors[np.abs(poles[:, None] - errors[:, 0]).argmin(axis=1), 1].real
    # A pole stays put within half its half-width, or within its errors if those are under one.
    allowed = np.clip(TUNING.deviations * np.nan_to_num(error), width / 2, width)
    steady = passed & (moved <= allowed) & ~_shadowed(s, width, moved, ratios)
    if not _is_explained(fit, steady, wanders & ~steady):
        return Verdict(np.zeros_like(steady), False, errors)
    if (passed & ~steady & (lead > TUNING.deviations)).any():
        # The fit has spurious modes, and whatever hides on the flank of a peak may be one more.
        steady &= _shows(fit, s, width)
    return Verdict(steady, True, errors)


def _wander(fit: Fit, rates: Array) -> Array:
    """Return the power of a random walk at these rates, or zeros if the baseline shows none.

    False modes take a wandering baseline out of the residual, so it is sought in all that lasts
    into the record's later half. A true mode is one narrow peak, which does not move a median.
    """
    experiment, correlation = fit.experiment, fit.experiment.noise_model.correlation.max()
    half, lasts = len(experiment.record) // 2, is_lasting(fit)
    # False modes never take all of a walk, so a white residual rules one out.
    if correlation <= 0 or half < 2 * TUNING.stretch or not lasts.any():
        return 0 * rates
    bins, taper = 2 * math.pi * np.arange(1, _WANDER_BINS + 1) / half, np.hanning(half)
    lasting = restricted(fit, span_of(fit, ~lasts)).residual
    late = lasting.reshape(-1, len(experiment.record))[:, -half:]
    spectra = fft.rfft((late - late.mean(axis=1, keepdims=True)) * taper)[:, 1 : _WANDER_BINS + 1]
    powers = np.abs(spectra) ** 2 / (taper @ taper) / math.log(2)
    power, left = np.median(powers, axis=1).mean(), np.mean(fit.residual**2)
    # Whitening hides a walk too. Several slow states that never die away then give it away.
    is_hidden = correlation > 0.5 and (lasts & (rates < bins[-1])).sum() > 1
    # Its spectrum spans a factor of n², and no more.
    if not (is_hidden or power > TUNING.clearly * left) or power > half**2 * left:
        return 0 * rates

    def shape(rates: Array) -> Array:
        """That of a random walk's spectrum, after the whitening."""
        return 1 + ((1 - correlation) / rates.clip(1 / half)) ** 2

    return np.median(powers / shape(bins), axis=1).mean() * shape(rates)


def _refits(fit: Fit, passed: Array, lead: Array, width: Array) -> Iterator[tuple[Fit, Array]]:
    """Yield fits that start later, end earlier or have more states, and what they try."""
    experiment = fit.experiment
    # The ratio falls by e² in each of a mode's lives, so this leaves it the root of its lead.
    lives = np.clip(np.log(lead.clip(1)) / 4, 0.1, 1) / width
    lives = np.clip(lives, 1, (len(experiment.record) - experiment.delay) / TUNING.shortest)
    # Rounded to powers of e, so that modes can share a fit.
    shifts = np.exp(np.log(lives).round()).round().astype(int)
    trials = [(experiment.later(int(k)), passed & (shifts == k)) for k in np.unique(shifts)]
    for other, tried in [*trials, (experiment.shorter(), passed & is_lasting(fit))]:
        if tried.any():
            yield (
                descend(
                    first_fit(fit.a, fit.c, other), search_gain(experiment), TUNING.trial_steps
                ),
                tried,
            )
    has_room = passed.any() and fit.order + 2 <= highest_order(experiment)
    wider = widened(fit, 2) if has_room else None
    if wider is not None:
        yield descend(wider, search_gain(experiment), TUNING.trial_steps), passed


def _lost(fit: Fit, mode: int) -> list[Array]:
    return loss(fit, span_of(fit, np.arange(len(poles_of(fit))) != mode))


def _energy(lost: list[Array]) -> float:
    return float(sum(np.sum(part**2) for part in lost))


def ratio_of_loss(fit: Fit, noise: Noise, lost: list[Array]) -> float:
    """Return the log likelihood ratio against a fit that has `lost` this, as `loss` gives it."""
    change = np.zeros_like(fit.residual)
    for (columns, _), basis, part in zip(fit.experiment.groups, fit.bases, lost, strict=True):
        change[columns] = (part.T @ basis.T).reshape(-1, *change.shape[1:])
    return noise.likelihood_ratio(change, _energy(lost))


def _shadowed(s: Array, width: Array, moved: Array, ratios: Array) -> Array:
    """Mark the weaker of two oscillations in one peak, unless the two are resolved."""
    apart, both_ring = np.abs(s.imag[:, None] - s.imag), np.outer(s.imag > 0, s.imag > 0)
    one_peak = both_ring & (apart < 2 * np.maximum(width[:, None], width))
    weaker, unresolved = ratios[:, None] < ratios, moved[:, None] > RESOLVED * apart
    return (one_peak & weaker & unresolved).any(axis=1)


def _shows(fit: Fit, s: Array, width: Array) -> Array:
    """Mark the peaks of the model's spectrum, and the real poles that last for some samples."""
    samples, b = len(fit.experiment.record), fit.experiment.split(fit.solution, fit.order)[0]
    pulses = observability(fit.a, fit.c, samples) @ np.hstack(list(b))
    power = np.sum(np.abs(fft.rfft(pulses.T, 2 * samples)) ** 2, axis=(0, 1))
    turns, shows = np.linspace(0, np.pi, len(power)), np.abs(s) < 1 / TUNING.shortest
    for index in np.flatnonzero(s.imag):
        away = np.abs(turns - s[index].imag) / width[index]
        top, near = power[away.argmin()], power[away <= 1].max()
        shows[index] = 2 * top >= near and top >= TUNING.clearly**2 * np.median(
            power[away <= PEAK_REACH]
        )
    return shows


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
    return bool(energy > TUNING.clearly**2 * np.sum((rows @ b) ** 2))


def _is_explained(fit: Fit, kept: Array, baseline: Array) -> bool:
    """Say whether the modes that are `kept`, with a drift, leave little of the record but noise."""
    fit = fit_residues(fit.a, fit.c, replace(fit.experiment, noise_model=NoiseModel()))
    drift = baseline | (np.abs(exponents(poles_of(fit))) < fit.experiment.slowest)
    rest = fit
    if (~kept & ~drift).sum() > MERELY_UNCERTAIN:
        rest = restricted(fit, span_of(fit, kept | drift))
    total = restricted(fit, span_of(fit, drift)).error
    return bool(rest.error <= max(TUNING.much * total, TUNING.clearly * _quietest(fit)))


def _quietest(fit: Fit) -> float:
    """Return the error if the residual were everywhere as it is in its quietest quarter."""
    squares = np.sum(fit.residual**2, axis=(0, 1))[fit.experiment.seen.any(axis=(1, 2))]
    return math.sqrt(len(squares) * min(part.mean() for part in np.array_split(squares, 4)))
