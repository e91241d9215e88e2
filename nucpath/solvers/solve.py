"""The solvers' entry points: validation, the cases with a closed form, and the choice of solver."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from nucpath import checks
from nucpath.checks import Array
from nucpath.display import bound
from nucpath.errors import ConvergenceWarning, warn
from nucpath.problems.problem import Problem, checked_problem
from nucpath.progress import progress
from nucpath.solvers import strategy
from nucpath.solvers.accelerated import Dense
from nucpath.solvers.admm import Admm
from nucpath.solvers.certificate import Certificate
from nucpath.solvers.own import OwnSolver, ask, offer_own_dual, offer_own_point, own_point
from nucpath.solvers.reference import reference_admm
from nucpath.solvers.solution import Iterate, Solution
from nucpath.solvers.starts import Neighbour, warm_start
from nucpath.solvers.tracking import Tracked
from nucpath.solvers.tuning import TUNING

METHODS = ("auto", "dense", "subspace", "admm")
Method = str | OwnSolver


def solve(
    problem: Problem,
    lam: float,
    tol: float = 1e-6,
    *,
    rtol: float = 0.0,
    method: Method = "auto",
    max_iterations: int | None = None,
    start: Solution | None = None,
    residual_tol: tuple[float, float] | None = None,
    callback: Callable[[int, float], None] | None = None,
) -> Solution:
    """Minimize ‖𝒜(x)‖_* subject to ‖x - x₀‖ ≤ `lam`, to a gap of `tol` · `problem.max_cost`.

    `lam` is in the data's units. A gap of `rtol` times the cost ends the solve too; that suits
    noisy data, whose `max_cost` is mostly noise. The solution's `x` has the shape of the data.

    `method` is "dense", the matrix-free "subspace", "auto" to choose between them, or the
    paper's "admm". It may also be a function of (problem, lam) that returns a point, or a point
    and a dual matrix, neither of which is trusted. If that has parameters `start` or `tol` without
    defaults, it is given them. `start` is a solution of the same problem at a nearby λ.
    `max_iterations` defaults to 5,000, or 50,000 for "admm". `residual_tol` = (absolute, relative)
    makes "admm" stop on the paper's residual test. `callback(iterations, relative_gap)` follows the
    solve.

    If `tol` is not certified, a `ConvergenceWarning` gives the gap that was. The bounds of
    the solution are true either way.

    >>> from nucpath import HankelProblem
    >>> solution = solve(HankelProblem([3.0, 0.0, 4.0]), 2**0.5)
    >>> round(solution.cost, 4), solution.converged
    (5.0, True)
    """
    problem = checked_problem(problem)
    lam, tol = checks.non_negative("lam", lam), checks.positive("tol", tol)
    rtol = checks.non_negative("rtol", rtol)
    if start is not None and not (isinstance(start, Solution) and is_of(start, problem)):
        raise ValueError(f"start must be a solution of the same problem, got {start!r:.60}")
    solver = Solver(problem, method, max_iterations, residual_tol, [start] if start else [])
    with progress("solving") as report:

        def watch(iterations: int, gap: float) -> None:
            report(math.log(max(gap, tol)) / math.log(min(tol, 0.5)))
            if callback is not None:
                callback(iterations, gap)

        solution = solver(lam, tol, rtol, [(start.lam, start.iterate)] if start else [], watch)
    is_spent = solution.iterations == solver.iteration_limit
    if not solution.converged and (residual_tol is None or is_spent):
        reached = bound(solution.gap / problem.max_cost, upper=True, digits=2)
        cause = "max_iterations" if is_spent else "no more progress"
        how = "from your solver's answer"
        if not callable(method):
            how = f"in {solution.iterations} iterations ({cause})"
        warn(
            f"the solve at lam={lam:.6g} certified a gap of {reached:g} of max_cost, not "
            f"tol={tol:g}, {how}; its bounds are true",
            ConvergenceWarning,
        )
    return solution


def is_of(solution: Solution, problem: Problem) -> bool:
    """Say whether a solution has the shapes of this problem."""
    held = problem.map if solution.iterate is None else solution.iterate.dual.operator
    same_matrix = (held.shape, held.dtype) == (problem.map.shape, problem.map.dtype)
    return same_matrix and solution.x.shape == problem.x0.shape


@dataclass(frozen=True)
class Solver:
    """`solve` with its options checked once. Threads may share it, unless the method is a user's.

    `earlier` holds the solutions from which a user's solver may start.
    """

    problem: Problem
    method: Method = "auto"
    max_iterations: int | None = None
    residual_tol: tuple[float, float] | None = None
    earlier: list[Solution] = field(default_factory=list)

    def __post_init__(self) -> None:
        method, pair = self.method, self.residual_tol
        if not callable(method):
            checks.one_of("method", method, METHODS)
        checks.count("max_iterations", self.iteration_limit)
        if method == "subspace" and not self.problem.map.is_matrix_free:
            raise ValueError(
                'method="subspace" needs a HankelProblem or another structured one; use "auto" '
                'or "dense"'
            )
        if pair is not None and (method != "admm" or np.shape(pair) != (2,)):
            raise ValueError(
                f'residual_tol is a pair (absolute, relative) for method="admm"; got {pair!r} '
                f"with method={method!r}"
            )
        for value in () if pair is None else pair:
            checks.non_negative("residual_tol", value)

    @property
    def iteration_limit(self) -> int:
        """`max_iterations`, or its default."""
        usual = 50_000 if self.method == "admm" else 5000
        return usual if self.max_iterations is None else self.max_iterations

    def __call__(
        self,
        lam: float,
        tol: float,
        rtol: float = 0.0,
        neighbours: Sequence[Neighbour] = (),
        watch: Callable[[int, float], None] = lambda *_: None,
    ) -> Solution:
        """Solve at `lam`, starting from the solves of its `neighbours`."""
        problem = self.problem
        if (solution := _closed_form(problem, lam, tol)) is None:
            if self.method in ("dense", "admm"):
                strategy.require_dense(problem, 'use method="auto"')
            certificate = Certificate(problem, lam, tol, int(self.iteration_limit), watch, rtol)
            if callable(self.method):
                solution = self._run_own(self.method, certificate, tol, neighbours)
            else:
                solution = certificate.solution(*self._run(certificate, self.method, neighbours))
        # A solve aims at a lower bound on Jmax, and may fall short of that and still keep its word.
        if not solution.converged and solution.gap <= tol * problem.max_cost:
            solution = replace(solution, converged=True)
        return solution

    def _run_own(
        self,
        solver: OwnSolver,
        certificate: Certificate,
        tol: float,
        neighbours: Sequence[Neighbour],
    ) -> Solution:
        problem, lam, iterate = self.problem, certificate.lam, None
        start = min(self.earlier, key=lambda each: abs(each.lam - lam), default=None)
        if start is not None:  # A copy, so that the solver cannot change what is certified.
            start = replace(start, x=start.x.copy())
        point, dual = ask(solver, problem, lam, start, tol)
        x = own_point(problem, point)
        if dual is None:
            # Half the gap is left to the user's point.
            ours = Solver(problem)(lam, tol / 2, certificate.rtol / 2, neighbours)
            certificate.offer_line(ours.line)
            iterate = ours.iterate
        else:
            offer_own_dual(certificate, dual)
        offer_own_point(certificate, x)
        certificate.iterations = 1
        solution = certificate.solution("own", iterate)
        self.earlier.append(replace(solution, iterate=None))
        return solution

    def _run(
        self, certificate: Certificate, method: str, neighbours: Sequence[Neighbour]
    ) -> tuple[str, Iterate | None]:
        if method == "admm":
            known = [pair for pair in neighbours if pair[1] is not None]
            nearest = min(known, key=lambda pair: abs(pair[0] - certificate.lam), default=(0, None))
            with strategy.threads_for(self.problem):
                return "admm", reference_admm(certificate, nearest[1], self.residual_tol)
        run = {"auto": strategy.automatic, "dense": strategy.dense, "subspace": strategy.subspace}
        iterate = run[method](certificate, warm_start(self.problem, certificate.lam, neighbours))
        return "dense" if iterate.solver == Dense.name else "subspace", iterate


def low_rank_solution(
    problem: Problem,
    lam: float,
    rtol: float,
    highest_rank: int,
    steps: int,
    start: Solution | None = None,
) -> Solution | None:
    """Solve to `rtol` of the cost. Give up after so many steps, or once the rank is too high."""
    neighbours = [(start.lam, start.iterate)] if start else []
    if not problem.map.is_matrix_free:
        solution = Solver(problem, "dense", steps)(lam, 0.0, rtol, neighbours)
    else:
        certificate = Certificate(problem, lam, 0.0, steps, rtol=rtol)
        warm = warm_start(problem, lam, neighbours)
        iterate, _ = strategy.tracked(certificate, warm, highest_rank, must_certify=False)
        solution = certificate.solution("subspace", iterate)
    return solution if solution.converged else None


def approximate(problem: Problem, lam: float, steps: int, highest_rank: int | None = None) -> Array:
    """Return the point that so many steps reach, with no certificate: for a start or a filling.

    With `highest_rank` the steps are matrix-free, and follow no more singular vectors than that.
    """
    multiplier: Dense | Tracked
    if highest_rank is None:
        multiplier = Dense(problem, None, accuracy=1e-6)
    else:
        multiplier = Tracked(problem, None, highest_rank)
        multiplier.accuracy *= 2  # No proof will rest on this dual.
    admm = Admm(problem, lam / problem.scale, multiplier)
    for done in range(0, steps, multiplier.steps_a_round):
        admm.advance(min(multiplier.steps_a_round, steps - done))
        admm.rebalance(TUNING.tight)
    return problem.shaped(admm.point * problem.scale)


def _closed_form(problem: Problem, lam: float, tol: float) -> Solution | None:
    """Return x = 0 from λmax on, and x = x₀ where λ is lost in rounding or x₀ costs nothing."""
    if lam >= problem.lambda_max:
        line = problem.line(np.zeros(problem.map.size))
        return Solution(lam, np.zeros_like(problem.x0), 0.0, line, np.zeros(1), True, 0, "exact")
    if not problem.probe[0].values[0] or (
        problem.missing is None and lam <= 1e-14 * problem.lambda_max
    ):
        return at_data(problem, lam, tol)
    return None


def at_data(problem: Problem, lam: float = 0.0, tol: float = 1e-6) -> Solution:
    """Return x₀ itself with its bounds. It is the solution at λ = 0 unless samples are missing."""
    values = problem.spectrum.values
    # Vectors of negligible singular values would only make the line steeper.
    tails = np.cumsum(values[::-1])[::-1]
    leading = problem.spectrum.leading(max(1, int((tails > 1e-13 * tails[0]).sum())))
    functional = problem.map.adjoint_of_product(leading.left, leading.right)
    line = problem.line(
        functional * (problem.missing is None), np.append(np.ones(len(leading.values)), 0)
    )
    cost = problem.max_cost
    converged = bool(cost - max(line(lam), 0) <= tol * cost or not values[0])
    return Solution(
        lam, problem.x0.copy(), cost, line, values * problem.scale, converged, 0, "exact"
    )
