"""The checkpoint file: one line of JSON for the experiment, then one for each trajectory."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import InvalidInputError
from .._support import storage
from .._support.text import decode
from ._trajectory import Outcome

_FORMAT, _VERSION = "checkpoint", 1


class Checkpoint:
    """A file that is only ever appended to, so a kill can cost no more than its last line."""

    def __init__(self, path: storage.PathLike) -> None:
        self._path = Path(path)
        self._header: dict[str, Any] = {}
        self._lines: list[str] = []
        self._intact = b""
        self.seed: int | None = None
        if self._path.exists() and (data := storage.read_bytes(path)):
            first, *self._lines = decode(data).strip().split("\n")
            self._header = storage.parse_json(first.encode(), path)
            with storage.reading(self._header, _FORMAT, _VERSION, path):
                self.seed = int(self._header["experiment"]["seed"])
            self._intact = data

    def resume(self, experiment: dict[str, Any], shape: tuple[int, int]) -> dict[int, Outcome]:
        """The finished trajectories. Afterwards the file is ready for more."""
        header = storage.header(_FORMAT, _VERSION) | {"experiment": experiment}
        if self._header:
            stored, wanted = self._header["experiment"], json.loads(json.dumps(experiment))
            if different := [key for key in wanted if stored.get(key) != wanted[key]]:
                raise InvalidInputError(
                    f"The checkpoint {self._path} belongs to another experiment: it differs in "
                    f"{' and '.join(different)}. It was left as it is; choose another path."
                )
        done, kept = {}, [json.dumps(header)]
        for k, line in enumerate(self._lines):
            if not line.strip() or (k == len(self._lines) - 1 and not line.endswith("}")):
                continue  # A kill cut the last line short.
            source = f"Line {k + 2} of {self._path}"
            with storage.reading(header, _FORMAT, _VERSION, source):
                row = json.loads(line)
                entropy, nullity = np.array(row["entropy"], float), np.array(row["nullity"], float)
                if (entropy.shape, nullity.shape) != (shape, shape[:1]) or not np.isfinite(
                    entropy
                ).all():
                    raise ValueError("its numbers do not fit the snapshots and regions")
                number = storage.typed(row, "trajectory", int)
            done[number] = Outcome(number, entropy, nullity, fingerprint=row.get("circuit"))
            kept.append(line)
        if (content := "\n".join([*kept, ""]).encode()) != self._intact:
            storage.write_atomically(self._path, content)
        return done

    def add(self, outcome: Outcome) -> None:
        """Save a finished trajectory."""
        entropy, nullity = outcome.entropy.tolist(), outcome.nullity.astype(int).tolist()
        row = {"trajectory": outcome.number, "entropy": entropy, "nullity": nullity}
        row |= {"circuit": outcome.fingerprint} if outcome.fingerprint else {}
        try:
            with self._path.open("ab") as file:
                file.write(json.dumps(row).encode() + b"\n")
        except OSError as error:
            raise InvalidInputError(f"Cannot write {self._path}: {error.strerror}.") from error
