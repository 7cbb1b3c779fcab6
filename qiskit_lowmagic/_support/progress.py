"""A progress bar that costs nothing until the work turns out to be long."""

import math
import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Self

from .budget.deadline import attempt, now
from .text import duration

_DELAY_SECONDS = 2.0


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@cache
def say_compiling(is_kept: bool = True) -> None:
    """Explain the wait, once, to someone at a terminal. Workers leave it to their parent."""
    if _is_terminal() and multiprocessing.parent_process() is None:
        later = "Later runs reuse them." if is_kept else "Set NUMBA_CACHE_DIR to keep them."
        print(f"qiskit-lowmagic is compiling kernels for a few seconds. {later}", file=sys.stderr)


class Progress:
    """Shown always (`True`), never (`False`), or for long work that someone watches (`None`)."""

    def __init__(self, show: bool | None, total: int | None, label: str, unit: str) -> None:
        watched = "ipykernel" in sys.modules or _is_terminal()
        self._enabled = watched if show is None else show
        self._due = time.monotonic() + (0 if show else _DELAY_SECONDS)
        self._options = {"total": total, "desc": label, "unit": unit, "leave": bool(show)}
        self._done = 0
        self._bar: Any = None

    def update(self, count: int) -> None:
        """Count more work as done."""
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif self._enabled and time.monotonic() >= self._due:
            from tqdm import tqdm

            self._bar = tqdm(initial=self._done, **self._options)

    def show(self, done: float, total: float | None) -> None:
        """Show a share of 100, which may go back as estimates change."""
        self.update(int(100 * done / total) - self._done if total else 0)

    def expect(self, seconds: float) -> None:
        """Say how long a long step will take, since the bar stands still meanwhile."""
        if self._enabled and seconds >= _DELAY_SECONDS:
            self._due = 0.0
            self.update(0)
            self._bar.set_postfix_str(f"next step: about {duration(seconds)}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def narrowing_for(max_time: float | None, start: float, show: bool | None) -> Iterator[None]:
    """An `attempt` until `max_time` after a start, with a bar that follows the clock."""
    seconds = math.inf if max_time is None else max_time
    is_over = threading.Event()
    with Progress(
        show, math.ceil(seconds) if seconds < math.inf else None, "Narrowing", "s"
    ) as bar:

        def tick() -> None:
            while not is_over.wait(1):
                bar.update(1)

        ticking = threading.Thread(target=tick, daemon=True)
        ticking.start()
        try:
            with attempt(seconds - (now() - start)):
                yield
        finally:
            is_over.set()
            ticking.join()


class Counter:
    """Counts work toward a total, for a bar that it may share with others."""

    def __init__(self, show: Callable[[float, float | None], None], total: int | None) -> None:
        self._show = show
        self._total = total
        self._done = 0

    def update(self, count: int) -> None:
        """Count more work as done."""
        self._done += count
        self._show(self._done, self._total)
