"""Compiling with Numba's private options and our own cache, or without them if they are gone.

All of them only save time. So a Numba that has changed them gets its public options and its plain
cache, and gives the same answers.
"""

import logging
import time
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import njit
from numba.core import event

from .._support.deadline import not_counted

_LOG = logging.getLogger(__name__)
_PUBLIC_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
# What a renamed or removed private part raises.
_CHANGED = (ImportError, AttributeError, TypeError)


class _CompileTimer(event.Listener):
    """Takes compilation off the clock of `max_time`. Numba compiles one function at a time."""

    _depth = 0
    _start = 0.0

    def on_start(self, _: Any) -> None:
        if not self._depth:
            self._start = time.monotonic()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            not_counted(time.monotonic() - self._start)


event.register("numba:compile", _CompileTimer())


@cache
def _has_private_options() -> bool:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    names = ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper")
    return all(hasattr(CPUTargetOptions, name) for name in names)


def _options(**more_private: bool) -> dict[str, Any]:
    if not _has_private_options():
        return _PUBLIC_OPTIONS
    return _PUBLIC_OPTIONS | {"_nrt": False, "no_cfunc_wrapper": True} | more_private


@cache
def _own_cache() -> Callable[..., Any] | None:
    """The maker of our own caches, if this Numba has all that they build on."""
    if not _has_private_options():  # They load kernels without Numba's runtime.
        return None
    try:
        from .numba_cache import cache_for
    except _CHANGED as error:
        _LOG.info("Numba's plain cache is used, since its private parts have changed: %s", error)
        return None
    return cache_for


def compile_cached(function: Callable[..., Any], nogil: bool) -> Any:
    """A compiled function that Python can call, kept on disk if there is a place for it."""
    options: dict[str, Any] = _options() | {"nogil": nogil}
    compiled: Any = njit(**options)(function)
    cache_for = _own_cache()
    if cache_for is not None and hasattr(compiled, "_cache"):
        try:
            compiled._cache = cache_for(function)
            return compiled
        except _CHANGED as error:
            _LOG.info("Numba's plain cache is used for %s: %s", function.__name__, error)
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # No folder can be written.
        return compiled


def compile_inlined(function: Callable[..., Any]) -> Any:
    """A compiled function that only other compiled functions call."""
    return njit(forceinline=True, **_options(no_cpython_wrapper=True))(function)
