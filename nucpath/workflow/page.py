"""What a notebook needs beyond the library: its place on disk, and sweeps as files."""

import os
from pathlib import Path

import nucpath
from nucpath.checks import Array
from nucpath.formats.atomic import FileName
from nucpath.paths.limits import Sweep

save_sweep, load_sweep = Sweep.save, Sweep.load


def enter_project() -> None:
    """Let an executed notebook, opened in results/notebooks/, find the files that it names."""
    if Path.cwd().parts[-2:] == ("results", "notebooks"):
        os.chdir("../..")


def figure_inputs(
    response: Array,
    eps: float | None,
    m: float | None,
    sweep_file: FileName | None = None,
    algorithm1_file: FileName | None = None,
    algorithm2_file: FileName | None = None,
) -> tuple[Sweep, list[nucpath.Path]]:
    """Return the sweep, and the paths for `eps` and `m`: from the files given, or computed."""
    problem = nucpath.HankelProblem(response)
    paths: list[nucpath.Path] = []
    if algorithm1_file:
        paths.append(nucpath.load_path(algorithm1_file))
    elif eps:
        paths.append(nucpath.cost_path(problem, eps * problem.max_cost))
    if algorithm2_file:
        paths.append(nucpath.load_path(algorithm2_file))
    elif m:
        paths.append(nucpath.singular_value_path(problem, problem.singular_value_unit / m))
    return load_sweep(sweep_file) if sweep_file else nucpath.sweep(problem), paths
