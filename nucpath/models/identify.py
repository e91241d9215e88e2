"""The place from which released notebooks import these names."""

from nucpath.identification.identify import UNEXPLAINED, identify

__all__ = ["UNEXPLAINED", "identify"]
