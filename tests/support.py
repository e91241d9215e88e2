"""Data and independent references that the tests share."""

import os
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

import nucpath
from nucpath.workflow import responses

ROOT = Path(__file__).resolve().parents[1]
NAMES = ("beam", "build", "heat-cont", "pde")
SIGNALS = ("delay", "oscillation", "repeated", "fir", "noise", "modes")
FORMS = ("hankel", "block", "weights", "matrix", "general", "null space")
seeds = st.integers(0, 10_000)


def lacking(what):
    """Skip for want of something; in CI nothing may be lacking."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def quietly():
    return warnings.catch_warnings(action="ignore", category=nucpath.ConvergenceWarning)


@cache
def benchmark(name):
    return nucpath.HankelProblem(responses.load(name).values)


def hankel(g):
    """The block Hankel matrix, by its definition."""
    g = np.asarray(g).reshape(len(g), *(np.shape(g)[1:] or (1, 1)))
    rows = (len(g) + 1) // 2
    blocks = g[np.add.outer(np.arange(rows), np.arange(len(g) + 1 - rows))]
    return blocks.transpose(0, 2, 1, 3).reshape(rows * g.shape[1], -1)


def svdvals(matrix):
    return np.linalg.svd(matrix, compute_uv=False)


def random_model(rng, order, outputs=1, inputs=1, radius=0.9):
    a = rng.standard_normal((order, order))
    a *= radius / np.abs(np.linalg.eigvals(a)).max()
    return a, rng.standard_normal((order, inputs)), rng.standard_normal((outputs, order))


def markov(a, b, c, n):
    response = np.array([c @ np.linalg.matrix_power(a, k) @ b for k in range(n)])
    return response.ravel() if response.shape[1:] == (1, 1) else response


def signal(kind, n, seed=0):
    rng, k = np.random.default_rng(seed), np.arange(n)
    if kind == "delay":
        return np.eye(1, n, rng.integers(n)).ravel()
    if kind == "oscillation":
        return np.cos(rng.uniform(0.05, 3) * k + rng.uniform(0, 1))
    if kind == "repeated":
        return (1 + k + 0.1 * k**2) * rng.uniform(0.6, 0.95) ** k
    if kind == "fir":
        return rng.standard_normal(n) * (k < rng.integers(1, 13))
    if kind == "noise":
        return rng.standard_normal(n)
    return markov(*random_model(rng, 6, radius=0.95), n)


def ringing(n, seed, damped=True):
    """Three distinct modes that last the record."""
    rng, k = np.random.default_rng(seed), np.arange(n)
    return sum(
        np.exp(-rng.uniform(2, 5) * damped * k / n)
        * np.cos((w + rng.uniform(0, 0.3)) * k + rng.uniform(0, 1))
        for w in (0.3, 1.0, 1.9)
    )


def cvxpy_cost(g, lam):
    """J(lam) of a small response whose NaN are free."""
    import cvxpy as cp

    images = np.array([hankel(unit) for unit in np.eye(g.size).reshape(-1, *g.shape)])
    x, seen = cp.Variable(g.size), np.isfinite(g).ravel()
    matrix = cp.reshape(images.reshape(g.size, -1).T @ x, images.shape[1:], order="C")
    miss = x[seen] - g.ravel()[seen]
    ball = cp.norm(miss) <= lam if lam else miss == 0
    return cp.Problem(cp.Minimize(cp.normNuc(matrix)), [ball]).solve(solver="CLARABEL")


class Case:
    """A small problem of one form, with its map and weights as plain matrices."""

    def __init__(self, form, seed):
        rng = np.random.default_rng(seed)
        x0 = signal(SIGNALS[seed % len(SIGNALS)], int(rng.integers(5, 17)), seed)
        if form == "block":
            x0 = markov(*random_model(rng, 3, 2, int(rng.integers(1, 4))), int(rng.integers(4, 9)))
        self.matrix, weights = hankel, None
        if form == "weights" or (form == "general" and seed % 2):
            weights = rng.uniform(0.1, 5, x0.size)
        if form == "matrix":
            root = rng.standard_normal((x0.size, x0.size))
            weights = root @ root.T + 0.5 * np.eye(x0.size)
        if form in ("general", "null space"):
            tensor = rng.standard_normal((*((4, 5) if form == "general" else (2, 2)), x0.size))
            self.matrix = lambda x: tensor @ x
            adjoint = lambda z: np.einsum("ijk,ij->k", tensor, z)  # noqa: E731
            linear_map = nucpath.LinearMap(self.matrix, adjoint, x0.size)
            self.problem = nucpath.Problem(x0, linear_map, weights=weights)
        else:
            self.problem = nucpath.HankelProblem(x0, weights=weights)
        weights = np.ones(x0.size) if weights is None else weights
        self.x0, self.weights = x0, np.diag(weights) if weights.ndim == 1 else weights

    def distance(self, x):
        step = (x - self.x0).ravel()
        return np.sqrt(step @ self.weights @ step)

    def values(self, x):
        return svdvals(self.matrix(x))

    def cvxpy_cost(self, lam):
        import cvxpy as cp

        units = np.eye(self.x0.size).reshape(-1, *self.x0.shape)
        images = np.array([self.matrix(unit) for unit in units])
        x = cp.Variable(self.x0.size)
        matrix = cp.reshape(images.reshape(len(units), -1).T @ x, images.shape[1:], order="C")
        ball = cp.norm(np.linalg.cholesky(self.weights).T @ (x - self.x0.ravel())) <= lam
        return cp.Problem(cp.Minimize(cp.normNuc(matrix)), [ball]).solve(solver="CLARABEL")


def with_warnings(function, *arguments, **options):
    """Return the result, and all that was warned of as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        return function(*arguments, **options), " ".join(str(w.message) for w in caught)
