"""One job at a time on a checkpoint.

The lock is the system's, so it ends with its process, even by a kill. It is taken on a file beside
the checkpoint, since the checkpoint itself is replaced as it is written.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..._errors import InvalidInputError
from .storage import PathLike, as_path, check_writable


@contextmanager
def locked(checkpoint: PathLike | None) -> Iterator[None]:
    """Hold a checkpoint, or refuse if another job does."""
    if checkpoint is None:
        yield
        return
    from filelock import FileLock, Timeout  # It is slow to import, and most calls need no lock.

    check_writable(checkpoint)
    target = Path(os.path.realpath(as_path(checkpoint)))
    try:
        held = FileLock(target.with_name(f".{target.name}.lock")).acquire(timeout=0)
    except Timeout:
        raise InvalidInputError(
            f"The checkpoint {checkpoint} is in use by another job. Wait for that to end, or give "
            "each job a path of its own."
        ) from None
    except OSError as error:
        raise InvalidInputError(
            f"Cannot lock the checkpoint {checkpoint}: {error.strerror}. Choose another path."
        ) from error
    with held:
        yield
