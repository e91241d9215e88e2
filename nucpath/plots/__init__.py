"""Whole figures of paths, models and records."""

import lazy_loader

# Each module is imported on first use, as Matplotlib takes half a second.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
