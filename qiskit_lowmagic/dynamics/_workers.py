"""joblib's workers, made to end with the process that started them."""

import os
import threading
import time
from contextlib import suppress
from typing import Any

import joblib
import psutil

_POLL_SECONDS = 0.5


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
