"""A progress bar that costs nothing until the work turns out to be long."""

import sys
import time
from typing import Any, Self

_DELAY_SECONDS = 2.0


class Progress:
    """Shown always (`True`), never (`False`), or for long work that someone watches (`None`)."""

    def __init__(self, show: bool | None, total: int | None, label: str, unit: str) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
