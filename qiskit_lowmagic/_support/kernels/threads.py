"""Passes over long arrays, shared among the cores."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar, cast

from ..budget.deadline import check_time

# A loop of up to this many steps runs on one thread.
_SERIAL_STEPS = 1 << 17
# A longer one is cut into 8 to 16 pieces, or into more if they would be longer than this.
_LONGEST_PIECE = 1 << 22
# BLAS shares matrices among threads from about the first size, and gains by it from the second.
_THREADED_ROWS = 24
_WORTH_THREADS_ROWS = 700
# At twice this size, OpenBLAS's threaded zherk crashes the process on some processors.
_THREADED_GRAM = 1 << 13
_NOTHING = nullcontext()
_T = TypeVar("_T")
_U = TypeVar("_U")


def _thread_count() -> int:
    # joblib sets these in its workers, which keeps a pool of processes from oversubscribing.
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            return max(int(os.environ[name]), 1)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    """Kept, since starting threads takes as long as a short pass."""
    return ThreadPoolExecutor(threads, "qiskit_lowmagic")


if hasattr(os, "register_at_fork"):  # Threads do not survive a fork.
    os.register_at_fork(after_in_child=_pool.cache_clear)


def in_parallel(function: Callable[..., Any], size: int, *args: Any) -> list[Any]:
    """Call `function(*args, start, stop)` on pieces of `range(size)`.

    The pieces do not depend on the number of threads, so sums round alike on every machine.
    They are short, so Ctrl-C is seen between them.
    """
    if size <= _SERIAL_STEPS:
        return [function(*args, 0, size)]
    piece = min(1 << (size.bit_length() - 4), _LONGEST_PIECE)
    pool = _pool(_thread_count())
    results = pool.map(lambda at: function(*args, at, min(at + piece, size)), range(0, size, piece))
    found = []
    with closing(cast(Generator[Any, None, None], results)):  # That cancels the pieces that wait.
        for result in results:
            found.append(result)
            check_time()
    return found


def each_in_parallel(
    function: Callable[[_T], _U], tasks: Sequence[_T], most_at_once: int
) -> Iterator[_U]:
    """The results of some short tasks, in order. They must not use the pool themselves."""
    threads = _thread_count()
    at_once = min(threads, most_at_once, len(tasks))
    if at_once <= 1:
        for task in tasks:
            check_time()
            yield function(task)
        return
    if at_once < most_at_once:  # Then none has to wait for a slower one.
        at_once = min(2 * threads, most_at_once)
    pool = _pool(threads)
    waiting: deque[Future[_U]] = deque()
    try:
        for task in tasks:
            check_time()
            if len(waiting) == at_once:
                yield waiting.popleft().result()
            waiting.append(pool.submit(copy_context().run, function, task))  # With the deadline.
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded before the controller looks.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _OneThread:
    """BLAS's limit is the whole process's, so the first user sets it and the last lifts it."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Start afresh, as after a fork."""
        self._lock = threading.Lock()
        self._users: set[object] = set()
        self._limit: Any = None

    @contextmanager
    def held(self) -> Iterator[None]:
        """One use."""
        user = object()
        try:
            with self._lock:
                self._users.add(user)
                if self._limit is None:
                    self._limit = _blas().limit()  # It only notes the limits as they are.
                    _blas().limit(limits=1)
            yield
        finally:
            with self._lock:
                self._users.discard(user)
                if self._limit is not None and not self._users:
                    self._limit.restore_original_limits()
                    self._limit = None


_ONE_THREAD = _OneThread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_ONE_THREAD.reset)


def one_blas_thread() -> Any:
    """A context in which workers do not compete for cores, and all of them round alike."""
    return _ONE_THREAD.held()


def blas_threads_for(size: int) -> Any:
    """A context for work on matrices of about this many rows."""
    return one_blas_thread() if _THREADED_ROWS <= size < _WORTH_THREADS_ROWS else _NOTHING


def gram_threads(size: int) -> Any:
    """A context for zherk, and for what LAPACK builds on it, with a result of this many rows."""
    return one_blas_thread() if size > _THREADED_GRAM else _NOTHING
