"""Dates and clocks, as text or as numbers, turned into seconds. Each guess is said aloud."""

import re
import warnings
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache

import numpy as np
from dateutil import parser

from nucpath.checks import Array
from nucpath.errors import warn

DAY = 86400.0
UNIX_SECONDS = (9e8, 4.2e9)
SPREADSHEET_DAYS, MATLAB_DAYS = (36_000, 73_000), (730_000, 767_000)
"""Numbers are taken for dates if these lie between about 1998 and 2100."""

_CLOCK = re.compile(
    r"(?<![\d:])(\d+):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?(?![\d:])",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"\d{2,4}([-/.]) ?\d\d?\1 ?\d|\d([-/.]) ?\d\d?\2 ?\d\d|^\d{8}(?:T\d+)?$"
    r"|(?=.*\d)(?:\b|\d)(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)",
    re.IGNORECASE,
)
_SPELLINGS = (
    (re.compile(r"^(\d{4}):(\d\d):(\d\d) "), r"\1-\2-\3 "),
    (re.compile(r"^(\d{8})[T_ -](\d\d)(\d\d)(\d\d)(?!\d)"), r"\1 \2:\3:\4"),
    (re.compile(r"^([^:\s]*[A-Za-z]{3}[-/]?\d{2,4}|\d+([-/.])\d+\2\d+):(?=\d\d?:)"), r"\1 "),
)
"""Stamps whose clock is packed, or joined to the date by a colon, and their plain forms."""

_ZONE = re.compile(r"\s+(?!OCT|SEPT|SAT|GMT)([A-Z]{2,3}T|MES?Z)\b")
_SUMMER = re.compile(r"\w+DT|[CEWM]EST|BST|MESZ")
_ORDERS = {
    "month first": (False, False),
    "day first": (True, False),
    "year first": (False, True),
}
_PACKED = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_ORIGIN = datetime(1970, 1, 1)
_OVERRULE = "time_unit= (--time-unit) overrules that"


@lru_cache(maxsize=4096)
def _midnight(text: str, order: str) -> float:
    """Return the seconds from 1970 to a date, or in a number of days; NaN if it is neither."""
    if days := re.fullmatch(r"(?:(-?\d+) days?,? ?\+?)?", text):
        return DAY * int(days[1] or 0)
    if not _DATE.search(text):
        return np.nan
    day_first, year_first = (False, True) if re.match(r"\d{4}", text) else _ORDERS[order]
    try:
        with warnings.catch_warnings(action="ignore"):  # of a time zone's name
            date = parser.parse(text, default=_ORIGIN, dayfirst=day_first, yearfirst=year_first)
    except (ValueError, OverflowError):
        return np.nan
    return (date.replace(tzinfo=None) - _ORIGIN).total_seconds()


def _plain(cell: str) -> str:
    for pattern, plain in _SPELLINGS:
        cell = pattern.sub(plain, cell)
    return cell


def _parts(cell: str) -> tuple[str, float]:
    """Return a stamp's date as text, and its clock in seconds. Two fields count as hh:mm."""
    if not (clock := _CLOCK.search(cell := _plain(cell))):
        return cell or "?", 0.0
    first, second, third, fraction, half, sign, zone_hours, zone_minutes = clock.groups()
    hours, rest = int(first), float(f"0.{fraction or 0}")
    if half:
        hours = hours % 12 + (12 if half.lower() == "p" else 0)
    seconds = 3600 * hours + 60 * int(second) + (int(third) + rest if third else 60 * rest)
    if sign:
        seconds -= int(f"{sign}1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
    elif zone := _ZONE.search(cell, len(cell[: clock.end()].rstrip())):
        # A zone's name is ambiguous, but only the change to summer time moves a step.
        seconds -= 3600 if _SUMMER.fullmatch(zone[1]) else 0
        cell = cell.replace(zone[0], " " * len(zone[0]))
    date = cell[: clock.start()].removesuffix("T") + " " + cell[clock.end() :]
    return date.strip(" ,_-[]") if date[0] != "-" else date.strip(), seconds


def kind_of(cell: str | float) -> set[str]:
    """Say what of a stamp a cell holds: a "date", a "clock", or the "half" of the day."""
    if not isinstance(cell, str) or cell.isdigit() or len(cell) > 60:
        return set()
    if cell.upper() in ("AM", "PM"):
        return {"half"}
    date, _ = _parts(cell)
    if np.isnan(_midnight(date, "month first")):
        return set()
    parts = (("date", date), ("clock", _CLOCK.search(_plain(cell))))
    return {kind for kind, held in parts if held}


def stamped_seconds(cells: Sequence[str], name: str, unit: float | None) -> Array:
    """Return the seconds since the first stamp's midnight, and NaN for a cell that is no stamp.

    `unit` is the seconds in the last of two fields, if the user has given it.
    """
    dates, clocks = zip(*map(_parts, cells), strict=True)
    seconds = np.array(clocks)
    if seconds[0] < 0:  # East of Greenwich, it is still the day before there.
        seconds += DAY
    if dates[0]:
        return _with_dates(dates, seconds)
    if any(dates):  # Durations, which count their days from the second on.
        return seconds + [_midnight(date, "month first") for date in dates]
    period = DAY
    if _counts_minutes(cells, name, unit):
        seconds, period = seconds / 60, 3600.0
    return seconds + period * np.cumsum(np.diff(seconds, prepend=0) < -period / 2)


def _counts_minutes(cells: Sequence[str], name: str, unit: float | None) -> bool:
    """Tell minutes and seconds from hours and minutes."""
    if not (short := re.fullmatch(r"(\d+):\d\d([.,]\d+)?", cells[0])):
        return False
    if unit is not None:
        return unit < 60
    if short[2] or re.search(r"m:s|min:s|h:m|hr:m", name.lower()):
        return bool(short[2]) or ":s" in name.lower()
    minutes = int(short[1]) == 0 or any(re.match(r"2[4-9]|[3-9]\d", cell) for cell in cells)
    taken, other = ("minutes and seconds", "min") if minutes else ("hours and minutes", "s")
    warn(
        f"times such as {cells[0]!r} are taken for {taken}; if they are not, pass "
        f"time_unit={other!r} (--time-unit {other})",
        UserWarning,
    )
    return minutes


def _with_dates(dates: Sequence[str], clocks: Array) -> Array:
    """Of the orders of day, month and year, take the one in which the least time passes."""
    distinct, index = np.unique(dates, return_inverse=True)
    readings = {}
    for order in _ORDERS:
        midnights = np.array([_midnight(str(date), order) for date in distinct])[index]
        readings[order] = midnights - midnights[0] + clocks
    spans = {
        order: (np.isnan(times).sum(), np.nansum(np.abs(np.diff(times))))
        for order, times in readings.items()
    }
    order = min(spans, key=spans.__getitem__)
    for other, times in readings.items():
        steps = np.diff(times)
        # Months differ in length by a tenth.
        is_even = len(steps) > 0 and np.ptp(steps) < 0.2 * steps.min()
        if is_even and not np.array_equal(times, readings[order]):
            warn(
                f"dates such as {dates[0]!r} are read with the {order}; with the {other} the time "
                "step would be longer, so write them as year-month-day if that is meant",
                UserWarning,
            )
            break
    return readings[order]


def dated_seconds(times: Array, name: str, where: str) -> Array | None:
    """Return the seconds in numbers that are dates, or None if these seem to be plain numbers."""
    first = float(times[0])
    if (seconds := _unpacked(times)) is not None:
        warn(f"the times in {where} are taken for packed dates; {_OVERRULE}", UserWarning)
        return seconds
    for power, unit in enumerate(("seconds", "milliseconds", "microseconds", "nanoseconds")):
        if UNIX_SECONDS[0] < first / 1000**power < UNIX_SECONDS[1]:
            warn(f"the times in {where} are taken for Unix {unit}; {_OVERRULE}", UserWarning)
            return times / 1000**power
    for owner, (low, high) in (("a spreadsheet's", SPREADSHEET_DAYS), ("MATLAB's", MATLAB_DAYS)):
        if low < first < high and _counts_days(times, name):
            warn(
                f"the times in {where} are taken for {owner} day numbers; {_OVERRULE}", UserWarning
            )
            return (times - np.floor(first)) * DAY
    return None


def clock_seconds(times: Array, where: str) -> Array | None:
    """Return the seconds in numbers that step evenly only as hhmmss. Warn if they do either way."""
    hours, minutes, seconds = times // 10_000, times // 100 % 100, times % 100
    is_clock = (hours >= 0) & (hours < 24) & (minutes < 60) & (seconds < 60)
    if len(times) < 3 or not is_clock.all() or not hours.any():
        return None
    clock = 3600 * hours + 60 * minutes + seconds
    steps = np.diff(clock) % DAY
    if np.ptp(steps) > 1e-6 or np.allclose(steps, np.diff(times)):
        return None
    if np.ptp(np.diff(times)) > 1e-6:
        warn(f"the times in {where} are taken for a clock, hhmmss; {_OVERRULE}", UserWarning)
        return clock[0] + np.append(0, np.cumsum(steps))
    if hours[0]:
        warn(
            f"the times in {where} are taken for seconds, but may be a clock, hhmmss; if they are, "
            f"pass --time-column none, --column and --dt {steps[0]:g}",
            UserWarning,
        )
    return None


def may_be_date(first: float) -> bool:
    """Say whether a first time that is taken for seconds is large enough to be doubted."""
    return any(low < first < high for low, high in (SPREADSHEET_DAYS, MATLAB_DAYS)) or first > 1e8


def _counts_days(times: Array, name: str) -> bool:
    """Seconds since midnight are as large as day numbers. But loggers use round steps."""
    step = float(np.median(np.diff(times)))
    if re.search("dat[eu]|serial", name.lower()) or step <= 0:
        return step > 0

    def is_round(value: float) -> bool:
        return abs(float(f"{value:.2g}") / value - 1) < 1e-3

    is_power_of_two = abs(np.log2(step) - round(np.log2(step))) < 1e-6
    return step < 1 and is_round(step * DAY) and not is_round(step) and not is_power_of_two


def _unpacked(times: Array) -> Array | None:
    """Read digits such as 20240315130000, if every one is a date."""
    digits = len(f"{times[0]:.0f}")
    if digits not in _PACKED or not 1970 <= times[0] // 10 ** (digits - 4) <= 2100:
        return None
    try:
        dates = [datetime.strptime(str(int(time)), _PACKED[digits]) for time in times]
    except ValueError:
        return None
    midnight = datetime.combine(dates[0], datetime.min.time())
    return np.array([(date - midnight).total_seconds() for date in dates]) + times % 1


def numpy_seconds(stamps: Array) -> Array:
    """Return `timedelta64` in seconds, or `datetime64` in seconds since its first midnight."""
    if stamps.dtype.kind == "M":
        stamps = stamps.astype("M8[ns]") - stamps.ravel()[:1].astype("M8[D]")
    return np.asarray(stamps / np.timedelta64(1, "s"))
