"""The public names. This is their one list: `lazy_loader` reads it, and so do type checkers."""

from .answers.realize import realize as realize
from .answers.refit import Estimate as Estimate
from .answers.refit import refit as refit
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import SamplingWarning as SamplingWarning
from .errors import TooLargeError as TooLargeError
from .filling.fill import fill as fill
from .filling.fill import fill_report as fill_report
from .formats.saved_paths import load_path as load_path
from .identification.identify import identify as identify
from .models.model import Model as Model
from .operators.general import LinearMap as LinearMap
from .paths.choice import Choice as Choice
from .paths.choice import choose as choose
from .paths.cost import cost_path as cost_path
from .paths.interpolated import interpolated_path as interpolated_path
from .paths.limits import cost_grid_bound as cost_grid_bound
from .paths.limits import singular_value_grid_bound as singular_value_grid_bound
from .paths.limits import sweep as sweep
from .paths.own_grid import path_through as path_through
from .paths.path import Path as Path
from .paths.singular_values import singular_value_path as singular_value_path
from .paths.subgradients import frank_wolfe as frank_wolfe
from .paths.subgradients import zero_line as zero_line
from .problems.hankel import HankelProblem as HankelProblem
from .problems.input_output import InputOutputProblem as InputOutputProblem
from .problems.matrix import MatrixProblem as MatrixProblem
from .problems.multilevel import MultilevelHankelProblem as MultilevelHankelProblem
from .problems.problem import Problem as Problem
from .records.measurement import load_measurement as load_measurement
from .records.measurement import load_response as load_response
from .reduction.response import reduce as reduce
from .reduction.result import Reduction as Reduction
from .reduction.system import reduce_system as reduce_system
from .solvers.solution import Solution as Solution
from .solvers.solve import solve as solve
from .systems.loading import load_system as load_system
from .systems.response import impulse_response as impulse_response
from .systems.sampling import choose_sampling as choose_sampling
from .systems.system import System as System

__version__: str
__all__: list[str]
