"""The place from which released notebooks import these names."""

from nucpath.reduction.reducer import Reducer
from nucpath.reduction.response import reduce

__all__ = ["Reducer", "reduce"]
