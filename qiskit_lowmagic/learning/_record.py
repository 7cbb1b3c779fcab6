"""All that an experiment knows between its steps, and its file format."""

import base64
import hashlib
import io
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit import qpy
from qiskit.circuit import QuantumCircuit

from .._inputs.files.qpy import parse_qpy
from .._pauli.strings import PauliString, hermitian
from .._support import storage
from .._support.streams import ExperimentStream, stream
from .._support.text import plural
from ._decoding.bell import PackedShots
from ._decoding.decoder import Decoding
from ._decoding.randomizations import labelled
from ._fitting.settings import Measured
from ._hardware.circuits import BELL

_FORMAT = "experiment"
_VERSION = 3
_BY_CHANCE = 64  # So few shots can be equal by chance.
# The kinds of single-copy setting, with which their names begin.
SIGNS = "signs"
LOGICAL = "logical"
VALUES = "values"
CALIBRATION = "calibration"


@dataclass
class Setting:
    """One circuit of the protocol: the shots that it should get, and those that it has.

    basis: None for the Bell circuit.
    parts: The shots of each job.
    randomizations: How many each of those jobs had, or None if it was not twirled.
    stabilizer: For a calibration, the signed operator that its Clifford substitute has.
    """

    basis: PauliString | None
    target: int
    spent: int = 0
    parts: list[np.ndarray] = field(default_factory=list)
    randomizations: list[int | None] = field(default_factory=list)
    stabilizer: PauliString | None = None

    @property
    def missing(self) -> int:
        """The shots that it still needs."""
        return max(self.target - self.spent, 0)

    def add(self, shots: np.ndarray, randomizations: int | None) -> bool:
        """Keep shots if they are new, and say whether they were."""
        if repeats(shots, self.parts):
            return False
        vars(self).update(  # In one step, so that an interruption cannot part them.
            parts=[*self.parts, shots],
            randomizations=[*self.randomizations, randomizations],
            spent=self.spent + len(shots),
        )
        return True

    def labels(self) -> np.ndarray | None:
        """The randomization of each shot."""
        return labelled([len(part) for part in self.parts], self.randomizations)

    def measured(self) -> Measured:
        """All the shots of a single-copy setting."""
        assert self.basis is not None
        return Measured(self.basis, np.concatenate(self.parts), self.labels())


def repeats(shots: np.ndarray, parts: list[np.ndarray]) -> bool:
    """Whether shots repeat those of an earlier job, as a seeded sampler's do."""
    if len(shots) <= _BY_CHANCE or (shots == shots[0]).all():
        return False
    earlier = (part for part in parts if len(part) > _BY_CHANCE)
    return any((part[: len(shots)] == shots[: len(part)]).all() for part in earlier)


@dataclass(eq=False)
class Job:
    """A job whose shots have not arrived: this many for each of the named settings."""

    names: list[str]
    shots: int
    id: str | None = None
    randomizations: int | None = None  # For each circuit, if it is twirled.
    handle: Any = None  # The job itself, in the process that has it.

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"handle": None}

    def note_of_loss(self) -> str:
        """What to say when it cannot be reattached."""
        shots = plural(self.shots * len(self.names), "shot")
        if self.id is None:
            return (
                f"A job of {shots} was interrupted with no id to find it by, and was run again. "
                "If it reached a device, it was paid for twice."
            )
        return (
            f"Job {self.id}, of {shots}, could not be reattached and was run again. If it reached "
            "a device, it was paid for twice. Give retrieve= to avoid that."
        )


@dataclass
class Record:
    """`decoding` and the single-copy settings appear once the Bell samples are in."""

    circuit: QuantumCircuit
    fingerprint: str
    region: tuple[int, ...] | None
    budget: int
    delta: float
    seed: int
    settings: dict[str, Setting]
    decoding: Decoding | None = None
    notes: list[str] = field(default_factory=list)
    backend: str | None = None  # The name of what `run` last used.
    jobs: list[Job] = field(default_factory=list)

    @property
    def shots_taken(self) -> int:
        """The shots handed in so far."""
        return sum(setting.spent for setting in self.settings.values())

    def rng(self, purpose: ExperimentStream, *numbers: int) -> np.random.Generator:
        """A stream of its own for each purpose."""
        return stream(self.seed, purpose, *numbers)

    def bell_samples(self) -> PackedShots:
        """In a random order, since counts come sorted."""
        shots = np.concatenate(self.settings[BELL].parts)
        labels = self.settings[BELL].labels()
        order = self.rng(ExperimentStream.SHUFFLING).permutation(len(shots))
        return PackedShots(shots[order], None if labels is None else labels[order])

    def note(self, note: str) -> None:
        """Add a note, once."""
        if note not in self.notes:
            self.notes.append(note)


def _label(pauli: PauliString, width: int) -> str:
    return "".join(
        "IXZY"[(pauli.x >> q & 1) + 2 * (pauli.z >> q & 1)] for q in reversed(range(width))
    )


def _from_label(label: str) -> PauliString:
    x, z = (int(label.translate(str.maketrans("IXZY", bits)), 2) for bits in ("0101", "0011"))
    return hermitian(x, z)


def _signed_label(pauli: PauliString, width: int) -> str:
    return "+-"[pauli.sign_bit] + _label(pauli, width)


def _from_signed_label(label: str) -> PauliString:
    return _from_label(label[1:]).signed("+-".index(label[0]))


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _qpy_bytes(circuit: QuantumCircuit) -> bytes:
    """In the oldest QPY version that holds the circuit, so that older Qiskits read it too."""
    for version in range(qpy.QPY_COMPATIBILITY_VERSION, qpy.QPY_VERSION + 1):
        try:
            qpy.dump(circuit, file := io.BytesIO(), version=version)
        except qpy.UnsupportedFeatureForVersion:
            continue
        break
    return file.getvalue()


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def save(record: Record, path: storage.PathLike) -> None:
    """Write a record atomically."""
    width = record.circuit.num_qubits
    decoding = record.decoding
    content = {
        name: getattr(record, name)
        for name in ("fingerprint", "region", "budget", "delta", "seed", "notes", "backend")
    }
    content["circuit"] = _text(_qpy_bytes(record.circuit))
    content["decoding"] = None
    if decoding is not None:
        group = [_label(g, width) for g in decoding.group]
        logicals = [_label(g, width) for g in decoding.logicals]
        content["decoding"] = decoding._asdict() | {"group": group, "logicals": logicals}
    content["jobs"] = [
        {name: getattr(job, name) for name in ("id", "names", "shots", "randomizations")}
        for job in record.jobs
    ]
    content["settings"] = [
        {
            "name": name,
            "basis": None if setting.basis is None else _label(setting.basis, width),
            "target": setting.target,
            "spent": setting.spent,
            "stabilizer": setting.stabilizer and _signed_label(setting.stabilizer, width),
            "randomizations": setting.randomizations,
            "shots": [
                _text(np.packbits(part, axis=1, bitorder="little").tobytes())
                for part in setting.parts
            ],
        }
        for name, setting in record.settings.items()
    ]
    storage.write_json(
        path, storage.header(_FORMAT, _VERSION) | {"sha256": _checksum(content), "content": content}
    )


def load(path: storage.PathLike) -> Record:
    """Read a record."""
    data = storage.parse_json(storage.read_bytes(path), path)
    with storage.reading(data, _FORMAT, _VERSION, path):
        content = data["content"]
        if data["sha256"] != _checksum(content):
            raise ValueError("its checksum does not match")
        circuit = parse_qpy(base64.b64decode(content["circuit"]), "its circuit")
        settings = {}
        for entry in content["settings"]:
            basis = entry["basis"] and _from_label(entry["basis"])
            bits = circuit.num_qubits * (1 if basis else 2)
            rows = [np.frombuffer(base64.b64decode(part), np.uint8) for part in entry["shots"]]
            parts = [
                np.unpackbits(
                    row.reshape(-1, (bits + 7) // 8), axis=1, count=bits, bitorder="little"
                ).view(bool)
                for row in rows
            ]
            # Versions 1 and 2 have no randomizations, and no calibration.
            randomizations = entry.get("randomizations", [None] * len(parts))
            stabilizer = entry.get("stabilizer") and _from_signed_label(entry["stabilizer"])
            settings[entry["name"]] = Setting(
                basis, entry["target"], entry["spent"], parts, randomizations, stabilizer
            )
        found, region = content["decoding"], content["region"]
        if found:  # Version 1 has no local search, and no jobs.
            found["group"] = [_from_label(label) for label in found["group"]]
            found["logicals"] = tuple(_from_label(label) for label in found.get("logicals", ()))
        return Record(
            circuit,
            content["fingerprint"],
            None if region is None else tuple(region),
            content["budget"],
            content["delta"],
            content["seed"],
            settings,
            found and Decoding(**found),
            content["notes"],
            content["backend"],
            [Job(**job) for job in content.get("jobs", ())],
        )
