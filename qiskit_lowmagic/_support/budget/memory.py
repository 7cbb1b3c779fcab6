"""How much memory the process may use."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import psutil

from ..._errors import OutOfReach, SizeLimitError
from ..checks import check_real

MAX_LAPACK_SIZE = 2**31 - 1  # SciPy's BLAS and LAPACK count in 32 bits.
_NEGLIGIBLE_BYTES = 1 << 24  # Beside what importing Qiskit takes.
_LARGEST_LIMIT = 1 << 56  # It stands for an infinite `max_memory`.
_DATA_LIMIT: ContextVar[int | None] = ContextVar("data_limit", default=None)
# While several methods take turns, this frees what the paused ones hold, if it is needed.
MAKE_ROOM: ContextVar[Callable[[int], None] | None] = ContextVar("make_room", default=None)


def cgroup_limits(root: Path, membership: Path) -> list[int]:
    """The memory limits of the process's control groups and their parents, v1 and v2."""
    try:
        groups = [line.split(":", 2)[-1] for line in membership.read_text().splitlines()]
    except OSError:
        groups = []
    folders = {Path()}
    for group in groups:
        folder = Path(group.lstrip("/"))
        folders.update([folder, *folder.parents])
    limits = []
    for folder in folders:
        for path in (
            root / folder / "memory.max",
            root / "memory" / folder / "memory.limit_in_bytes",
        ):
            try:
                limits.append(int(path.read_text()))
            except (OSError, ValueError):  # No such controller, or "max".
                continue
    return limits


@cache
def _machine_limit() -> int:
    limits = cgroup_limits(Path("/sys/fs/cgroup"), Path("/proc/self/cgroup"))
    return min([int(psutil.virtual_memory().total), *limits])


def default_limit() -> int:
    """Half of the least of physical memory, the container's limit and the room under `ulimit`."""
    limit = _machine_limit()
    if sys.platform == "linux":
        import resource

        for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
            soft, _ = resource.getrlimit(kind)
            if soft != resource.RLIM_INFINITY:
                limit = min(limit, max(soft - getattr(psutil.Process().memory_info(), field), 0))
    return limit // 2


def memory_limit(max_memory: Any) -> int:
    """A user's `max_memory`, or the default, in bytes."""
    if max_memory is None:
        return default_limit()
    return int(min(check_real("max_memory", max_memory, 1, math.inf), _LARGEST_LIMIT))


def format_bytes(count: int) -> str:
    """A size in binary units, or as a power of two where no unit is large enough."""
    if count >= 1 << 60:
        return f"2^{count.bit_length() - 1} bytes"
    power = max(count.bit_length() - 1, 0) // 10
    return f"{count / 1024**power:.4g} {('bytes', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB')[power]}"


def check_limit(needed: int, limit: int, what: str, error: type[Exception] = OutOfReach) -> None:
    """Refuse an allocation before it is made."""
    if needed > limit:
        raise error(
            f"{what} needs {format_bytes(needed)}, and the limit is {format_bytes(limit)} "
            "(max_memory)."
        )


def make_room(needed: int) -> None:
    """For an allocation that comes next. Other methods may lose their work by it."""
    if (free := MAKE_ROOM.get()) is not None:
        free(needed)


def require(needed: int, limit: int, what: str, error: type[Exception] = OutOfReach) -> None:
    """Refuse an allocation before it is made, or make room for it."""
    check_limit(needed, limit, what, error)
    make_room(needed)


@contextmanager
def data_limited_to(max_memory: float | None) -> Iterator[None]:
    """For a while, `require_for_data` keeps to a user's `max_memory`, if there is one."""
    token = _DATA_LIMIT.set(None if max_memory is None else memory_limit(max_memory))
    try:
        yield
    finally:
        _DATA_LIMIT.reset(token)


def data_limit() -> int:
    """The bytes that an input or a result may take."""
    limit = _DATA_LIMIT.get()
    return default_limit() if limit is None else max(limit, _NEGLIGIBLE_BYTES)


def require_for_data(needed: int, what: str) -> None:
    """`require` for input that is read, and for results that are kept."""
    if needed > _NEGLIGIBLE_BYTES and needed > (limit := data_limit()):
        source = "half of this machine's memory" if _DATA_LIMIT.get() is None else "max_memory"
        raise SizeLimitError(
            f"{what} needs {format_bytes(needed)}, and the limit is {format_bytes(limit)} "
            f"({source}). Take it in smaller parts."
        )


def check_lapack_size(rows: int, columns: int) -> None:
    """Refuse a matrix that LAPACK cannot index, however much memory there is."""
    if rows * columns > MAX_LAPACK_SIZE:
        raise OutOfReach(
            f"A matrix of {rows:,} × {columns:,} has more entries than LAPACK's 32-bit sizes allow."
        )
