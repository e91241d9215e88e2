"""Products of tall matrices, by blocks of rows: fresh memory costs more than their arithmetic."""

from collections.abc import Iterator, Sequence

import numpy as np

from nucpath.checks import Array

BLOCK_ROWS = 1 << 13


def _blocks(parts: Sequence[Array]) -> Iterator[tuple[slice, Array]]:
    for start in range(0, len(parts[0]), BLOCK_ROWS):
        rows = slice(start, start + BLOCK_ROWS)
        yield rows, parts[0][rows] if len(parts) == 1 else side_by_side([p[rows] for p in parts])


def side_by_side(parts: Sequence[Array]) -> Array:
    """Return `np.hstack(parts)`, with each column contiguous."""
    return np.vstack([part.T for part in parts]).T


def gram(parts: Sequence[Array]) -> Array:
    """Return AᴴA in double precision, where A is the parts side by side."""
    blocks = (block.astype(np.result_type(block, float), copy=False) for _, block in _blocks(parts))
    return np.asarray(sum(block.conj().T @ block for block in blocks))


def product(parts: Sequence[Array], small: Array, out: Array | None = None) -> Array:
    """Return A · small, where A is the parts side by side. `out` may be one of them."""
    if out is None:
        out = np.empty((len(parts[0]), small.shape[1]), np.result_type(*parts, small), "F")
    for rows, block in _blocks(parts):
        out[rows] = (small.T @ block.T).T
    return out


def add_product(total: Array, tall: Array, small: Array) -> None:
    """Add tall · small to `total`."""
    for rows, block in _blocks([tall]):
        total[rows] += (small.T @ block.T).T
