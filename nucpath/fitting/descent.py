"""Fit a model's poles and residues to an experiment, by variable projection.

All but (A, C) enters linearly and is solved for. (A / radius, C) is kept output-normal, which
bounds every pole and keeps the fit well-conditioned where poles meet or turn from real to complex.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from nucpath.checks import EPS, TINY, Array
from nucpath.fitting.era import is_stable, stabilized
from nucpath.fitting.experiment import Experiment, Pair
from nucpath.fitting.tuning import TUNING
from nucpath.linalg.dense import orthonormal, svd
from nucpath.systems.gramians import observability_root

_DAMPING_STEP = 10  # Marquardt's own factor


@dataclass(frozen=True, eq=False)
class Fit:
    """The best record that a pair (A, C) can give in an experiment.

    `solution` holds the factors of the regressors, and `residual` has the axes of the experiment's
    `values`. For each group of columns, the weighed regressors are `bases` times `triangles`.
    """

    experiment: Experiment
    a: Array
    c: Array
    solution: Array
    bases: list[Array]
    triangles: list[Array]
    residual: Array

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.a)

    @cached_property
    def error(self) -> float:
        """The norm of the residual."""
        return float(np.linalg.norm(self.residual))


def fit_residues(a: Array, c: Array, experiment: Experiment) -> Fit:
    """Solve for all that enters linearly, by least squares."""
    terms, values = experiment.regressors(a, c), experiment.values
    solution, residual = np.zeros((len(terms), len(values))), values.copy()
    bases, triangles = [], []
    for columns, seen in experiment.groups if len(terms) else []:
        weighed = experiment.noise_model.whitened(terms, seen).reshape(len(terms), -1).T
        targets = values[columns].reshape(len(columns), -1).T
        bases.append(orthonormal(weighed))
        triangles.append(bases[-1].T @ weighed)
        # A brief mode may be over before the first sample that counts, and is then left at 0.
        scales = np.linalg.norm(triangles[-1], axis=0)
        scales[scales <= EPS * len(scales) * scales.max()] = np.inf
        scaled = np.linalg.lstsq(triangles[-1] / scales, bases[-1].T @ targets)[0]
        solution[:, columns] = scaled / scales[:, None]
        residual[columns] -= (solution[:, columns].T @ weighed.T).reshape(-1, *values.shape[1:])
    return Fit(experiment, a, c, solution, bases, triangles, residual)


def first_fit(a: Array, c: Array, experiment: Experiment) -> Fit:
    """Return the fit from which a descent would start."""
    if len(a):
        a, c = _output_normal(*stabilized(a / experiment.radius, c, 1 - TUNING.singular))
    return fit_residues(a * experiment.radius, c, experiment)


def descend(fit: Fit, least_gain: float = TUNING.fine, steps: int = TUNING.most_steps) -> Fit:
    """Improve a fit from `first_fit` by Levenberg-Marquardt steps, within the radius."""
    rows, damping, radius = len(fit.c), TUNING.fine, fit.experiment.radius
    for _ in range(steps if fit.order else 0):
        jacobian = Jacobian(fit)
        reachable, values = jacobian.reachable, jacobian.values
        right, scales = jacobian.right, jacobian.scales
        pair, tangent = jacobian.pair, jacobian.tangent
        del jacobian  # It holds the Jacobian, which is large.
        if np.linalg.norm(reachable) <= np.sqrt(least_gain / _DAMPING_STEP) * fit.error:
            break
        while damping < 1 / TUNING.fine:
            step = (reachable * values / (values**2 + damping)) @ right / scales
            moved = _nearest_orthonormal(pair + tangent @ step.reshape(rows, -1))
            trial = fit_residues(moved[rows:] * radius, moved[:rows], fit.experiment)
            if trial.error < fit.error and is_stable(moved[rows:]):
                break
            damping *= _DAMPING_STEP
        else:
            break
        fit, gain, damping = (
            trial,
            1 - trial.error / fit.error,
            max(damping / _DAMPING_STEP, EPS**2),
        )
        if gain < least_gain:
            break
    return fit


class Jacobian:
    """How a fit changes along [δC; δA / radius] = tangent · Θ: the Jacobian, factored."""

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self.pair = np.vstack([fit.c, fit.a / fit.experiment.radius])
        self.tangent = linalg.qr(self.pair)[0][:, fit.order :]
        self._jacobian = self._differentiated()
        gram = self._jacobian.T @ self._jacobian
        self.scales = np.sqrt(np.diag(gram)).clip(TINY)
        squares, vectors = np.linalg.eigh(gram / np.outer(self.scales, self.scales))
        if squares[0] > TUNING.negligible:  # The Gram matrix then keeps enough digits.
            self.values, self.right = np.sqrt(squares), vectors.T
            pull = fit.residual.ravel() @ self._jacobian
            self.reachable = self.right @ (pull / self.scales) / self.values
        else:
            basis = orthonormal(self._jacobian)
            triangle = basis.T @ self._jacobian / self.scales
            parts = svd(triangle)
            self.values, self.right = parts.values, parts.right.T
            self.reachable = parts.left.T @ (basis.T @ fit.residual.ravel())

    @property
    def _steps(self) -> Array:
        """As rows, the Θ that move the fit by 1 along each of `directions`."""
        return self.right / self.scales / self.values.clip(EPS)[:, None]

    def directions(self) -> Array:
        """Return the Jacobian's left singular vectors, as rows."""
        return self._steps @ self._jacobian.T

    def changes_of_a(self, covariance: Array) -> Array:
        """Return independent changes of A for noise of this covariance along `directions`."""
        variances, axes = np.linalg.eigh(covariance)
        pushes = (axes * np.sqrt(variances.clip(0))).T
        steps = pushes @ self._steps
        rows, radius = len(self._fit.c), self._fit.experiment.radius
        return radius * self.tangent[rows:] @ steps.reshape(len(steps), rows, -1)

    def moved_pairs(self, size: float) -> Iterator[Pair]:
        """Yield the (A, C) that move the fit by this much along each of `directions`."""
        rows, radius = len(self._fit.c), self._fit.experiment.radius
        for step in self._steps:
            moved = _nearest_orthonormal(self.pair + self.tangent @ (size * step).reshape(rows, -1))
            yield moved[rows:] * radius, moved[:rows]

    def _differentiated(self) -> Array:
        """The change is the state, mixed by Θ and filtered, less what the regressors absorb."""
        fit, experiment = self._fit, self._fit.experiment
        columns, rows, samples = fit.residual.shape
        b = experiment.split(fit.solution, fit.order)[0]
        moved = self.tangent[:rows], self.tangent[rows:] * experiment.radius
        change_of = experiment.changes(fit.a, b, fit.c, moved)
        changes = np.zeros((rows * fit.order, columns, rows * samples))
        for (group, seen), basis in zip(experiment.groups, fit.bases, strict=True):
            for column in group:
                for row, part in enumerate(change_of(column)):
                    flat = experiment.noise_model.whitened(part, seen).reshape(fit.order, -1)
                    place = slice(row * fit.order, (row + 1) * fit.order)
                    changes[place, column] = flat - (flat @ basis) @ basis.T
        return changes.reshape(len(changes), -1).T


def _nearest_orthonormal(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def _output_normal(a: Array, c: Array) -> tuple[Array, Array]:
    """Change coordinates by the root of the observability Gramian."""
    root = observability_root(a, np.vstack([c, np.zeros_like(a)]))
    stacked = _nearest_orthonormal(np.vstack([c, root @ a]) @ np.linalg.pinv(root))
    return stacked[len(c) :], stacked[: len(c)]


def search_gain(experiment: Experiment) -> float:
    """Return the share of the error at which a search's descents end: about one noise power."""
    return min(max(1 / (2 * experiment.count), TUNING.rough / 4), TUNING.rough)
