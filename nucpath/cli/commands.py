"""The commands on a file: read it, call its analysis, and write and print the report."""

import json
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from nucpath.analyses.report import Report
from nucpath.cli.results import Results
from nucpath.progress import progress, say
from nucpath.records.cases import Cases, load_cases
from nucpath.records.layout import Layout
from nucpath.records.sources import Source, load_source
from nucpath.systems.response import SAMPLINGS

_SAMPLING = ("dt", "n", "inputs", "outputs", "discretization", "discrete", "collocated", "ignore")
_OF_CASES = (
    "variable",
    "sheet",
    "member",
    "delimiter",
    "decimal",
    "encoding",
    "skip_rows",
    "missing",
    "missing_value",
)


def run(options: Namespace) -> int:
    """Carry out a command, and return its exit code."""
    said: list[str] = []

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.append(str(message))
            say(f"nucpath: warning: {message}", sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        source = _read(options.file, options) if _is_a_record(options) else _read_cases(options)
        results = Results(options)
        # A person sees this at once. In a pipe it waits, so that a failure prints nothing there.
        early = f"{options.file}: {source.summary}"
        is_watched = options.json or sys.stdout.isatty()
        if is_watched:
            say(early, sys.stderr if options.json else sys.stdout)
        report = _analysis(source, options)
        if not options.json:  # The answer does not wait for the pictures.
            read = f"{options.file}: {report.read}"
            _print([] if is_watched and read == early else [read], report.lines)
        files = results.write(report)
    if options.json:
        written = {"read": report.read, "files": list(map(str, files)), "warnings": said}
        _print([json.dumps({"file": options.file} | report.facts | written, allow_nan=False)])
    else:
        _print([f"wrote {', '.join(map(str, files))}"])
    return 130 if report.is_unfinished else 0


def _print(*groups: list[str]) -> None:
    """A reader that has seen enough, such as `head`, must not keep the files from being written."""
    try:
        print(*(line for lines in groups for line in lines), sep="\n", flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _read(file: str, options: Namespace) -> Source:
    names = [*_SAMPLING, *(field.name for field in fields(Layout))]
    with progress("reading"):
        return load_source(file, **_given(options, names))


def _is_a_record(options: Namespace) -> bool:
    return getattr(options, "structure", "hankel") == "hankel"


def _read_cases(options: Namespace) -> Cases:
    given = _given(options, [*_SAMPLING, *(field.name for field in fields(Layout))])
    for name in (
        n for n, value in given.items() if value not in (False, []) and n not in _OF_CASES
    ):
        raise ValueError(
            f"--{name.replace('_', '-')} is for a record, not for a {options.structure}"
        )
    with progress("reading"):
        return load_cases(options.file, Layout(**_given(options, _OF_CASES)))


def _given(options: Namespace, names: Iterable[str]) -> dict[str, Any]:
    values = {name: getattr(options, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def _analysis(source: Source | Cases, options: Namespace) -> Report:
    """Each command imports only what it needs."""
    if isinstance(source, Cases):
        from nucpath.analyses.fill_cases import fill_cases

        return fill_cases(source, options.structure, options.at_least, options.at_most)
    if options.command == "path":
        from nucpath.analyses.path import path
        from nucpath.analyses.path_run import PathOptions

        return path(source, **_given(options, (field.name for field in fields(PathOptions))))
    if options.command == "identify":
        from nucpath.analyses.identify import identify

        given = _given(options, ("step", "order", "max_order", "onset", "delay", "level", "noise"))
        return identify(source, options.validate, lambda file: _read(file, options), **given)
    if options.command == "reduce":
        from nucpath.analyses.reduce import reduce

        given = _given(options, ("order", "max_error", "max_order", "delay", "step", "feedthrough"))
        given |= _given(options, ("norm", "band"))
        by_samples = bool(_given(options, ("dt", "n", "delay")))
        return reduce(source, **given, by_samples=by_samples or options.discretization in SAMPLINGS)
    from nucpath.analyses.fill import fill

    return fill(source, **_given(options, ("at_least", "at_most")))
