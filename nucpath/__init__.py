"""Certified regularization paths for nuclear norm minimization, and reduced models from them."""

from nucpath.errors import ConvergenceWarning, SamplingWarning, TooLargeError
from nucpath.files.responses import load_measurement, load_response
from nucpath.files.saved_paths import load_path
from nucpath.files.systems import load_system
from nucpath.models.model import Model
from nucpath.models.reduce import reduce
from nucpath.paths.cost import cost_path
from nucpath.paths.interpolated import interpolated_path
from nucpath.paths.limits import cost_grid_bound, singular_value_grid_bound, sweep
from nucpath.paths.path import Path
from nucpath.paths.singular_values import singular_value_path
from nucpath.paths.subgradients import frank_wolfe, zero_line
from nucpath.problems.general import LinearMap
from nucpath.problems.problem import HankelProblem, Problem
from nucpath.solvers.solution import Solution
from nucpath.solvers.solve import solve
from nucpath.systems.response import impulse_response
from nucpath.systems.sampling import choose_sampling
from nucpath.systems.system import System

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "HankelProblem",
    "LinearMap",
    "Model",
    "Path",
    "Problem",
    "SamplingWarning",
    "Solution",
    "System",
    "TooLargeError",
    "choose_sampling",
    "cost_grid_bound",
    "cost_path",
    "frank_wolfe",
    "impulse_response",
    "interpolated_path",
    "load_measurement",
    "load_path",
    "load_response",
    "load_system",
    "reduce",
    "singular_value_grid_bound",
    "singular_value_path",
    "solve",
    "sweep",
    "zero_line",
]
