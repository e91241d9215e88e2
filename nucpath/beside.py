"""Work that runs on another core while the caller goes on, and that a Ctrl-C still reaches."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from nucpath.threads import one_thread

T = TypeVar("T")
_stop: ContextVar[threading.Event] = ContextVar("stop")


@contextmanager
def beside(work: Callable[[], T]) -> Iterator[Future[T]]:
    """Start `work`. The end of the block sets its `stop_signal`, and waits for it."""
    stop, context = threading.Event(), copy_context()
    context.run(_stop.set, stop)
    with one_thread(), ThreadPoolExecutor(1) as pool:
        try:
            yield pool.submit(context.run, work)
        finally:
            stop.set()


def stop_signal() -> threading.Event:
    """Return the event at which the running work must act as on a Ctrl-C."""
    return _stop.get(threading.Event())
