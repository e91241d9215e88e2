"""The modes of a complex model, as a spectroscopist's list of lines."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nucpath.checks import TINY, Array
from nucpath.formats.atomic import FileName, write_text
from nucpath.formats.sheets import Heading, Sheet
from nucpath.linalg.dense import herm
from nucpath.models.modes import NOTE, Modes, plain

_COLUMNS = ("frequency", "frequency_error", "linewidth", "energy", "amplitude", "phase")


@dataclass(frozen=True, eq=False, repr=False)
class Lines(Modes):
    """One row for each state: `amplitude` · exp(i `phase` + (2πi `frequency` - π `linewidth`) t).

    The `frequency` has a sign.
    """

    def rows(self) -> list[dict[str, Any]]:
        rows = super().rows()
        for name in _COLUMNS:
            for row, value in zip(rows, getattr(self, name), strict=True):
                row[name] = plain(value)
        return rows

    def _columns(self) -> list[tuple[str, Array, str]]:
        unit = "Hz" if self.in_seconds else "cycles/sample"
        return [
            (f"frequency ({unit})", self.frequency, ".6g"),
            ("±", self.frequency_error, ".1g"),
            (f"linewidth ({unit})", self.linewidth, ".4g"),
            ("energy", self.energy, ".1%"),
            *self._shapes(),
        ]

    def save(self, file: FileName) -> None:
        unit, outputs = "hz" if self.in_seconds else "cycles_per_sample", self.amplitude.shape[1]
        keys = [f"frequency_{unit}", "frequency_standard_error_estimate", f"linewidth_{unit}"]
        keys += ["energy_share"]
        keys += [f"{name}_{o}" for name in ("amplitude", "phase_rad") for o in range(outputs)]
        cells = plain(np.column_stack([getattr(self, name) for name in _COLUMNS]))
        text = [["" if value is None else repr(value) for value in line] for line in cells]
        write_text(file, Sheet([Heading(key, key, key) for key in keys], text, NOTE).csv())


def find_lines(
    a: Array, b: Array, c: Array, samples: int, dt: float | None, noise: float | None
) -> Lines:
    """Tabulate the lines of C Aᵏ B. The errors are those of so many samples in white noise."""
    poles, vectors = np.linalg.eig(a)
    residues = np.einsum("or,ri->roi", c @ vectors, np.linalg.lstsq(vectors, b)[0])
    rising, step = np.argsort(np.angle(poles)), dt or 1.0
    s, residues = np.log(poles[rising] + TINY), residues[rising]
    size = np.abs(residues).max(initial=TINY**2)
    flat, k = residues.reshape(len(s), b.shape[1] * len(c)) / size, np.arange(samples)[:, None]
    waves = np.exp(k * s)
    energy = np.sum(np.abs(waves) ** 2, axis=0) * np.sum(np.abs(flat) ** 2, axis=1)
    basis = np.linalg.qr(waves)[0]
    slopes = k * waves - basis @ (herm(basis) @ (k * waves))
    information = (herm(slopes) @ slopes) * (flat.conj() @ flat.T)
    variances = np.abs(np.linalg.pinv(information, 0).diagonal()) / 2
    errors = np.sqrt(variances) * (math.nan if noise is None else noise / size)
    with np.errstate(all="ignore"):
        return Lines(
            frequency=s.imag / (math.tau * step),
            frequency_error=errors / (math.tau * step),
            damping=-s.real / np.abs(s),
            damping_error=np.full(len(s), np.nan),
            time_constant=-step / s.real,
            energy=energy / (energy.sum() or 1),
            in_seconds=dt is not None,
            amplitude=np.abs(residues[:, :, 0]),
            phase=np.angle(residues[:, :, 0]),
            confirmed=np.zeros(len(s), bool),
        )
