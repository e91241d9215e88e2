"""A weight matrix of high condition, and a map that changes, must not make a bound false."""

import mpmath as mp
import numpy as np
import pytest

import nucpath
from tests.support import quietly


@pytest.mark.parametrize("seed", range(4))
def test_a_point_stays_in_the_ball_of_an_ill_conditioned_weight(seed):
    rng = np.random.default_rng(seed)
    q = np.linalg.qr(rng.normal(size=(15, 15)))[0]
    w = q * np.geomspace(1, 5e11, 15) @ q.T
    problem = nucpath.HankelProblem(rng.normal(size=15), weights=(w := (w + w.T) / 2))
    for lam in problem.lambda_max * np.array([1e-6, 1e-4]):
        with quietly():
            x = nucpath.solve(problem, lam, max_iterations=200).x
        with mp.workdps(50):
            step = mp.matrix(x.tolist()) - mp.matrix(problem.x0.tolist())
            distance = mp.sqrt((step.T * mp.matrix(w.tolist()) * step)[0])
        assert distance <= lam
        assert problem.norm(x - problem.x0) == pytest.approx(float(distance), rel=1e-9)


def test_a_changed_map_is_refused():
    gain, x0 = np.ones((4, 3)), np.arange(12.0).reshape(4, 3) ** 2
    linear_map = nucpath.LinearMap(lambda x: gain * x, lambda z: gain * z, input_shape=(4, 3))
    problem = nucpath.Problem(x0, linear_map)
    gain *= 25
    for use in (lambda: nucpath.Problem(x0, linear_map), lambda: nucpath.solve(problem, 1.0)):
        with pytest.raises(ValueError, match="the map has changed"):
            use()
