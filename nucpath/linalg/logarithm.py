"""The real logarithm of a matrix, which takes a sampled model back to continuous time."""

import warnings

import numpy as np
from scipy import linalg

from nucpath.checks import Array


def real_logarithm(a: Array) -> Array:
    """Return the real X with exp(X) = A, or say why there is none."""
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
