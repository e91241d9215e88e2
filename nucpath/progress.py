"""Progress bars: on a terminal and in a notebook, never in a log."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TextIO

DELAY_SECONDS = 0.5
_bar: ContextVar[Any] = ContextVar("bar", default=None)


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
    if _bar.get() is not None or (stream := _watched_stream()) is None:
        yield lambda done: None
        return
    # The text bar serves notebooks too, and needs no widgets.
    from tqdm import tqdm

    with tqdm(
        total=1.0,
        desc=label,
        file=stream,
        delay=DELAY_SECONDS,
        leave=False,
        miniters=0,
        bar_format="{desc}: {percentage:3.0f}%|{bar}| {elapsed}",
    ) as bar:
        token, ended = _bar.set(bar), threading.Event()
        # The clock runs on by itself, as one step of a long solve can take seconds.
        clock = threading.Thread(target=_tick, args=(bar, ended), daemon=True)
        clock.start()
        try:
            yield lambda done: bar.update(max(min(done, 0.999) - bar.n, 0))
        finally:
            ended.set()
            clock.join()
            _bar.reset(token)


def say(text: str, stream: TextIO) -> None:
    """Print a line at once, and clear of any bar."""
    if (bar := _bar.get()) is None:
        print(text, file=stream, flush=True)
        return
    # The clock draws the bar again. `tqdm.write` would draw even one that is not yet due.
    with bar.get_lock():
        bar.clear(nolock=True)
        print(text, file=stream, flush=True)


def _tick(bar: Any, ended: threading.Event) -> None:
    while not ended.wait(0.3):
        bar.update(0)
