"""What would make a choice misleading, though its certificate is true."""

import numpy as np

from nucpath.checks import Array
from nucpath.errors import warn
from nucpath.problems.hankel import HankelProblem
from nucpath.problems.matrix import MatrixProblem
from nucpath.problems.multilevel import MultilevelHankelProblem
from nucpath.problems.problem import Problem
from nucpath.problems.tables import means_and_deviations

NEARLY_ALL = 0.98
"""The means, or a quarter of the columns, decide everything if they hold this share of a table."""

BANDS, FEWEST_IN_A_BAND, FAR_FROM_WHITE = 6, 8, 12.0
"""A spectrum's median in each of so many bands is compared. White noise stays within the factor."""


def warn_of_columns(problem: Problem) -> None:
    """Warn if a table's means, or its few largest columns, are all that its norm sees."""
    if not isinstance(problem, MatrixProblem) or problem.standardize or not problem.lambda_max:
        return
    table = problem.data / problem.scale
    energies = np.sort(np.nansum(np.abs(table) ** 2, axis=0))[::-1]
    energies = energies[energies > 0]
    varying = np.nansum(np.abs(table - means_and_deviations(table)[0]) ** 2)
    cause = ""
    if varying < (1 - NEARLY_ALL) * energies.sum() and len(table) > 1:
        cause = "the columns' means"
    elif (
        len(energies) > 1
        and energies[: max(len(energies) // 4, 1)].sum() > NEARLY_ALL * energies.sum()
    ):
        cause = "a few large columns"
    if cause and problem.weights is None:
        warn(
            f"{cause} hold nearly all of this table, and so decide the choice; if the columns have "
            "their own units or levels, pass standardize=True to MatrixProblem",
            UserWarning,
        )


def warn_of_colour(problem: Problem, residual: Array) -> None:
    """Warn if what the solution leaves is far from white, along any axis of time or space."""
    axes = range(residual.ndim if isinstance(problem, MultilevelHankelProblem) else 1)
    if problem.missing is not None or not isinstance(
        problem, HankelProblem | MultilevelHankelProblem
    ):
        return
    if (
        ratio := max(_spread(np.moveaxis(residual / problem.scale, axis, 0)) for axis in axes)
    ) > FAR_FROM_WHITE:
        warn(
            f"the residual is far from white: its spectrum varies {ratio:.0f}-fold. The choice "
            "assumes white noise, so its order may count coloured noise as modes; identify "
            "(nucpath identify) allows for that",
            UserWarning,
        )


def _spread(values: Array) -> float:
    """Return the highest band's level over the lowest's. A median passes over the modes' lines."""
    values = values.reshape(len(values), -1)
    transform = np.fft.fft if np.iscomplexobj(values) else np.fft.rfft
    power = (np.abs(transform(values * np.hanning(len(values))[:, None], axis=0)) ** 2).sum(axis=1)
    if len(power) < BANDS or len(power) * values.shape[1] < 2 * BANDS * FEWEST_IN_A_BAND:
        return 1.0
    levels = [np.median(band) for band in np.array_split(power, BANDS)]
    return float(max(levels) / min(levels)) if min(levels) else 1.0
