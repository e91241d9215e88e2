"""The moves of a search: to a higher order, and to a lower one."""

import math
from collections.abc import Iterable

import numpy as np
from scipy import linalg

from nucpath.checks import Array
from nucpath.fitting.descent import Fit, descend, first_fit
from nucpath.fitting.era import stabilized
from nucpath.fitting.experiment import Experiment, Pair
from nucpath.fitting.tuning import TUNING
from nucpath.linalg.dense import length


def next_order(order: int) -> int:
    """Return the order that a search tries after this one."""
    return order + 1 if order < 2 * TUNING.look_ahead else 2 * math.ceil(order * TUNING.growth / 2)


def delay_line(experiment: Experiment, order: int) -> Pair:
    """Return a start for data that has nothing to realize."""
    return np.eye(order, k=1), np.eye(experiment.record.shape[1], order)


def starts_at(
    experiment: Experiment, order: int, below: Fit | None, afresh: bool = True
) -> list[Fit]:
    """Return starts, `afresh` from the experiment and from a fit `below` with states added."""
    starts = [first_fit(a, c, experiment) for a, c in (experiment.starts(order) if afresh else [])]
    wider = None if below is None else widened(below, order - below.order)
    if wider is not None:
        starts.append(wider)
    if experiment.record.size > TUNING.short_record and starts:
        return [best_of(starts)]
    return starts or [first_fit(*delay_line(experiment, order), experiment)]


def best_of(fits: Iterable[Fit]) -> Fit:
    """Return the fit with the least error."""
    return min(fits, key=lambda fit: fit.error)


def widened(fit: Fit, states: int) -> Fit | None:
    """Add states for what the residual holds."""
    experiment = fit.experiment
    if (extra := experiment.additions(fit.residual.T, states)) is None:
        return None
    a, c = stabilized(*extra, experiment.radius * (1 - TUNING.singular))
    c = c * ((length(fit.c) if fit.order else 1.0) / (length(c) or 1.0))
    return first_fit(linalg.block_diag(fit.a, a), np.hstack([fit.c, c]), experiment)


def poles_of(fit: Fit) -> Array:
    """Return each real pole, and the upper one of each pair."""
    poles = np.linalg.eig(fit.a)[0].astype(complex)
    return poles[poles.imag >= 0]


def span_of(fit: Fit, kept: Array) -> Array:
    """Return a basis for the states of the modes that are `kept`, a mask on `poles_of`."""
    poles, vectors = np.linalg.eig(fit.a)
    poles, vectors = poles[poles.imag >= 0], vectors[:, poles.imag >= 0]
    span = np.hstack([vectors[:, kept].real, vectors[:, kept & (poles.imag > 0)].imag])
    return np.linalg.qr(span)[0]


def loss(fit: Fit, span: Array, drives: int | None = None) -> list[Array]:
    """Return what the fit would lose, in each of its `bases`, if it kept only these states.

    With `drives`, only so many of the first drives lose the others.
    """
    experiment, drives = fit.experiment, drives or fit.experiment.drives
    kept = linalg.block_diag(*[span] * drives, np.eye(len(fit.solution) - drives * fit.order))
    losses = []
    for (columns, _), triangle in zip(experiment.groups, fit.triangles, strict=True):
        fitted, reach = triangle @ fit.solution[:, columns], np.linalg.qr(triangle @ kept)[0]
        losses.append(fitted - reach @ (reach.T @ fitted))
    return losses


def restricted(fit: Fit, span: Array) -> Fit:
    """Return the fit that keeps only these states."""
    return first_fit(span.T @ fit.a @ span, fit.c @ span, fit.experiment)


def without_weakest(
    fit: Fit, least_gain: float = TUNING.rough, steps: int = TUNING.most_steps
) -> Fit:
    """Drop the real pole or the pair whose loss the others make up for best, and descend."""
    spans = [span_of(fit, kept) for kept in ~np.eye(len(poles_of(fit)), dtype=bool)]

    def loss_a_state(span: Array) -> float:
        return sum(np.sum(part**2) for part in loss(fit, span)) / (fit.order - span.shape[1])

    return descend(restricted(fit, min(spans, key=loss_a_state)), least_gain, steps)
