"""The checkpoint file: one line of JSON for the experiment, then one for each trajectory."""

import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InvalidInputError
from .._results.notes import names_of_kinds, read_notes
from .._support.files import storage
from .._support.text import decode
from ._migration import DEFAULTS
from ._trajectory import RowResult

_FORMAT = "checkpoint"
_VERSION = 4


class Checkpoint:
    """A file that is only ever appended to, so a kill can cost no more than its last line."""

    def __init__(self, path: storage.PathLike) -> None:
        self._path = storage.as_path(path)
        self._header: dict[str, Any] = {}
        self._lines: list[str] = []
        self._intact = b""
        self.seed: int | None = None
        self.version = _VERSION
        self.experiment: dict[str, Any] = {}  # As this release describes it.
        if self._path.exists() and (data := storage.read_bytes(path)):
            first, *self._lines = decode(data).strip().split("\n")
            self._header = storage.parse_json(first.encode(), path)
            with storage.reading(self._header, _FORMAT, _VERSION, path):
                self.seed = int(self._header["experiment"]["seed"])
                self.version = self._header["format_version"]
            self._intact = data

    def has_source(self, source: dict[str, Any]) -> bool:
        """Whether the file was saved for this model or circuit."""
        return bool(self._header) and self._header["experiment"].get("source") == source

    def foreign(self, reason: str) -> InvalidInputError:
        """The error for a file of another experiment."""
        return InvalidInputError(
            f"The checkpoint {self._path} belongs to another experiment: {reason}. "
            "It was left as it is; choose another path."
        )

    def read(self, experiment: dict[str, Any], shape: tuple[int, int]) -> dict[int, RowResult]:
        """The finished trajectories of an experiment."""
        if self._header:
            stored = self._header["experiment"]
            wanted = json.loads(json.dumps(experiment))
            stored = DEFAULTS | stored
            if different := [key for key in wanted if stored.get(key) != wanted[key]]:
                raise self.foreign(f"it differs in {' and '.join(different)}")
        done = {}
        for k, line in enumerate(self._lines):
            if not line.strip() or (k == len(self._lines) - 1 and not line.endswith("}")):
                continue  # A kill cut the last line short.
            with storage.reading(self._header, _FORMAT, _VERSION, f"Line {k + 2} of {self._path}"):
                result = _parsed(
                    {"dropped": 0.0, "notes": []} | json.loads(line),
                    shape,
                    len(experiment["pairs"]),
                )
            done[result.number] = result
        return done

    def set_aside(self) -> Path:
        """Keep a copy of the file as it is, and return its path."""
        copies = (
            self._path.with_name(f"{self._path.name}.old{k or ''}") for k in itertools.count()
        )
        copy = next(path for path in copies if not path.exists())
        storage.write_atomically(copy, self._intact)
        return copy

    def start(self, done: dict[int, RowResult]) -> None:
        """Make the file hold these trajectories, in the current format and ready for more."""
        header = storage.header(_FORMAT, _VERSION) | {"experiment": self.experiment}
        content = b"".join([json.dumps(header).encode(), b"\n", *map(_line, done.values())])
        if content != self._intact:
            storage.write_atomically(self._path, content)

    def add(self, result: RowResult) -> None:
        """Save a finished trajectory."""
        try:
            with self._path.open("ab") as file:
                file.write(_line(result))
        except OSError as error:
            raise InvalidInputError(f"Cannot write {self._path}: {error.strerror}.") from error


def _parsed(row: dict[str, Any], shape: tuple[int, int], pairs: int) -> RowResult:
    entropy = np.array(row["entropy"], float)
    nullity = np.array(row["nullity"], float)
    if (entropy.shape, nullity.shape) != (shape, shape[:1]) or not np.isfinite(entropy).all():
        raise ValueError("its numbers do not fit the snapshots and regions")
    magic = None
    if "magic" in row:
        magic = np.array([row["magic"], row["magic_stderr"]], float).T
        if magic.shape != (shape[0], 2) or not np.isfinite(magic).all() or (magic < 0).any():
            raise ValueError("its magic does not fit the snapshots")
    return RowResult(
        storage.typed(row, "trajectory", int),
        entropy,
        nullity,
        np.array(row.get("error_bound", np.zeros(shape)), float).reshape(shape),
        np.array(row.get("negativity", []), float).reshape(shape[0], pairs),
        fingerprint=row.get("circuit"),
        dropped=storage.typed(row, "dropped", float, int),
        notes=read_notes(storage.typed(row, "notes", [str]), row.get("note_kinds")),
        magic=magic,
    )


def _line(result: RowResult) -> bytes:
    row: dict[str, Any] = {
        "trajectory": result.number,
        "entropy": result.entropy.tolist(),
        "nullity": [None if np.isnan(nullity) else int(nullity) for nullity in result.nullity],
    }
    optional = {
        "error_bound": result.error_bound.tolist() if result.error_bound.any() else None,
        "negativity": result.negativity.tolist() if result.negativity.size else None,
        "circuit": result.fingerprint,
        "dropped": result.dropped,
        "notes": result.notes,
        "note_kinds": names_of_kinds(result.notes),
    }
    row |= {key: value for key, value in optional.items() if value}
    if result.magic is not None:
        row["magic"], row["magic_stderr"] = result.magic.T.tolist()
    return json.dumps(row).encode() + b"\n"
