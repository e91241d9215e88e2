"""The files of one command's result, which never take the place of another's without a word.

Beside each file, a hidden note says from which input and command it came.
"""

import contextlib
import json
import os
import shutil
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nucpath import plots
from nucpath.analyses.report import Report
from nucpath.errors import warn
from nucpath.formats.atomic import unused_name, write_bytes, write_text
from nucpath.progress import progress

ENDINGS = {
    "path": ("path.npz", "path.png", "path_model.mat", "path_model.npz", "path_lines.csv"),
    "reduce": (
        "reduced.mat",
        "reduced.npz",
        "model.mat",
        "model.npz",
        "model.png",
        "modes.csv",
        "orders.png",
    ),
    "identify": ("model.mat", "model.npz", "model.png", "modes.csv", "poles.png"),
    "fill": ("filled.csv", "filled.png", "filled.npy"),
}
_SIGNAL = ("member", "sheet", "variable", "column", "inputs", "outputs")
_SIGNAL_OF_A_LOG = ("input_column", "input_variable")


class Results:
    """Writes a report's files into a scratch folder, and puts them in place once all is well."""

    def __init__(self, options: Namespace) -> None:
        given = Path(options.file).resolve()
        self._folder, self._stem, self._command = options.out, given.stem, options.command
        self._inputs = [given, Path(getattr(options, "validate", None) or given)]
        self._origin = {"command": options.command, "file": str(given)}
        self._origin |= {key: getattr(options, key, None) for key in _SIGNAL + _SIGNAL_OF_A_LOG}
        self._targets = self._names(options.command)
        for file in filter(self._is_input, self._targets.values()):
            raise ValueError(f"{file} is the input and would be overwritten; choose another --out")
        self._folder.mkdir(parents=True, exist_ok=True)

    def write(self, report: Report) -> list[Path]:
        """Return the files written. An unfinished run never takes the place of another."""
        if report.is_unfinished and any(file.exists() for file in self._targets.values()):
            first = unused_name(self._folder / f"{self._stem}_partial_path.npz", "_path.npz")
            self._stem = first.name.removesuffix("_path.npz")
            self._targets = self._names(self._command)
            warn(
                f"the run is unfinished, so the earlier result stays, and this one is {first}",
                UserWarning,
            )
        with self._scratch() as scratch:
            for ending, write in report.files.items():
                write(scratch / ending)
            with progress("drawing"):
                for ending, draw in report.figures.items():
                    plots.style.save(draw(), scratch / ending)
            self._set_others_aside()
            written = [self._place(scratch / end, file) for end, file in self._targets.items()]
        return list(filter(None, written))

    def _place(self, draft: Path, file: Path) -> Path | None:
        if not draft.exists():  # Whatever is there was left by an earlier run of this very command.
            file.unlink(missing_ok=True)
            return None
        if file.is_symlink():
            write_bytes(file, draft.read_bytes())
        else:
            draft.replace(file)
        write_text(_note(file), json.dumps(self._origin))
        return file

    @contextlib.contextmanager
    def _scratch(self) -> Iterator[Path]:
        """Runs share a lock while they write. One that is alone clears what kills have left."""
        import fcntl

        handle = os.open(self._folder, os.O_RDONLY)
        try:
            with contextlib.suppress(OSError):  # Another run is writing, or there are no locks.
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                for left in self._folder.glob(".nucpath-" + "[a-z0-9_]" * 8):
                    shutil.rmtree(left, ignore_errors=True)
            with contextlib.suppress(OSError):
                fcntl.flock(handle, fcntl.LOCK_SH)
            with tempfile.TemporaryDirectory(prefix=".nucpath-", dir=self._folder) as scratch:
                yield Path(scratch)
        finally:
            os.close(handle)

    def _names(self, command: str) -> dict[str, Path]:
        return {end: self._folder / f"{self._stem}_{end}" for end in ENDINGS[command]}

    def _is_input(self, file: Path) -> bool:
        return file.exists() and any(i.exists() and file.samefile(i) for i in self._inputs)

    def _set_others_aside(self) -> None:
        """Move the files in the way, and the rest of the result to which each belongs."""
        in_the_way = {
            file: origin
            for file in self._targets.values()
            if file.exists() and (origin := _origin(file)) != self._origin
        }
        moved = set(in_the_way)
        for command in ENDINGS:
            family = self._names(command).values()
            origins = [origin for file, origin in in_the_way.items() if file in family]
            moved |= {f for f in family if f.exists() and _origin(f) in origins}
        if not (files := sorted(file for file in moved if not self._is_input(file))):
            return
        (aside := unused_name(self._folder / "earlier" / self._stem, "")).mkdir(parents=True)
        source = next(filter(None, in_the_way.values()), None)
        for file in files:
            file.rename(aside / file.name)
            _note(file).unlink(missing_ok=True)
        what = f"result of `{source['command']}` on {source['file']}" if source else "files"
        warn(f"the earlier {what} had the same names, so it is now in {aside}", UserWarning)


def _note(file: Path) -> Path:
    return file.parent / ".origins" / file.name


def _origin(file: Path) -> dict[str, Any] | None:
    """Return None for a file of unknown origin, which may be the user's own."""
    try:
        return dict(json.loads(_note(file).read_text()))
    except (OSError, TypeError, ValueError):
        return None
