"""A campaign of seeded systems: is every figure of `reduce_system` true, or else doubted aloud?"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

import nucpath
from benchmarks.known import seeded
from benchmarks.systems import quadrature, transfer
from benchmarks.tables import table

FIRST_SEED = 9000
"""The library was tuned on the seeds under 300, and from 7000 to 7299."""

ROUNDING = 1e-10
"""Errors under this share of the norm are beyond what the scoring itself can tell."""


def scored(known, small):
    """Return the true size and error of a reduction, in its own norm and band."""
    system, band = small.system, small.band and np.divide(small.band, known.rate)
    a, b, c = (
        system.A / known.rate,
        system.B / math.sqrt(known.gain),
        system.C / math.sqrt(known.gain),
    )
    a, b, c = a[small.kept :, small.kept :], b[small.kept :] / known.rate, c[:, small.kept :]
    poles = np.append(known.poles, linalg.eigvals(a))
    frequencies, weights = quadrature(poles, known.discrete, band)
    origin = np.array([known.discrete + 0j])
    points = np.exp(1j * frequencies) if known.discrete else 1j * frequencies
    whole, direct = known.response(points), system.D.item() / known.gain - known.direct
    if small.norm == "h2" and band is None and abs(direct) <= 1e-7 * abs(known.direct):
        direct = 0
    miss = transfer((a, b, c), points).ravel() + direct - whole
    if small.norm == "hinf":
        return [np.abs(values).max() * known.gain for values in (whole, miss)]
    unit = known.gain * math.sqrt(known.rate)
    if small.norm == "step":
        whole, miss = ((v / (points - origin)) for v in (whole - known.response(origin), miss))
        unit /= known.rate
    return [math.sqrt(weights @ np.abs(values) ** 2 / math.pi) * unit for values in (whole, miss)]


@dataclass
class Outcome:
    name: str
    is_right: bool = False
    floor_is_false: bool = False
    has_floor: bool = False
    said: str = ""
    figures: tuple = ()


def outcome(seed, norm="h2", in_band=False):
    name, known, order = seeded(seed)
    band = None
    if in_band:
        slowest = np.abs(np.log(known.poles + 1e-9) if known.discrete else known.poles).min()
        band = np.array([0.5, 8]) * min(slowest, 3 if known.discrete else np.inf) * known.rate
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            small = nucpath.reduce_system(known.given, order, norm=norm, band=band)
        except ValueError as refusal:
            return Outcome(name, said=str(refusal))
    said = "; ".join(str(warning.message) for warning in caught)
    if small.kept != known.kept:
        return Outcome(name, said=said, figures=(small.kept, known.kept))
    size, error = scored(known, small)
    is_right = abs(small.size - size) <= 0.01 * size
    is_right &= abs(small.error - error) <= 0.01 * error + ROUNDING * size
    figures = small.size / size, small.error / size, error / size, small.floor / size
    is_false = small.floor > error * (1 + 1e-6)
    return Outcome(name, is_right, is_false, small.floor > 0 or in_band, said, figures)


def section(quick: bool) -> Iterator[str]:
    yield "## Are a reduction's figures true?"
    yield (
        "Seeded filters as polynomials or as zeros and poles, sampled lags, chains of tanks, "
        "beams, convection and resonances. Of the last four, three in ten have over 1,200 states, "
        "and a fifth each are unstable, singular or badly scaled. They are scored by closed forms, "
        "roots in 60 digits or direct solves, on seeds that the library was not tuned on. A result "
        "is right if it keeps the true number of states, and its norm and its error are within 1%. "
        "A band has no floor, so none is asked of it. The reference of a large beam is a sum of "
        "computed modes, good to about 3e-5 of its norm, so a true error near that is scored wrong."
    )
    rows = []
    runs = {"H2": (300, "h2", False), "peak": (70, "hinf", False), "step": (70, "step", False)}
    for title, (count, *options) in (runs | {"H2 in a band": (70, "h2", True)}).items():
        found = [outcome(FIRST_SEED + k, *options) for k in range(2 if quick else count)]
        clean = [o.is_right and o.has_floor and not o.said for o in found]
        silent = sum(not o.is_right and not o.said for o in found)
        false, said = sum(o.floor_is_false for o in found), sum(bool(o.said) for o in found)
        rows.append([title, len(found), false, silent, said, f"{np.mean(clean):.1%}"])
    headings = ["norm", "systems", "false floors", "wrong without a word", "warned or refused"]
    yield table([*headings, "right, with a floor and no warning"], rows)
