"""A model's poles as an engineer reads them: frequency, damping, time constant and shape."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nucpath.checks import Array
from nucpath.formats.atomic import FileName, write_text
from nucpath.formats.sheets import Heading, Sheet
from nucpath.linalg.dense import length
from nucpath.systems.laguerre import modal_shares
from nucpath.systems.system import System

NOTE = "± is one standard error: an estimate that assumes white noise, and no certificate."
JUDGED_NOTE = (
    "± is one standard error: an estimate that allows for coloured noise, not a certificate."
)

BASELINE = 6 * math.pi
"""An unconfirmed state that turns by less over the whole record follows its baseline."""

_COLUMNS = ("frequency", "frequency_error", "damping", "damping_error", "time_constant", "energy")
SAVED_COLUMNS = (*_COLUMNS, "confirmed", "amplitude", "phase")
_MOST_SHOWN, _MOST_SHAPES_SHOWN = 12, 3


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """One row for each real pole or pair, by rising frequency; each column is an array.

    `frequency` is the undamped one, |s|/2π, in Hz, and `time_constant` is -1/Re s in seconds; both
    count samples if the step is unknown. `damping` is the ratio to critical, so 1 for a real pole.
    `energy` is the mode's share of the sum of the modes' energies, in which a wandering baseline
    has none. The two `_error` columns are standard errors, which are estimates and not
    certificates.

    In each output a mode is `amplitude` · exp(t Re s) cos(t Im s + `phase`), with t from the onset;
    with several inputs, in answer to the first. `confirmed` is True for a mode of the system, as
    far as the record tells. Only `identify` has `judged` that, so after `reduce` none is.
    """

    frequency: Array
    frequency_error: Array
    damping: Array
    damping_error: Array
    time_constant: Array
    energy: Array
    in_seconds: bool
    amplitude: Array = field(default_factory=lambda: np.zeros((0, 0)))
    phase: Array = field(default_factory=lambda: np.zeros((0, 0)))
    confirmed: Array = field(default_factory=lambda: np.zeros(0, bool))
    judged: bool = False
    has_errors: bool = True

    def __len__(self) -> int:
        return len(self.frequency)

    def rows(self) -> list[dict[str, Any]]:
        """Return plain rows, as for JSON; None stands for a value that is not finite."""
        names = SAVED_COLUMNS if self.judged else _COLUMNS
        return [{n: plain(getattr(self, n)[row]) for n in names} for row in range(len(self))]

    def save(self, file: FileName) -> None:
        """Write the table as CSV, with the units in its header."""
        frequency, time = ("hz", "s") if self.in_seconds else ("cycles_per_sample", "samples")
        keys = [f"frequency_{frequency}", "frequency_standard_error_estimate", "damping_ratio"]
        keys += ["damping_standard_error_estimate", f"time_constant_{time}", "energy_share"]
        cells = [[row[name] for name in _COLUMNS] for row in self.rows()]
        if self.judged:
            outputs = range(self.amplitude.shape[1])
            keys += [
                "confirmed",
                *(f"{n}_{o}" for n in ("amplitude", "phase_rad") for o in outputs),
            ]
            for line, row in zip(cells, self.rows(), strict=True):
                line += [row["confirmed"], *row["amplitude"], *row["phase"]]
        text = [["" if value is None else repr(value) for value in line] for line in cells]
        write_text(file, Sheet([Heading(key, key, key) for key in keys], text, "").csv())

    @property
    def linewidth(self) -> Array:
        """The full width of each peak at half its power, in the unit of `frequency`."""
        with np.errstate(divide="ignore"):
            return 1 / (math.pi * self.time_constant)

    def _columns(self) -> list[tuple[str, Array, str]]:
        frequency, time = ("Hz", "s") if self.in_seconds else ("cycles/sample", "samples")
        return [
            (f"frequency ({frequency})", self.frequency, ".6g"),
            ("±", self.frequency_error, ".1g"),
            ("damping ratio", self.damping, ".4g"),
            ("±", self.damping_error, ".1g"),
            (f"time constant ({time})", self.time_constant, ".4g"),
            ("energy", self.energy, ".1%"),
            *(self._shapes() if self.judged else []),
        ]

    def _shapes(self) -> Iterator[tuple[str, Array, str]]:
        outputs = self.amplitude.shape[1]
        for output in range(outputs if outputs <= _MOST_SHAPES_SHOWN else 0):
            suffix = f" {output}" if outputs > 1 else ""
            yield f"amplitude{suffix}", self.amplitude[:, output], ".4g"
            yield f"phase{suffix} (rad)", self.phase[:, output], ".2f"

    def _sheet(self) -> Sheet:
        columns, shown, note = self._columns(), np.arange(len(self)), NOTE
        if not self.has_errors:
            columns, note = [column for column in columns if column[0] != "±"], ""
        if self.judged:
            shown = np.flatnonzero(self.confirmed)
            note = self._note("Hz" if self.in_seconds else "cycles/sample")
        elif len(self) > _MOST_SHOWN:  # A mode that does not decay has no share, and comes first.
            ranked = np.argsort(-np.nan_to_num(self.energy, nan=np.inf), kind="stable")
            shown, rest = np.sort(ranked[:_MOST_SHOWN]), ranked[_MOST_SHOWN:]
            share = np.nansum(self.energy[rest])
            note = (
                f"{len(rest)} more hold {share:.1%} of the energy; `rows` (--json) has all.\n{note}"
            )
        cells = [
            [format(v[row], spec) if math.isfinite(v[row]) else "–" for _, v, spec in columns]
            for row in shown
        ]
        return Sheet([Heading(title, title, title) for title, *_ in columns], cells, note)

    def _note(self, unit: str) -> str:
        lines = [JUDGED_NOTE if self.confirmed.any() else "No mode is confirmed."]
        if len(rest := self.frequency[~self.confirmed]):
            lines.append(
                f"Not confirmed, and likely to be a drift or a distortion: {len(rest)} more, at "
                f"{', '.join(f'{value:.4g}' for value in rest)} {unit}."
            )
        return "\n".join(lines)

    def __repr__(self) -> str:
        sheet = self._sheet()
        return sheet.text().rstrip() if sheet.rows else sheet.note

    def _repr_html_(self) -> str:
        return self._sheet()._repr_html_()


def plain(values: Array) -> Any:
    """Return numbers as JSON holds them, with None for what is not finite."""
    objects = np.asarray(values).astype(object)
    objects[~np.isfinite(values)] = None
    return objects.tolist()


def _continuous(poles: Array) -> Array:
    """Return s for each z = exp(s), in units of the step. A pole at 0 is infinitely fast."""
    with np.errstate(divide="ignore"):
        return np.log(poles.astype(complex))


def standard_errors(a: Array, changes: Array) -> Array:
    """Return each pole with the standard errors of its |s| and damping, given changes of A."""
    poles, vectors = np.linalg.eig(a)
    with np.errstate(all="ignore"):
        s = _continuous(poles)
        relative = ((changes @ vectors) * np.linalg.pinv(vectors, 0).T).sum(axis=1) / poles / s
        size = np.abs(s) * np.linalg.norm(relative.real, axis=0)
        damping = np.abs(s.imag / np.abs(s)) * np.linalg.norm(relative.imag, axis=0)
    return np.column_stack([poles, size, damping])


def find_modes(
    a: Array,
    b: Array,
    c: Array,
    samples: int,
    dt: float | None,
    errors: Array | None,
    confirmed_poles: Array | None = None,
) -> Modes:
    """Tabulate the modes of C Aᵏ B over so many samples. `errors` is from `standard_errors`."""
    poles, vectors = np.linalg.eig(a)
    residues = np.einsum("or,ri->roi", c @ vectors, np.linalg.lstsq(vectors, b)[0])
    s = _continuous(poles)
    rising = [index for index in np.argsort(np.abs(s), kind="stable") if poles[index].imag >= 0]
    poles, s, residues = poles[rising].astype(complex), s[rising], residues[rising]
    # A pair's response is 2 Re(R zᵏ), and a real pole's half of that.
    residues = residues * np.where(poles.imag, 2, 1)[:, None, None]
    spread, confirmed = np.full((len(poles), 2), np.nan), np.zeros(len(poles), bool)
    if errors is not None:
        spread = errors[np.abs(poles[:, None] - errors[:, 0]).argmin(axis=1), 1:].real
    for pole in [] if confirmed_poles is None else confirmed_poles:
        confirmed[np.abs(poles - pole).argmin()] = True
    turn, counted = 2 * np.pi * (dt or 1.0), np.ones(len(poles))
    if confirmed.any():
        counted[: confirmed.argmax()] = np.abs(s[: confirmed.argmax()]) * samples > BASELINE
    with np.errstate(all="ignore"):
        return Modes(
            frequency=np.abs(s) / turn,
            frequency_error=spread[:, 0] / turn,
            damping=np.where(poles == 0, 1, -s.real / np.abs(s)),
            damping_error=spread[:, 1],
            time_constant=-(dt or 1.0) / s.real,
            energy=_energy_shares(poles, residues * counted[:, None, None], samples),
            in_seconds=dt is not None,
            amplitude=np.abs(residues[:, :, 0]),
            phase=np.angle(residues[:, :, 0]),
            confirmed=confirmed,
            judged=confirmed_poles is not None,
            has_errors=errors is not None or confirmed_poles is not None,
        )


def modes_of_system(system: System, kept: int = 0) -> Modes:
    """Tabulate the modes of a known system, with their shares over all time.

    Its first `kept` states are apart from the others and do not decay, so they have no share.
    """
    a, b, c = system.A[kept:, kept:], system.B[kept:], system.C[:, kept:]
    poles, vectors = np.linalg.eig(a)
    energy = np.zeros(0)
    if len(a):
        triple = a, b / (length(b) or 1.0), c / (length(c) or 1.0)
        energy = modal_shares(triple, (poles, vectors), system.discrete, 1.0)
    poles = np.append(np.linalg.eigvals(system.A[:kept, :kept]), poles).astype(complex)
    energy = np.append(np.full(kept, np.nan), energy / (energy.sum() or 1))
    s = _continuous(poles) / (system.dt or 1.0) if system.discrete else poles
    rising = [index for index in np.argsort(np.abs(s), kind="stable") if poles[index].imag >= 0]
    s, energy = s[rising], (energy * np.where(poles.imag, 2, 1))[rising]
    unknown = np.full(len(s), np.nan)
    with np.errstate(divide="ignore"):
        return Modes(
            frequency=np.abs(s) / (2 * np.pi),
            frequency_error=unknown,
            damping=np.where(s == 0, np.nan, -np.cos(np.angle(s))),
            damping_error=unknown,
            time_constant=-1 / s.real,
            energy=energy,
            in_seconds=bool(system.dt) or not system.discrete,
            confirmed=np.zeros(len(s), bool),
            has_errors=False,
        )


def _energy_shares(poles: Array, residues: Array, samples: int) -> Array:
    """Return the shares of Σₖ |Re(R zᵏ)|²."""

    def summed(ratio: Array) -> Array:
        return np.where(np.abs(1 - ratio) < 1e-9, samples, (1 - ratio**samples) / (1 - ratio))

    residues = residues / (np.abs(residues).max(initial=0) or 1.0)
    steady = (np.abs(residues) ** 2).sum(axis=(1, 2)) * summed(np.abs(poles) ** 2)
    energy = steady + ((residues**2).sum(axis=(1, 2)) * summed(poles**2)).real
    return energy / (energy.sum() or 1)
