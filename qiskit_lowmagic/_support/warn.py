"""Warnings that point at the user's own line."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parent.parent)
_NOTES_ARE_SHOWN: ContextVar[bool] = ContextVar("notes_are_shown", default=False)


def warn(message: str) -> None:
    """Warn from the first caller outside this package, however deep the call is."""
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(str(message), stacklevel=level)


def warn_of_note(note: str) -> None:
    """Repeat a note as a warning, for a caller who may never look at the notes."""
    if not _NOTES_ARE_SHOWN.get():
        warn(note)


@contextmanager
def showing_notes() -> Iterator[None]:
    """For a caller who prints every note, and so needs no warning that repeats one."""
    token = _NOTES_ARE_SHOWN.set(True)
    try:
        yield
    finally:
        _NOTES_ARE_SHOWN.reset(token)
