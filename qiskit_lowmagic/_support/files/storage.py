"""Versioned JSON files, written atomically."""

import errno
import json
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from ..._errors import InvalidInputError
from ..text import decode

PathLike = str | os.PathLike[str]
_OUTPUTS: ContextVar[tuple[str, ...]] = ContextVar("outputs", default=())


def as_path(path: PathLike) -> Path:
    """A path, or an error that says what was given."""
    try:
        return Path(path)
    except TypeError:
        raise InvalidInputError(f"Expected a file's path, not {type(path).__name__}.") from None


def _scratch_for(target: Path) -> Path:
    return target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")


def _unwritable(path: PathLike, error: OSError) -> InvalidInputError:
    return InvalidInputError(
        f"Cannot write {path}: {error.strerror or error}. Choose another path."
    )


def own_stream(path: PathLike) -> int | None:
    """The descriptor of the standard output or error, if that is what a path leads to."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(descriptor)):
                return descriptor
    return None


def is_same_file(first: PathLike, second: PathLike) -> bool:
    """Whether writing one would replace the other. Neither needs to exist."""
    if os.path.exists(first) and os.path.exists(second):
        return os.path.isfile(first) and os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


@contextmanager
def reserved(outputs: list[str]) -> Iterator[None]:
    """For a while, refuse to read the files that are about to be overwritten."""
    token = _OUTPUTS.set(tuple(outputs))
    try:
        yield
    finally:
        _OUTPUTS.reset(token)


def write_atomically(path: PathLike, data: bytes) -> None:
    """Replace a file in one step, so that a failure leaves the old one whole."""
    target = Path(os.path.realpath(as_path(path)))
    try:
        if (descriptor := own_stream(path)) is not None:  # It may be a log that is added to.
            sys.stdout.flush()
            with open(descriptor, "wb", closefd=False) as stream:
                stream.write(data)
            return
        if os.path.exists(path) and not os.path.isfile(path):  # A device or a pipe stays one.
            Path(path).write_bytes(data)
            return
        scratch = _scratch_for(target)
        try:
            with scratch.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from error


def check_writable(path: PathLike) -> None:
    """Refuse a path that `write_atomically` could not write, before any work is done for it."""
    target = Path(os.path.realpath(as_path(path)))
    try:
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        if target.is_file() or not as_path(path).exists():
            scratch = _scratch_for(target)
            scratch.touch(exist_ok=False)
            scratch.unlink()
    except OSError as error:
        raise _unwritable(path, error) from error


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, or an error that names it."""
    if any(is_same_file(path, output) for output in _OUTPUTS.get()):
        raise InvalidInputError(f"An output would overwrite the input {path}. Choose another path.")
    try:
        return as_path(path).read_bytes()
    except OSError as error:
        raise InvalidInputError(f"Cannot read {path}: {error.strerror or error}.") from error


def write_json(path: PathLike, data: dict[str, Any]) -> None:
    """Save a dictionary as strict JSON."""
    write_atomically(path, json.dumps(data, allow_nan=False).encode() + b"\n")


def parse_json(data: bytes, source: object, **options: Any) -> Any:
    """JSON in any common encoding."""
    try:
        return json.loads(decode(data), **options)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InvalidInputError(f"{source} is damaged or is not JSON: {error}.") from error


def header(kind: str, version: int) -> dict[str, Any]:
    """The keys that open every saved file."""
    return {"format": f"qiskit-lowmagic {kind}", "format_version": version}


@contextmanager
def reading(data: Any, kind: str, version: int, source: object) -> Iterator[None]:
    """Check the header of `data`, and report any fault in the rest as damage."""
    if not isinstance(data, dict) or data.get("format") != header(kind, version)["format"]:
        name = str(data.get("format")) if isinstance(data, dict) else ""
        other = f" Its format is {name!r}." if name.startswith("qiskit-lowmagic") else ""
        raise InvalidInputError(f"{source} is not a qiskit-lowmagic {kind}.{other}")
    found = data.get("format_version")
    if type(found) is not int or found < 1:
        raise InvalidInputError(f"{source} is damaged: its format_version is {found!r}.")
    if found > version:
        raise InvalidInputError(
            f"{source} has format version {found}, and this release reads up to {version}. "
            "Upgrade to a newer qiskit-lowmagic."
        )
    try:
        yield
    except KeyError as error:
        raise InvalidInputError(f"{source} is damaged: {error} is missing.") from error
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise InvalidInputError(f"{source} is damaged: {str(error).rstrip('.')}.") from error


def typed(data: dict[str, Any], key: str, *kinds: Any) -> Any:
    """A value that has one of some types. A list of types means a list, returned as a tuple."""
    value = data[key]
    for kind in kinds:
        if not isinstance(kind, list):
            if type(value) is kind:
                return value
        elif isinstance(value, list | tuple) and all(type(item) in kind for item in value):
            return tuple(value)
    raise TypeError(f"'{key}' has the wrong type")
