"""Certified regularization paths for nuclear norm minimization, and reduced models from them."""

import lazy_loader

__version__ = "0.5.0"

# __init__.pyi lists the public names. Each is imported on first use, as most jobs need no SciPy.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return sorted({*__all__, *globals()})
