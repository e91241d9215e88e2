"""What a log says of a process beside its matrices: gains, dead times and disturbances."""

import math

import numpy as np
from scipy import linalg

from nucpath.checks import TINY, Array
from nucpath.fitting.descent import Fit, Jacobian, first_fit, fit_residues
from nucpath.fitting.likelihood import Noise
from nucpath.fitting.log import Driven
from nucpath.fitting.moves import poles_of
from nucpath.fitting.tuning import TUNING
from nucpath.identification.confirm import exponents, pole_errors
from nucpath.models.kinds import Disturbance, Process
from nucpath.problems.logs import spread

SLOWER = 3.0
"""The gain's error allows for an unseen lag, this many times as slow as the slowest mode."""

UNDETERMINED = 0.15
"""A gain is undetermined if its standard error is this share of its output's largest gain."""


def process_of(fit: Fit, dt: float | None, is_fed_back: bool) -> Process:
    """Estimate the gains with their standard errors. Under feedback none is determined."""
    experiment = fit.experiment
    assert isinstance(experiment, Driven)
    noise = Noise(fit)
    integrators = _integrators(fit, noise)
    figures = _figures(experiment, fit, integrators)
    finite, slopes = figures
    errors, slope_errors = _errors(fit, noise, figures, integrators)
    if fit.order and not integrators:
        errors = np.hypot(errors, _shift_by_slow_lag(fit, finite))
    integrates = np.abs(slopes) > TUNING.deviations * slope_errors
    gain = np.where(integrates, np.copysign(np.inf, slopes), finite)
    errors = np.where(integrates, np.nan, np.inf if is_fed_back else errors)
    reach = spread(experiment.log.inputs)  # Inputs are compared by how far they moved.
    a, b, c, direct = experiment.matrices(fit.a, fit.c, fit.solution)
    # A high pass has no gain at all, so its direct term sets the scale.
    largest = (np.maximum(np.abs(finite), np.abs(direct)) * reach).max(axis=1, keepdims=True)
    is_vague = (errors * reach > UNDETERMINED * largest) & ~integrates.any(axis=1, keepdims=True)
    if integrators and not integrates.any():  # A state that never settles hides every gain.
        errors, is_vague = np.full(gain.shape, np.inf), np.ones(gain.shape, bool)
    return Process(
        core=(a, b, c),
        delays=experiment.delay + experiment.extra_delays,
        gain=gain,
        gain_error=errors,
        undetermined=is_vague | is_fed_back,
        disturbances=tuple(_disturbances(experiment, dt)),
        starts_at_rest=experiment.at_rest,
    )


def _integrators(fit: Fit, noise: Noise) -> int:
    """Count the poles that outlast the log, and may fall by under a tenth in it."""
    if not fit.order:
        return 0
    poles, errors, _ = pole_errors(fit, noise).T
    rates = np.abs(exponents(poles)) * len(fit.experiment.record)
    allowed = (
        TUNING.deviations * np.nan_to_num(errors.real, nan=np.inf) * len(fit.experiment.record)
    )
    return int(((rates < 1) & (rates < allowed + 0.1)).sum())


def _figures(
    experiment: Driven, fit: Fit, integrators: int, solution: Array | None = None
) -> Array:
    """Return the gains without the integrators, and the slopes that those give."""
    a, b, c, d = experiment.matrices(fit.a, fit.c, fit.solution if solution is None else solution)
    if not integrators:
        return np.array([d + c @ np.linalg.solve(np.eye(len(a)) - a, b), 0 * d])
    poles, vectors = np.linalg.eig(a)
    seen, fed = c @ vectors, np.linalg.lstsq(vectors, b)[0]
    slow, rest = np.split(np.argsort(np.abs(1 - poles)), [integrators])
    finite = d + (seen[:, rest] / (1 - poles[rest])) @ fed[rest]
    return np.array([finite.real, (seen[:, slow] @ fed[slow]).real])


def _errors(fit: Fit, noise: Noise, figures: Array, integrators: int) -> Array:
    """Carry the noise to the figures to first order, through the factors and through (A, C)."""
    experiment = fit.experiment
    assert isinstance(experiment, Driven)
    (basis,), (triangle,) = fit.bases, fit.triangles
    scales = np.linalg.norm(triangle, axis=0).clip(TINY)
    pushes = np.linalg.pinv(triangle / scales) / scales[:, None]
    changes = [_figures(experiment, fit, integrators, push[:, None]) for push in pushes.T]
    directions = np.reshape(changes, (len(changes), -1)).T @ basis.T
    if fit.order:
        jacobian = Jacobian(fit)
        # Far under a standard error the response is linear, and rounding does not yet show.
        step = max(
            TUNING.rough * fit.error / math.sqrt(experiment.count),
            TUNING.singular * np.abs(experiment.values).max(),
        )
        moved = (fit_residues(a, c, experiment) for a, c in jacobian.moved_pairs(step))
        changes = [(_figures(experiment, other, integrators) - figures) / step for other in moved]
        directions += np.reshape(changes, (len(changes), -1)).T @ jacobian.directions()
    return np.sqrt(noise.covariance(directions).diagonal()).reshape(figures.shape)


def _shift_by_slow_lag(fit: Fit, gain: Array) -> Array:
    """Return how far each gain moves if each output gets one more lag, slower than the others.

    A lag that did not pay for itself is not absent for that, and the gain depends on it.
    """
    experiment, outputs = fit.experiment, len(fit.c)
    assert isinstance(experiment, Driven)
    rate = np.abs(exponents(poles_of(fit)).real).min() / SLOWER
    pole = math.exp(-max(rate, 2 * SLOWER / len(experiment.record)))
    a = linalg.block_diag(fit.a, pole * np.eye(outputs))
    wider = first_fit(a, np.hstack([fit.c, np.eye(outputs)]), experiment)
    return np.abs(_figures(experiment, wider, 0)[0] - gain)


def _disturbances(experiment: Driven, dt: float | None) -> list[Disturbance]:
    found, samples = [], len(experiment.record)
    for s in exponents(experiment.disturbances):
        cycles = abs(s) * samples / (2 * math.pi)
        if s.imag and cycles > 2 and -s.real * samples < TUNING.deviations:
            found.append(Disturbance("hum", s.imag / (2 * math.pi * (dt or 1.0))))
        else:
            found.append(Disturbance("drift" if cycles <= 2 else "transient"))
    if (experiment.noise_model.persistence > TUNING.wander).any():
        found.append(Disturbance("wander"))
    # Hum that is no pure tone takes several poles, within the log's resolution of each other.
    distinct: list[Disturbance] = []
    for new in found:
        apart = [
            abs((new.frequency or 0) - (d.frequency or 0)) for d in distinct if d.kind == new.kind
        ]
        if min(apart, default=math.inf) * (dt or 1.0) * samples > 2:
            distinct.append(new)
    return distinct
