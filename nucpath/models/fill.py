"""The place from which released programs import these names."""

from nucpath.filling.fill import fill, fill_report
from nucpath.filling.result import Filling

__all__ = ["Filling", "fill", "fill_report"]
