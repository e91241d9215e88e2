"""The library's files that each stage runs. They are inputs of its rule, so an edit reruns it."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def _files(*patterns: str) -> list[str]:
    return sorted(str(file) for pattern in patterns for file in PACKAGE.glob(f"{pattern}.py"))


_BASE = _files("*", "formats/atomic", "formats/reading", "workflow/__main__", "workflow/responses")
_METHOD = _files("problems/*", "solvers/*", "paths/*", "systems/powers")
_METHOD += _files("records/arrays", "records/gaps", "records/noise")
SAMPLING = _BASE + _files("formats/matlab", "formats/variables", "systems/*")
READING = _BASE + _METHOD + _files("formats/*", "systems/*", "records/*")
SOLVING = _BASE + _METHOD + _files("workflow/page", "workflow/runner")
DRAWING = SOLVING + _files("drawing/*", "plots/*")
REDUCING = DRAWING + _files("models/*", "systems/*", "formats/sheets")
TABULATING = SOLVING + _files(
    "formats/sheets", "workflow/table", "workflow/paper", "workflow/provenance"
)
