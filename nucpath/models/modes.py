"""A model's poles as an engineer reads them: frequency, damping, time constant and energy."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from nucpath.checks import Array
from nucpath.formats.atomic import FileName, write_text
from nucpath.formats.sheets import Heading, Sheet

NOTE = "± is one standard error: an estimate that assumes white noise, and no certificate."


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """One row for each real pole or pair, by rising frequency; each column is an array.

    `frequency` is the undamped one, |s|/2π, in Hz, and `time_constant` is -1/Re s in seconds; both
    count samples if the step is unknown. `damping` is the ratio to critical, so 1 for a real pole.
    `energy` is the mode's share of the sum of the modes' energies. The two `_error` columns are
    standard errors, estimated for white noise; they are not certificates.
    """

    frequency: Array
    frequency_error: Array
    damping: Array
    damping_error: Array
    time_constant: Array
    energy: Array
    in_seconds: bool

    def __len__(self) -> int:
        return len(self.frequency)

    def rows(self) -> list[dict[str, float | None]]:
        """Return plain rows, as for JSON; None stands for a value that is not finite."""
        columns = {field.name: getattr(self, field.name).tolist() for field in fields(self)[:-1]}
        return [
            {
                name: column[row] if math.isfinite(column[row]) else None
                for name, column in columns.items()
            }
            for row in range(len(self))
        ]

    def save(self, file: FileName) -> None:
        """Write the table as CSV, with the units in its header."""
        frequency, time = ("hz", "s") if self.in_seconds else ("cycles_per_sample", "samples")
        keys = [f"frequency_{frequency}", "frequency_standard_error_estimate", "damping_ratio"]
        keys += ["damping_standard_error_estimate", f"time_constant_{time}", "energy_share"]
        cells = [
            ["" if value is None else repr(value) for value in row.values()] for row in self.rows()
        ]
        write_text(file, Sheet([Heading(key, key, key) for key in keys], cells, NOTE).csv())

    def _sheet(self) -> Sheet:
        frequency, time = ("Hz", "s") if self.in_seconds else ("cycles/sample", "samples")
        titles = [
            f"frequency ({frequency})",
            "±",
            "damping ratio",
            "±",
            f"time constant ({time})",
            "energy",
        ]
        digits = (".6g", ".1g", ".4g", ".1g", ".4g", ".1%")
        cells = [
            [
                "–" if value is None else format(value, spec)
                for value, spec in zip(row.values(), digits, strict=True)
            ]
            for row in self.rows()
        ]
        return Sheet([Heading(title, title, title) for title in titles], cells, NOTE)

    def __repr__(self) -> str:
        return self._sheet().text()

    def _repr_html_(self) -> str:
        return self._sheet()._repr_html_()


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
    a: Array, b: Array, c: Array, samples: int, dt: float | None, errors: Array | None
) -> Modes:
    """Tabulate the modes of C Aᵏ B over so many samples. `errors` is from `standard_errors`."""
    poles, vectors = np.linalg.eig(a)
    residues = np.einsum(
        "or,ri->roi", c @ vectors, np.linalg.lstsq(vectors, b / (np.abs(b).max() or 1))[0]
    )
    kept = poles.imag >= 0
    poles, residues = poles[kept].astype(complex), residues[kept].reshape(kept.sum(), -1)

    def summed(ratio: Array) -> Array:
        return np.where(np.abs(1 - ratio) < 1e-9, samples, (1 - ratio**samples) / (1 - ratio))

    with np.errstate(all="ignore"):
        # A pair's response is 2 Re(R zᵏ), and a real pole's half of that.
        energy = (np.abs(residues) ** 2).sum(axis=1) * summed(np.abs(poles) ** 2)
        energy = (energy + ((residues**2).sum(axis=1) * summed(poles**2)).real) * np.where(
            poles.imag, 2, 0.5
        )
        s, step = _continuous(poles), dt or 1.0
        damping, lasting = np.where(poles == 0, 1, -s.real / np.abs(s)), -step / s.real
    spread = np.full((len(poles), 2), np.nan)
    if errors is not None:
        spread = errors[np.abs(poles[:, None] - errors[:, 0]).argmin(axis=1), 1:].real
    turn, rising = 2 * np.pi * step, np.argsort(np.abs(s), kind="stable")
    columns = (
        np.abs(s) / turn,
        spread[:, 0] / turn,
        damping,
        spread[:, 1],
        lasting,
        energy / (energy.sum() or 1),
    )
    ordered: list[Any] = [*(column[rising] for column in columns), dt is not None]
    return Modes(*ordered)
