"""Where compiled kernels are kept: outside the package, under a hash of their sources.

Numba's own choice is the package's folder, where the files outlive an uninstall, and it does not
notice a change in a helper or a constant from another file. These classes extend private ones of
Numba's. If those have changed, `numba.py` falls back on its plain cache.
"""

import hashlib
import os
import pickle
import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import config
from numba.core import caching
from platformdirs import user_cache_dir

from .._support.progress import say_compiling

_IMPORT = re.compile(rb"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_VERSIONS_KEPT = 8
_HASH_BYTES = 32
_CHANGED = (AttributeError, TypeError)  # What a private part with another form raises.


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """The hash of a module, and the modules of this package that it imports."""
    text = path.read_bytes()
    imported: list[Path] = []
    for dots, module, names in _IMPORT.findall(text):
        base = path.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        inside = re.findall(r"\w+", names.decode()) if base.is_dir() else []
        candidates = [base / f"{name}.py" for name in ["__init__", *inside]]
        imported += filter(Path.is_file, [base.with_suffix(".py"), *candidates])
    return hashlib.sha256(text).digest(), imported


def source_key(path: Path) -> str:
    """Changes with the content of a module, and of all that it imports from the package."""
    found = [path]
    for module in found:
        found += [other for other in dict.fromkeys(_read(module)[1]) if other not in found]
    return hashlib.sha256(b"".join(_read(module)[0] for module in found)).hexdigest()[:20]


@cache
def _folder(path: Path) -> Path:
    root = Path(getattr(config, "CACHE_DIR", "") or user_cache_dir()) / "qiskit-lowmagic"
    folder = root / f"{path.parent.name}.{path.stem}" / source_key(path)
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        for stale in sorted(folder.parent.iterdir(), key=os.path.getmtime)[:-_VERSIONS_KEPT]:
            shutil.rmtree(stale, ignore_errors=True)
    return folder


class _Locator(caching._CacheLocator):
    def __init__(self, function: Any, source: str) -> None:
        self._py_file = source
        self._line = function.__code__.co_firstlineno
        self._folder = _folder(Path(source))

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_Locator":
        locator = cls(function, source)
        locator.ensure_cache_path()
        return locator


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # type: ignore[list-item]  # noqa: RUF012


class _CheckedFiles(caching.IndexDataCacheFile):
    """Each file opens with the hash of the rest. Damaged machine code could crash every later run,
    so a file that does not match counts as missing, and its kernel is compiled again."""

    def _read(self, path: str) -> Any:
        try:
            content = Path(path).read_bytes()
        except OSError:
            return None
        digest, data = content[:_HASH_BYTES], content[_HASH_BYTES:]
        return pickle.loads(data) if digest == self._hash(path, data) else None

    def _write(self, path: str, value: Any) -> None:
        data = self._dump(value)
        with self._open_for_write(path) as file:
            file.write(self._hash(path, data) + data)

    def _hash(self, path: str, data: bytes) -> bytes:
        """A file under another name, or from another Numba, does not match either."""
        return hashlib.sha256(f"{Path(path).name} {self._version}".encode() + data).digest()

    def _load_index(self) -> dict[Any, str]:
        return self._read(self._index_path) or {}

    def _save_index(self, overloads: dict[Any, str]) -> None:
        self._write(self._index_path, overloads)

    def _load_data(self, name: str) -> Any:
        return self._read(self._data_path(name))

    def _save_data(self, name: str, data: Any) -> None:
        self._write(self._data_path(name), data)

    def save(self, key: Any, data: Any) -> None:
        # Two processes can give one file name to different signatures, so each holds its own.
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        found = super().load(key)
        return found[1] if found is not None and found[0] == key else None


class _Cache(caching.FunctionCache):
    _impl_class = _Storage

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        for name in ("_cache_file", "_load_overload", "_guard_against_spurious_io_errors"):
            getattr(self, name)  # So that a missing one shows now, and not at the first call.
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError, *_CHANGED):  # As on a full disk, the next run then compiles again.
            super().save_overload(sig, data)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all that it can compile, and SciPy. That takes half a second,
        # and finished kernels that never allocate need none of it.
        with suppress(*_CHANGED), self._guard_against_spurious_io_errors():
            if (found := self._load_overload(sig, target_context)) is not None:
                return found
        say_compiling()
        return None


class _NoCache(caching.NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        say_compiling(is_kept=False)


def cache_for(function: Callable[..., Any]) -> Any:
    """A cache for a kernel, or one that keeps nothing if no folder can be written."""
    try:
        return _Cache(function)
    except (OSError, RuntimeError):
        return _NoCache()
