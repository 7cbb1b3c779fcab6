"""joblib's workers, made to end with the process that started them, and what is sent to them."""

import os
import pickle
import threading
import time
from contextlib import suppress
from functools import lru_cache
from typing import Any

import joblib
import psutil

_POLL_SECONDS = 0.5


@lru_cache(maxsize=1)
def _unpickled(data: bytes) -> Any:
    return pickle.loads(data)


class PickledOnce:
    """Arrives at a worker as the object itself, which nobody may change.

    Every task carries its circuit, and pickling a long one can take as long as the task.
    """

    def __init__(self, value: object) -> None:
        # The wrapper lets a gate be of a class that only the caller's script defines.
        self._data = pickle.dumps(joblib.wrap_non_picklable_objects(value, keep_wrapper=False))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._data,)


def _end_with(parent: int) -> None:
    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def parallel(n_jobs: int) -> joblib.Parallel:
    """It yields results as they finish. A cluster's workers are not ours, and are left alone."""
    options: dict[str, Any] = {}
    if isinstance(joblib.parallel.get_active_backend()[0], joblib.parallel.LokyBackend):
        options = {"initializer": _end_with, "initargs": (os.getpid(),)}
    return joblib.Parallel(n_jobs, return_as="generator_unordered", **options)
