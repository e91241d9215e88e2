"""Certified regularization paths for nuclear norm minimization, and reduced models from them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nucpath.errors import ConvergenceWarning, SamplingWarning, TooLargeError
    from nucpath.models.fill import fill, fill_report
    from nucpath.models.model import Model
    from nucpath.models.reduce import reduce
    from nucpath.paths.cost import cost_path
    from nucpath.paths.interpolated import interpolated_path
    from nucpath.paths.limits import cost_grid_bound, singular_value_grid_bound, sweep
    from nucpath.paths.loading import load_path
    from nucpath.paths.path import Path
    from nucpath.paths.singular_values import singular_value_path
    from nucpath.paths.subgradients import frank_wolfe, zero_line
    from nucpath.problems.general import LinearMap
    from nucpath.problems.problem import HankelProblem, Problem
    from nucpath.records.measurement import load_measurement, load_response
    from nucpath.solvers.solution import Solution
    from nucpath.solvers.solve import solve
    from nucpath.systems.loading import load_system
    from nucpath.systems.response import impulse_response
    from nucpath.systems.sampling import choose_sampling
    from nucpath.systems.system import System

__version__ = "0.2.0"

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
    "fill",
    "fill_report",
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

# Imported on first use: most jobs of the workflow start without needing SciPy.
_MODULES = {
    "errors": ["ConvergenceWarning", "SamplingWarning", "TooLargeError"],
    "records.measurement": ["load_measurement", "load_response"],
    "paths.loading": ["load_path"],
    "systems.loading": ["load_system"],
    "models.fill": ["fill", "fill_report"],
    "models.model": ["Model"],
    "models.reduce": ["reduce"],
    "paths.cost": ["cost_path"],
    "paths.interpolated": ["interpolated_path"],
    "paths.limits": ["cost_grid_bound", "singular_value_grid_bound", "sweep"],
    "paths.path": ["Path"],
    "paths.singular_values": ["singular_value_path"],
    "paths.subgradients": ["frank_wolfe", "zero_line"],
    "problems.general": ["LinearMap"],
    "problems.problem": ["HankelProblem", "Problem"],
    "solvers.solution": ["Solution"],
    "solvers.solve": ["solve"],
    "systems.response": ["impulse_response"],
    "systems.sampling": ["choose_sampling"],
    "systems.system": ["System"],
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"nucpath.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'nucpath' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *globals()})
