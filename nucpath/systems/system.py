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

Channels = int | Sequence[int] | None


@dataclass(frozen=True, eq=False, repr=False)
class System(Summarized):
    """E x′ = A x + B u, y = C x + D u, where x′ is the derivative or the next sample.

    A and E may be sparse; E must be invertible. A `dt` makes the system discrete;
    `discrete=True` alone says that it is so with an unknown step.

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

    def __post_init__(self) -> None:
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

    def to_control(self) -> Any:
        """Return a python-control `StateSpace`."""
        try:
            import control
        except ImportError:
            raise ImportError("to_control needs python-control: pip install control") from None
        return control.ss(*self.standard(), self.C, self.D, self.dt or self.discrete or 0)

    def to_scipy(self) -> Any:
        """Return a `scipy.signal.StateSpace`."""
        from scipy import signal

        step = {"dt": self.dt or True} if self.discrete else {}
        return signal.StateSpace(*self.standard(), self.C, self.D, **step)

    def summary(self) -> dict[str, object]:
        time = "continuous" if not self.discrete else f"discrete, dt = {self.dt or 'unknown'}"
        return {
            "order": self.order,
            "outputs": len(self.C),
            "inputs": self.B.shape[1],
            "time": time,
        }


def as_system(model: Any) -> System:
    """Convert a python-control, SciPy or pyMOR model, or a tuple (A, B, C[, D])."""
    if isinstance(model, System):
        return model
    if isinstance(model, tuple) and len(model) in (3, 4):
        return System(*model)
    if hasattr(model, "to_abcde_matrices"):
        a, b, c, d, e = model.to_abcde_matrices()
        return System(a, b, c, d, e, dt=model.sampling_time or None)
    if hasattr(model, "to_ss") and not hasattr(model, "A"):
        model = model.to_ss()
    if not all(hasattr(model, name) for name in "ABC"):
        raise ValueError(
            "expected a System, a python-control, SciPy or pyMOR model, or a tuple (A, B, C); "
            f"got {type(model).__name__}. Read files with nucpath.load_system"
        )
    step = getattr(model, "dt", None)
    dt = None if step is True or not step else step
    return System(model.A, model.B, model.C, getattr(model, "D", None), dt=dt, discrete=bool(step))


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
    scaled = sparse.csc_array(matrix)
    # Equilibrated first: units that differ from state to state do not make E singular.
    sizes = abs(scaled).max(axis=1).toarray().ravel()
    try:
        scaled = sparse.csc_array(sparse.diags_array(1 / np.where(sizes > 0, sizes, 1)) @ scaled)
        pivots = np.abs(splu(scaled).U.diagonal()) / abs(scaled).max(axis=0).toarray().max()
    except RuntimeError:
        pivots = np.zeros(1)
    if pivots.min() <= 64 * EPS:
        raise ValueError(
            "E is singular, so the model has algebraic equations; eliminate them first"
        )
    return matrix
