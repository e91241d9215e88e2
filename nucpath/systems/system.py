"""A linear state-space system, and its conversion from and to other libraries."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from nucpath import checks, memory
from nucpath.checks import EPS, Array
from nucpath.display import Summarized
from nucpath.systems import scaling

Channels = int | Sequence[int] | None
STATIC_GAIN = "this is a static gain: it has no states, so there is no response to analyse"


@dataclass(frozen=True, eq=False, repr=False)
class System(Summarized):
    """E x′ = A x + B u, y = C x + D u, where x′ is the derivative or the next sample.

    A and E may be sparse; E must be invertible. A `dt` makes the system discrete;
    `discrete=True` alone says that it is so with an unknown step. `delay` is a dead time before
    all inputs, in seconds or, if discrete, in whole samples.

    >>> System([[-1]], [1], [1]).order
    1
    """

    A: Any
    B: Any
    C: Any
    D: Any = None
    E: Any = None
    dt: float | None = None
    discrete: bool = False
    delay: float = 0.0

    def __post_init__(self) -> None:
        if np.shape(self.A)[:1] == (0,):
            raise ValueError(STATIC_GAIN)
        a = _matrix("A", self.A)
        order = a.shape[0]
        if a.shape != (order, order):
            raise ValueError(f"A must be square, got shape {a.shape}")
        b, c = _channels("B", self.B, order, 0), _channels("C", self.C, order, 1)
        fields = {"A": a, "B": b, "C": c, "D": _feedthrough(self.D, (len(c), b.shape[1]))}
        if self.E is not None:
            fields["E"] = _invertible(_matrix("E", self.E), order)
        if self.dt is not None:
            fields |= {"dt": checks.positive("dt", self.dt), "discrete": True}
        fields["delay"] = checks.non_negative("delay", self.delay)
        if self.discrete or self.dt:
            fields["delay"] = checks.count("the delay of a discrete system", self.delay, 0)
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @property
    def order(self) -> int:
        """The number of states."""
        return int(self.A.shape[0])

    def select(self, inputs: Channels = None, outputs: Channels = None) -> "System":
        """Keep the given inputs and outputs, counted from 0."""
        columns = channel_indices("inputs", inputs, self.B.shape[1])
        rows = channel_indices("outputs", outputs, len(self.C))
        return replace(self, B=self.B[:, columns], C=self.C[rows], D=self.D[np.ix_(rows, columns)])

    def standard(self) -> tuple[Array, Array]:
        """Return E⁻¹A and E⁻¹B as dense arrays."""
        memory.require(
            8 * self.order**2, f"a dense model of {self.order:,} states", "keep it sparse"
        )
        if self.E is None:
            return dense(self.A), self.B
        factors = linalg.lu_factor(dense(self.E))
        return linalg.lu_solve(factors, dense(self.A)), linalg.lu_solve(factors, self.B)

    def scaled(self) -> "System":
        """Return the same system with the units taken out of its states and equations."""
        a, b, e = self.A, self.B, self.E
        if e is not None:
            rows = scaling.unit_diagonal(e)
            a, b, e = rows @ a, rows @ b, rows @ e
        scales = scaling.state_scales(a, e, b, self.C)
        a, e = (None if m is None else scaling.similar(m, scales) for m in (a, e))
        return replace(self, A=a, B=b / scales[:, None], C=self.C * scales, E=e)

    def matrices(self) -> tuple[Array, Array, Array, Array]:
        """Return dense A, B, C and D without E, and with one state for each sample of delay."""
        (a, b), c, d = self.standard(), self.C, self.D
        if not self.delay:
            return a, b, c, d
        if not self.discrete:
            raise ValueError(
                f"a continuous state-space model cannot hold the delay of {self.delay:g} s; "
                "convert the discrete model, or dataclasses.replace(system, delay=0) and add the "
                "delay yourself, as with control.pade"
            )
        inputs, line = b.shape[1], int(self.delay) * b.shape[1]
        memory.require(
            4 * (len(a) + line) ** 2, f"a delay of {self.delay} samples as states", "use A, B and C"
        )
        whole = linalg.block_diag(a, np.eye(line, k=inputs))
        whole[: len(a), len(a) : len(a) + inputs] = b
        entry = np.eye(len(whole), inputs, k=inputs - len(whole))
        return whole, entry, np.hstack([c, d, np.zeros((len(c), line - inputs))]), 0 * d

    def to_control(self) -> Any:
        """Return a python-control `StateSpace`."""
        try:
            import control
        except ImportError:
            raise ImportError("to_control needs python-control: pip install control") from None
        return control.ss(*self.matrices(), self.dt or self.discrete or 0)

    def to_scipy(self) -> Any:
        """Return a `scipy.signal.StateSpace`."""
        from scipy import signal

        step = {"dt": self.dt or True} if self.discrete else {}
        return signal.StateSpace(*self.matrices(), **step)

    def to_pymor(self) -> Any:
        """Return a pyMOR `LTIModel`. An unknown step becomes 1, as 0 would make it continuous."""
        try:
            from pymor.models.iosys import LTIModel
        except ImportError:
            raise ImportError("to_pymor needs pyMOR: pip install pymor") from None
        step = (self.dt or 1) if self.discrete else 0
        return LTIModel.from_matrices(*self.matrices(), sampling_time=step)

    def summary(self) -> dict[str, object]:
        time = "continuous" if not self.discrete else f"discrete, dt = {self.dt or 'unknown'}"
        return {
            "order": self.order,
            "outputs": len(self.C),
            "inputs": self.B.shape[1],
            "time": time,
        } | ({"delay": self.delay} if self.delay else {})


def from_polynomials(num: Any, den: Any) -> System:
    """Return the companion form of num/den, both in falling powers of s or z.

    SciPy's conversion drops leading coefficients under 10⁻¹⁴, which depends on the units.
    """
    top, bottom = (checks.real_array(name, value) for name, value in (("num", num), ("den", den)))
    if bottom.size != max(bottom.shape, default=1) or not bottom.any():
        raise ValueError(f"den must be one polynomial that is not zero, got shape {bottom.shape}")
    bottom = np.trim_zeros(bottom.ravel(), "f")
    top = top.reshape(1, -1) if top.size == max(top.shape, default=1) else top
    top = np.pad(top, ((0, 0), (len(bottom), 0))) / bottom[0]
    if top[:, : -len(bottom)].any():
        raise ValueError("the transfer function is improper: num has a higher degree than den")
    if len(bottom) == 1:
        raise ValueError(STATIC_GAIN)
    top, rest = top[:, -len(bottom) :], bottom[1:] / bottom[0]
    a = np.vstack([-rest, np.eye(len(rest) - 1, len(rest))])
    return System(a, np.eye(len(a), 1), top[:, 1:] - top[:, :1] * rest, top[:, :1])


def as_system(model: Any) -> System:
    """Convert a python-control, SciPy or pyMOR model, or a tuple (A, B, C[, D])."""
    if isinstance(model, System):
        return model
    if isinstance(model, tuple) and len(model) in (3, 4):
        return System(*model)
    if hasattr(model, "to_abcde_matrices"):
        a, b, c, d, e = model.to_abcde_matrices()
        return System(a, b, c, d, e, dt=model.sampling_time or None)
    step = getattr(model, "dt", None)
    time: dict[str, Any] = {
        "dt": None if step is True or not step else step,
        "discrete": bool(step),
    }
    if hasattr(model, "to_ss") and not hasattr(model, "A"):
        if hasattr(model, "gain") and hasattr(model, "to_zpk"):
            return replace(
                from_polynomials(model.gain * np.poly(model.zeros), np.poly(model.poles)), **time
            )
        if hasattr(model, "to_zpk"):
            return replace(from_polynomials(model.num, model.den), **time)
        if hasattr(model, "den") and model.issiso():
            return replace(from_polynomials(model.num[0][0], model.den[0][0]), **time)
        model = model.to_ss()
    if hasattr(model, "to_system"):
        return model.to_system()
    if not all(hasattr(model, name) for name in "ABC"):
        raise ValueError(
            "expected a System, a python-control, SciPy or pyMOR model, or a tuple (A, B, C); "
            f"got {type(model).__name__}. Read files with nucpath.load_system"
        )
    return System(model.A, model.B, model.C, getattr(model, "D", None), **time)


def dense(matrix: Any) -> Array:
    """Return a sparse or dense matrix as a dense one."""
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def channel_indices(name: str, chosen: Channels, available: int) -> list[int]:
    """Return the chosen channels, counted from 0; all of them for None."""
    if chosen is None:
        return list(range(available))
    indices = [checks.count(name, index, 0) for index in np.atleast_1d(chosen).tolist()]
    if not indices or max(indices) >= available:
        raise ValueError(f"{name} must be among 0 to {available - 1} (from 0), got {indices}")
    return indices


def _matrix(name: str, value: Any) -> Any:
    if not sparse.issparse(value):
        matrix = np.atleast_2d(checks.real_array(name, value))
        if matrix.ndim != 2:
            raise ValueError(f"{name} must be a matrix, got shape {matrix.shape}")
        return matrix
    memory.require(20 * max(value.shape), f"{name}, of shape {value.shape},", "use a smaller model")
    compressed = sparse.csc_array(value)
    try:
        compressed.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"the sparse matrix {name} is corrupt: {error}") from None
    if compressed.nnz:
        checks.real_array(name, compressed.data)
    return compressed.astype(float)


def _channels(name: str, value: Any, order: int, state_axis: int) -> Array:
    matrix = _matrix(name, value)
    memory.require(matrix.shape[0] * matrix.shape[1], f"{name}, of shape {matrix.shape},")
    if matrix.shape[state_axis] != order and sorted(matrix.shape) == [1, order]:
        matrix = matrix.T
    if matrix.shape[state_axis] != order:
        kind = "columns" if state_axis else "rows"
        raise ValueError(f"{name} must have {order} {kind}, as A has; got shape {matrix.shape}")
    return dense(matrix)


def _feedthrough(value: Any, shape: tuple[int, int]) -> Array:
    matrix = np.zeros(shape) if value is None else dense(_matrix("D", value))
    if matrix.size == 1 and not matrix.any():
        return np.zeros(shape)
    if matrix.shape != shape:
        raise ValueError(f"D must have shape {shape}, outputs by inputs; got {matrix.shape}")
    return matrix


def _invertible(matrix: Any, order: int) -> Any:
    if matrix.shape != (order, order):
        raise ValueError(f"E must have the shape {(order, order)} of A, got {matrix.shape}")
    # Scaled first: units that differ from state to state do not make E singular.
    try:
        scaled = scaling.unit_diagonal(matrix) @ sparse.csc_array(matrix)
        none = np.zeros((order, 1))
        scaled = scaling.similar(scaled, scaling.state_scales(scaled, None, none, none.T))
        pivots = np.abs(splu(sparse.csc_array(scaled)).U.diagonal()) / abs(scaled).max()
    except (RuntimeError, ValueError):
        pivots = np.zeros(1)
    if pivots.min() <= 64 * EPS:
        raise ValueError(
            "E is singular, so the model has algebraic equations; eliminate them first"
        )
    return matrix
