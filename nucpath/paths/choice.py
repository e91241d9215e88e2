"""The choice of one λ, which is an estimate, and the order there, which is certified."""

import math
from dataclasses import dataclass, replace
from typing import Any

from nucpath import checks
from nucpath.display import Summarized
from nucpath.paths.lower_end import LowerEnd, lower_end, reachable_solution
from nucpath.paths.order import order_range
from nucpath.paths.path import default_threshold
from nucpath.paths.validation import validated
from nucpath.problems.noise_floor import noise_floor, order_threshold
from nucpath.problems.problem import Problem, checked_problem
from nucpath.progress import progress
from nucpath.solvers.solution import Solution
from nucpath.solvers.solve import Solver

MARGIN = 1.05
"""λ is this multiple of the noise's norm. Just under that norm the solution's rank would soar."""

GAPS, STEPS = (1e-3, 1e-4, 1e-5, 1e-6), 200
"""The solve is tightened through these shares of its cost, while the range of orders narrows."""

NO_NOISE = (
    "the record shows no floor of noise, so no λ is natural; the data itself is kept, and the "
    "path shows what each lower order costs"
)


@dataclass(frozen=True, eq=False, repr=False)
class Choice(Summarized):
    """One point of the path, and the `reason` for it.

    Estimated: `lam`, and `noise`, the deviation of one sample. Certified: the true solution at
    `lam` has from `order_range[0]` to `order_range[1]` singular values above `threshold`.
    """

    lam: float
    solution: Solution
    reason: str
    threshold: float
    order_range: tuple[int, int]
    noise: float

    @property
    def order(self) -> int:
        """The order of the computed solution, which `realize` takes."""
        return int((self.solution.singular_values > self.threshold).sum())

    def summary(self) -> dict[str, object]:
        certified = {"certified_order": self.order_range, "threshold": self.threshold}
        return {"estimated_lam": self.lam, **certified, "reason": self.reason}


def choose(
    problem: Problem, by: str | None = None, *, noise: Any = None, lam_min: float | None = None
) -> Choice:
    """Choose λ by the "noise" or by "validation" on held-out samples, and certify the order there.

    `noise` is the standard deviation of a sample, and is estimated if it is not given. That needs
    every sample, so validation is the default where some are missing. λ stays above `lam_min`,
    which by default is where the solves of a long record grow slow.

    >>> import numpy as np
    >>> from nucpath import HankelProblem
    >>> k, rng = np.arange(200), np.random.default_rng(0)
    >>> choose(HankelProblem(0.98**k * np.cos(k) + 0.02 * rng.normal(size=200))).order_range
    (2, 2)
    """
    problem = checked_problem(problem)
    if lam_min is None:
        return choose_above(problem, None, by, noise)
    lam_min = checks.non_negative("lam_min", lam_min)
    return choose_above(problem, LowerEnd(lam_min, "as given"), by, noise)


def choose_above(problem: Problem, end: LowerEnd | None, by: str | None, noise: Any) -> Choice:
    """Choose, with the path's lower end if that has been found already."""
    if by is None:
        by = "noise" if problem.missing is None or noise is not None else "validation"
    if checks.one_of("by", by, ("noise", "validation")) == "validation" and noise is not None:
        raise ValueError('noise= goes with by="noise"; validation has no use for it')
    with progress("choosing lambda"):
        if by == "noise":
            return _by_noise(problem, end, noise)
        lowest = end.lam if end and not end.is_at_noise else 0.0
        lam, error, is_passed = validated(problem, lowest)
        reason = "it best foretells a fifth of the observed samples, which were held out"
        if not is_passed:
            reason += ", among the λ that were tried; a still lower one may do better"
        return _certified(problem, lam, error, reason, None, tighten=problem.missing is None)


def _by_noise(problem: Problem, end: LowerEnd | None, given: Any) -> Choice:
    deviation = _estimated(problem) if given is None else problem.deviation(given)
    lam = MARGIN * (deviation or 0.0) * problem.noise_norm
    source = f"{'estimated at' if given is None else 'given as'} {deviation or 0:.3g} a sample"
    if deviation == 0:
        return _certified(problem, 0.0, 0.0, NO_NOISE, None, tighten=False)
    if lam >= problem.lambda_max:
        reason = f"the noise, {source}, accounts for the whole record"
        return _certified(problem, problem.lambda_max, deviation or 0.0, reason, None, False)
    end = end or lower_end(problem)
    if deviation and (lam >= end.lam or end.is_at_noise):
        start = reachable_solution(problem, lam, GAPS[0], end.solution) if end.lam else None
        if start is not None or lam >= end.lam:
            reason = f"λ is just above the norm of the noise, which is {source}"
            return _certified(problem, lam, deviation, reason, start, tighten=True)
    if not end.lam:
        return _certified(problem, 0.0, 0.0, NO_NOISE, None, tighten=False)
    reason = "the noise lies under the path's lower end, so that end is taken"
    # All that the solution leaves of the record then counts as noise.
    deviation = end.lam / (MARGIN * problem.noise_norm)
    return _certified(problem, end.lam, deviation, reason, end.solution, tighten=False)


def _estimated(problem: Problem) -> float | None:
    cause = ""
    if problem.missing is not None:
        cause = "samples are missing"
    elif not problem.keeps_noise_white:
        cause = "the map is your own"
    if cause:
        raise ValueError(
            f"the noise cannot be estimated, as {cause}; give its standard deviation as noise=, or "
            'choose by="validation"'
        )
    return noise_floor(problem)


def _certified(
    problem: Problem, lam: float, noise: float, reason: str, start: Solution | None, tighten: bool
) -> Choice:
    threshold = order_threshold(problem, noise)
    if not noise:
        threshold = default_threshold(problem.spectrum.values[0] * problem.scale, problem.max_cost)
    solver, solution, orders = Solver(problem, max_iterations=STEPS), start, (0, math.inf)
    for gap in GAPS if tighten else GAPS[:1]:
        if solution is None or solution.gap > gap * solution.cost:
            neighbours = [(solution.lam, solution.iterate)] if solution else []
            tighter = solver(lam, 0.0, gap, neighbours)
            solution = tighter if solution is None or tighter.gap < solution.gap else solution
        earlier, found = orders, order_range(problem, solution, threshold)
        orders = max(found[0], earlier[0]), min(found[1], earlier[1])
        if orders[0] == orders[1] or not solution.gap <= gap * solution.cost:
            break
    assert solution is not None
    solution = replace(solution, threshold=threshold)
    return Choice(lam, solution, reason, threshold, (orders[0], int(orders[1])), noise)
