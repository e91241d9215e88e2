"""Diagonal scalings that take the units of the states and the equations out of a model.

Factors are powers of two, so the model stays exactly the same one.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgebal
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu, spsolve

from nucpath.checks import EPS, Array

_WIDEST = 400  # binary digits that a factor may have
_WORTHWHILE = 16.0


def unit_diagonal(e: Any) -> Any:
    """Return the sparse P that reorders and scales equations so that P E has a diagonal near 1.

    The matching of largest product is the same whatever the units. A ValueError says there is none.
    """
    weights = abs(sparse.csr_array(e))
    weights.eliminate_zeros()
    costs = weights.copy()
    costs.data = np.round(64 * (np.log2(weights.data.max(initial=1)) - np.log2(weights.data))) + 1
    rows, columns = csgraph.min_weight_full_bipartite_matching(costs)
    return sparse.csr_array((2.0 ** -np.round(np.log2(weights[rows, columns])), (columns, rows)))


def state_scales(a: Any, e: Any, b: Array, c: Array) -> Array:
    """Return s such that the states x/s are of like size. E is None or has a diagonal near 1.

    A least-squares fit of logarithms makes the couplings between two states equal both ways, and
    one-way couplings of the typical rate. It does not depend on the units that it starts from.
    It can spoil a model that was well scaled, so it is kept only if it clearly shrinks the norms.
    """
    links = abs(sparse.csr_array(a))
    rates = (links.sqrt() * links.sqrt().T).data
    links = links / (np.median(rates[rates > 0]) if rates.any() else 1.0)
    links = sparse.coo_array(links if e is None else links + abs(sparse.csr_array(e)))
    links.eliminate_zeros()
    rows, columns, logs = links.row, links.col, np.log2(links.data)
    pattern = sparse.csr_array((np.ones(len(logs)), (rows, columns)), shape=links.shape)
    both = pattern + pattern.T
    laplacian = sparse.diags_array(both.sum(axis=1)) - both
    _, parts = csgraph.connected_components(pattern, directed=False)
    anchors = np.zeros(len(b))
    anchors[np.unique(parts, return_index=True)[1]] = 1
    pull = np.bincount(rows, logs, len(b)) - np.bincount(columns, logs, len(b))
    fitted = np.atleast_1d(spsolve(sparse.csc_array(laplacian + sparse.diags_array(anchors)), pull))

    def levelled(powers: Array) -> tuple[Array, float, float]:
        """Make B and C of one size in each part that is coupled to no other; measure A and them."""
        means = np.bincount(parts, powers) / np.bincount(parts)
        powers = (powers - means[parts]).clip(-_WIDEST, _WIDEST)
        fed = np.bincount(parts, np.abs(b).max(axis=1) * 2.0**-powers)
        seen = np.bincount(parts, np.abs(c).max(axis=0) * 2.0**powers)
        with np.errstate(all="ignore"):
            shift = np.nan_to_num((np.log2(fed) - np.log2(seen)) / 2, posinf=0, neginf=0)
            fastest = (2.0 ** (logs + powers[columns] - powers[rows])).max(initial=1)
            return 2.0 ** np.round(powers + shift[parts]), fastest, fastest * (fed @ seen or 1)

    plain, plain_fastest, plain_size = levelled(0 * fitted)
    scales, fastest, size = levelled(fitted)
    # Entries that are mere rounding pull the fit apart, which shows as a larger A.
    is_better = _WORTHWHILE * size < plain_size and fastest < _WORTHWHILE * plain_fastest
    return scales if is_better else plain


def balanced(a: Array, b: Array, c: Array) -> tuple[Array, Array, Array]:
    """Return a dense model with rows and columns of A of like norm, as `expm` and `eig` need."""
    a, _, _, scales, _ = dgebal(a, scale=1, permute=0)
    return a, b / scales[:, None], c * scales


def similar(matrix: Any, scales: Array) -> Any:
    """Return diag(scales)⁻¹ · matrix · diag(scales), as sparse or dense as it was."""
    return sparse.diags_array(1 / scales) @ matrix @ sparse.diags_array(scales)


def dense(matrix: Any) -> Array:
    """Return a sparse or dense matrix as a dense one."""
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def is_singular(e: Any) -> bool:
    """Say whether E is singular. Units that differ from state to state do not make it so."""
    try:
        scaled = unit_diagonal(e) @ sparse.csc_array(e)
        none = np.zeros((e.shape[0], 1))
        scaled = similar(scaled, state_scales(scaled, None, none, none.T))
        pivots = np.abs(splu(sparse.csc_array(scaled)).U.diagonal()) / abs(scaled).max()
    except (RuntimeError, ValueError):
        return True
    # Rounding leaves a zero pivot at about the order times the precision.
    return bool(pivots.min() <= max(64, min(len(pivots), 1000) * 10) * EPS)


def power_of_four(size: float) -> float:
    """Return the nearest such power, or 1 for 0. Neither it nor its root rounds what it scales."""
    return 4.0 ** round(math.log(size, 4)) if size else 1.0
