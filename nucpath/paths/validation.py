"""The λ that best foretells samples that were held out."""

import math
import warnings

import numpy as np

from nucpath.linalg.dense import length
from nucpath.paths.lower_end import reachable_solution
from nucpath.problems.problem import Problem
from nucpath.solvers.solution import Solution

HELD_SHARE, FEWEST_HELD = 0.2, 5
"""This share of the observed samples is held out. Under so many would tell nothing."""

RUNG, LOWEST = 0.8, 1e-4
"""λ falls by the first factor from one solve to the next, at most to this share of λmax."""

PATIENCE, ROUGH = 3, 1e-2
"""The descent ends after so many solves without a gain, each to this share of the cost."""


def validated(
    problem: Problem, lam_min: float, highest: float = math.inf
) -> tuple[float, float, bool]:
    """Return that λ, its error on a held-out sample, and whether the descent passed it.

    The descent starts from `highest`, if that is under λmax.
    """
    observed = np.flatnonzero(~np.isnan(problem.data))
    if (count := round(HELD_SHARE * len(observed))) < FEWEST_HELD:
        raise ValueError(
            f"validation does not apply: a fifth of the {len(observed)} observed samples is under "
            f'{FEWEST_HELD}; give the noise (noise=) and choose by="noise"'
        )
    held = np.zeros(problem.x0.shape, bool)
    held.flat[np.random.default_rng(0).choice(observed, count, replace=False)] = True
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            rest = problem.without(held)
    except ValueError as cause:
        raise ValueError(f"validation does not apply, as it leaves samples out: {cause}") from None
    widening = problem.noise_norm / rest.noise_norm
    best, least, misses = rest.lambda_max, length(problem.x0[held]), 0
    solution: Solution | None = None
    lowest = max(lam_min, LOWEST * problem.lambda_max)
    lam = min(rest.lambda_max * RUNG, max(highest, lowest / RUNG) / widening)
    while misses < PATIENCE and lam * widening >= lowest:
        if (solution := reachable_solution(rest, lam, ROUGH, solution)) is None:
            break
        # While the solution is mostly shrinkage, the error falls as λ does, and λ may fall faster.
        error = length((solution.x - problem.x0)[held])
        is_shrinkage = error < RUNG**0.5 * least
        if error < (1 - ROUGH / 10) * least:
            best, least, misses = lam, error, 0
        else:
            misses += 1
        lam *= RUNG**2 if is_shrinkage else RUNG
    lam = problem.lambda_max if best == rest.lambda_max else best * widening
    return min(lam, problem.lambda_max), least / math.sqrt(count), misses > 0
