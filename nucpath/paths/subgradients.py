"""The subgradients UVᵀ + W of Algorithm 1: W = 0, and W by Frank-Wolfe (Algorithm 3)."""

from collections.abc import Iterator

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.linalg.dense import Spectrum, herm, length, orthonormal, svd
from nucpath.operators.spectrum import decompose, svd_is_affordable
from nucpath.problems.lines import DualLine
from nucpath.problems.problem import Problem
from nucpath.solvers.solution import RANK_TOLERANCE, Solution


def _compact_svd(problem: Problem, solution: Solution, rank_tolerance: float) -> Spectrum:
    problem.refuse_missing("the bound from the subgradient UVᵀ + W")
    rank_tolerance = checks.fraction("rank_tolerance", rank_tolerance)
    parts = decompose(problem.map, problem.flat(solution.x) / problem.scale, rank_tolerance * 1e-4)
    return parts.above(rank_tolerance * parts.values[0])


def zero_line(
    problem: Problem, solution: Solution, rank_tolerance: float = RANK_TOLERANCE
) -> DualLine:
    """Return the line of UVᵀ. The paper's bound d(λ, W = 0) is `solution.cost - line(λ)`.

    U and V keep the singular values above `rank_tolerance` times the largest. The bound
    includes the ones dropped, so it holds whatever the tolerance.

    >>> from nucpath import HankelProblem, solve
    >>> problem = HankelProblem([3.0, 0.0, 4.0])
    >>> round(zero_line(problem, solve(problem, 0))(2**0.5), 9)
    5.0
    """
    parts = _compact_svd(problem, solution, rank_tolerance)
    return problem.line(problem.map.adjoint_of_product(parts.left, parts.right))


def frank_wolfe(
    problem: Problem,
    solution: Solution,
    lam: float,
    *,
    steps: int = 50,
    rank_tolerance: float = RANK_TOLERANCE,
) -> DualLine:
    """Minimize d(`lam`, W) = `solution.cost - line(lam)` over W, and return the best line met.

    W is orthogonal to U and V, with ‖W‖₂ ≤ 1. Only its image under the adjoint is kept. `lam` is
    in the data's units, and the line's values in those of the cost.

    >>> from nucpath import HankelProblem, solve
    >>> problem = HankelProblem([3.0, 0.0, 4.0])
    >>> solution = solve(problem, 4.5)
    >>> frank_wolfe(problem, solution, 4.5)(4.5) >= zero_line(problem, solution)(4.5)
    True
    """
    lam, steps = checks.non_negative("lam", lam), checks.count("steps", steps, 0)
    lines = frank_wolfe_lines(problem, solution, lam, steps, rank_tolerance)
    return max(lines, key=lambda line: line(lam))


def frank_wolfe_lines(
    problem: Problem,
    solution: Solution,
    lam: float,
    steps: int,
    rank_tolerance: float = RANK_TOLERANCE,
) -> Iterator[DualLine]:
    """Yield the line of W = 0, and then that of each step."""
    parts = _compact_svd(problem, solution, rank_tolerance)
    fixed = functional = problem.map.adjoint_of_product(parts.left, parts.right)
    yield (line := problem.line(fixed))
    for step in range(steps):
        if line.steepness == 0 or len(parts.values) == min(problem.map.shape):
            break
        toward = problem.frame.vector(line.normal / length(line.normal))
        # The gradient of d is -𝒜(x) at the minimizer x of the relaxed problem. Descent follows
        # +𝒜(x): the vertex printed in the paper has the wrong sign.
        vertex = _vertex(problem, parts, problem.center - lam / problem.scale * toward)
        functional = functional + 2 / (2 + step) * (fixed + vertex - functional)
        yield (line := problem.line(functional))


def _vertex(problem: Problem, parts: Spectrum, x: Array) -> Array:
    """Return 𝒜*(W) for the admissible W that maximizes ⟨W, 𝒜(x)⟩."""
    operator = problem.map
    if svd_is_affordable(operator):
        matrix = operator.apply(x)
        matrix -= parts.left @ (herm(parts.left) @ matrix)
        matrix -= (matrix @ parts.right) @ herm(parts.right)
        image = svd(matrix, operator.symmetric)
    else:
        image = decompose(operator, x, 1e-5)
    # Directions of no size are arbitrary, so W's are made orthogonal to U and V once more.
    rank, image = (
        len(parts.values),
        image.leading(max(len(image.above(1e-5 * image.values[0]).values), 1)),
    )
    left = orthonormal(np.hstack([parts.left, image.left]))[:, rank:]
    right = orthonormal(np.hstack([parts.right, image.right]))[:, rank:]
    core = svd((herm(left) @ image.left * image.values) @ (herm(image.right) @ right))
    core = core.above(1e-5 * core.values[0])
    return problem.map.adjoint_of_product(left @ core.left, right @ core.right)
