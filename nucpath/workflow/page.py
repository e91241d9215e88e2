"""What a notebook needs beyond the library: its place on disk, and sweeps as files."""

import math
import os
from collections.abc import Callable
from pathlib import Path

import nucpath
from nucpath.checks import Array
from nucpath.formats.atomic import FileName
from nucpath.paths.limits import Sweep
from nucpath.workflow.executed import EDITED, EXECUTED
from nucpath.workflow.parameters import check as check
from nucpath.workflow.responses import LONG_TOL

save_sweep, load_sweep = Sweep.save, Sweep.load


def enter_project() -> None:
    """Let an executed notebook, opened under results/, find the files that it names."""
    if Path.cwd().parts[-2:] in (EXECUTED.parts, EDITED.parts):
        os.chdir("../..")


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
    sweep = load_sweep(sweep_file) if sweep_file else None
    if sweep is None or not math.isclose(sweep.lambdas[-1], problem.lambda_max):
        sweep = nucpath.sweep(problem)
    paths = []
    if eps:
        paths.append(_path(nucpath.cost_path, problem, eps * problem.max_cost, algorithm1_file))
    if m:
        tolerance = problem.singular_value_unit / m
        paths.append(_path(nucpath.singular_value_path, problem, tolerance, algorithm2_file))
    return sweep, paths


def _path(
    compute: Callable[..., nucpath.Path],
    problem: nucpath.Problem,
    eps: float,
    file: FileName | None,
) -> nucpath.Path:
    saved = nucpath.load_path(file) if file else None
    if saved is None or saved.fingerprint != problem.fingerprint:
        return compute(problem, eps)
    if math.isclose(saved.eps, eps, rel_tol=1e-6):
        return saved
    return compute(problem, eps, lam_min=saved.lam_min, tol=LONG_TOL if saved.lam_min else None)
