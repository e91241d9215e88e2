"""The place from which released programs import these names."""

from nucpath.filling.fill import Filling, fill, fill_report

__all__ = ["Filling", "fill", "fill_report"]
