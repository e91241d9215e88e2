"""Solves that the paths need, and reduced models beside python-control's ERA."""

from dataclasses import dataclass, field

import control
import numpy as np

import nucpath
from benchmarks.cases import noisy
from nucpath.checks import Array
from nucpath.linalg.powers import markov
from nucpath.reduction.reducer import Reducer


def path_solves(g0: Array, tolerances: tuple[float, ...], m: int) -> list[int]:
    """Count solves: the cost guarantee at each tolerance, then three ways to the values at M."""
    problem = nucpath.HankelProblem(g0)
    eps = problem.singular_value_unit / m
    return [
        *(nucpath.interpolated_path(problem, tol * problem.max_cost).solves for tol in tolerances),
        nucpath.singular_value_path(problem, eps).solves,
        nucpath.singular_value_path(problem, eps, bounds="tight").solves,
        nucpath.interpolated_path(problem, eps, guarantee="singular-values").solves,
    ]


@dataclass
class Comparison:
    """Our error over ERA's at each order where ERA is stable, and which start led to less."""

    orders: int = 0
    ratios: list[float] = field(default_factory=list)
    path_wins: int = 0
    era_wins: int = 0


def against_era(g0: Array, level: float, highest: int) -> Comparison:
    """Fit noisy data both ways, and measure both models against the noise-free response."""
    data, half = noisy(g0, level), (len(g0) - 1) // 2
    reducer, result = Reducer(data), Comparison()
    result.orders = min(highest, Reducer(g0).highest_order)
    for order in range(1, result.orders + 1):
        model = reducer.at_order(order)
        # python-control takes the first sample for D.
        era, _ = control.eigensys_realization(np.append(0, data), order, m=half, n=half)
        if np.abs(np.linalg.eigvals(era.A)).max() < 1:
            theirs = np.linalg.norm(markov(era.A, era.B, era.C, len(g0)).ravel() - g0)
            result.ratios.append(float(np.linalg.norm(model.response() - g0) / theirs))
        if "path" in (errors := model.start_errors):
            result.path_wins += errors["path"] < 0.999 * errors["era"]
            result.era_wins += errors["era"] < 0.999 * errors["path"]
    return result
