"""Certified regularization paths for nuclear norm minimization, and reduced models from them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nucpath.errors import ConvergenceWarning as ConvergenceWarning
    from nucpath.errors import SamplingWarning as SamplingWarning
    from nucpath.errors import TooLargeError as TooLargeError
    from nucpath.filling.fill import fill as fill
    from nucpath.filling.fill import fill_report as fill_report
    from nucpath.models.identify import identify as identify
    from nucpath.models.model import Model as Model
    from nucpath.models.reduce import reduce as reduce
    from nucpath.paths.cost import cost_path as cost_path
    from nucpath.paths.interpolated import interpolated_path as interpolated_path
    from nucpath.paths.limits import cost_grid_bound as cost_grid_bound
    from nucpath.paths.limits import singular_value_grid_bound as singular_value_grid_bound
    from nucpath.paths.limits import sweep as sweep
    from nucpath.paths.loading import load_path as load_path
    from nucpath.paths.path import Path as Path
    from nucpath.paths.singular_values import singular_value_path as singular_value_path
    from nucpath.paths.subgradients import frank_wolfe as frank_wolfe
    from nucpath.paths.subgradients import zero_line as zero_line
    from nucpath.problems.general import LinearMap as LinearMap
    from nucpath.problems.input_output import InputOutputProblem as InputOutputProblem
    from nucpath.problems.problem import HankelProblem as HankelProblem
    from nucpath.problems.problem import Problem as Problem
    from nucpath.records.measurement import load_measurement as load_measurement
    from nucpath.records.measurement import load_response as load_response
    from nucpath.solvers.solution import Solution as Solution
    from nucpath.solvers.solve import solve as solve
    from nucpath.systems.loading import load_system as load_system
    from nucpath.systems.response import impulse_response as impulse_response
    from nucpath.systems.sampling import choose_sampling as choose_sampling
    from nucpath.systems.system import System as System

__version__ = "0.3.0"

# Imported on first use: most jobs of the workflow start without needing SciPy.
_MODULES = {
    "errors": ["ConvergenceWarning", "SamplingWarning", "TooLargeError"],
    "filling.fill": ["fill", "fill_report"],
    "models.identify": ["identify"],
    "models.model": ["Model"],
    "models.reduce": ["reduce"],
    "paths.cost": ["cost_path"],
    "paths.interpolated": ["interpolated_path"],
    "paths.limits": ["cost_grid_bound", "singular_value_grid_bound", "sweep"],
    "paths.loading": ["load_path"],
    "paths.path": ["Path"],
    "paths.singular_values": ["singular_value_path"],
    "paths.subgradients": ["frank_wolfe", "zero_line"],
    "problems.general": ["LinearMap"],
    "problems.input_output": ["InputOutputProblem"],
    "problems.problem": ["HankelProblem", "Problem"],
    "records.measurement": ["load_measurement", "load_response"],
    "solvers.solution": ["Solution"],
    "solvers.solve": ["solve"],
    "systems.loading": ["load_system"],
    "systems.response": ["impulse_response"],
    "systems.sampling": ["choose_sampling"],
    "systems.system": ["System"],
}
__all__ = sorted(name for names in _MODULES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"nucpath.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'nucpath' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *globals()})
