"""What a notebook needs beyond the library: its place on disk, and sweeps as files."""

import os
from dataclasses import asdict
from pathlib import Path

import numpy as np

import nucpath
from nucpath.checks import Array
from nucpath.formats.atomic import FileName, write_arrays
from nucpath.paths.limits import Sweep


def enter_project() -> None:
    """Let an executed notebook, opened in results/notebooks/, find the files that it names."""
    if Path.cwd().parts[-2:] == ("results", "notebooks"):
        os.chdir("../..")


def save_sweep(sweep: Sweep, file: FileName) -> None:
    """Write a sweep as `.npz`."""
    write_arrays(file, asdict(sweep))


def load_sweep(file: FileName) -> Sweep:
    """Read what `save_sweep` wrote."""
    with np.load(file) as arrays:
        return Sweep(**arrays)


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
