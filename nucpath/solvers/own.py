"""A user's own solver or subgradient. What it returns is checked, and never trusted."""

import contextlib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.errors import ConvergenceWarning, warn
from nucpath.operators.spectrum import decompose, svd_is_affordable
from nucpath.problems.lines import DualLine
from nucpath.problems.problem import Problem
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.solution import Solution

OwnSolver = Callable[..., Any]
"""Takes (problem, lam), and perhaps `start` and `tol`. Returns a point, or a point and a dual."""

WRONG_SIGN = (
    "your solver's dual seems to have the wrong sign: Z proves nothing, and -Z would. Return -Z, "
    "which is near the UVᴴ of the solution's matrix, or return the point alone"
)


def ask(
    solver: OwnSolver, problem: Problem, lam: float, start: Solution | None, tol: float
) -> tuple[Any, Any]:
    """Call the solver once. Return its point, and its dual or None."""
    offered = {"start": start, "tol": tol}
    answer = solver(problem, lam, **{name: offered[name] for name in _required(solver, offered)})
    if isinstance(answer, Solution):
        return answer.x, None
    # A list may also be the point itself, whose entries then have fewer axes than the data.
    if isinstance(answer, tuple | list) and len(answer) == 2:
        axes = [np.ndim(part) for part in answer]
        if axes[0] >= problem.x0.ndim or axes[1] == 2:
            return answer[0], answer[1]
    with contextlib.suppress(ValueError):
        if np.shape(answer) == problem.x0.shape:
            return answer, None
    raise ValueError(
        f"the solver must return a point x of shape {problem.x0.shape}, or a pair (x, Z); got "
        f"{answer!r:.60}"
    )


def _required(solver: OwnSolver, names: dict[str, Any]) -> list[str]:
    """A parameter with a default is the user's own setting, and is left alone."""
    try:
        parameters = list(inspect.signature(solver).parameters.values())
    except ValueError:  # A compiled function may have no signature.
        return []
    return [p.name for p in parameters[2:] if p.name in names and p.default is p.empty]


def offer_own_dual(certificate: Certificate, dual: Any) -> None:
    """Offer the line of a solver's dual, and give a hint if only its opposite proves anything."""
    problem, lam = certificate.problem, certificate.lam
    line = own_line(problem, dual, "the solver's Z")
    certificate.offer_line(line)
    opposite = DualLine(-line.intercept, line.steepness, -line.normal)
    if line(lam) <= 0 < opposite(lam):
        warn(WRONG_SIGN, ConvergenceWarning)


def offer_own_point(certificate: Certificate, x: Array) -> None:
    """Offer a solver's point. The shrunken data is offered too, so no cost is above Jmax."""
    problem = certificate.problem
    # No entry of a solution is this large, and a larger one could overflow.
    reach = problem.scale / checks.EPS
    own = problem.flat(x).clip(-reach, reach) / problem.scale
    is_large = problem.map.is_matrix_free and not svd_is_affordable(problem.map)
    for point in (own, problem.center * (1 - certificate.radius)):
        certificate.offer_point(point, decompose(problem.map, point).left if is_large else None)
        if certificate.relative_gap <= certificate.tol:
            break


def own_point(problem: Problem, point: Any) -> Array:
    """Return a user's point as an array in the shape of the data."""
    return _checked("the solver's x", point, problem.x0.shape, problem)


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
