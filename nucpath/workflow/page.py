"""What a notebook needs beyond the library: its place on disk, and sweeps as files."""

import math
import os
import pkgutil
import sys
from collections.abc import Callable
from pathlib import Path

import nucpath
from nucpath.checks import Array
from nucpath.formats.atomic import FileName
from nucpath.paths.limits import Sweep
from nucpath.solvers.solve import Method
from nucpath.workflow import paper
from nucpath.workflow.executed import EDITED, EXECUTED
from nucpath.workflow.parameters import check as check
from nucpath.workflow.parameters import check_solves
from nucpath.workflow.responses import LONG_TOL

save_sweep, load_sweep = Sweep.save, Sweep.load


def enter_project() -> None:
    """Go to the project's folder, so that a path or an import means the same in every notebook."""
    here = Path.cwd()
    if here.parts[-2:] in (EXECUTED.parts, EDITED.parts):
        os.chdir("../..")
    elif here.name == "notebooks" and (here.parent / "Snakefile").exists():
        os.chdir("..")
    sys.path += [str(f) for f in (Path.cwd(), Path.cwd() / "notebooks") if str(f) not in sys.path]


def solver(method: Method) -> Method:
    """Return a solver's name as it is, or the function that "module:function" names."""
    if callable(method) or ":" not in method:
        return method
    try:
        function = pkgutil.resolve_name(method)
    except (AttributeError, ImportError) as error:
        raise ValueError(
            f"the solver {method!r} cannot be had from {Path.cwd()}: {error}"
        ) from None
    if not callable(function):
        raise ValueError(f"the solver {method!r} is no function, but {function!r:.60}")
    return function


def is_printed(benchmark: str, eps: float | None, m: float | None) -> bool:
    """Say whether the paper has a figure of these settings."""
    return (benchmark, eps, m) in paper.FIGURES.values()


def interpolated_within(problem: nucpath.Problem, solves: int, method: Method) -> nucpath.Path:
    """Return the finest interpolated path found that needs no more than so many solves."""
    best, eps = nucpath.path_through(problem, []), problem.max_cost / (solves + 1) ** 2
    too_fine, fine_enough = 0.0, math.inf
    while fine_enough > 1.1 * too_fine and best.solves < solves and eps > 1e-9 * problem.max_cost:
        path = nucpath.interpolated_path(problem, eps, method=method)
        if path.solves > solves:
            too_fine = eps
        else:
            best, fine_enough = path, eps
        eps *= (max(path.solves, 1) / solves) ** 2
        if too_fine and fine_enough < math.inf:
            eps = math.sqrt(too_fine * fine_enough)
        elif not too_fine:
            eps = min(eps, fine_enough / 1.2)
    return best


def figure_inputs(
    response: Array,
    eps: float | None,
    m: float | None,
    sweep_file: FileName | None = None,
    algorithm1_file: FileName | None = None,
    algorithm2_file: FileName | None = None,
) -> tuple[Sweep, list[nucpath.Path]]:
    """Return the sweep, and the paths for `eps` and `m`.

    A file is used only if it holds just that, so a reader may change any parameter.
    """
    if not (eps or m):
        raise ValueError("eps and M are both None; set one of them, such as eps = 0.2 or M = 30")
    problem = nucpath.HankelProblem(response)
    paths = []
    if eps:
        tolerance = eps * problem.max_cost
        paths.append(_path(nucpath.cost_path, problem, tolerance, algorithm1_file, ("eps", eps)))
    if m:
        tolerance = problem.singular_value_unit / m
        paths.append(
            _path(nucpath.singular_value_path, problem, tolerance, algorithm2_file, ("M", m))
        )
    sweep = load_sweep(sweep_file) if sweep_file else None
    if sweep is None or not math.isclose(sweep.lambdas[-1], problem.lambda_max):
        sweep = nucpath.sweep(problem)
    return sweep, paths


def _path(
    compute: Callable[..., nucpath.Path],
    problem: nucpath.Problem,
    eps: float,
    file: FileName | None,
    typed: tuple[str, float],
) -> nucpath.Path:
    saved, lam_min = nucpath.load_path(file) if file else None, 0.0
    if saved is not None and saved.fingerprint == problem.fingerprint:
        if math.isclose(saved.eps, eps, rel_tol=1e-6):
            return saved
        lam_min = saved.lam_min
    check_solves(*typed)
    return compute(problem, eps, lam_min=lam_min, tol=LONG_TOL if lam_min else None)
