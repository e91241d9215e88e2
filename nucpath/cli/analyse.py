"""What the commands on a file share: read a file, compute, write, and say what was done."""

import json
import sys
import warnings
from argparse import Namespace
from dataclasses import fields
from importlib import import_module
from typing import Any

import numpy as np

from nucpath.cli.results import Results
from nucpath.errors import SamplingWarning
from nucpath.progress import progress, say
from nucpath.records.measurement import Layout
from nucpath.records.sources import LAGUERRE, Source, load_source

_SAMPLING = ("dt", "n", "inputs", "outputs", "discretization", "discrete", "collocated", "ignore")
Outcome = tuple[dict[str, Any], list[str]]
"""What a command found: as JSON, and as lines to print."""


def run(options: Namespace) -> int:
    """Carry out a command, and return its exit code."""
    said: list[str] = []

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.append(str(message))
            say(f"nucpath: warning: {message}", sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        source = read_source(options.file, options)
        if not (np.isnan(source.response).all() or np.nan_to_num(source.response).any()):
            raise ValueError(f"{options.file}: the response is zero throughout")
        results = Results(options)
        # A person sees this at once. In a pipe it waits, so that a failure prints nothing there.
        read = [f"{options.file}: {source.description}"]
        if options.json or sys.stdout.isatty():
            say(read.pop(), sys.stderr if options.json else sys.stdout)
        command = import_module(f"nucpath.cli.{options.command}")
        with results.collecting() as drafts:
            result, lines = command.run(source, options, drafts)
    files = results.written
    if options.json:
        facts = {"file": options.file, "samples": len(source.response), "dt": source.dt}
        written = {"read": source.description, "files": [str(file) for file in files]}
        print(json.dumps(facts | result | written | {"warnings": said}, allow_nan=False))
    else:
        print(*read, *lines, f"wrote {', '.join(map(str, files))}", sep="\n")
    return 130 if result.get("interrupted") else 0


def read_source(file: str, options: Namespace) -> Source:
    """Read a file as the options say."""
    names = {*_SAMPLING, *(field.name for field in fields(Layout))}
    given = {n: value for n, value in vars(options).items() if n in names and value is not None}
    with progress("reading"), warnings.catch_warnings():
        if options.command == "reduce" and not asks_for_samples(options):
            # The model does not rest on the samples, which serve only to describe it.
            warnings.simplefilter("ignore", SamplingWarning)
            given.pop("discretization", None)
        elif options.command == "reduce" and options.discretization == LAGUERRE:
            raise ValueError("--dt, --n and --delay are about samples, and laguerre takes none")
        return load_source(file, **given)


def asks_for_samples(options: Namespace) -> bool:
    """Say whether `reduce` is to fit samples of a system, and not the system itself."""
    given = (options.dt, options.n, options.delay)
    return options.discretization not in (None, LAGUERRE) or any(v is not None for v in given)
