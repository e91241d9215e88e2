"""A state-space model of a record, and its conversions."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from scipy import linalg
from scipy.io import savemat

from nucpath import checks
from nucpath.checks import Array
from nucpath.display import Summarized, bound
from nucpath.errors import warn
from nucpath.formats.atomic import FileName, replacing, write_arrays
from nucpath.linalg.logarithm import real_logarithm
from nucpath.linalg.powers import delayed, markov, squeezed
from nucpath.models.kinds import Diagnosis, FreeDecay, LoggedProcess, Process, Response, StepAnswer
from nucpath.models.lines import find_lines
from nucpath.models.modes import SAVED_COLUMNS, Modes, find_modes
from nucpath.models.simulation import fit_percent, simulated, with_initial_state
from nucpath.problems.logs import channels, checked_log
from nucpath.systems.system import STATIC_GAIN, System

FORMAT_VERSION = 4


@dataclass(frozen=True, eq=False, repr=False)
class Model(Summarized):
    """A discrete model whose C Aᵏ B approximates g₀[delay + k], with no factor of dt.

    With `feedthrough`, D is g₀[delay] and the rest comes one sample later; otherwise D is zero.
    With `step`, the record is `level` plus `step` times the running sum of the earlier C Aᵏ B.
    `start` names the starting point that won, and `start_errors` what each led to.

    Certified: `error` is ‖response - g₀‖ over the observed samples, and no model of this order and
    delay has one under `floor`, which is 0 if samples were missing. Estimated: `noise`, the
    standard deviation of a sample's noise, and the standard errors in `modes`. If the order was
    chosen, `order_reason` says why, and `order_errors` has the error at each order tried.

    It is real, but for that of complex samples. A model from `reduce` is stable. One from
    `identify` may grow, integrate or have order 0, and nothing of it is certified. Of a decay, C Aᵏ
    B + `level` follows the record from `onset` on. With recorded inputs, the outputs are `level`
    plus the answer to the inputs less `input_level`. `channel_noise` is each output's noise, and
    `left_out` marks spikes and dropouts. `explained` is False if no linear model explains the
    record. `order_poles` has the poles at each order tried. `process` has what only a log tells,
    and `diagnosis` what a doubtful decay's spectrum does.

    >>> from nucpath import reduce
    >>> model = reduce(0.9 ** np.arange(200) * np.cos(0.5 * np.arange(200)), dt=0.01)
    >>> model.order, model.modes.frequency.round(2), model.response().shape
    (2, array([8.13]), (200,))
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
    delay: int = 0
    step: float | None = None
    level: Array | None = None
    noise: float | None = None
    order_reason: str = ""
    order_errors: dict[int, float] = field(default_factory=dict)
    pole_errors: Array | None = None
    onset: int | None = None
    input_level: Array | None = None
    channel_noise: Array | None = None
    confirmed_poles: Array | None = None
    left_out: Array | None = None
    settles: bool = True
    explained: bool = True
    order_poles: dict[int, Array] = field(default_factory=dict)
    process: Process | None = None
    diagnosis: Diagnosis | None = None

    @classmethod
    def of(cls, matrices: tuple[Array, Array, Array, Array], samples: int, delay: int) -> Self:
        """Return the bare model of a response, with no error, floor or start yet."""
        return cls(*matrices, error=0.0, floor=0.0, samples=samples, start="", delay=delay)

    @cached_property
    def kind(self) -> Response:
        """The kind of record. The fields stay flat, as programs `replace` them by name."""
        if self.process is not None:
            return LoggedProcess(self.feedthrough, self.process)
        if self.step:
            return StepAnswer(self.feedthrough, self.step, self.level)
        if self.onset is not None:
            return FreeDecay(self.feedthrough, self.onset, self._levels()[0])
        return Response(self.feedthrough)

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    @property
    def duration(self) -> float:
        """The length of the record, in seconds or else in samples."""
        return self.samples * (self.dt or 1.0)

    @property
    def gain(self) -> Array:
        """Where the response to a unit step ends up, of shape (outputs, inputs).

        It is the sum of the pulse response. Of samples of a continuous impulse response, that is
        about the continuous system's gain over dt. It is infinite if the response never settles.
        """
        if self.process is not None:
            return self.process.gain
        if not self.settles:
            reached = self.D + markov(self.A, self.B, self.C, self.samples).sum(axis=0)
            return np.where(reached == 0, 0.0, np.copysign(np.inf, reached))
        return self.D + self.C @ np.linalg.solve(np.eye(self.order) - self.A, self.B)

    @property
    def gain_error(self) -> Array:
        """One standard error of each gain from a log: an estimate. NaN where there is none."""
        return np.full(self.D.shape, np.nan) if self.process is None else self.process.gain_error

    @property
    def delays(self) -> Array:
        """The dead time of each pair in samples, of shape (outputs, inputs).

        `delay` is the least. Whatever exceeds it is held in A, B, C and D, as further states.
        """
        return np.full(self.D.shape, self.delay) if self.process is None else self.process.delays

    @cached_property
    def modes(self) -> Modes:
        """The table of modes. For a step they are those of the way still to go."""
        if np.iscomplexobj(self.A):
            return find_lines(self.A, self.B, self.C, self.samples, self.dt, self.noise)
        a, b, c = self.kind.modal(self.A, self.B, self.C)
        samples = self.samples - self.delay - self.kind.first_sample
        return find_modes(a, b, c, samples, self.dt, self.pole_errors, self.confirmed_poles)

    def response(self, n: int | None = None) -> Array:
        """Return the model's counterpart of the record, delay and level included.

        With recorded inputs it is the answer to a unit pulse; `simulate` gives the record's.
        """
        n = self.samples if n is None else checks.count("n", n)
        response = markov(self.A, self.B, self.C, n)
        if self.kind.holds_input:
            response = np.concatenate([self.D[None], response[:-1]])
        return squeezed(self.kind.record(delayed(response, self.delay + self.kind.first_sample)))

    def simulate(self, u: Any) -> Array:
        """Return the outputs for the inputs `u`, in the record's units and with its levels.

        It starts from rest, with the inputs at `input_level`. Time comes first in both.
        """
        level, rest = self._levels()
        outputs = level + simulated(
            (self.A, self.B, self.C, self.D), self._checked_inputs(u) - rest, self.delay
        )
        return outputs[:, 0] if len(self.C) == 1 else outputs

    def compare(self, y: Any, u: Any) -> Array:
        """Return each output's fit to `y` in percent, with the initial state fitted.

        The fit is 100 (1 - ‖y - ŷ‖ / ‖y - mean y‖): 100 is perfect, and 0 no better than the mean.
        It leaves out NaN, and the first `delay` samples, whose inputs were not recorded. A
        warning names each output that is not over 0.
        """
        log = checked_log(y, u, missing=True)
        fitted = [self.follow(log.outputs[span], log.inputs[span]) for span in log.spans]
        fits = fit_percent(log.outputs, np.concatenate(fitted))
        if poor := [f"output {i}: {fit:.1f}%" for i, fit in enumerate(fits) if fit <= 0]:
            warn(
                f"the model does no better than the mean on these samples ({', '.join(poor)}); it "
                "may be overfitted, or the system may be nonlinear, disturbed or changing",
                UserWarning,
            )
        return fits

    def follow(self, y: Any, u: Any) -> Array:
        """Return the ŷ of `compare`, of shape (n, outputs)."""
        outputs = channels("y", y, missing=True)
        if outputs.shape[1] != len(self.C):
            raise ValueError(f"the model has {len(self.C)} outputs, but y has {outputs.shape[1]}")
        forced = self.simulate(u).reshape(-1, len(self.C))
        return with_initial_state(self.A, self.C, forced, outputs, self.delay)

    def _levels(self) -> tuple[Array, Array]:
        level = (
            np.zeros(len(self.C))
            if self.level is None
            else self.level.reshape(len(self.C), -1)[:, 0]
        )
        return level, np.zeros(self.B.shape[1]) if self.input_level is None else self.input_level

    def _checked_inputs(self, u: Any) -> Array:
        inputs = channels("u", u)
        if inputs.shape[1] != self.B.shape[1]:
            raise ValueError(f"the model has {self.B.shape[1]} inputs, but u has {inputs.shape[1]}")
        return inputs

    def to_system(self, *, delay: bool = True) -> System:
        """Return the discrete system (A, B, C, D), whose unit-pulse response is D, CB, CAB, …

        Without `feedthrough` that is g₀ one sample late. `delay=False` returns (A, AB, C, CB)
        then, whose unit-pulse response is g₀ itself. The dead time `model.delay` is kept either
        way. For a step, `level` + `step` times this system's step response is the record itself.
        """
        b, d = self.B, self.D
        if not (delay or self.kind.holds_input):
            b, d = self.A @ self.B, self.C @ self.B
        return System(self.A, b, self.C, d, dt=self.dt, discrete=True, delay=self.delay)

    def to_control(self, *, delay: bool = True) -> Any:
        """Return `to_system` in python-control, whose `impulse_response` divides by dt."""
        return self.to_system(delay=delay).to_control()

    def to_scipy(self, *, delay: bool = True) -> Any:
        """Return `to_system` in SciPy, whose `dimpulse` uses the unit pulse."""
        return self.to_system(delay=delay).to_scipy()

    def to_pymor(self, *, delay: bool = True) -> Any:
        """Return `to_system` in pyMOR, whose `from_mat_file` would take it for continuous."""
        return self.to_system(delay=delay).to_pymor()

    def to_continuous(self, dt: float | None = None, *, method: str | None = None) -> System:
        """Return the continuous system that `impulse_response` would sample back into this model.

        `method` is "impulse", "zoh" or "tustin"; by default "zoh" with `feedthrough` or `step`,
        and else "impulse". The first two need every pole off the closed negative real axis. The
        system's `delay` is in seconds.
        """
        if (dt := self.dt if dt is None else checks.positive("dt", dt)) is None:
            raise ValueError("the sampling time is unknown: pass dt here or to the fit")
        method = method or ("zoh" if self.kind.holds_input else "impulse")
        checks.one_of("method", method, ("impulse", "zoh", "tustin"))
        if np.iscomplexobj(self.A):
            raise ValueError("the model is complex, and a System is real; its modes list the lines")
        if not self.order:
            raise ValueError(STATIC_GAIN)
        identity, late = np.eye(self.order), self.delay * dt
        if method == "tustin":
            inverse = 2 * np.linalg.inv(identity + self.A)
            b, c = inverse @ self.B / dt, self.C @ inverse
            return System(
                2 / dt * (identity - inverse), b, c, self.D - dt / 2 * self.C @ b, delay=late
            )
        if np.ptp(self.delays):
            raise ValueError(
                "the dead times differ between the channels, and a continuous System has one for "
                "all; use the discrete model, which holds them as states"
            )
        a = real_logarithm(self.A) / dt
        if method == "impulse" and self.feedthrough:
            raise ValueError('a model with feedthrough converts by method="zoh" or "tustin"')
        b = self.B
        if method == "zoh":  # B is ∫ exp(a t) dt times b, which holds for an integrator too.
            held = linalg.expm(np.block([[a * dt, identity], [0 * a, 0 * a]]))
            b = np.linalg.solve(held[: self.order, self.order :], self.B) / dt
        return System(a, b, self.C, self.D, delay=late)

    def save(self, file: str | os.PathLike[str], continuous: System | None = None) -> None:
        """Write the model as `.mat` or `.npz`, which `nucpath.load_system` reads back.

        The matrices of `continuous` go with it as Ac, Bc, Cc and Dc.
        """
        variables: dict[str, Any] = {name: getattr(self, name) for name in "ABCD"}
        variables |= {
            "Ts": self.dt or -1.0,  # as MATLAB writes an unknown step
            "InputDelay": float(self.delay),
            # Not `error`, `floor` and `step`: loading those would hide MATLAB's functions.
            "fit_error": self.error,
            "error_floor": self.floor,
            "samples": float(self.samples),
            "feedthrough": float(self.feedthrough),
        }
        if self.step:
            variables["step_size"] = self.step
        for name in ("level", "input_level", "onset", "channel_noise"):
            if (value := getattr(self, name)) is not None:
                variables[name] = np.asarray(value, float)
        if self.confirmed_poles is not None:
            variables |= {f"mode_{name}": 1.0 * getattr(self.modes, name) for name in SAVED_COLUMNS}
        if self.process is not None:
            variables |= {"pair_delays": 1.0 * self.delays, "gain": self.gain}
            variables["gain_error"] = self.gain_error
        if continuous is not None:
            variables |= {f"{name}c": getattr(continuous, name) for name in "ABCD"}
        save_variables(file, variables)

    def _repr_html_(self) -> str:
        return super()._repr_html_() + self.modes._repr_html_()

    def summary(self) -> dict[str, object]:
        return {
            "order": self.order,
            "outputs": len(self.C),
            "inputs": self.B.shape[1],
            "dt": self.dt,
            "error": self.error,
            "floor": bound(self.floor, upper=False),
            "start": self.start,
        } | {
            name: value
            for name in ("onset", "delay", "step", "order_reason")
            if (value := getattr(self, name))
        }


def save_variables(file: FileName, variables: dict[str, Any]) -> None:
    """Write a model's variables with the version of their format, by the file's ending."""
    variables = variables | {"format_version": float(FORMAT_VERSION)}
    if (suffix := Path(file).suffix.lower()) not in (".mat", ".npz"):
        raise ValueError(f"a model is saved as .mat or .npz, got {str(file)!r}")
    if suffix == ".npz":
        write_arrays(file, variables)
    else:
        with replacing(file) as stream:
            savemat(stream, variables)
