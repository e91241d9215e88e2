"""The choice between a descent and a plain model, by samples that neither is fitted to.

On a short or disturbed record a descent can fit what other inputs will not repeat.
"""

import math
from dataclasses import replace

import numpy as np

from nucpath.experiments.experiment import Experiment
from nucpath.linalg.powers import observability
from nucpath.models.descent import Fit, descend, first_fit, fit_residues
from nucpath.models.search import STEPS, highest_order, least_gain

CLEARLY_BETTER = 0.85
"""A plain model is taken if it leaves under this share of the descent's error."""

HIGHEST_PLAIN = 10
"""Plain models are tried up to this order, or up to that of the descent."""


def better_plain(fit: Fit, orders: tuple[int, int]) -> Fit | None:
    """Return a plain model, of an order within `orders`, that foretells the record's end better."""
    experiment, head = fit.experiment, fit.experiment.shorter()
    most = min(orders[1], highest_order(head), max(fit.order, HIGHEST_PLAIN))
    trials = [trial for r in range(max(orders[0], 1), most + 1) if (trial := _plain_fit(head, r))]
    # On fewer values the free first state would make the fit, and the test would be luck.
    if not trials or (count := experiment.count - head.count) < 3 * most:
        return None

    def score(trial: Fit) -> float:
        """Schwarz's criterion: the samples left out fix one number for each state."""
        return count * math.log(_held_out_square(trial, experiment)) + math.log(count) * trial.order

    descended = descend(first_fit(fit.a, fit.c, head), least_gain(head), STEPS)
    bar = score(descended) + 2 * count * math.log(CLEARLY_BETTER)
    better = (_plain_fit(experiment, t.order) for t in sorted(trials, key=score) if score(t) < bar)
    return next(filter(None, better), None)


def _plain_fit(experiment: Experiment, order: int) -> Fit | None:
    """Return the experiment's plain model, with the factors that it leaves open fitted."""
    if (plain := experiment.plain_model(order)) is None:
        return None
    a, c, factors = plain
    if np.abs(np.linalg.eigvals(a)).max() > experiment.radius:
        return None
    fit, free = fit_residues(a, c, experiment), np.isnan(factors)
    (basis,), (triangle,) = fit.bases, fit.triangles
    solution = np.nan_to_num(factors)[:, None]
    solution[free] = np.linalg.lstsq(triangle[:, free], triangle @ (fit.solution - solution))[0]
    lost = basis @ (triangle @ (fit.solution - solution))
    return replace(fit, solution=solution, residual=fit.residual + lost.reshape(fit.residual.shape))


def _held_out_square(trial: Fit, whole: Experiment) -> float:
    """Return the mean square of the error on the samples left out, with their first state free."""
    held = whole.seen & ~trial.experiment.seen
    first = int(held.any(axis=(1, 2)).argmax())
    misses = trial.experiment.recorded(trial.a, trial.c, trial.solution) - whole.record
    misses, held = (misses / whole.unit)[first:, :, 0], held[first:, :, 0]
    free = observability(trial.a, trial.c, len(held))[held]
    rest = misses[held] - free @ np.linalg.lstsq(free, misses[held])[0]
    return float(np.mean(rest**2)) + whole.faintest
