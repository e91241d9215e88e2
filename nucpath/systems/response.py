"""From a system to its sampled impulse response."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import linalg

from nucpath import checks, memory
from nucpath.checks import Array
from nucpath.errors import SamplingWarning, warn
from nucpath.linalg.powers import delayed, markov, squeezed
from nucpath.progress import progress
from nucpath.systems import krylov
from nucpath.systems.foreign import as_system
from nucpath.systems.sampling import Dynamics, Sampling, for_sampling, is_large
from nucpath.systems.scaling import balanced
from nucpath.systems.system import System

SAMPLINGS = ("impulse", "zoh", "tustin")


def impulse_response(
    system: Any,
    dt: float | None = None,
    n: int | None = None,
    *,
    method: str = "impulse",
    feedthrough: bool = False,
) -> Array:
    """Return g₀[k] = C exp(A k dt) B for k < n, of shape (n,) or (n, outputs, inputs).

    A discrete system gives C Aᵏ B, and so do the discretizations `method="zoh"` and "tustin",
    with their own matrices. For those three, `feedthrough=True` puts D first, which makes g₀
    the response to a unit pulse. `system` may come from python-control, SciPy or pyMOR.

    A `SamplingWarning` says what was chosen for a missing `dt` or `n`, and whether the
    response is cut off or aliased. An unstable system is an error.

    >>> impulse_response(System(0.5, 1, 1, dt=1), n=4)
    array([1.   , 0.5  , 0.25 , 0.125])
    """
    system = as_system(system)
    checks.one_of("method", method, SAMPLINGS)
    if feedthrough and method == "impulse" and not system.discrete:
        raise ValueError('feedthrough=True needs a discrete system, or method="zoh" or "tustin"')
    sampling, response, direct = sample(system, dt, n, method)
    if sampling.chosen:
        warn(f"sampling at {sampling}", SamplingWarning)
    if feedthrough:
        response = delayed(response, 1)
        response[sampling.delay : sampling.delay + 1] = direct
    return squeezed(response)


def sample(
    system: System, dt: float | None, n: int | None, method: str
) -> tuple[Sampling, Array, Array]:
    """Return the sampling, C Aᵏ B with axes (k, output, input), and D, after discretizing."""
    dynamics = Dynamics(system := for_sampling(system))
    sampling = dynamics.choose(dt, n)
    memory.require(3 * sampling.n * system.D.size, f"a response of {sampling.n:,} samples")
    method = "discrete" if system.discrete else method
    with np.errstate(over="ignore", invalid="ignore"):
        response, direct = (_sparse if is_large(system) else _dense)(system, sampling, method)
    if not np.isfinite(response).all():
        raise ValueError("the system is unstable: its response overflows")
    dynamics.criticize(sampling)
    return sampling, delayed(response, sampling.delay), direct


def _dense(system: System, sampling: Sampling, method: str) -> tuple[Array, Array]:
    (a, b, c), d, dt = balanced(*system.standard(), system.C), system.D, sampling.dt
    if method == "impulse":
        a = linalg.expm(a * dt)
    elif method != "discrete":
        from scipy.signal import cont2discrete

        # B goes into one exponential with A, so it must not outweigh it.
        size = np.abs(b).max() * dt or 1.0
        a, b, c, d, _ = cont2discrete((a, b / size, c * size, d), dt, method)
    return markov(a, b, c, sampling.n), d


def _sparse(system: System, sampling: Sampling, method: str) -> tuple[Array, Array]:
    (a, e), dt, direct = krylov.pencil(system), sampling.dt, system.D
    if method == "discrete":
        solve = krylov.solver(e)
        runs = [_recursion(system.C, lambda x: solve(a @ x), x) for x in solve(system.B).T]
    elif method == "tustin":
        solve, forward = krylov.solver(e - dt / 2 * a), e + dt / 2 * a
        first = solve(system.B * dt)
        direct = direct + system.C @ first / 2
        runs = [_recursion(system.C, lambda x: solve(forward @ x), x) for x in solve(e @ first).T]
    else:
        # A held pulse gives the differences of the step response, C exp(E⁻¹A t) A⁻¹B + constant.
        states = krylov.solver(a if method == "zoh" else e)(system.B)
        runs = [krylov.exponential_outputs(system, x, dt) for x in states.T]
    response = np.empty((sampling.n + (method == "zoh"), *direct.shape))
    with progress("impulse response") as report:
        for column, run in enumerate(runs):
            for k in range(len(response)):
                response[k, :, column] = next(run)
                report((column + k / len(response)) / len(runs))
    return np.diff(response, axis=0) if method == "zoh" else response, direct


def _recursion(c: Array, step: Callable[[Array], Array], state: Array) -> Iterator[Array]:
    while True:
        yield c @ state
        state = step(state)
