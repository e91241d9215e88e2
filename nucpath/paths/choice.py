"""The choice of one λ, which is an estimate, and the order there, which is certified."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.display import Summarized
from nucpath.linalg.dense import length
from nucpath.paths.doubts import warn_of_colour, warn_of_columns
from nucpath.paths.lower_end import LowerEnd, lower_end, reachable_solution
from nucpath.paths.order import order_range
from nucpath.paths.path import default_threshold
from nucpath.paths.validation import validated
from nucpath.problems.matrix import MatrixProblem
from nucpath.problems.noise_floor import noise_floor, order_threshold
from nucpath.problems.problem import Problem, checked_problem
from nucpath.problems.table_rank import noise_edge, telling
from nucpath.progress import progress
from nucpath.solvers.solution import RANK_TOLERANCE, Solution
from nucpath.solvers.solve import Solver

MARGIN = 1.05
"""λ is this multiple of the noise's norm. Just under that norm the solution's rank would soar."""

GAP, FINEST_GAP, TIGHTER = 1e-3, 1e-6, 10
"""The solve's gap is the first share of its cost, and falls by the factor while the orders gain."""

STEPS, WORK = 230, 2e9
"""All solves of a choice take so many steps at most.

If even the lowest order falls short of the solution's, the range will hardly close, and tightening
takes no more than so many operations.
"""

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
    problem: Problem,
    by: str | None = None,
    *,
    noise: Any = None,
    lam_min: float | None = None,
    rtol: float | None = None,
) -> Choice:
    """Choose λ by the "noise" or by "validation" on held-out samples, and certify the order there.

    `noise` is the standard deviation of a sample, and is estimated if it is not given. That needs
    every sample, so validation is the default where some are missing. λ stays above `lam_min`,
    which by default is where the solves of a long record grow slow.

    The solve is tightened while the range of orders narrows, within 230 steps in all.
    `rtol` goes on to that share of the cost, unless the range closes first.

    >>> import numpy as np
    >>> from nucpath import HankelProblem
    >>> k, rng = np.arange(200), np.random.default_rng(0)
    >>> choose(HankelProblem(0.98**k * np.cos(k) + 0.02 * rng.normal(size=200))).order_range
    (2, 2)
    """
    problem = checked_problem(problem)
    end = None if lam_min is None else LowerEnd(checks.non_negative("lam_min", lam_min), "as given")
    return choose_above(
        problem, end, by, noise, None if rtol is None else checks.positive("rtol", rtol)
    )


@dataclass(frozen=True)
class _Pick:
    """A λ before its certificate. `rank` is one that is known apart from the solve."""

    lam: float
    noise: float
    reason: str
    start: Solution | None = None
    tighten: bool = False
    rank: int | None = None


def choose_above(
    problem: Problem, end: LowerEnd | None, by: str | None, noise: Any, rtol: float | None = None
) -> Choice:
    """Choose, with the path's lower end if that has been found already."""
    if by is None:
        by = "noise" if problem.missing is None or noise is not None else "validation"
    if checks.one_of("by", by, ("noise", "validation")) == "validation" and noise is not None:
        raise ValueError('noise= goes with by="noise"; validation has no use for it')
    warn_of_columns(problem)
    with progress("choosing lambda"):
        pick = _by_noise(problem, end, noise) if by == "noise" else _by_validation(problem, end)
        choice = _certified(problem, pick, rtol)
    if choice.noise:
        warn_of_colour(problem, problem.x0 - choice.solution.x)
    return choice


def _by_validation(problem: Problem, end: LowerEnd | None) -> _Pick:
    lowest, rank, highest = end.lam if end and not end.is_at_noise else 0.0, None, math.inf
    if isinstance(problem, MatrixProblem):
        rank, noise = problem.rank_and_noise
        highest = 2 * noise * problem.noise_norm
    lam, error, is_passed = validated(problem, lowest, highest)
    reason = "it best foretells a fifth of the observed samples, which were held out"
    if not is_passed:
        reason += ", among the λ that were tried; a still lower one may do better"
    return _Pick(
        lam, error if rank is None else noise or error, reason, None, problem.missing is None, rank
    )


def _by_noise(problem: Problem, end: LowerEnd | None, given: Any) -> _Pick:
    deviation = _estimated(problem) if given is None else problem.deviation(given)
    source = f"{'estimated at' if given is None else 'given as'} {deviation or 0:.3g} a sample"
    if deviation == 0:
        return _Pick(0.0, 0.0, NO_NOISE)
    lam, rank = MARGIN * (deviation or 0.0) * problem.noise_norm, None
    if (
        deviation
        and isinstance(problem, MatrixProblem)
        and problem.missing is None
        and problem.weights is None
    ):
        lam, rank = _at_the_edge(problem, deviation, is_given=given is not None)
    if lam >= problem.lambda_max:
        reason = f"the noise, {source}, accounts for the whole record"
        return _Pick(problem.lambda_max, deviation or 0.0, reason)
    if deviation and (end is None or lam >= end.lam or end.is_at_noise):
        reason = f"λ is just above the norm of the noise, which is {source}"
        start = None
        if rank is None and (end is None or end.lam):
            start = reachable_solution(problem, lam, GAP, end.solution if end else None)
        if start is not None or rank is not None or (end is not None and lam >= end.lam):
            return _Pick(lam, deviation, reason, start, tighten=True, rank=rank)
    if not (end := end or lower_end(problem)).lam:
        return _Pick(0.0, 0.0, NO_NOISE)
    if deviation and lam >= end.lam:
        return _Pick(lam, deviation, reason, None, tighten=True)
    reason = "the noise lies under the path's lower end, so that end is taken"
    # All that the solution leaves of the record then counts as noise.
    return _Pick(end.lam, end.lam / (MARGIN * problem.noise_norm), reason, end.solution)


def _at_the_edge(problem: MatrixProblem, deviation: float, is_given: bool) -> tuple[float, int]:
    """A table's solution is its singular values less one amount: here, the noise's largest."""
    values = np.append(np.linalg.svd(problem.x0 / problem.scale, compute_uv=False), 0)
    edge = float(noise_edge(*telling(problem.x0).shape)) * deviation / problem.scale
    rank = int((values > edge).sum()) if is_given else problem.rank_and_noise[0]
    if not rank:
        return problem.lambda_max, 0
    # Repeated columns raise the noise's values.
    edge = min(max(edge, MARGIN * values[rank]), (values[rank - 1] + values[rank]) / 2)
    return length(values.clip(max=edge)) * problem.scale, rank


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


def _certified(problem: Problem, pick: _Pick, rtol: float | None) -> Choice:
    solution = pick.start
    if solution is None or solution.gap > GAP * solution.cost:
        solution = _tighter(problem, pick.lam, GAP, STEPS, solution)
    threshold, gap = _threshold(problem, pick, solution), GAP
    orders = order_range(problem, solution, threshold)
    is_in_sight = orders[0] == (solution.singular_values > threshold).sum()
    steps = _affordable_steps(problem, solution, is_in_sight)
    finest = rtol or (FINEST_GAP if pick.tighten else GAP)
    # Each digit takes at least the steps that the last one took.
    while (
        orders[0] < orders[1] and gap > MARGIN * finest and (rtol or steps >= solution.iterations)
    ):
        gap = max(gap / TIGHTER, finest)
        if solution.gap <= gap * solution.cost:
            continue
        solution = _tighter(problem, pick.lam, gap, None if rtol else max(steps, 1), solution)
        earlier, found = orders, order_range(problem, solution, threshold)
        orders = max(found[0], earlier[0]), min(found[1], earlier[1])
        steps -= solution.iterations
        if solution.gap > gap * solution.cost or (orders == earlier and not (rtol or is_in_sight)):
            break
    solution = replace(solution, threshold=threshold)
    return Choice(pick.lam, solution, pick.reason, threshold, orders, pick.noise)


def _tighter(
    problem: Problem, lam: float, gap: float, steps: int | None, start: Solution | None
) -> Solution:
    neighbours = [(start.lam, start.iterate)] if start else []
    solution = Solver(problem, max_iterations=steps)(lam, 0.0, gap, neighbours)
    if start is None or solution.gap < start.gap:
        return solution
    return replace(start, iterations=solution.iterations)


def _affordable_steps(problem: Problem, solution: Solution, is_in_sight: bool) -> int:
    """A step costs about the matrix's sides times the square of the dual's rank."""
    if is_in_sight:
        return STEPS - solution.iterations
    width = solution.iterate.dual.width if solution.iterate else min(problem.map.shape)
    step = sum(problem.map.shape) * (max(width, 1) * problem.map.parts) ** 2
    return min(int(WORK / step), STEPS)


def _threshold(problem: Problem, pick: _Pick, solution: Solution) -> float:
    """Return the level from which a singular value of the solution counts."""
    values = np.append(solution.singular_values, 0)
    if pick.rank is not None and pick.rank < len(values) and values[0]:
        above = values[pick.rank - 1] if pick.rank else 3 * values[0]
        if above > RANK_TOLERANCE**2 * values[0]:
            return float(above + values[pick.rank]) / 2
    if not pick.noise:
        return default_threshold(problem.spectrum.values[0] * problem.scale, problem.max_cost)
    # Any level under the last value counts the same, and a higher one is sooner certified.
    lowest = order_threshold(problem, pick.noise)
    return max(lowest, float(values[values > lowest].min(initial=values[0])) / 2)
