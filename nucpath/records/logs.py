"""The place from which released notebooks import this name."""

from nucpath.problems.logs import Log

__all__ = ["Log"]
