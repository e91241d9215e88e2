"""The cores that may be used, and one BLAS thread wherever more would cost time.

On small or tall matrices threads gain nothing, and when a core is busy they wait for each other.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from nucpath import machine

_lock = threading.Lock()
_holders = 0
_limiter: Any = None


def allowed_cores() -> int:
    """Return this process's cores, or fewer if OMP_NUM_THREADS says so, as Snakemake has it do."""
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if limit.isdecimal():
        return max(min(machine.cores(), int(limit)), 1)
    return machine.cores()


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which is found only once loaded.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit the BLAS until the last user of this block, in any thread, has left it."""
    global _holders, _limiter
    with _lock:
        if _holders == 0:
            _limiter = _controller().limit(limits=1, user_api="blas")
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limiter.restore_original_limits()
