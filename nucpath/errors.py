"""The warnings and errors that nucpath raises beyond a plain `ValueError`."""

import sys
import warnings
from pathlib import Path


class ConvergenceWarning(UserWarning):
    """A tolerance was not certified. The bounds returned are true, but wider than asked."""


class SamplingWarning(UserWarning):
    """The sampling was chosen automatically, cuts the response short, or aliases it."""


class TooLargeError(ValueError):
    """The work would exceed a stated limit on memory, size or solves."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first line of the caller's own code, however deep the cause lies."""
    package = str(Path(__file__).parent)
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
