"""One job at a time on a checkpoint.

The lock is the system's, so it ends with its process, even by a kill. It is taken on a file beside
the checkpoint, since the checkpoint itself is replaced as it is written.
"""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._errors import InvalidInputError
from .storage import PathLike, as_path
from .warn import warn

# The system's locks belong to a whole process, so its threads are told apart here.
_HOLDERS: dict[tuple[int, Path], object] = {}


def _take(descriptor: int) -> bool:
    """False if another process has the lock."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            # Unlike flock, this holds over NFS, and is not passed on to a forked worker.
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        raise
    return True


def _in_use(checkpoint: PathLike) -> InvalidInputError:
    return InvalidInputError(
        f"The checkpoint {checkpoint} is in use by another job. Wait for that to end, or give each "
        "job a path of its own."
    )


def _acquired(path: Path, checkpoint: PathLike) -> int | None:
    """The open and locked file, or None if there can be no lock."""
    while True:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError:
            return None  # Then the checkpoint cannot be written either, which it will report.
        try:
            is_taken = _take(descriptor)
        except OSError as error:
            warn(f"{checkpoint} cannot be locked: {error.strerror}. Give it to only one job.")
            return descriptor
        if not is_taken:
            os.close(descriptor)
            raise _in_use(checkpoint)
        # The last holder may have removed the file after we opened it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)


@contextmanager
def locked(checkpoint: PathLike | None) -> Iterator[None]:
    """Hold a checkpoint, or refuse if another job does."""
    if checkpoint is None:
        yield
        return
    target = Path(os.path.realpath(as_path(checkpoint)))
    path = target.parent / f".{target.name}.lock"
    key = (os.getpid(), path)
    holder = object()
    descriptor = None
    try:
        if _HOLDERS.setdefault(key, holder) is not holder:
            raise _in_use(checkpoint)
        descriptor = _acquired(path, checkpoint)
        yield
    finally:
        if descriptor is not None:
            with suppress(OSError):  # Windows cannot remove an open file, and leaves it.
                path.unlink()
            os.close(descriptor)
        if _HOLDERS.get(key) is holder:
            del _HOLDERS[key]
