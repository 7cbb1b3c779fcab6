"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from .._upstream.numba_cache import cache_for

_F = TypeVar("_F", bound=Callable[..., Any])

# Kernels never allocate, so reference counting is off: its atomic updates on every row view
# would cost more than the row operation. Callers pass in any scratch space.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _cached(function: _F, nogil: bool) -> _F:
    compiled: Any = njit(nogil=nogil, **_OPTIONS)(function)
    compiled._cache = cache_for(function)
    return cast(_F, compiled)


def kernel(function: _F) -> _F:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    return _cached(function, nogil=True)


def kernel_with_gil(function: _F) -> _F:
    """A `kernel` that reads memory which another Python thread could free."""
    return _cached(function, nogil=False)


def helper(function: _F) -> _F:
    """Compile a function that only kernels call. Leaving out its Python wrapper saves time."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return cast(_F, njit(**options)(function))
