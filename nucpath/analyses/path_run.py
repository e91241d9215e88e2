"""The stages of `nucpath path`: the lower end, the path, the choice and the model."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import nucpath
from nucpath.beside import beside
from nucpath.errors import warn
from nucpath.models.model import Model
from nucpath.paths.choice import Choice, choose_above
from nucpath.paths.continuation import MAX_SOLVES
from nucpath.paths.interpolated import with_solution
from nucpath.paths.lower_end import SOLVE_SHARE, LowerEnd, default_eps, lower_end
from nucpath.paths.path import ORDER_THRESHOLD, Path
from nucpath.problems.problem import Problem
from nucpath.progress import progress
from nucpath.threads import allowed_cores


@dataclass(frozen=True)
class PathOptions:
    """The options of `nucpath path`, whose help explains them."""

    algorithm: str = "interpolated"
    eps: float | None = None
    M: float | None = None
    max_solves: int = MAX_SOLVES
    lam_min: float | None = None
    threshold: float = ORDER_THRESHOLD
    horizon: int | None = None
    level: Any = None
    onset: int | str | None = None
    step: float | None = None
    noise: float | None = None

    @property
    def bounds_values(self) -> bool:
        """Whether the guarantee is on the singular values, and not on the cost."""
        return self.M is not None or self.algorithm == "singular-values"

    @property
    def is_default_path(self) -> bool:
        """Whether the algorithm, its accuracy and its limit are all left to the command."""
        given = self.algorithm, self.eps, self.M, self.max_solves
        return given == ("interpolated", None, None, MAX_SOLVES)


@dataclass
class PathRun:
    """Holds the result of each stage, so that a Ctrl-C loses only what is unfinished."""

    problem: Problem
    options: PathOptions
    fit: Callable[[Choice], Model | None]
    end: LowerEnd = field(default_factory=partial(LowerEnd, 0.0))
    path: Path | None = None
    choice: Choice | None = None
    model: Model | None = None

    def finish(self) -> None:
        """Run every stage. The results do not depend on the number of cores."""
        problem, options = self.problem, self.options
        self.end = lower_end(problem, options.lam_min)
        # Any other path may be refused, which must be said at once, or may need all cores itself.
        # With missing samples the choice mutes warnings, and would mute those of the path too.
        if options.is_default_path and problem.missing is None and allowed_cores() > 1:
            self._choose_beside_the_path()
        else:
            self.path = _compute(problem, self.end, options)
            self._choose()
        assert self.path is not None
        is_under = self.choice and 0 < self.choice.lam < self.path.lam_min
        if self.choice and is_under and options.algorithm == "interpolated":
            self.path = _down_to(problem, self.path, self.choice)
            self.end = replace(
                self.end, lam=self.choice.lam, reason="the choice, just above the noise"
            )

    def _choose(self) -> None:
        self.choice = _choice(self.problem, self.end, self.options)
        self.model = self.fit(self.choice) if self.choice else None

    def _choose_beside_the_path(self) -> None:
        work = partial(_compute, self.problem, self.end, self.options, allowed_cores() - 1)
        job = None
        try:
            with progress("path, choice and model"), beside(work) as job:
                self._choose()
                self.path = job.result()
        except KeyboardInterrupt:
            if job is not None:  # An unfinished path raises `Interrupted` with what it has.
                self.path = job.result()
            raise


def _compute(
    problem: Problem, end: LowerEnd, options: PathOptions, threads: int | None = None
) -> Path:
    shared: dict[str, Any] = {"max_solves": options.max_solves, "lam_min": end.lam}
    if options.bounds_values:
        eps = problem.singular_value_unit / (options.M or 30)
        if options.algorithm == "singular-values":
            return nucpath.singular_value_path(problem, eps, **shared)
        return nucpath.interpolated_path(
            problem, eps, guarantee="singular-values", reuse=end.path, **shared
        )
    highest = end.path.grid.cost[1] if end.path else problem.max_cost
    if options.algorithm == "cost":
        eps = options.eps * problem.max_cost if options.eps else 0.2 * highest
        subgradient = "zero" if problem.missing is None else "dual"
        return nucpath.cost_path(problem, eps, subgradient=subgradient, **shared)
    eps = options.eps * problem.max_cost if options.eps else default_eps(problem, highest)
    # Nothing here will reuse the solves, so they need be no tighter than this eps asks.
    tol = SOLVE_SHARE * eps / problem.max_cost
    return nucpath.interpolated_path(
        problem, eps, tol=tol, reuse=end.path, threads=threads, **shared
    )


def _choice(problem: Problem, end: LowerEnd, options: PathOptions) -> Choice | None:
    try:
        return choose_above(problem, end, None, options.noise)
    except ValueError as cause:
        warn(f"no lambda is chosen: {cause}", UserWarning)
        return None


def _down_to(problem: Problem, path: Path, choice: Choice) -> Path:
    reuse, tol = with_solution(problem, path, choice.solution), SOLVE_SHARE * path.eps
    options: dict[str, Any] = {"guarantee": path.guarantee, "lam_min": choice.lam, "reuse": reuse}
    return nucpath.interpolated_path(problem, path.eps, tol=tol / problem.max_cost, **options)
