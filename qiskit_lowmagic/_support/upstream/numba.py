"""Compiling with Numba's private options and our own cache, or without them if they are gone."""

import logging
import time
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import njit
from numba.core import event

from ..budget.deadline import not_counted

_LOG = logging.getLogger(__name__)
_PUBLIC_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_OPTIONS: dict[str, Any] = _PUBLIC_OPTIONS | {"_nrt": False, "no_cfunc_wrapper": True}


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
def _has_private_parts() -> bool:
    try:
        from numba.core.caching import NullCache
        from numba.core.compiler import CompileResult
        from numba.core.cpu import CPUTargetOptions as Target

        _ = NullCache, CompileResult._reduce, CompileResult._rebuild
        _ = Target._nrt, Target.no_cfunc_wrapper, Target.no_cpython_wrapper
    except (ImportError, AttributeError) as error:
        _LOG.info("Numba's plain cache is used, since its private parts have changed: %s", error)
        return False
    return True


def compile_cached(function: Callable[..., Any], nogil: bool) -> Any:
    """A compiled function that Python can call, kept on disk if there is a place for it."""
    if not _has_private_parts():
        return njit(cache=True, nogil=nogil, **_PUBLIC_OPTIONS)(function)
    from .numba_cache import KernelCache

    compiled: Any = njit(nogil=nogil, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return compiled


def compile_inlined(function: Callable[..., Any]) -> Any:
    """A compiled function that only other compiled functions call."""
    options = _PUBLIC_OPTIONS
    if _has_private_parts():
        options = _OPTIONS | {"no_cpython_wrapper": True}
    return njit(forceinline=True, **options)(function)
