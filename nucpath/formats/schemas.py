"""Settings from YAML or a command line, typed and checked by a JSON schema."""

import contextlib
import difflib
import importlib
import math
import sys
from collections.abc import Iterable, Mapping
from typing import Any

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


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


def validated(given: Mapping[str, Any], schema: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Return the settings with the schema's types, or say where they break it."""
    values, jsonschema = _typed(given, schema, name), import_jsonschema()
    errors = jsonschema.Draft202012Validator(schema).iter_errors(values)
    if (error := jsonschema.exceptions.best_match(errors)) is not None:
        raise ValueError(f"{'.'.join(map(str, [name, *error.absolute_path]))}: {error.message}")
    return values


def _typed(value: Any, schema: Mapping[str, Any], where: str) -> Any:
    """Give values the schema's types: --config sends strings, and so does YAML for 1e-3."""
    kind = schema.get("type")
    if kind == "object" and (value is None or isinstance(value, Mapping)):
        known, other = schema.get("properties", {}), schema["additionalProperties"]
        for key in value or {}:
            if not other and key not in known:
                raise ValueError(f"{where}: unknown key {suggesting(str(key), known)}")
        return {
            str(key): _typed(item, known.get(key, other), f"{where}.{key}")
            for key, item in (value or {}).items()
        }
    if kind == "array":
        items = value if isinstance(value, list) else [value]
        return [_typed(item, schema["items"], where) for item in items]
    if kind == "boolean":
        return _TRUTH.get(str(value).lower(), value)
    if kind == "string" and type(value) is int:
        return str(value)
    if kind in ("number", "integer") and type(value) in (str, int, float):
        with contextlib.suppress(ValueError):
            if not math.isfinite(number := float(value)):
                return str(value)
            return int(number) if kind == "integer" and number.is_integer() else number
    return value


def suggesting(word: str, known: Iterable[str]) -> str:
    """Quote an unknown word, with the known one that it most resembles."""
    close = [name for name in known if name.lower() == word.lower()]
    close = close or difflib.get_close_matches(word, list(known), 1)
    return f"{word!r}; " + (f"did you mean {close[0]!r}?" if close else f"use {', '.join(known)}")
