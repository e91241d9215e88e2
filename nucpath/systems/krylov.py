"""Responses of large sparse systems, without a dense exponential."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import expm_multiply, splu

from nucpath.checks import EPS, Array
from nucpath.systems.pencil import Pencil
from nucpath.systems.system import System

_DIMENSION = 80
_TOLERANCE = 1e-11
_MILD = 25.0
"""Up to this ‖A·dt‖₁, Taylor steps are cheapest, and SciPy takes them without random numbers."""


def solver(matrix: Any) -> Callable[[Array], Array]:
    """Factor a sparse matrix once, for many solves."""
    try:
        return splu(sparse.csc_array(matrix)).solve
    except RuntimeError:
        raise ValueError(
            "the system is unstable: it has a pole on the positive real axis"
        ) from None


def pencil(system: System) -> tuple[Any, Any]:
    """Return A and E as sparse matrices."""
    mass = sparse.eye_array(system.order) if system.E is None else system.E
    return sparse.csr_array(system.A), sparse.csr_array(mass)


def arnoldi(step: Callable[[Array], Array], start: Array, size: int) -> tuple[Array, Array]:
    """Return the rows V of a Krylov basis and V·step(Vᵀ); fewer rows if it is invariant."""
    basis, projected = np.zeros((size + 1, len(start))), np.zeros((size + 1, size))
    basis[0] = start / linalg.norm(start)
    for j in range(size):
        vector = step(basis[j])
        before = linalg.norm(vector)
        for _ in range(2):
            shares = basis[: j + 1] @ vector
            vector = vector - shares @ basis[: j + 1]
            projected[: j + 1, j] += shares
        projected[j + 1, j] = linalg.norm(vector)
        if projected[j + 1, j] <= 1e-14 * before:
            return basis[: j + 1], projected[: j + 1, : j + 1]
        basis[j + 1] = vector / projected[j + 1, j]
    return basis[:size], projected[:size]


def generator(projected: Array, shift: float) -> Array:
    """Turn a projection of (E - shift·A)⁻¹E into one of E⁻¹A."""
    return (np.eye(len(projected)) - np.linalg.inv(projected)) / shift


def exponential_outputs(system: System, state: Array, dt: float) -> Iterator[Array]:
    """Yield C exp(E⁻¹A k dt) · state for k = 0, 1, …"""
    a, e = pencil(system)
    if system.E is None and abs(a).sum(axis=0).max() * dt <= _MILD:
        scaled = a * dt
        while True:
            yield system.C @ state
            state = expm_multiply(scaled, state)

    @cache
    def resolvent(step: float) -> Callable[[Array], Array]:
        solve = solver(e - step / 2 * a)
        return lambda vector: solve(e @ vector)

    def advance(state: Array, step: float, depth: int = 0) -> Array:
        if depth > 12:
            raise ValueError(
                f"dt={dt:g} spans too many oscillations to integrate; use a smaller dt"
            )
        for _ in range(2):
            basis, path = _trusted_steps(resolvent(step / 2), state, step / 2, 1)
            state = path[-1] @ basis if len(path) else advance(state, step / 2, depth + 1)
        return state

    yield system.C @ state
    while linalg.norm(state) > 1e-280:
        basis, path = _trusted_steps(resolvent(dt), state, dt, 4096)
        if len(path):
            yield from path @ (basis @ system.C.T)
            state = path[-1] @ basis
        else:
            state = advance(state, dt)
            yield system.C @ state
    while True:
        yield np.zeros(len(system.C))


def _trusted_steps(
    resolvent: Callable[[Array], Array], state: Array, dt: float, most: int
) -> tuple[Array, Array]:
    """Step a shift-and-invert projection for as long as a smaller one agrees with it.

    Return its basis and the coordinates of the states reached.
    """
    size = linalg.norm(state)
    if size == 0:
        return state[None], np.zeros((1, 1))
    basis, projected = arnoldi(resolvent, state, _DIMENSION)
    smaller = len(basis) if len(basis) < _DIMENSION else _DIMENSION - 8
    path = []
    with np.errstate(all="ignore"):
        fine = linalg.expm(generator(projected, dt / 2) * dt)
        rough = linalg.expm(generator(projected[:smaller, :smaller], dt / 2) * dt)
        point, check = np.eye(len(basis))[0], np.eye(smaller)[0]
        for _ in range(most):
            point, check = fine @ point, rough @ check
            if not np.linalg.norm(point - np.pad(check, (0, len(basis) - smaller))) <= _TOLERANCE:
                break
            path.append(point * size)
            # The tolerance is relative to the start, so a decayed state needs a new basis.
            if not 1e-3 < np.linalg.norm(point) < 1e3:
                break
    return basis, np.array(path)


def surrogate(system: System) -> System:
    """Return a small dense system with the slow dynamics of a large one, to choose sampling by."""
    a, e = pencil(system)
    if system.discrete:  # The bilinear map gives a continuous pencil with the same stability.
        a, e = a - e, a + e
    shift = 1e9 * abs(e).sum(axis=0).max() / (abs(a).sum(axis=0).max() or 1.0)
    solve = solver(e - shift * a)
    start = solve(system.B @ np.cos(np.arange(system.B.shape[1])))
    if not start.any():
        return System(-0.5, 0, 0, dt=system.dt, discrete=system.discrete)
    basis, projected = arnoldi(lambda vector: solve(e @ vector), start, _DIMENSION)
    small = generator(projected, shift)
    first = np.linalg.solve(projected, basis @ start)
    poles, vectors = np.linalg.eig(small)
    # An unstable Ritz value counts only if it converges to a pole; projection makes spurious ones.
    exact, scale = Pencil(a, e), np.abs(poles).max()
    for index in np.flatnonzero((poles.real > 0) & (poles.imag >= 0)):
        pole = exact.sharpened(complex(poles[index]), system.B)
        is_true = pole is not None and abs(pole - poles[index]) < abs(pole) / 10 + EPS * scale
        if not (is_true and pole is not None and pole.real > -EPS * scale):
            pair = (poles == poles[index]) | (poles == poles[index].conjugate())
            poles[pair] = -poles[pair].conj()
    if system.discrete:
        poles = (1 + poles) / (1 - poles)
    small = ((vectors * poles) @ np.linalg.inv(vectors)).real
    return System(small, first, system.C @ basis.T, dt=system.dt, discrete=system.discrete)
