"""A bound on the nuclear norm of what a basis leaves out of 𝒜(x). Proofs: docs/method.md."""

import math

import numpy as np

from nucpath.checks import EPS, Array
from nucpath.linalg.dense import herm, skew_of
from nucpath.operators.operator import Operator


def remainder_bound(op: Operator, x: Array, basis: Array, image: Array, enough: float) -> float:
    """Bound ‖E‖_* from above, where E = 𝒜(x) - basis · imageᴴ and image = 𝒜(x)ᴴ basis.

    The bound is √rank(E) · ‖E‖_F. Pythagoras gives ‖E‖_F at once, but only to half the
    digits. If that is not `enough`, the operator is asked for a finer one.
    """
    rank = min(op.shape[0] - basis.shape[1], op.shape[1])
    if not op.is_matrix_free or basis.shape[1] >= min(op.shape):
        return math.sqrt(rank) * float(np.linalg.norm(op.apply(x) - basis @ herm(image)))
    total = op.squared_norm(x)
    missed, doubt = total - np.vdot(image, image).real, (256 * EPS + 2 * skew_of(basis)) * total
    quick = math.sqrt(rank * max(missed + doubt, 0))
    if quick <= enough:
        return quick
    return min(quick, op.finer_remainder(x, basis, image, bool(missed <= 100 * doubt)))
