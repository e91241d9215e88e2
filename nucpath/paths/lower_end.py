"""How far down the path of a long record is worth following.

Under the noise a solution must keep a share of it, so its rank grows with the record's length.
"""

import math
from dataclasses import dataclass

import numpy as np

from nucpath.checks import Array
from nucpath.paths.grid import Point
from nucpath.paths.interpolated import InterpolatedPath, through
from nucpath.paths.walker import Walker
from nucpath.problems.problem import HankelProblem, Problem
from nucpath.progress import progress
from nucpath.records.noise import noise_level
from nucpath.solvers.certificate import leading_cost
from nucpath.solvers.routes import THIN_SHARE, thin_solution
from nucpath.solvers.solution import Solution
from nucpath.solvers.solve import at_data, solve

WHOLE_ROWS = 500
"""Up to this many rows the dense route finishes the whole path in about a minute."""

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

_LADDER = (0.5, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01, 0.005, 0.002, 0.001)
_RETREATS = (0.7, 0.9, 0.97, 0.995)
_THIN_VALUES, _NEGLIGIBLE_TAIL = 128, 6e-4  # of Jmax: what the default eps can absorb


@dataclass(frozen=True)
class LowerEnd:
    """A λ, why the path ends there, and a rough path through the solves that found it."""

    lam: float
    reason: str = ""
    path: InterpolatedPath | None = None

    def __str__(self) -> str:
        share = self.lam / self.path.lambda_max if self.path else 0
        return f"lam_min = {self.lam:.6g}, or {share:.3g} of lambda_max: {self.reason}"


def default_eps(problem: Problem, highest_cost: float) -> float:
    """Return the default ε of an interpolated path whose cost reaches `highest_cost`."""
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
    with Walker.keeping(lambda: through(problem, points)):
        if share is None:
            reason = _descend(problem, points)
        else:
            rtol = _rtol(problem, leading_cost(problem))
            solution = solve(problem, share * problem.lambda_max, rtol=rtol)
            reason, points[1:1] = "as given", [Point.of(problem, solution)]
    return LowerEnd(points[1].lam, reason, through(problem, points))


def _whole_path_is_quick(problem: Problem) -> bool:
    if min(problem.map.shape) <= WHOLE_ROWS or not isinstance(problem, HankelProblem):
        return True
    if problem.missing is not None or not problem.probe[1]:
        return False
    thin = problem.spectrum.values[:_THIN_VALUES].sum() * problem.scale
    return bool(thin >= (1 - _NEGLIGIBLE_TAIL) * problem.max_cost)


def _descend(problem: Problem, points: list[Point]) -> str:
    """Insert solves at ever lower λ behind the first point, and say what ended that."""
    limit = min(max(math.sqrt(WORK / problem.map.size), LEAST_RANK), MOST_RANK)
    limit = int(min(limit, THIN_SHARE * min(problem.map.shape) / 2))

    above: Solution | None = None

    def reached(share: float) -> bool:
        nonlocal above
        lam = share * problem.lambda_max
        expected = leading_cost(problem) / 2 if above is None else above.line(lam)
        if solution := thin_solution(problem, lam, _rtol(problem, expected), 2 * limit, above):
            points.insert(1, Point.of(problem, solution))
            above = solution
        return solution is not None

    noise = math.inf
    with progress("finding the lower end") as report:
        for step, share in enumerate(_LADDER):
            report(step / len(_LADDER))
            earlier, (noise, floor) = noise, _noise_floor(problem, points[1].x)
            # With gaps the noise shows only once the solutions that fill them have settled.
            if last := share <= 1.2 * floor and (problem.missing is None or noise > 0.8 * earlier):
                share = min(floor, points[1].lam / problem.lambda_max)
            if not (share * problem.lambda_max >= 0.999 * points[1].lam or reached(share)):
                break
            if last:
                return f"just above the noise, estimated at {noise:.2g} of lambda_max"
            if len(points[1].singular_values) > limit:
                break
        else:
            return "the noise is lower still, but the descent goes no further"
        if len(points) == 2 and not any(reached(higher) for higher in _RETREATS if higher > share):
            raise ValueError("no solution of low rank was found at any lambda; is it all noise?")
    return f"the solution's rank passes {limit} about there, and solves grow slow"


def _noise_floor(problem: Problem, solution: Array) -> tuple[float, float]:
    """Estimate the noise's share of λmax, and the share to stop at."""
    values, observed = problem.center.reshape(problem.x0.shape), problem.map.size
    if problem.missing is not None:
        # The solution is shrunken, so it is scaled to the data before it stands in for it.
        seen = problem.observed(solution.ravel() / problem.scale)
        gain = (seen @ problem.center) / (seen @ seen or 1.0) / problem.scale
        values = np.where(problem.missing, gain * solution, values)
        observed = (~problem.missing).sum()
    noise = min(noise_level(values) * math.sqrt(observed), 1.0)
    # Where noise is most of the record, the margin is a quarter of what is left of it.
    return noise, min(NOISE_MARGIN * noise, math.sqrt(noise**2 + (1 - noise**2) / 4), _RETREATS[-1])
