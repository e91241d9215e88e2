"""From a point of a path to values of its rank that are not shrunken."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nucpath import checks
from nucpath.answers.realize import checked_point, order_of, realize
from nucpath.checks import Array
from nucpath.display import Summarized
from nucpath.fitting.waves import nearest_grid
from nucpath.linalg.dense import svd
from nucpath.linalg.factors import nearest_of_rank, product
from nucpath.problems.hankel import HankelProblem
from nucpath.problems.input_output import InputOutputProblem
from nucpath.problems.matrix import MatrixProblem
from nucpath.problems.multilevel import MultilevelHankelProblem
from nucpath.problems.problem import Problem, checked_problem
from nucpath.progress import progress
from nucpath.threads import one_thread


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Summarized):
    """`values` of this `rank`, in the shape, the units and the labels that were given.

    `error` is their distance from the observed data, in the norm of λ. Nothing here is certified.
    """

    values: Any
    rank: int
    error: float

    def summary(self) -> dict[str, object]:
        return {"rank": self.rank, "shape": self.values.shape, "error": self.error}


def refit(problem: Problem, point: Any, rank: int | None = None) -> Estimate:
    """Fit the data at the rank of a `Solution` or of a `path(lam)`, starting from that point.

    The rank is counted as `realize` counts the order, unless it is given. Of a standardized table
    it leaves out the columns' means. A record gives the response of its model.

    >>> from nucpath import MatrixProblem, choose
    >>> rng = np.random.default_rng(0)
    >>> clean = np.outer(*rng.normal(size=(2, 30)))
    >>> problem = MatrixProblem(clean + 0.1 * rng.normal(size=clean.shape))
    >>> refit(problem, choose(problem).solution).rank
    1
    """
    problem = checked_problem(problem)
    if not isinstance(
        problem, HankelProblem | InputOutputProblem | MatrixProblem | MultilevelHankelProblem
    ):
        raise ValueError("refit needs a built-in structure; for your own map, x is the result")
    x = checked_point(problem, point)
    rank = order_of(problem, point, x) if rank is None else checks.count("rank", rank, 0)
    if rank > min(problem.map.shape):
        raise ValueError(f"rank={rank} is over {min(problem.map.shape)}, that of the whole matrix")
    with one_thread(), progress("refitting"):
        if isinstance(problem, MatrixProblem):
            fitted = _nearest_table(problem, x, rank)
            values = problem.table.labelled(problem.means + problem.deviations * fitted)
        elif isinstance(problem, MultilevelHankelProblem):
            values = fitted = nearest_grid(problem, x, rank)
        elif isinstance(problem, HankelProblem):
            values = fitted = realize(problem, x, rank).response().reshape(x.shape)
        else:
            model, log = realize(problem, x, rank), problem.log
            values = np.concatenate(
                [model.follow(log.outputs[s], log.inputs[s]) for s in log.spans]
            )
            fitted = problem.x0 + np.nan_to_num((values - log.outputs) / problem.unit).reshape(
                x.shape
            )
            values = values.reshape(x.shape)
    return Estimate(values, rank, problem.norm(fitted - problem.x0))


def _nearest_table(problem: MatrixProblem, x: Array, rank: int) -> Array:
    table, weights = problem.x0 / problem.scale, problem.entry_weights
    parts = svd(np.where(weights > 0, table, x / problem.scale)).leading(rank)
    if np.ptp(weights):
        parts = nearest_of_rank(table, weights, parts)
    return product(parts) * problem.scale
