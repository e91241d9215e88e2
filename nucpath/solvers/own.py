"""A user's own solver or subgradient. What it returns is checked, and never trusted."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.operators.spectrum import decompose, svd_is_affordable
from nucpath.problems.lines import DualLine
from nucpath.problems.problem import Problem
from nucpath.solvers.certificate import Certificate

OwnSolver = Callable[[Problem, float], tuple[Any, Any]]
"""Returns a point in the shape of the data, and a dual in that of the matrix."""


def offer_own(certificate: Certificate, solver: OwnSolver) -> None:
    """Call the solver once. The shrunken data is offered too, so no cost is above Jmax."""
    problem = certificate.problem
    answer = solver(problem, certificate.lam)
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise ValueError(f"the solver must return a pair (x, Z), got {answer!r:.60}")
    x = problem.flat(_checked("the solver's x", answer[0], problem.x0.shape, problem))
    certificate.offer_line(own_line(problem, answer[1], "the solver's Z"))
    certificate.iterations = 1
    # No entry of a solution is this large, and a larger one could overflow.
    reach = problem.scale / checks.EPS
    for point in (x.clip(-reach, reach) / problem.scale, problem.center * (1 - certificate.radius)):
        is_large = problem.map.is_matrix_free and not svd_is_affordable(problem.map)
        certificate.offer_point(point, decompose(problem.map, point).left if is_large else None)
        if certificate.relative_gap <= certificate.tol:
            break


def own_line(problem: Problem, dual: Any, name: str) -> DualLine:
    """Return the line that a user's matrix proves."""
    return problem.line_of(_checked(name, dual, problem.map.shape, problem))


def _checked(name: str, value: Any, shape: tuple[int, ...], problem: Problem) -> Array:
    array = checks.number_array(name, value)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {array.shape}")
    if np.iscomplexobj(array) and not np.iscomplexobj(problem.x0):
        raise ValueError(f"{name} is complex, but the problem is real")
    return array
