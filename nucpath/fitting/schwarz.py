"""Schwarz's criterion, by which every parameter of a fit or a regression is paid for."""

import math
from typing import Any


def penalty(parameters: Any, samples: int) -> Any:
    """Return the log likelihood ratio that so many more parameters must bring."""
    return parameters * math.log(max(samples, 2))
