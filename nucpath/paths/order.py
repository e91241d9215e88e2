"""The certified order at one solve. The proofs are in docs/method.md, under "The order"."""

import math
from bisect import bisect_left
from itertools import combinations_with_replacement

import numpy as np

from nucpath import memory
from nucpath.checks import Array
from nucpath.linalg.dense import as_reals, herm, length
from nucpath.operators.spectrum import decompose, leading, svd_is_affordable
from nucpath.paths.grid import Point
from nucpath.paths.interpolated import through
from nucpath.problems.problem import Problem
from nucpath.solvers.solution import Solution
from nucpath.solvers.solve import at_data, solve

MOST_FLOATS = 2e7
"""The lowest order is raised by k² vectors for order k, if they take no more than this."""


def order_range(problem: Problem, solution: Solution, threshold: float) -> tuple[int, int]:
    """Bound the number of singular values of the true solution that lie above `threshold`."""
    if solution.lam >= problem.lambda_max:
        return 0, 0
    ends = [solution, solve(problem, problem.lambda_max)]
    solutions = [at_data(problem), *ends] if solution.lam else ends
    path = through(problem, [Point.of(problem, each) for each in solutions])
    fewest, most = path.order_range(solution.lam, threshold)
    seen = int((solution.singular_values > threshold).sum())
    if fewest < seen and problem.missing is None:
        fewest = _raised(problem, solution, threshold / problem.scale, fewest, seen)
    return fewest, most


def _raised(problem: Problem, solution: Solution, threshold: float, fewest: int, seen: int) -> int:
    """Return the largest k at which Uₖᴴ 𝒜(x_λ) Vₖ - threshold is certain to be positive definite.

    x_λ lies near the foot of the dual's plane, and only a few directions from there move that
    block.
    """
    operator, point, normal = problem.map, Point.of(problem, solution), solution.line.normal
    count = min(seen, int(math.sqrt(2 * MOST_FLOATS / operator.size / operator.parts)))
    if count <= fewest or not point.depth or not memory.fits(4 * MOST_FLOATS):
        return fewest
    depth, lam = point.depth / problem.scale, point.lam / problem.scale
    foot = problem.center - problem.frame.vector(normal) * (depth / length(normal))
    radius = math.sqrt(max(lam**2 - depth**2, 0) + 4 * operator.rounding * lam**2)
    x = problem.flat(solution.x) / problem.scale
    if operator.is_matrix_free and not svd_is_affordable(operator, seconds=0.01):
        parts = leading(operator, x, len(solution.singular_values) + 2, passes=1).leading(count)
    else:
        parts = decompose(operator, x).leading(count)
    block = herm(parts.left) @ operator.times(foot, parts.right)
    block = (block + herm(block)) / 2
    slack = operator.rounding * length(parts.values) + problem.cancellation
    pairs, rows = _sensitivities(problem, parts.left, parts.right)
    # Every block's Gram matrix is a part of this one, scaled. It serves if it is the smaller.
    products = rows @ rows.T if len(rows) < operator.size else None

    def fails(k: int) -> bool:
        if (margins := block.diagonal().real[:k] - threshold - slack).min() <= 0:
            return True
        weights, used = margins**-0.5, pairs.max(axis=1) < k
        scaled = (block[:k, :k] - (threshold + slack) * np.eye(k)) * np.outer(weights, weights)
        factors = weights[pairs[used]].prod(axis=1)
        if products is None:
            moves = rows[used] * factors[:, None]
            gram = moves @ moves.T if len(moves) < operator.size else moves.T @ moves
        else:
            gram = products[np.ix_(used, used)] * np.outer(factors, factors)
        gain = math.sqrt(np.linalg.eigvalsh(gram)[-1])
        return not np.linalg.eigvalsh(scaled)[0] > radius * gain * (1 + 1e-6)

    # What holds for a block holds for a smaller one.
    return fewest + bisect_left(range(fewest + 1, len(parts.values) + 1), True, key=fails)


def _sensitivities(problem: Problem, left: Array, right: Array) -> tuple[Array, Array]:
    """Return the (i, j) of orthonormal Hermitian blocks B, and each 𝒜*(UBVᴴ) as a row."""
    operator, count = problem.map, left.shape[1]
    blocks = [
        (i, j, phase)
        for i, j in combinations_with_replacement(range(count), 2)
        for phase in ([0.5] if i == j else [0.5**0.5, 1j * 0.5**0.5][: operator.parts])
    ]
    rows = np.zeros((len(blocks), operator.size))
    for k, outer in enumerate(operator.adjoints_of_pairs(left, right)):
        for row, (i, j, phase) in zip(rows, blocks, strict=True):
            if i == k:
                row += as_reals(phase * outer[j])
            if j == k:
                row += as_reals(np.conj(phase) * outer[i])
    return np.array([block[:2] for block in blocks]), problem.frame.dual_coordinates(rows.T).T
