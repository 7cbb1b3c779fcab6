"""Passes over long arrays, shared among the cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

_SERIAL = 1 << 17
_PIECE = 1 << 22


def _thread_count() -> int:
    # joblib sets these in its workers, which keeps a pool of processes from oversubscribing.
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            return max(int(os.environ[name]), 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(function: Callable[..., Any], size: int, *args: Any) -> list[Any]:
    """Call `function(*args, start, stop)` on pieces of `range(size)`; `size` is a power of two.

    The pieces do not depend on the number of threads, so sums round alike on every machine.
    They are short, so Ctrl-C is seen between them.
    """
    if size <= _SERIAL:
        return [function(*args, 0, size)]
    piece = min(size // 8, _PIECE)
    with ThreadPoolExecutor(_thread_count()) as pool:
        return list(pool.map(lambda at: function(*args, at, at + piece), range(0, size, piece)))
