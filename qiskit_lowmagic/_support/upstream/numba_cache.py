"""Where compiled kernels are kept: outside the package, under a hash of their sources.

Numba's own cache does not notice a change in a helper or a constant from another file, so it would
run stale code. It also imports all that it can compile before it loads anything, which takes half
a second. A finished kernel that never allocates needs none of that.
"""

import hashlib
import os
import pickle
import re
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize
from platformdirs import user_cache_dir

from ..progress import say_compiling

_IMPORT = re.compile(rb"^ *from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_VERSIONS_KEPT = 8
_HASH_BYTES = 32


def _hash(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()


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
    return _hash(text), imported


@cache
def _folder(path: Path) -> Path:
    """It changes with the content of a module, and of all that it imports from the package."""
    found = [path]
    for module in found:
        found += [other for other in dict.fromkeys(_read(module)[1]) if other not in found]
    key = _hash(b"".join(_read(module)[0] for module in found)).hex()[:20]
    root = Path(getattr(numba.config, "CACHE_DIR", "") or user_cache_dir()) / "qiskit-lowmagic"
    folder = root / f"{path.parent.name}.{path.stem}" / key
    with suppress(OSError):  # It is there already, or cannot be written.
        folder.mkdir(parents=True)
        for stale in sorted(folder.parent.iterdir(), key=os.path.getmtime)[:-_VERSIONS_KEPT]:
            shutil.rmtree(stale, ignore_errors=True)
    return folder


class KernelCache(caching.NullCache):
    """A file for each signature of a kernel, which opens with the hash of the rest.

    Damaged machine code could crash every later run. So a file that does not match, as one that
    another process is still writing, counts as missing.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__
        self._folder = _folder(Path(function.__code__.co_filename))

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((signature, codegen.magic_tuple(), numba.__version__, sys.version))
        return self._folder / f"{self._name}.{_hash(key.encode()).hex()[:20]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The compiled kernel, or None."""
        with suppress(OSError):
            content = self._path(sig, target_context.codegen()).read_bytes()
            digest, data = content[:_HASH_BYTES], content[_HASH_BYTES:]
            if digest == _hash(data):
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(data))
        say_compiling(is_kept=os.access(self._folder, os.W_OK))
        return None

    def save_overload(self, sig: Any, compiled: Any) -> None:
        """Keep a kernel, unless it holds addresses of this process."""
        if not compiled.library.has_dynamic_globals:
            data = serialize.dumps(compiled._reduce())
            with suppress(OSError):  # As on a full disk. The next run then compiles again.
                self._path(sig, compiled.codegen).write_bytes(_hash(data) + data)
