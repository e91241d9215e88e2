"""The sums of exponentials that a nearly shift-invariant range follows."""

import numpy as np
from scipy import linalg

from nucpath.checks import Array
from nucpath.linalg.dense import herm
from nucpath.linalg.powers import observability


def shift_matrix(early: Array, late: Array) -> Array | None:
    """Return the A with early · A ≈ late, or None if that is not determined."""
    try:
        shift = np.linalg.solve(herm(early) @ early, herm(early) @ late)
    except np.linalg.LinAlgError:
        return None
    return shift if np.isfinite(shift).all() else None


def exponentials(basis: Array, samples: int, outputs: int) -> list[Array] | None:
    """Return bases of the decaying and of the growing sequences, continued to so many samples.

    Schur vectors stay well-conditioned where poles cluster, as a delay's do. Growing modes run
    backwards from the last sample, so that nothing overflows.
    """
    if (shift := shift_matrix(basis[:-outputs], basis[outputs:])) is None:
        return None
    found = [np.empty((samples * outputs, 0), basis.dtype)] * 2
    for growing, side in enumerate(("iuc", "ouc")):
        try:
            schur, vectors, count = linalg.schur(shift, sort=side, check_finite=False)
        except np.linalg.LinAlgError:
            return None
        a = schur[:count, :count]
        if count and growing:
            rows = observability(np.linalg.inv(a), basis[-outputs:] @ vectors[:, :count], samples)
            found[1] = rows[::-1].reshape(-1, count)
        elif count:
            found[0] = observability(a, basis[:outputs] @ vectors[:, :count], samples)
            found[0] = found[0].reshape(-1, count)
        if count == len(shift):
            break
    return found if all(np.isfinite(part).all() for part in found) else None
