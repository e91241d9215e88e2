"""The models of SciPy, python-control and pyMOR, each read as its own library reads it."""

from dataclasses import replace
from typing import Any

import numpy as np

from nucpath.errors import warn
from nucpath.systems.rational import Ratio
from nucpath.systems.system import System

_NO_MEANING = {
    "FrequencyResponseData": "it holds samples of a frequency response, and no states",
    "NonlinearIOSystem": "it is nonlinear; linearize it first",
    "InterconnectedSystem": "it is nonlinear; linearize it first",
    "LinearDelayModel": "it has delays between its states",
    "BilinearModel": "it is bilinear",
    "LinearStochasticModel": "it is stochastic",
}
_SCIPY_FORMS = (
    "A, B and C; if it holds zeros, poles and a gain, pass scipy.signal.ZerosPolesGain(*it)"
)


def as_system(model: Any) -> System:
    """Convert a python-control, SciPy or pyMOR model, or a tuple (A, B, C[, D[, dt]])."""
    if isinstance(model, System):
        return model
    if isinstance(model, tuple):
        return _of_tuple(model)
    if hasattr(model, "to_system"):
        system: System = model.to_system()
        return system
    kind = type(model).__name__
    if kind in _NO_MEANING:
        raise ValueError(f"this {kind} has no meaning as a linear system here: {_NO_MEANING[kind]}")
    if type(model).__module__.startswith("pymor") or hasattr(model, "to_abcde_matrices"):
        return _of_pymor(model)
    step = getattr(model, "dt", None)
    options: dict[str, Any] = {
        "dt": None if step is True or not step else step,
        "discrete": bool(step),
    }
    for side in ("input", "output"):
        options[f"{side}_names"] = getattr(model, f"{side}_labels", ())
    if all(hasattr(model, name) for name in "ABC"):
        return System(model.A, model.B, model.C, getattr(model, "D", None), **options)
    if hasattr(model, "gain") and hasattr(model, "poles"):
        return System.from_ratios(_of_roots(model), **options)
    if hasattr(model, "num") and hasattr(model, "issiso"):
        rows = zip(model.num, model.den, strict=True)
        ratios = [list(map(Ratio.of_polynomials, *row)) for row in rows]
        return System.from_ratios(ratios, **options)
    if hasattr(model, "num"):  # Each row is one output's numerator.
        ratios = [[Ratio.of_polynomials(row, model.den)] for row in np.atleast_2d(model.num)]
        return System.from_ratios(ratios, **options)
    raise ValueError(
        "expected a System, a python-control, SciPy or pyMOR model, or a tuple (A, B, C); "
        f"got {kind}. Read files with nucpath.load_system"
    )


def _of_roots(model: Any) -> list[list[Ratio]]:
    zeros = model.zeros if np.ndim(model.zeros) == 2 else [model.zeros]
    gains = np.broadcast_to(np.ravel(model.gain), len(zeros))
    return [[Ratio.of_roots(row, model.poles, k)] for row, k in zip(zeros, gains, strict=True)]


def _of_tuple(parts: tuple[Any, ...]) -> System:
    """Five parts are what `scipy.signal.cont2discrete` returns."""
    if len(parts) == 5:
        return System(*parts[:4], dt=parts[4])
    if len(parts) not in (3, 4):
        raise ValueError(
            f"a tuple is taken for (A, B, C), (A, B, C, D) or (A, B, C, D, dt), and this has "
            f"{len(parts)} parts; for polynomials, pass scipy.signal.TransferFunction(num, den)"
        )
    may_be_roots = [np.ndim(part) for part in parts[:3]] == [1, 1, 0]
    try:
        system = System(*parts)
    except ValueError as cause:
        if may_be_roots:
            raise ValueError(f"{cause}. The tuple is taken for {_SCIPY_FORMS}") from None
        raise
    if may_be_roots:
        warn(f"the tuple is taken for {_SCIPY_FORMS}", UserWarning)
    return system


def _of_pymor(model: Any) -> System:
    kind = type(model).__name__
    if getattr(model, "parametric", False):
        raise ValueError(f"this {kind} depends on parameters; give them values first")
    if hasattr(model, "Cp"):
        if model.sampling_time:
            raise ValueError("a second-order model in discrete time has no meaning here")
        from pymor.algorithms.to_matrix import to_matrix

        # pyMOR calls the damping E, and the feedthrough D.
        m, e, k, b, cp, cv, d = (
            to_matrix(getattr(model, n)) for n in ["M", "E", "K", "B", "Cp", "Cv", "D"]
        )
        return replace(System.from_second_order(m, e, k, b, cp, Cv=cv), D=d)
    if not hasattr(model, "to_abcde_matrices"):
        raise ValueError(
            f"this {kind} of pyMOR has no matrices A, B and C, so it has no meaning here"
        )
    a, b, c, d, e = model.to_abcde_matrices()
    return System(a, b, c, d, e, dt=model.sampling_time or None)
