"""Progress bars: on a terminal and in a notebook, never in a log."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TextIO

DELAY_SECONDS = 1.0
_showing = ContextVar("showing", default=False)


def _watched_stream() -> TextIO | None:
    if os.environ.get("NUCPATH_PROGRESS") == "0":
        return None
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return sys.stdout  # A notebook paints standard error red.
    return sys.stderr if sys.stderr is not None and sys.stderr.isatty() else None


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the fraction done. Only the outermost bar shows."""
    if _showing.get() or (stream := _watched_stream()) is None:
        yield lambda done: None
        return
    # The text bar serves notebooks too, and needs no widgets.
    from tqdm import tqdm

    token = _showing.set(True)
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
    try:
        with tqdm(
            total=1.0,
            desc=label,
            file=stream,
            delay=DELAY_SECONDS,
            leave=False,
            miniters=0,
            bar_format=layout,
        ) as bar:
            yield lambda done: bar.update(max(min(done, 0.999) - bar.n, 0))
    finally:
        _showing.reset(token)
