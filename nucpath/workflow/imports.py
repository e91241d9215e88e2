"""Keeping start-up short, since every job pays for it."""

import importlib
import sys
from typing import Any


def import_jsonschema() -> Any:
    """Import jsonschema without its checker for IRIs, which no schema here uses.

    JupyterLab installs that checker, and it takes well over a second to compile its grammar.
    """
    checker = "rfc3987_syntax"
    if checker in sys.modules:
        return importlib.import_module("jsonschema")
    sys.modules[checker] = None  # type: ignore[assignment]
    try:
        return importlib.import_module("jsonschema")
    finally:
        del sys.modules[checker]
