"""How much memory the process may use."""

import sys
from functools import cache
from pathlib import Path

import psutil

from .._errors import SizeLimitError, TooMuchMagicError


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


def format_bytes(count: int) -> str:
    """A size in binary units, or as a power of two where no unit is large enough."""
    if count >= 1 << 60:
        return f"2^{count.bit_length() - 1} bytes"
    power = max(count.bit_length() - 1, 0) // 10
    return f"{count / 1024**power:.4g} {('bytes', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB')[power]}"


def require(needed: int, limit: int, what: str, error: type[Exception] = TooMuchMagicError) -> None:
    """Refuse an allocation before it is made."""
    if needed > limit:
        raise error(
            f"{what} needs {format_bytes(needed)}, and the limit is {format_bytes(limit)} "
            "(max_memory)."
        )


def require_of_machine(needed: int, what: str) -> None:
    """The same for input that is read before any `max_memory` applies."""
    if needed > (limit := default_limit()):
        raise SizeLimitError(
            f"{what} needs {format_bytes(needed)}, and the limit is {format_bytes(limit)}, half of "
            "this machine's memory. Take it in smaller parts."
        )
