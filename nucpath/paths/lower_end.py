"""How far down the path of a long record is worth following.

Under the noise a solution must keep a share of it, so its rank grows with the record's length.
"""

import math
from dataclasses import dataclass

import numpy as np

from nucpath.checks import Array
from nucpath.paths.continuation import Continuation
from nucpath.paths.grid import Point
from nucpath.paths.interpolated import InterpolatedPath, through
from nucpath.problems.hankel import HankelProblem
from nucpath.problems.noise import noise_level
from nucpath.problems.noise_floor import noise_floor
from nucpath.problems.problem import Problem
from nucpath.progress import progress
from nucpath.solvers.certificate import leading_cost
from nucpath.solvers.solution import Solution
from nucpath.solvers.solve import Solver, at_data, low_rank_solution, solve
from nucpath.solvers.strategy import low_rank_limit

WHOLE_ROWS = 500
"""Up to this many rows, and twice the columns, dense solves finish the whole path in a minute.

A table of any shape does too, if its SVD costs no more.
"""

NOISE_MARGIN = 1.5
"""The lower end stays this far above the estimated norm of the noise."""

WORK, LEAST_RANK, MOST_RANK = 1e8, 32, 64
"""A step costs about samples × rank². The descent ends where that reaches `WORK`, within limits."""

EPS_OF_JMAX, EPS_OF_COST = 1e-3, 1e-2
"""The default ε is the smaller of these shares of Jmax and of the cost at the lower end.

Noise can swell Jmax until a share of it says nothing.
"""

SOLVE_SHARE = 0.35
"""A solve aims at this share of the default ε, so that the path can keep it."""

_MOST_STEPS = 150
_AT_NOISE = "just above the noise"
_LADDER = (0.5, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01, 0.005, 0.002, 0.001)
_RETREATS = (0.7, 0.9, 0.97, 0.995)
_LEADING_VALUES, _NEGLIGIBLE_TAIL = 128, 6e-4  # of Jmax: what the default eps can absorb


@dataclass(frozen=True)
class LowerEnd:
    """A λ, why the path ends there, and a rough path through the solves that found it.

    `solution` is the one at that λ.
    """

    lam: float
    reason: str = ""
    path: InterpolatedPath | None = None
    solution: Solution | None = None

    @property
    def is_at_noise(self) -> bool:
        """Whether the noise ended the path, and not the solution's rank or the user."""
        return self.reason.startswith(_AT_NOISE)

    def __str__(self) -> str:
        share = self.lam / self.path.lambda_max if self.path else 0
        return f"lam_min = {self.lam:.6g}, or {share:.3g} of lambda_max: {self.reason}"


def default_eps(problem: Problem, highest_cost: float) -> float:
    """Return the default ε of an interpolated path whose cost reaches `highest_cost`."""
    if not problem.probe[0].values[0]:  # The cost is all rounding.
        return 2 * problem.max_cost
    return min(EPS_OF_JMAX * problem.max_cost, EPS_OF_COST * highest_cost)


def _rtol(problem: Problem, cost: float) -> float:
    """Return the tolerance of a solve that is expected to come out at about this cost."""
    return SOLVE_SHARE * default_eps(problem, cost) / cost


def lower_end(problem: Problem, share: float | None = None) -> LowerEnd:
    """Take `share` of λmax, or choose: 0 if the whole path is quick, and else by descending it."""
    if share is not None and not 0 <= share < 1:
        raise ValueError(f"lam_min is a share of lambda_max, from 0 to under 1; got {share:g}")
    if share == 0 or (share is None and _whole_path_is_quick(problem)):
        return LowerEnd(0.0)
    points = [
        Point.of(problem, solution)
        for solution in (at_data(problem), solve(problem, problem.lambda_max))
    ]
    with Continuation.keeping(lambda: through(problem, points)):
        if share is None:
            reason, solution = _descend(problem, points)
        else:
            rtol = _rtol(problem, leading_cost(problem))
            solution = solve(problem, share * problem.lambda_max, rtol=rtol)
            reason, points[1:1] = "as given", [Point.of(problem, solution)]
    return LowerEnd(points[1].lam, reason, through(problem, points), solution)


def _whole_path_is_quick(problem: Problem) -> bool:
    short, long = sorted(problem.map.shape)
    if short <= WHOLE_ROWS and long <= 2 * WHOLE_ROWS:
        return True
    if problem.map.is_onto and long * short**2 <= 2 * WHOLE_ROWS**3:
        return True
    if not problem.keeps_noise_white:  # Nothing is known of a user's own map.
        return True
    if not problem.map.is_matrix_free:
        return problem.missing is None and not noise_floor(problem)
    if problem.missing is not None or not problem.probe[1]:
        return False
    leading = problem.spectrum.values[:_LEADING_VALUES].sum() * problem.scale
    return bool(leading >= (1 - _NEGLIGIBLE_TAIL) * problem.max_cost)


def _rank_limit(problem: Problem) -> int:
    if not problem.map.is_matrix_free:  # A dense step costs the same at any rank.
        return min(problem.map.shape)
    if problem.map.is_onto:  # A table's step grows only as the rank does.
        return min(problem.map.shape) // 4
    limit = min(max(math.sqrt(WORK / problem.map.size), LEAST_RANK), MOST_RANK)
    return int(min(limit, low_rank_limit(problem) / 2))


def reachable_solution(
    problem: Problem, lam: float, rtol: float, start: Solution | None
) -> Solution | None:
    """Solve to `rtol` of the cost. On a long record, give up where that would be slow."""
    if _whole_path_is_quick(problem):
        return Solver(problem)(lam, 0.0, rtol, [(start.lam, start.iterate)] if start else [])
    return low_rank_solution(problem, lam, rtol, 2 * _rank_limit(problem), _MOST_STEPS, start)


def _descend(problem: Problem, points: list[Point]) -> tuple[str, Solution | None]:
    """Insert solves at ever lower λ after the first point. Return why that ended, and the last."""
    limit = _rank_limit(problem)
    above: Solution | None = None

    def reached(share: float) -> bool:
        nonlocal above
        lam = share * problem.lambda_max
        expected = leading_cost(problem) / 2 if above is None else above.line(lam)
        if solution := reachable_solution(problem, lam, _rtol(problem, expected), above):
            points.insert(1, Point.of(problem, solution))
            above = solution
        return solution is not None

    noise = math.inf
    with progress("finding the lower end") as report:
        for step, share in enumerate(_LADDER):
            report(step / len(_LADDER))
            earlier, (noise, floor) = noise, _noise_floor(problem, points[1].x)
            # With missing samples the noise shows only once the solutions that fill them have
            # settled.
            if last := share <= 1.2 * floor and (problem.missing is None or noise > 0.8 * earlier):
                share = min(floor, points[1].lam / problem.lambda_max)
            if not (share * problem.lambda_max >= 0.999 * points[1].lam or reached(share)):
                break
            if last:
                return f"{_AT_NOISE}, estimated at {noise:.2g} of lambda_max", above
            if len(points[1].singular_values) > limit:
                break
        else:
            return "the noise is lower still, but the descent goes no further", above
        if len(points) == 2 and not any(reached(higher) for higher in _RETREATS if higher > share):
            raise ValueError("no solution of low rank was found at any lambda; is it all noise?")
    return f"the solution's rank passes {limit} about there, and solves grow slow", above


def _noise_floor(problem: Problem, solution: Array) -> tuple[float, float]:
    """Estimate the noise's share of λmax, and the share to stop at."""
    if problem.missing is None and not isinstance(problem, HankelProblem):
        noise = (noise_floor(problem) or 0.0) / problem.scale
    elif not isinstance(problem, HankelProblem):  # Only the rank then ends the descent.
        noise = 0.0
    else:
        values = problem.x0 / problem.scale
        if problem.missing is not None:
            # The solution is shrunken, so it is scaled to the data before it stands in for it.
            seen = problem.observed(problem.flat(solution) / problem.scale)
            gain = (seen @ problem.center) / (seen @ seen or 1.0) / problem.scale
            values = np.where(problem.missing, gain * solution, values)
        noise = noise_level(values)
    noise = min(noise * problem.noise_norm, 1.0)
    # Where noise is most of the record, the margin is a quarter of what is left of it.
    return noise, min(NOISE_MARGIN * noise, math.sqrt(noise**2 + (1 - noise**2) / 4), _RETREATS[-1])
