"""A reduced model, and its conversions."""

import os
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg

from nucpath import checks
from nucpath.checks import Array
from nucpath.display import Summarized, bound
from nucpath.systems.powers import markov, squeezed
from nucpath.systems.system import System


@dataclass(frozen=True, eq=False, repr=False)
class Model(Summarized):
    """A real, stable, discrete model whose C Aᵏ B approximates g₀[k], with no factor of dt.

    With `feedthrough`, D is g₀[0] and C Aᵏ B approximates g₀[k + 1]; otherwise D is zero.
    `error` is ‖response - g₀‖, and no model of this order has one under `floor`.
    `start` names the starting point that won, and `start_errors` what each led to.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    error: float
    floor: float
    samples: int
    start: str
    dt: float | None = None
    feedthrough: bool = False
    start_errors: dict[str, float] = field(default_factory=dict)

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    def response(self, n: int | None = None) -> Array:
        """Return the model's counterpart of g₀, by default at the same length."""
        n = self.samples if n is None else checks.count("n", n)
        response = markov(self.A, self.B, self.C, n)
        if self.feedthrough:
            response = np.concatenate([self.D[None], response[:-1]])
        return squeezed(response)

    def to_system(self, *, delay: bool = True) -> System:
        """Return the discrete system (A, B, C, D), whose unit-pulse response is D, CB, CAB, …

        Without `feedthrough` that is g₀ one sample late. `delay=False` returns (A, AB, C, CB)
        then, whose unit-pulse response is g₀ itself.
        """
        b, d = self.B, self.D
        if not (delay or self.feedthrough):
            b, d = self.A @ self.B, self.C @ self.B
        return System(self.A, b, self.C, d, dt=self.dt, discrete=True)

    def to_control(self, *, delay: bool = True) -> Any:
        """Return `to_system` in python-control, whose `impulse_response` divides by dt."""
        return self.to_system(delay=delay).to_control()

    def to_scipy(self, *, delay: bool = True) -> Any:
        """Return `to_system` in SciPy, whose `dimpulse` uses the unit pulse."""
        return self.to_system(delay=delay).to_scipy()

    def to_continuous(self, dt: float | None = None, *, method: str | None = None) -> System:
        """Return the continuous system that `impulse_response` would sample back into this model.

        `method` is "impulse", "zoh" or "tustin"; by default "zoh" with `feedthrough` and
        "impulse" without. The first two need every pole off the closed negative real axis.
        """
        if (dt := self.dt if dt is None else checks.positive("dt", dt)) is None:
            raise ValueError("the sampling time is unknown: pass dt here or to reduce")
        method = method or ("zoh" if self.feedthrough else "impulse")
        checks.one_of("method", method, ("impulse", "zoh", "tustin"))
        identity = np.eye(self.order)
        if method == "tustin":
            inverse = 2 * np.linalg.inv(identity + self.A)
            b, c = inverse @ self.B / dt, self.C @ inverse
            return System(2 / dt * (identity - inverse), b, c, self.D - dt / 2 * self.C @ b)
        a = _real_logarithm(self.A) / dt
        if method == "zoh":
            return System(a, np.linalg.solve(self.A - identity, a @ self.B), self.C, self.D)
        if self.feedthrough:
            raise ValueError('a model with feedthrough converts by method="zoh" or "tustin"')
        return System(a, self.B, self.C, self.D)

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the model as `.mat` or `.npz`, which `nucpath.load_system` reads back."""
        from nucpath.models.saving import save_model

        save_model(self, file)

    def summary(self) -> dict[str, object]:
        return {
            "order": self.order,
            "outputs": len(self.C),
            "inputs": self.B.shape[1],
            "dt": self.dt,
            "error": self.error,
            "floor": bound(self.floor, upper=False),
            "start": self.start,
        }


def _real_logarithm(a: Array) -> Array:
    poles = np.linalg.eigvals(a)
    if (blocking := ((poles.imag == 0) & (poles.real <= 0)) | (np.abs(poles) < 1e-12)).any():
        raise ValueError(
            f"no real continuous model has the discrete pole {poles[blocking][0].real:.4g}; "
            'try another order, a smaller dt, or method="tustin"'
        )
    # SciPy's logm estimates norms with NumPy's global generator.
    state = np.random.get_state()  # noqa: NPY002
    try:
        np.random.seed(0)  # noqa: NPY002
        with warnings.catch_warnings(action="ignore"):
            logarithm = np.real(linalg.logm(a))
    finally:
        np.random.set_state(state)  # noqa: NPY002
    if (miss := np.linalg.norm(linalg.expm(logarithm) - a)) > 1e-8 * np.linalg.norm(a):
        raise ValueError(f'the logarithm of A is off by {miss:.2g}; try method="tustin"')
    return logarithm
