"""Fit a model's poles and residues to a record, by variable projection.

B enters linearly and is solved for. (A, C) is kept output-normal, AᵀA + CᵀC = I, which bounds
every pole by 1 and keeps the fit well-conditioned where poles meet or turn from real to complex.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, linalg

from nucpath.checks import Array
from nucpath.models.realize import is_stable, stabilized
from nucpath.problems.spectrum import orthonormal, triangular
from nucpath.systems.powers import delayed, observability

FINE, FAIR, ROUGH = 1e-6, 1e-4, 2e-3
"""A descent ends at a step that gains this share of the error: for a result, a start, an order."""

_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class Target:
    """What a model is fitted to: `values` with axes (sample, output, input), 0 where not `seen`.

    They follow C Aᵏ B from sample `delay` on or, for a `step`, its running sum from any level.
    """

    values: Array
    seen: Array | None = None
    delay: int = 0
    step: bool = False

    @property
    def count(self) -> int:
        """The number of values observed."""
        return self.values.size if self.seen is None else int(self.seen.sum())

    def as_recorded(self, sequence: Array) -> Array:
        """Turn sequences like C Aᵏ B, along the first axis, into their part in the record."""
        return delayed(
            np.cumsum(sequence, axis=0) if self.step else sequence, self.delay + self.step
        )

    @cached_property
    def groups(self) -> list[tuple[slice, Array | None]]:
        """The inputs that share their gaps, each with a column of ones for the rows observed."""
        if self.seen is None:
            return [(slice(None), None)]
        seen = self.seen.reshape(-1, self.seen.shape[2]) * 1.0
        return [(slice(i, i + 1), seen[:, i : i + 1]) for i in range(seen.shape[1])]


@dataclass(frozen=True, eq=False)
class Fit:
    """The best B for a pair (A, C), with a basis for all responses that the pair can give.

    There is one basis for each group of inputs. `triangle` maps (B, level) into the first.
    """

    a: Array
    b: Array
    c: Array
    level: Array
    bases: list[Array]
    triangle: Array
    residual: Array

    @cached_property
    def error(self) -> float:
        """The norm of the residual."""
        return float(np.linalg.norm(self.residual))


def fit_residues(a: Array, c: Array, target: Target) -> Fit:
    """Solve for B, and for a step's level, by least squares."""
    samples, outputs, inputs = target.values.shape
    rows = target.as_recorded(observability(a, c, samples)).reshape(-1, len(a))
    if target.step:
        rows = np.hstack([rows, np.tile(np.eye(outputs), (samples, 1))])
    values, solution = target.values.reshape(-1, inputs), np.zeros((rows.shape[1], inputs))
    residual, bases, triangles = np.empty_like(values), [], []
    for group, seen in target.groups:
        observed = rows if seen is None else rows * seen
        bases.append(orthonormal(observed))
        triangles.append(bases[-1].T @ observed)
        scales = np.linalg.norm(triangles[-1], axis=0).clip(1e-300)
        scaled = np.linalg.lstsq(triangles[-1] / scales, bases[-1].T @ values[:, group])[0]
        solution[:, group] = scaled / scales[:, None]
        residual[:, group] = values[:, group] - observed @ solution[:, group]
    return Fit(a, solution[: len(a)], c, solution[len(a) :], bases, triangles[0], residual)


def first_fit(a: Array, c: Array, target: Target) -> Fit:
    """Return the fit from which a descent would start."""
    return fit_residues(*_output_normal(*stabilized(a, c, 1 - 1e-9)), target)


def refit(fit: Fit, target: Target, least_gain: float = FINE) -> Fit:
    """Descend from an output-normal fit by Levenberg-Marquardt steps, through stable models."""
    outputs, damping = len(fit.c), 1e-6
    for _ in range(_MOST_STEPS):
        tangent, scales, reachable, values, right = _linearized(fit, target)
        if np.linalg.norm(reachable) <= np.sqrt(least_gain / 10) * fit.error:
            break
        while damping < 1e6:
            step = (reachable * values / (values**2 + damping)) @ right / scales
            moved = _nearest_orthonormal(
                np.vstack([fit.c, fit.a]) + tangent @ step.reshape(outputs, -1)
            )
            trial = fit_residues(moved[outputs:], moved[:outputs], target)
            if trial.error < fit.error and is_stable(trial.a):
                break
            damping *= 10
        else:
            break
        fit, gain, damping = trial, 1 - trial.error / fit.error, max(damping / 10, 1e-24)
        if gain < least_gain:
            break
    return fit


def uncertainty(fit: Fit, target: Target, noise: float) -> Array:
    """Return the changes of A that independent unit errors of the fit would cause, stacked.

    That is the linearized covariance noise² (JᵀJ)⁻¹, which holds for white noise and a true model.
    """
    tangent, scales, _, values, right = _linearized(fit, target)
    steps = noise * right / values.clip(1e-16)[:, None] / scales
    return tangent[len(fit.c) :] @ steps.reshape(len(steps), len(fit.c), -1)


def _linearized(fit: Fit, target: Target) -> tuple[Array, ...]:
    """Return the tangent, and for the Jacobian its scales, Uᵀ · residual, values and Vᵀ."""
    tangent = linalg.qr(np.vstack([fit.c, fit.a]))[0][:, len(fit.a) :]
    jacobian = _jacobian(fit, tangent, target)
    basis = orthonormal(jacobian)
    triangle = basis.T @ jacobian
    scales = np.linalg.norm(triangle, axis=0).clip(1e-150)
    left, values, right = np.linalg.svd(triangle / scales, full_matrices=False)
    return tangent, scales, left.T @ (basis.T @ fit.residual.ravel()), values, right


def _jacobian(fit: Fit, tangent: Array, target: Target) -> Array:
    """Differentiate the record along [δC; δA] = tangent · Θ, less what B can absorb.

    The change is the state sequence AᵏB, mixed by Θ and filtered by (A, tangent, C).
    """
    (outputs, order), (samples, _, inputs) = fit.c.shape, target.values.shape
    later = observability(fit.a, fit.c, samples)[:-1] @ tangent[outputs:]
    filters = np.concatenate([tangent[None, :outputs], later])
    # Once the filters have died away, so have the states, and the rest of the record is zero.
    alive = int(np.flatnonzero(np.abs(filters).max(axis=(1, 2)) > 1e-18).max(initial=0)) + order + 1
    alive, length = min(alive, samples), fft.next_fast_len(2 * min(alive, samples), real=True)
    states = fft.rfft(observability(fit.a.T, fit.b.T, alive).T, length)
    spectra = np.einsum("aof,sif->asoif", fft.rfft(filters[:alive].T, length), states)
    changes = np.zeros((outputs * order, outputs, inputs, samples))
    changes[..., :length] = fft.irfft(spectra, length)[..., :samples].reshape(
        *changes.shape[:3], -1
    )
    changes = target.as_recorded(changes.transpose(3, 1, 2, 0)).reshape(
        samples * outputs, inputs, -1
    )
    for (group, seen), basis in zip(target.groups, fit.bases, strict=True):
        for column in range(inputs)[group]:
            part = changes[:, column].T if seen is None else changes[:, column].T * seen.T
            changes[:, column] = (part - (part @ basis) @ basis.T).T
    return changes.reshape(-1, outputs * order)


def _nearest_orthonormal(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def _output_normal(a: Array, c: Array) -> tuple[Array, Array]:
    """Change coordinates by the root of the observability Gramian, found by doubling."""
    root, power = np.vstack([c, np.zeros_like(a)]), a
    for _ in range(40):
        root, power = triangular(np.vstack([root, root @ power])), power @ power
        if not 1e-9 < np.abs(power).max() < 1e30:
            break
    stacked = _nearest_orthonormal(np.vstack([c, root @ a]) @ np.linalg.pinv(root, 1e-15))
    return stacked[len(c) :], stacked[: len(c)]
