"""Missing samples: whether enough is observed, and duals that vanish where it is not."""

import numpy as np

from nucpath.checks import Array
from nucpath.errors import warn
from nucpath.operators.operator import Operator

_FEWEST_OBSERVED, _SPARSEST = 3, 0.1
_MOST_CORRECTIONS = 200


def check_missing(missing: Array) -> None:
    """Refuse a record with too little observed, and warn where the rest is not determined."""
    by_channel = missing.reshape(len(missing), -1).T
    for index, channel in enumerate(by_channel):
        name = f"channel {index}" if len(by_channel) > 1 else "the record"
        observed = np.flatnonzero(~channel)
        if not len(observed):
            raise ValueError(
                f"nothing is observed in {name}: all {len(channel)} samples are missing"
            )
        if len(observed) < min(_FEWEST_OBSERVED, len(channel) - 1):
            raise ValueError(
                f"too little is observed in {name}: {len(observed)} of {len(channel)} samples, "
                f"and it takes {_FEWEST_OBSERVED} to tell even one decay from another"
            )
        if len(observed) < _SPARSEST * len(channel):
            warn(
                f"only {len(observed)} of {len(channel)} samples of {name} are observed, which is "
                "too little to determine more than a few modes",
                UserWarning,
            )
    stride = int(np.gcd.reduce(np.diff(np.flatnonzero(~by_channel.all(axis=0)))))
    if stride > 1:
        warn(
            f"the observed samples all lie multiples of {stride} apart, so a frequency cannot be "
            "told from its aliases and the rest is not determined; treat it as a record with a "
            f"time step {stride} times as long",
            UserWarning,
        )


def vanishing_dual(operator: Operator, free: Array, matrix: Array) -> tuple[Array, Array] | None:
    """Return Z - 𝒜(c) and its adjoint, which is zero to rounding on `free`; or else None.

    c lies in the free entries, and solves 𝒜*𝒜 c = 𝒜*(Z) there by conjugate gradients. Where 𝒜*𝒜
    is diagonal, one step does it.
    """
    functional = operator.adjoint(matrix)
    diagonal = operator.gram if operator.gram.ndim == 1 else operator.gram.diagonal()
    allowed = operator.rounding * np.linalg.norm(functional)
    direction, earlier = np.zeros_like(functional), 1.0
    for _ in range(_MOST_CORRECTIONS):
        if np.linalg.norm(rest := functional * free) <= allowed:
            return matrix, functional
        scaled = rest / np.where(diagonal > 0, diagonal, 1)
        direction, earlier = scaled + (rest @ scaled) / earlier * direction, rest @ scaled
        image = operator.apply(direction)
        if not (size := np.vdot(image, image).real):
            break
        matrix = matrix - earlier / size * image
        functional = operator.adjoint(matrix)
    return None
