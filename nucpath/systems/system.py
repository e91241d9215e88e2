"""A linear state-space system, and its conversion to other libraries."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg, sparse

from nucpath import checks, memory
from nucpath.checks import Array
from nucpath.display import Summarized
from nucpath.systems import scaling
from nucpath.systems.descriptor import proper_part
from nucpath.systems.scaling import dense

if TYPE_CHECKING:
    from nucpath.systems.rational import Ratio

Channels = int | Sequence[int] | None
STATIC_GAIN = "this is a static gain: it has no states, so there is no response to analyse"


@dataclass(frozen=True, eq=False, repr=False)
class System(Summarized):
    """E x′ = A x + B u, y = C x + D u, where x′ is the derivative or the next sample.

    A and E may be sparse. The system may be unstable, and E may be singular. A `dt` makes the
    system discrete; `discrete=True` alone says that it is so with an unknown step. `delay` is a
    dead time before all inputs, in seconds or, if discrete, in whole samples. If it was made from
    transfer functions, `ratios` holds them as they were given.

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
    input_names: tuple[str, ...] = ()
    output_names: tuple[str, ...] = ()
    # `replace` drops these, as it may change the matrices.
    ratios: "Sequence[Sequence[Ratio]] | None" = field(default=None, init=False)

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
            fields["E"] = _matrix("E", self.E)
            if fields["E"].shape != a.shape:
                raise ValueError(f"E must have the shape {a.shape} of A, got {fields['E'].shape}")
        for name, size in (("input_names", b.shape[1]), ("output_names", len(c))):
            fields[name] = _names(name, getattr(self, name), size)
        if self.dt is not None:
            fields |= {"dt": checks.positive("dt", self.dt), "discrete": True}
        fields["delay"] = checks.non_negative("delay", self.delay)
        if self.discrete or self.dt:
            fields["delay"] = checks.count("the delay of a discrete system", self.delay, 0)
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_second_order(
        cls, M: Any, D: Any, K: Any, B: Any, C: Any, *, Cv: Any = None, **options: Any
    ) -> "System":
        """Return M q″ + D q′ + K q = B u, y = C q + Cv q′, with the states q and then q′.

        The damping `D` may be None, and so may `C` beside a `Cv`.

        >>> System.from_second_order(np.eye(3), None, np.eye(3), [1, 0, 0], [0, 0, 1]).order
        6
        """
        mass = _matrix("M", M)
        size, given = mass.shape[0], {"M": mass, "K": _matrix("K", K)}
        given["D"] = 0 * mass if D is None or (np.ndim(D) == 0 and D == 0) else _matrix("D", D)
        for name, matrix in given.items():
            if matrix.shape != (size, size):
                raise ValueError(f"{name} must have the shape {(size, size)}, got {matrix.shape}")
        seen = {
            n: _channels(n, m, size, 1, "M") for n, m in (("C", C), ("Cv", Cv)) if m is not None
        }
        if len({matrix.shape for matrix in seen.values()}) != 1:
            raise ValueError("give C or Cv, or both in one shape")
        unseen, b = 0 * next(iter(seen.values())), _channels("B", B, size, 0, "M")
        mass, stiffness, damping = map(sparse.csc_array, given.values())
        identity = sparse.eye_array(size)
        a = sparse.block_array([[None, identity], [-stiffness, -damping]])
        e = sparse.block_diag([identity, mass])
        if not any(map(sparse.issparse, given.values())):
            a, e = dense(a), dense(e)
        c = np.hstack([seen.get("C", unseen), seen.get("Cv", unseen)])
        return cls(a, np.vstack([0 * b, b]), c, E=e, **options)

    @classmethod
    def from_ratios(cls, ratios: "Sequence[Sequence[Ratio]]", **options: Any) -> "System":
        """Return a matrix of transfer functions, by outputs and then inputs."""
        from nucpath.systems.rational import realization

        system = cls(
            *realization(ratios, bool(options.get("dt") or options.get("discrete"))), **options
        )
        object.__setattr__(system, "ratios", ratios)
        return system

    @cached_property
    def is_descriptor(self) -> bool:
        """Whether E is singular, so that some equations are algebraic."""
        return self.E is not None and scaling.is_singular(self.E)

    def regular(self) -> "System":
        """Return the same transfer function with an invertible E, or refuse an improper one."""
        if not self.is_descriptor:
            return self
        a, b, c, d = proper_part(self.A, self.B, self.C, self.E)
        return replace(self, A=a, B=b, C=c, D=self.D + d, E=None)

    @property
    def order(self) -> int:
        """The number of states."""
        return int(self.A.shape[0])

    def select(self, inputs: Channels = None, outputs: Channels = None) -> "System":
        """Keep the given inputs and outputs, counted from 0."""
        columns = channel_indices("inputs", inputs, self.B.shape[1])
        rows = channel_indices("outputs", outputs, len(self.C))
        chosen = replace(
            self,
            B=self.B[:, columns],
            C=self.C[rows],
            D=self.D[np.ix_(rows, columns)],
            input_names=tuple(self.input_names[i] for i in columns if self.input_names),
            output_names=tuple(self.output_names[o] for o in rows if self.output_names),
        )
        if self.ratios is not None:
            object.__setattr__(
                chosen, "ratios", [[self.ratios[o][i] for i in columns] for o in rows]
            )
        return chosen

    def standard(self) -> tuple[Array, Array]:
        """Return E⁻¹A and E⁻¹B as dense arrays."""
        memory.require(
            8 * self.order**2, f"a dense model of {self.order:,} states", "keep it sparse"
        )
        if self.E is None:
            return dense(self.A), self.B
        if self.is_descriptor:
            raise ValueError("E is singular; take the system's regular() first")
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
        regular = self.regular()
        (a, b), c, d = regular.standard(), regular.C, regular.D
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
        names = {"inputs": list(self.input_names), "outputs": list(self.output_names)}
        given = {side: labels for side, labels in names.items() if labels}
        return control.ss(*self.matrices(), self.dt or self.discrete or 0, **given)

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


def _names(name: str, value: Any, size: int) -> tuple[str, ...]:
    names = (value,) if isinstance(value, str) else tuple(map(str, value))
    if len(names) not in (0, size):
        raise ValueError(f"{name} must hold {size} names or none, got {names}")
    return names


def _channels(name: str, value: Any, order: int, state_axis: int, like: str = "A") -> Array:
    matrix = _matrix(name, value)
    memory.require(matrix.shape[0] * matrix.shape[1], f"{name}, of shape {matrix.shape},")
    if matrix.shape[state_axis] != order and sorted(matrix.shape) == [1, order]:
        matrix = matrix.T
    if matrix.shape[state_axis] != order:
        kind = "columns" if state_axis else "rows"
        raise ValueError(
            f"{name} must have {order} {kind}, as {like} has; got shape {matrix.shape}"
        )
    return dense(matrix)


def _feedthrough(value: Any, shape: tuple[int, int]) -> Array:
    matrix = np.zeros(shape) if value is None else dense(_matrix("D", value))
    if matrix.size == 1 and not matrix.any():
        return np.zeros(shape)
    if matrix.shape != shape:
        raise ValueError(f"D must have shape {shape}, outputs by inputs; got {matrix.shape}")
    return matrix
