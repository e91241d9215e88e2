"""The options that settle what a file of samples leaves open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from nucpath import checks
from nucpath.records.table import ColumnKey
from nucpath.records.units import is_duration, seconds_in


@dataclass(frozen=True)
class Layout:
    """`load_response` explains each."""

    column: ColumnKey | Sequence[ColumnKey] | None = None
    time_column: ColumnKey | None = None
    shape: Sequence[int] | None = None
    variable: str | None = None
    sheet: str | None = None
    member: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_rows: int = 0
    missing: bool = False
    clip: float | None = None
    resample: float | None = None
    clip_below: float | None = None
    clip_above: float | None = None
    missing_value: float | None = None
    time_unit: str | None = None
    time_last: bool = False
    input_column: ColumnKey | Sequence[ColumnKey] | None = None
    input_variable: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        for name in ("clip", "resample"):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name))
        for name in ("clip_below", "clip_above", "missing_value"):
            if getattr(self, name) is not None:
                checks.real_number(name, getattr(self, name))
        if self.clip_levels and self.clip_levels[0] >= self.clip_levels[1]:
            raise ValueError(f"the lower clip level must be under the upper: {self.clip_levels}")
        checks.count("skip_rows", self.skip_rows, 0)
        if self.decimal is not None:
            checks.one_of("decimal", self.decimal, (".", ","))
        if self.shape is not None and len([checks.count("shape", n) for n in self.shape]) != 2:
            raise ValueError(f"shape must be (outputs, inputs), got {self.shape}")
        if self.time_unit is not None and not is_duration(str(self.time_unit)):
            raise ValueError(
                f"time_unit must be one such as us, ms, s, min, h or day, got {self.time_unit!r}"
            )

    @property
    def clip_levels(self) -> tuple[float, float] | None:
        """The lower and the upper level, if either is given."""
        low, high = -(self.clip or math.inf), self.clip or math.inf
        low = low if self.clip_below is None else self.clip_below
        high = high if self.clip_above is None else self.clip_above
        return None if math.isinf(low) and math.isinf(high) else (low, high)

    @property
    def unit_seconds(self) -> float | None:
        """The seconds in `time_unit`."""
        return None if self.time_unit is None else seconds_in(self.time_unit, "time_unit")

    @property
    def has_gaps(self) -> bool:
        """Whether samples may be missing."""
        return bool(self.missing) or self.missing_value is not None

    @property
    def input_variables(self) -> list[str]:
        """The names of the variables that hold inputs."""
        if isinstance(self.input_variable, str):
            return [self.input_variable]
        return list(self.input_variable or [])
