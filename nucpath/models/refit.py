"""Fit a model's poles and residues to a response, by variable projection.

B enters linearly and is solved for. (A, C) is kept output-normal, AᵀA + CᵀC = I, which bounds
every pole by 1 and keeps the fit well-conditioned where poles meet or turn from real to complex.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from nucpath.checks import Array
from nucpath.models.realize import is_stable, stabilized
from nucpath.systems.powers import observability

_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class Fit:
    """The best B for a pair (A, C), with a basis for all responses that the pair can give."""

    a: Array
    b: Array
    c: Array
    basis: Array
    residual: Array

    @property
    def error(self) -> float:
        """The norm of the residual."""
        return float(np.linalg.norm(self.residual))


def fit_residues(a: Array, c: Array, response: Array) -> Fit:
    """Solve for B by least squares."""
    rows = observability(a, c, len(response)).reshape(-1, len(a))
    target = response.reshape(len(rows), -1)
    scales = np.linalg.norm(rows, axis=0).clip(1e-300)
    basis, triangle = linalg.qr(rows / scales, mode="economic", check_finite=False)
    b = np.linalg.lstsq(triangle, basis.T @ target)[0] / scales[:, None]
    return Fit(a, b, c, basis, target - rows @ b)


def refit(a: Array, c: Array, response: Array) -> Fit:
    """Descend from (A, C) by Levenberg-Marquardt steps, through stable models only."""
    outputs, damping = len(c), 1e-6
    fit = fit_residues(*_output_normal(*stabilized(a, c, 1 - 1e-9)), response)
    for _ in range(_MOST_STEPS):
        stacked = np.vstack([fit.c, fit.a])
        tangent = linalg.qr(stacked)[0][:, len(a) :]
        jacobian = _jacobian(fit, tangent, len(response))
        scales = np.linalg.norm(jacobian, axis=0).clip(1e-300)
        triangle = _triangle(np.column_stack([jacobian / scales, fit.residual.ravel()]))
        left, values, right = np.linalg.svd(triangle[:, :-1], full_matrices=False)
        reachable = left.T @ triangle[:, -1]
        if np.linalg.norm(reachable) <= 1e-4 * fit.error:
            break
        while damping < 1e6:
            step = (reachable * values / (values**2 + damping)) @ right / scales
            moved = _nearest_orthonormal(stacked + tangent @ step.reshape(outputs, -1))
            trial = fit_residues(moved[outputs:], moved[:outputs], response)
            if trial.error < fit.error and is_stable(trial.a):
                break
            damping *= 10
        else:
            break
        fit, gain, damping = trial, 1 - trial.error / fit.error, max(damping / 10, 1e-24)
        if gain < 1e-7:
            break
    return fit


def _jacobian(fit: Fit, tangent: Array, samples: int) -> Array:
    """Differentiate the response along [δC; δA] = tangent · Θ, less what B can absorb.

    The change is the state sequence AᵏB, mixed by Θ and filtered by (A, tangent, C).
    """
    outputs, order = fit.c.shape
    later = observability(fit.a, fit.c, samples)[:-1] @ tangent[outputs:]
    length = fft.next_fast_len(2 * samples, real=True)
    filters = fft.rfft(np.concatenate([tangent[None, :outputs], later]), length, axis=0)
    states = fft.rfft(observability(fit.a.T, fit.b.T, samples), length, axis=0)
    changes = fft.irfft(np.einsum("foa,fis->foias", filters, states), length, axis=0)[:samples]
    changes = changes.reshape(samples * outputs, -1)
    return (changes - fit.basis @ (fit.basis.T @ changes)).reshape(-1, outputs * order)


def _triangle(matrix: Array) -> Array:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _nearest_orthonormal(matrix: Array) -> Array:
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def _output_normal(a: Array, c: Array) -> tuple[Array, Array]:
    """Change coordinates by the root of the observability Gramian, found by doubling."""
    root, power = np.vstack([c, np.zeros_like(a)]), a
    for _ in range(40):
        root, power = _triangle(np.vstack([root, root @ power])), power @ power
        if not 1e-9 < np.abs(power).max() < 1e30:
            break
    stacked = _nearest_orthonormal(np.vstack([c, root @ a]) @ np.linalg.pinv(root, 1e-15))
    return stacked[len(c) :], stacked[: len(c)]
