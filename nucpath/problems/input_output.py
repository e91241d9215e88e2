"""The problem of recorded inputs and outputs, after Liu and Vandenberghe (2009)."""

from typing import Any

import numpy as np

from nucpath import checks, memory
from nucpath.checks import Array
from nucpath.operators.projected import ProjectedHankelOperator
from nucpath.problems.hankel import HankelProblem
from nucpath.problems.logs import Log, check_inputs, checked_log, spread, standardized
from nucpath.problems.missing import check_missing
from nucpath.problems.problem import Problem

MOST_ROWS, LEAST_HORIZON = 60, 10
"""By default the matrix has about this many rows, but a horizon of at least this if it can."""


class InputOutputProblem(Problem):
    """Minimize ‖H(y) Π‖_* over the outputs y within λ of the recorded ones.

    H(y) has `horizon` block rows, and Π removes all that the inputs and a level explain directly.
    On exact data the rank of H(y) Π is the system's order. `y` and `u` have shape (n,) or
    (n, channels), or are lists of such experiments. With `missing=True`, NaN marks missing outputs.

    So that neither units nor levels matter, `x0` is (y - `level`) / `unit`, with each output's mean
    and standard deviation. λ and solutions are in those terms, and `outputs` converts one back.

    >>> u = np.random.default_rng(0).standard_normal(100)
    >>> problem = InputOutputProblem(5 + np.convolve(u, 0.5 ** np.arange(100))[:100], u)
    >>> problem.horizon, int((problem.spectrum.values > 1e-9).sum())
    (20, 1)
    """

    map: ProjectedHankelOperator

    def __init__(
        self, y: Any, u: Any, *, horizon: int | None = None, missing: bool = False
    ) -> None:
        log = checked_log(y, u, missing)
        if (unknown := np.isnan(log.outputs)).any():
            check_missing(unknown)
        check_inputs(log)
        self.horizon = _checked_horizon(log, horizon)
        self.level, self.unit = np.nanmean(log.outputs, axis=0), spread(log.outputs)
        shape = (len(unknown),) if unknown.shape[1] == 1 else unknown.shape
        size, self.log = log.outputs.size, log
        memory.require(
            4 * self.horizon * (size + log.inputs.size), "the Hankel matrices of the log"
        )
        operator = ProjectedHankelOperator(
            log.windows(np.arange(size).reshape(log.outputs.shape), self.horizon).T,
            size,
            log.windows(standardized(log.inputs), self.horizon),
            max(np.abs(np.nanmean(v, axis=0) / spread(v)).max() for v in (log.outputs, log.inputs)),
        )
        super().__init__(standardized(log.outputs).reshape(shape), operator, missing=missing)

    def deviation(self, noise: Any) -> float:
        """`noise` is in the record's units: one number, or one for each output."""
        if (given := checks.real_array("noise", noise).ravel()).size not in (1, len(self.unit)):
            raise ValueError(
                f"noise must be one number, or one for each of {len(self.unit)} outputs"
            )
        checks.non_negative("noise", given.min())
        return float(np.sqrt(np.mean((given / self.unit) ** 2)))

    @property
    def keeps_noise_white(self) -> bool:
        return True

    @property
    def noise_shape(self) -> tuple[int, int]:
        return self.map.shape[0], self.map.free_columns

    def outputs(self, x: Array) -> Array:
        """Return a solution in the record's units and with its levels."""
        return self.level + self.unit * x

    def summary(self) -> dict[str, object]:
        return super().summary() | {"horizon": self.horizon}


def problem_of(response: Array, inputs: Array | None, horizon: int | None = None) -> Problem:
    """Return the problem of a record, which may have missing samples, and recorded inputs."""
    if inputs is not None:
        outputs = response.reshape(len(response), -1)
        return InputOutputProblem(outputs, inputs, horizon=horizon, missing=True)
    if horizon is not None:
        raise ValueError("a horizon goes with a recorded input; name that too (--input-column)")
    return HankelProblem(response, missing=True)


def _checked_horizon(log: Log, horizon: int | None) -> int:
    inputs, outputs = log.inputs.shape[1], log.outputs.shape[1]
    lengths = [span.stop - span.start for span in log.spans]
    if horizon is None:
        # The matrix keeps at least twice as many free columns as it has rows.
        wide = sum(lengths) // (2 * (inputs + outputs) + len(lengths))
        horizon = max(min(wide, min(lengths), max(MOST_ROWS // outputs, LEAST_HORIZON)), 2)
    horizon = checks.count("horizon", horizon, 2)
    free = sum(lengths) - len(lengths) * (horizon - 1) - horizon * inputs - 1
    if min(lengths) < horizon or free < 2:
        raise ValueError(
            f"too few samples for a horizon of {horizon}: with {inputs} inputs it takes "
            f"{sum(lengths) - min(free - 2, 0)} in all and {horizon} in each experiment, got "
            f"{', '.join(map(str, lengths))}"
        )
    return horizon
