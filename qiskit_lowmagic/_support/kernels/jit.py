"""The one way in which kernels are compiled.

Kernels never allocate: their callers pass in any scratch space. So Numba's reference counting is
off, whose atomic updates on every row view would cost more than the row operation.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from ..upstream.numba import compile_cached, compile_inlined

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compile a function that Python calls, and cache it on disk where that is possible."""
    return cast(_F, compile_cached(function, nogil=True))


def kernel_with_gil(function: _F) -> _F:
    """A `kernel` that reads memory which another Python thread could free."""
    return cast(_F, compile_cached(function, nogil=False))


def helper(function: _F) -> _F:
    """Compile a function that only kernels call. Leaving out its Python wrapper saves time."""
    return cast(_F, compile_inlined(function))
