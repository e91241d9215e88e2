"""Running a notebook with papermill, on this interpreter and without TCP ports."""

import logging
import os
import signal
import sys
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from papermill.exceptions import PapermillExecutionError
from traitlets.config import Config

from nucpath.workflow import executed
from nucpath.workflow.notebooks import INJECTED, Notebook, tags_of

# As `-m ipykernel_launcher`, but for the garbage collector, which would slow the imports.
_LAUNCH = """import gc, runpy
gc.set_threshold(100_000)
runpy.run_module("ipykernel_launcher", run_name="__main__")"""


class _ThisInterpreter(AsyncKernelManager):
    """Ignores installed kernels: the one a notebook names may belong to another environment."""

    @property
    def kernel_spec(self) -> KernelSpec:
        launch = [sys.executable, "-Xfrozen_modules=off", "-c", _LAUNCH]
        options = ["-f", "{connection_file}", "--HistoryManager.enabled=False"]
        return KernelSpec(argv=launch + options, language="python", display_name="nucpath")


def run_notebook(
    notebook: str,
    output: str,
    parameters: dict[str, Any],
    minutes: float,
    owned: Collection[str] = (),
) -> None:
    """Execute a notebook into `output`. A parameter that it does not declare is an error.

    `owned` names the parameters that hold files to write. The executed copy is left without them.
    """

    def give_up(*_: object) -> None:
        logging.disable()  # The kernel is now killed, which would be logged as a second fault.
        raise SystemExit(
            f"error: {notebook} ran past its limit of {minutes:g} minutes; "
            "raise it with --set-resources RULE:runtime=MINUTES"
        )

    original = Notebook(notebook)
    prepared = original.with_parameters(parameters)
    executed.kept_copy(output).unlink(missing_ok=True)
    signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, 60 * minutes)
    # A socket's path may have only about 100 bytes.
    short = "/tmp" if len(tempfile.gettempdir()) > 60 else None
    with tempfile.TemporaryDirectory(dir=short) as folder:
        # Papermill formats braces in paths and saves as it goes, so it works on copies.
        source, draft = Path(folder, "source.ipynb"), Path(folder, "executed.ipynb")
        nbformat.write(prepared, source)
        # Sockets in a private folder: parallel kernels that pick free ports race for them.
        sockets = {"transport": "ipc", "ip": f"{folder}/kernel"}
        os.environ.update(
            NUCPATH_PROGRESS="0",
            IPYTHONDIR=folder,
            MPLBACKEND="module://matplotlib_inline.backend_inline",
        )
        try:
            done = papermill.execute_notebook(
                source,
                draft,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                start_timeout=300,
                shutdown_kernel="immediate",
                stdout_file=sys.stdout,
                stderr_file=sys.stderr,
                kernel_manager_class=_ThisInterpreter,
                config=Config(KernelManager=Config(sockets)),
            )
        except PapermillExecutionError as error:
            print(error, file=sys.stderr)
            raise ValueError(_failure(notebook, prepared.cells, error)) from None
    # A reader changes the cell of parameters, so no later cell may overrule it.
    done.cells = [cell for cell in done.cells if INJECTED not in tags_of(cell)]
    original.show(done, {name: value for name, value in parameters.items() if name not in owned})
    executed.write(output, nbformat.writes(done).encode())


def _failure(notebook: str, cells: list[Any], error: PapermillExecutionError) -> str:
    """Name the notebook, the cell as a reader counts it, and the error."""
    number = sum(INJECTED not in tags_of(cell) for cell in cells[: error.cell_index + 1])
    cell = cells[error.cell_index]
    which = f"which begins `{cell.source.strip().splitlines()[0]:.70}`"
    if "parameters" in tags_of(cell):
        which = "the cell of parameters"
    return f"{notebook} fails in cell {number}, {which}:\n  {error.ename}: {error.evalue:.600}"
