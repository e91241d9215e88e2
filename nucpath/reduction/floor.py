"""An error that no model of a given order can get under. The proof is in docs/method.md."""

import math

import numpy as np

from nucpath.checks import Array
from nucpath.fitting.tuning import TUNING
from nucpath.linalg.dense import length
from nucpath.operators.hankel import HankelOperator
from nucpath.operators.spectrum import leading, singular_values


class _Weighted(HankelOperator):
    """D H(g) D, where the weights dᵢ² dⱼ² sum to at most 1 on every anti-diagonal."""

    def __init__(self, samples: int, outputs: int, inputs: int) -> None:
        super().__init__(samples, outputs, inputs)
        weights = np.sqrt(np.cumprod(np.append(1, 1 - 0.5 / np.arange(1, self.block_columns))))
        self._rows = np.repeat(weights[: self.block_rows], outputs)[:, None]
        self._columns = np.repeat(weights, inputs)[:, None]

    def apply(self, x: Array) -> Array:
        return self._rows * super().apply(x) * self._columns.T

    def times(self, x: Array, basis: Array, *, transposed: bool = False) -> Array:
        outer, inner = (self._columns, self._rows) if transposed else (self._rows, self._columns)
        return outer * super().times(x, inner * basis, transposed=transposed)


class Floor:
    """Eckart and Young's bound for a response (sample, output, input), plain and weighted."""

    def __init__(self, response: Array) -> None:
        self._scale = length(response) or 1.0
        self._samples = response.ravel() / self._scale
        self._maps = HankelOperator(*response.shape), _Weighted(*response.shape)
        self._values: list[Array] = []

    def __call__(self, order: int) -> float:
        """Return the larger of the two bounds, less the allowance for rounding."""
        plain = self._maps[0]
        if not self._values or len(self._values[0]) < min(order + 2 * TUNING.memory, *plain.shape):
            self._values = [
                self._look(hankel, order + order // 2 + 2 * TUNING.memory) for hankel in self._maps
            ]
        tails = [length(v[order:]) - plain.rounding * length(v) for v in self._values]
        return max(tails[0] / math.sqrt(plain.block_rows), tails[1], 0.0) * self._scale

    def _look(self, hankel: HankelOperator, count: int) -> Array:
        if min(hankel.shape) <= TUNING.largest_svd:
            return singular_values(hankel, self._samples)
        return leading(hankel, self._samples, count, passes=1).values
