"""Ways to complete one stretch of a record, of shape (n, outputs, inputs), where it holds NaN."""

import warnings

import numpy as np
from scipy import fft, linalg

from nucpath.checks import EPS, Array
from nucpath.linalg.dense import herm
from nucpath.problems.hankel import HankelProblem
from nucpath.problems.noise import noise_level
from nucpath.solvers.solve import approximate

LARGEST_DENSE = 700
"""Rows up to which a stretch is completed densely."""

LEAST_SHARE, MOST_SHARE = 0.002, 0.3
"""λ is half the estimated norm of the noise, kept between these shares of the stretch's norm."""

LONG_SHARE, LONG_RANK = 0.05, 60
"""On a long stretch λ is this share, and the rank at most that, so that steps stay cheap."""

_STEPS = 50
_FIRST_SMOOTHING, _SHRINKING, _MOST_REWEIGHTINGS, _SETTLED = 0.03, 0.4, 14, 3e-3


def is_long(values: Array) -> bool:
    """Say whether a stretch is too long to reweight, so that it gets the plain norm."""
    return len(values) > 2 * LARGEST_DENSE


def share_of_noise(values: Array) -> float:
    """Return the λ/λmax at which a stretch is completed. Its noise shows only once it is whole."""
    if is_long(values):
        return LONG_SHARE
    whole = by_reweighting(values)
    whole = whole / (np.abs(whole).max() or 1.0)
    noise = noise_level(whole) / (np.sqrt(np.mean(np.abs(whole) ** 2)) or 1.0)
    return float(np.clip(noise / 2, LEAST_SHARE, MOST_SHARE))


def by_path(values: Array, quick: bool = False) -> Array:
    """Fill from the solution at a λ near the noise. No certificate is sought."""
    with warnings.catch_warnings(action="ignore"):  # The whole record has had its warnings.
        problem = HankelProblem(values, missing=True)
    if problem.lambda_max == 0:
        return problem.x0.copy()
    if min(problem.map.shape) > (LARGEST_DENSE // 4 if quick else LARGEST_DENSE):
        steps = _STEPS // 2 if quick else _STEPS
        point = approximate(problem, LONG_SHARE * problem.scale, steps, LONG_RANK)
    else:
        point = approximate(problem, share_of_noise(values) * problem.scale, _STEPS)
    return np.where(np.isnan(values), point, values)


def by_reweighting(values: Array, bounds: Array | None = None) -> Array:
    """Minimize Σ log(σᵢ² + ε²) over what is missing, by channel: a nuclear norm, reweighted.

    It hardly shrinks large singular values, and so suits transients, whose first samples the plain
    norm shrinks. ε falls to the singular values of the noise, and plays the part of λ. The result
    keeps within `bounds`, which has a first axis more, for the lower and the upper.
    """
    bounds = unbounded(values) if bounds is None else bounds
    if is_long(values):
        return within(by_path(values), bounds)
    pairs = zip(
        values.reshape(len(values), -1).T, bounds.reshape(2, len(values), -1).T, strict=True
    )
    return np.column_stack([_reweighted(*pair) for pair in pairs]).reshape(values.shape)


def within(values: Array, bounds: Array) -> Array:
    """Keep real values between their bounds. Complex ones have none."""
    return values if np.iscomplexobj(values) else np.clip(values, *bounds)


def unbounded(values: Array) -> Array:
    """Return the bounds of a record in which nothing is clipped."""
    return np.stack([np.full(values.shape, -np.inf), np.full(values.shape, np.inf)])


def _reweighted(channel: Array, bounds: Array) -> Array:
    # One more free sample makes the matrix of an even record symmetric.
    extra = 1 - len(channel) % 2
    padded = np.append(channel, [np.nan] * extra)
    absent, size = np.isnan(padded), np.abs(np.nan_to_num(padded)).max()
    if not (size and np.isnan(channel).any()):
        return within(np.nan_to_num(channel), bounds.T)
    lower, upper = np.vstack([bounds, *[[-np.inf, np.inf]] * extra]).T / size
    x = within(np.nan_to_num(padded) / size, np.array([lower, upper]))
    for step in range(_MOST_REWEIGHTINGS):
        form = _reweighted_form(x, _FIRST_SMOOTHING * _SHRINKING**step)[absent]
        earlier = x[absent]
        x[absent] = _least(
            form[:, absent], form[:, ~absent] @ x[~absent], lower[absent], upper[absent]
        )
        if step > 4 and np.linalg.norm(x[absent] - earlier) <= _SETTLED * np.linalg.norm(
            x[absent]
        ) * _SHRINKING ** (step - 5):
            break
    return np.where(absent, x * size, padded)[: len(channel)]


def _reweighted_form(x: Array, smoothing: float) -> Array:
    """Return the matrix of the form tr(H(x)ᴴ W H(x) W̄), where W = (HHᴴ + ε²)^(-1/2) at this x.

    It is W convolved with itself. ε is a share of the largest singular value, or twice their
    median.
    """
    matrix = linalg.hankel(x[: len(x) // 2 + 1], x[len(x) // 2 :])
    forward, backward = fft.rfft2, fft.irfft2
    if np.iscomplexobj(x):
        forward, backward = fft.fft2, fft.ifft2
        squares, vectors = np.linalg.eigh(matrix @ herm(matrix))
        values = np.sqrt(squares.clip(EPS * squares[-1]))
    else:
        values, vectors = np.linalg.eigh(matrix)
    floor = max(np.abs(values).max() * smoothing, 2 * np.median(np.abs(values)))
    weight = (vectors / np.hypot(values, floor)) @ herm(vectors)
    shape = (fft.next_fast_len(len(x), real=True),) * 2
    return backward(forward(weight, shape) ** 2, shape)[: len(x), : len(x)]


def _least(form: Array, slope: Array, lower: Array, upper: Array) -> Array:
    """Minimize xᵀ `form` x / 2 + `slope`·x between the bounds."""
    free = -linalg.lu_solve(linalg.lu_factor(form), slope)
    if np.iscomplexobj(free) or ((lower <= free) & (free <= upper)).all():
        return np.asarray(free)
    from scipy import optimize  # It is slow to import, and only clipped records need it.

    values, vectors = np.linalg.eigh(form / np.abs(form).max())
    root = np.sqrt(values.clip(0))[:, None] * vectors.T
    return np.asarray(optimize.lsq_linear(root, root @ free, (lower, upper), "bvls", 1e-14).x)


def by_lines(values: Array) -> Array:
    """Interpolate linearly, as the mark to beat."""
    times, channels = np.arange(len(values)), values.reshape(len(values), -1).T
    lines = [np.interp(times, times[np.isfinite(c)], c[np.isfinite(c)]) for c in channels]
    return np.column_stack(lines).reshape(values.shape)
