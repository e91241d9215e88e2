"""Fit a model's poles and residues to an experiment, by variable projection.

All but (A, C) enters linearly and is solved for. (A / radius, C) is kept output-normal, which
bounds every pole and keeps the fit well-conditioned where poles meet or turn from real to complex.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, linalg

from nucpath.checks import Array
from nucpath.fitting.era import is_stable, stabilized
from nucpath.fitting.experiment import Experiment, Pair
from nucpath.linalg.dense import orthonormal, svd
from nucpath.linalg.powers import add_late, lasting, observability
from nucpath.systems.gramians import observability_root

FINE, FAIR, ROUGH = 1e-6, 1e-4, 2e-3
"""A descent ends at a step that gains this share of the error: for a result, a start, an order."""

MOST_STEPS = 200
_WELL_CONDITIONED = 1e-7  # the least squared singular value at which the Gram matrix serves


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
        scales[scales <= 1e-14 * scales.max()] = np.inf
        scaled = np.linalg.lstsq(triangles[-1] / scales, bases[-1].T @ targets)[0]
        solution[:, columns] = scaled / scales[:, None]
        residual[columns] -= (solution[:, columns].T @ weighed.T).reshape(-1, *values.shape[1:])
    return Fit(experiment, a, c, solution, bases, triangles, residual)


def first_fit(a: Array, c: Array, experiment: Experiment) -> Fit:
    """Return the fit from which a descent would start."""
    if len(a):
        a, c = _output_normal(*stabilized(a / experiment.radius, c, 1 - 1e-9))
    return fit_residues(a * experiment.radius, c, experiment)


def descend(fit: Fit, least_gain: float = FINE, steps: int = MOST_STEPS) -> Fit:
    """Improve a fit from `first_fit` by Levenberg-Marquardt steps, within the radius."""
    rows, damping, radius = len(fit.c), 1e-6, fit.experiment.radius
    for _ in range(steps if fit.order else 0):
        jacobian = Jacobian(fit)
        reachable, values, right, scales = (
            jacobian.reachable,
            jacobian.values,
            jacobian.right,
            jacobian.scales,
        )
        pair, tangent = jacobian.pair, jacobian.tangent
        del jacobian  # It holds the Jacobian, which is large.
        if np.linalg.norm(reachable) <= np.sqrt(least_gain / 10) * fit.error:
            break
        while damping < 1e6:
            step = (reachable * values / (values**2 + damping)) @ right / scales
            moved = _nearest_orthonormal(pair + tangent @ step.reshape(rows, -1))
            trial = fit_residues(moved[rows:] * radius, moved[:rows], fit.experiment)
            if trial.error < fit.error and is_stable(moved[rows:]):
                break
            damping *= 10
        else:
            break
        fit, gain, damping = trial, 1 - trial.error / fit.error, max(damping / 10, 1e-24)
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
        self.scales = np.sqrt(np.diag(gram)).clip(1e-150)
        squares, vectors = np.linalg.eigh(gram / np.outer(self.scales, self.scales))
        if squares[0] > _WELL_CONDITIONED:
            self.values, self.right = np.sqrt(squares), vectors.T
            pull = fit.residual.ravel() @ self._jacobian
            self.reachable = self.right @ (pull / self.scales) / self.values
        else:
            basis = orthonormal(self._jacobian)
            triangle = basis.T @ self._jacobian / self.scales
            parts = svd(triangle)
            self.values, self.right = parts.values, parts.right.T
            self.reachable = parts.left.T @ (basis.T @ fit.residual.ravel())

    def directions(self) -> Array:
        """Return the Jacobian's left singular vectors, as rows."""
        return (self.right / self.scales / self.values.clip(1e-16)[:, None]) @ self._jacobian.T

    def changes_of_a(self, covariance: Array) -> Array:
        """Return independent changes of A for noise of this covariance along `directions`."""
        variances, axes = np.linalg.eigh(covariance)
        pushes = (axes * np.sqrt(variances.clip(0))).T
        steps = (pushes / self.values.clip(1e-16)) @ self.right / self.scales
        rows, radius = len(self._fit.c), self._fit.experiment.radius
        return radius * self.tangent[rows:] @ steps.reshape(len(steps), rows, -1)

    def moved_pairs(self, size: float) -> Iterator[Pair]:
        """Yield the (A, C) that move the fit by this much along each of `directions`."""
        rows, radius = len(self._fit.c), self._fit.experiment.radius
        for step in self.right / self.scales / self.values.clip(1e-16)[:, None]:
            moved = _nearest_orthonormal(self.pair + self.tangent @ (size * step).reshape(rows, -1))
            yield moved[rows:] * radius, moved[:rows]

    def _differentiated(self) -> Array:
        """The change is the state, mixed by Θ and filtered, less what the regressors absorb."""
        fit, experiment = self._fit, self._fit.experiment
        columns, rows, samples = fit.residual.shape
        later = observability(fit.a, fit.c, samples)[:-1] @ self.tangent[rows:] * experiment.radius
        filters = np.concatenate([self.tangent[None, :rows], later])
        filters = filters[: lasting(filters)]
        parts = experiment.states(fit.a, experiment.split(fit.solution, fit.order)[0])
        alive = max(lasting(states.T) for states, _ in parts)
        size = fft.next_fast_len(len(filters) + alive, real=True)
        filter_spectra = fft.rfft(filters.T, size)
        changes = np.zeros((rows * fit.order, columns, rows * samples))
        for (group, seen), basis in zip(experiment.groups, fit.bases, strict=True):
            for column in group:
                spectra = [
                    fft.rfft(states[column, :, :alive], size)[:, None] for states, _ in parts
                ]
                for row in range(rows):
                    part = np.zeros((fit.order, rows, samples))
                    for spectrum, (_, lags) in zip(spectra, parts, strict=True):
                        add_late(part, fft.irfft(spectrum * filter_spectra[row], size), lags)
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
    stacked = _nearest_orthonormal(np.vstack([c, root @ a]) @ np.linalg.pinv(root, 1e-15))
    return stacked[len(c) :], stacked[: len(c)]
