"""Complete a table by shrinking its singular values. All is decided on held-out entries."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from nucpath.checks import TINY, Array
from nucpath.errors import warn
from nucpath.filling.result import TOO_FEW, Filling, limited
from nucpath.linalg.dense import herm, length, svd_by_gram
from nucpath.problems.tables import Table, means_and_deviations
from nucpath.progress import progress
from nucpath.threads import one_thread

MEANS = "the columns' means"

SHRINKAGES: dict[str, Callable[[Array], Array]] = {
    "nuclear norm": lambda ratios: (1 - 1 / ratios).clip(0),
    "reweighted nuclear norm": lambda ratios: ratios**2 / (ratios**2 + 1),
    "refitted rank": lambda ratios: 1.0 * (ratios > 1),
}
"""The share that each method keeps of a singular value, by its ratio to the penalty."""

FOLDS, TRIED_ENTRIES = 10, 40_000
"""A tenth of the entries is held out, in as many turns as make up so many entries."""

RUNG, RUNGS, PATIENCE = 0.7, 40, 3
"""The penalty falls by this factor, until so many rungs in a row have brought no gain."""

STEPS, SETTLED = 40, 2e-3
"""A rung ends once a step moves the missing entries by this share of the penalty."""

OUTLYING = 3.0
"""In the comparison of methods, no held-out error counts as more than so many deviations."""


def fill_table(given: Any, limits: tuple[float, float]) -> Filling:
    """Complete an array or a DataFrame."""
    table = Table.of(given, missing=True)
    entries, absent = table.entries, np.isnan(table.entries)
    if not absent.any():
        return Filling(table.labelled(entries), absent, "nothing was missing")
    if len(empty := np.flatnonzero(absent.all(axis=0))):
        raise ValueError(f"nothing is observed in column {table.name(int(empty[0]))}; leave it out")
    if len(empty := np.flatnonzero(absent.all(axis=1))):
        warn(
            f"nothing is observed in row {empty[0]} ({len(empty)} in all), so it gets {MEANS}",
            UserWarning,
        )
    means, deviations = means_and_deviations(entries)
    standard = (entries - means) / deviations
    # What each column is multiplied by, without standardizing and with it.
    sizes = {False: deviations / deviations.max(), True: np.ones(len(means))}
    with one_thread(), progress("trying methods"):
        trial = _Trial(standard)
        found = {(m, s): trial.best(m, sizes[s]) for m in SHRINKAGES for s in sizes}
        method, is_standardized = min(found, key=lambda key: found[key][0])
        _, error, rung = found[method, is_standardized]
        if trial.is_beaten_by_means(error):
            filled, method, error = 0 * np.nan_to_num(standard), MEANS, trial.means_error
        else:
            filled = next(islice(_descent(standard, method, sizes[is_standardized]), rung, None))
    names = {key: key[0] + (", standardized" if key[1] else "") for key in found}
    return Filling(
        table.labelled(np.where(absent, limited(means + deviations * filled, limits), entries)),
        absent,
        method,
        estimated_error=error if trial.folds else None,
        withheld=None if trial.folds else TOO_FEW,
        estimated_means_error=trial.means_error if trial.folds else None,
        standardized=is_standardized and method != MEANS,
        tried={names[key]: each[1] for key, each in found.items() if trial.folds},
    )


class _Trial:
    """Errors on held-out entries, as root mean squares in the columns' deviations."""

    def __init__(self, table: Array) -> None:
        self._table, seen = table, np.flatnonzero(~np.isnan(table))
        turns = min(max(TRIED_ENTRIES // table.size, 1), FOLDS) if len(seen) >= FOLDS else 0
        self.folds = np.array_split(np.random.default_rng(0).permutation(seen), FOLDS)[:turns]
        self._rests = [np.array(table) for _ in self.folds]
        for rest, held in zip(self._rests, self.folds, strict=True):
            rest.flat[held] = np.nan
        flat = [np.broadcast_to(means_and_deviations(r)[0], r.shape) for r in self._rests]
        self.means_error = self._errors(flat)[1] if self.folds else math.inf

    def _errors(self, tables: Any) -> tuple[float, float]:
        pairs = zip(tables, self.folds, strict=True)
        misses = np.abs(
            np.concatenate([t.flat[held] - self._table.flat[held] for t, held in pairs])
        )
        return math.sqrt(np.mean(misses.clip(max=OUTLYING) ** 2)), math.sqrt(np.mean(misses**2))

    def best(self, method: str, sizes: Array) -> tuple[float, float, int]:
        """Return a method's least error, with outliers clipped and as it is, and its rung."""
        best, idle = (math.inf, math.inf, 0), 0
        descents = (_descent(rest, method, sizes) for rest in self._rests)
        for rung, tables in enumerate(zip(*descents, strict=True)):
            errors = self._errors(tables)
            # A rank may stay the same over many rungs, so only a rise counts against it.
            idle = idle + 1 if errors[0] > (1 + SETTLED) * best[0] else 0
            best = min(best, (*errors, rung))
            if idle == PATIENCE:
                break
        return best

    def is_beaten_by_means(self, error: float) -> bool:
        """Say so aloud if nothing did better than the columns' means by more than chance."""
        count = sum(map(len, self.folds))
        if count and error < self.means_error * (1 - 1 / math.sqrt(2 * count)):
            return False
        cause = (
            "did as well as any method on held-out entries"
            if count
            else f"are all there is, as {TOO_FEW}"
        )
        warn(f"{MEANS} {cause}, so they are used", UserWarning)
        return True


def _descent(table: Array, method: str, sizes: Array) -> Iterator[Array]:
    """Yield the completion at ever lower penalties. Each step refits the columns' means."""
    absent = np.isnan(table)
    filled = np.where(absent, means_and_deviations(table)[0], table) * sizes
    largest = svd_by_gram(filled - filled.mean(axis=0)).values[0]
    for penalty in largest * RUNG ** np.arange(1, RUNGS + 1):
        moved = np.zeros(absent.sum())
        for step in range(STEPS):
            ahead = filled.copy()
            ahead[absent] += step / (step + 3) * moved
            new = _shrunken(ahead, SHRINKAGES[method], penalty)[absent]
            moved, filled[absent] = new - filled[absent], new
            if length(moved) <= SETTLED * penalty:
                break
        yield filled / sizes


def _shrunken(table: Array, shrinkage: Callable[[Array], Array], penalty: float) -> Array:
    means = table.mean(axis=0)
    tall = table - means if len(table) >= len(means) else herm(table - means)
    squares, vectors = np.linalg.eigh(herm(tall) @ tall)
    tall = tall @ ((vectors * shrinkage(np.sqrt(squares.clip(TINY)) / penalty)) @ herm(vectors))
    return means + (tall if len(table) >= len(means) else herm(tall))
