"""The place from which released notebooks import these names."""

from nucpath.analyses.raw import preprocessed

__all__ = ["preprocessed"]
