"""The rank of a table under white noise, and that noise. Both are estimates."""

import math

import numpy as np
from scipy import special

from nucpath.checks import Array
from nucpath.linalg.dense import Spectrum, length, svd, svd_by_gram
from nucpath.linalg.factors import misfit, nearest_of_rank, product

FAINTEST = 1e-7
"""Noise under this share of the data's norm is taken for the rounding of its digits."""

WIDTHS, CHANCE = 3.3, 1e-4
"""Noise passes its edge by so many of Tracy and Widom's widths once in a thousand times.

The estimate of its deviation is raised until it is too low with this chance.
"""

FITTED_NOISE = 1.5
"""With entries missing, a rank must explain this multiple of what it would of pure noise."""


def noise_edge(rows: Array | int, columns: Array | int) -> Array:
    """Return what the singular values of white noise of deviation 1 stay under."""
    a, b = np.sqrt(rows), np.sqrt(columns)
    return np.asarray(a + b + WIDTHS / 2 * (1 / a + 1 / b) ** (1 / 3))


def telling(table: Array) -> Array:
    """Return a table without rows and columns that are zero or repeated. NaN may be in it."""
    for _ in range(2):
        lines = {line.tobytes(): line for line in table if np.nan_to_num(line).any()}
        table = np.array(list(lines.values())).T if lines else table[:1].T
    return table


def table_rank(table: Array) -> tuple[int, float]:
    """Return the rank and the deviation of the noise, which is 0 if there is none."""
    table = telling(table)
    size = length(np.nan_to_num(table)) or 1.0
    if np.isnan(table).any():
        rank, deviation = _of_incomplete(table / size)
    else:
        rank, deviation = _above_noise(np.linalg.svd(table / size, compute_uv=False), table.shape)
    return rank, deviation * size if deviation * math.sqrt(table.size) > FAINTEST else 0.0


def _above_noise(values: Array, shape: tuple[int, ...]) -> tuple[int, float]:
    """Take the last value that stands above the edge of the noise that the later ones imply."""
    ranks = np.arange(len(values))
    rows, columns = shape[0] - ranks, shape[1] - ranks
    tails, freedom = np.cumsum(values[::-1] ** 2)[::-1], rows * columns
    highest = np.sqrt(tails / special.chdtri(freedom, 1 - CHANCE))
    stands_out = values[:-1] > highest[1:] * noise_edge(rows, columns)[:-1]
    stands_out &= values[:-1] > FAINTEST * values[0] / math.sqrt(len(values))
    rank = int(np.flatnonzero(stands_out).max(initial=-1)) + 1
    return rank, math.sqrt(tails[rank] / freedom[rank])


def _of_incomplete(table: Array) -> tuple[int, float]:
    """Add what stands out of the residual for as long as it pays, and drop what no longer does."""
    seen, table = 1.0 * ~np.isnan(table), np.nan_to_num(table)
    (rows, columns), count = table.shape, seen.sum()

    def power(parts: Spectrum) -> float:
        rank = len(parts.values)
        return misfit(table, seen, parts) / (count - rank * (rows + columns - rank))

    def price(parts: Spectrum) -> float:
        rank = len(parts.values) - 1
        edge = float(noise_edge(rows - rank, columns - rank))
        return FITTED_NOISE * max(power(parts), FAINTEST**2 / count) * edge**2

    ranks = np.arange(min(rows, columns))
    most = int((FITTED_NOISE * ranks * (rows + columns - ranks) < count).sum()) - 1
    best = Spectrum(np.zeros((rows, 0)), np.zeros(0), np.zeros((columns, 0)))
    while (rank := len(best.values)) < most:
        rest = svd_by_gram(seen * (table - product(best)) / seen.mean())
        # The fit has emptied as many directions of the residual as it has ranks.
        shown = _above_noise(rest.values[: len(rest.values) - rank], (rows - rank, columns - rank))
        more = rest.leading(min(max(shown[0], 1), most - rank))
        start = svd(product(best) + product(more)).leading(rank + len(more.values))
        wider = nearest_of_rank(table, seen, start)
        while len(wider.values) > rank and _weakest(wider, seen) < price(wider):
            paying = int((wider.values**2 * seen.mean() >= price(wider)).sum())
            wider = nearest_of_rank(table, seen, wider.leading(min(paying, len(wider.values) - 1)))
        gain = misfit(table, seen, best) - misfit(table, seen, wider)
        if len(wider.values) <= rank or gain < price(wider):
            break
        best = wider
    return len(best.values), math.sqrt(power(best))


def _weakest(parts: Spectrum, seen: Array) -> float:
    """Return the energy that the last rank has in the observed entries."""
    left, right = np.abs(parts.left[:, -1]) ** 2, np.abs(parts.right[:, -1]) ** 2
    return float(parts.values[-1] ** 2 * (left @ seen @ right))
