"""All that an experiment knows between its steps, and its file format."""

import base64
import hashlib
import io
import json
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np
from qiskit import qpy
from qiskit.circuit import QuantumCircuit

from .._errors import InvalidInputError
from .._inputs.files.qpy import parse_qpy
from .._pauli.bits import set_bits
from .._pauli.strings import PauliString, hermitian
from .._support import storage
from .._support.streams import ExperimentStream, stream
from .._support.text import plural
from ._decoding.bell import PackedShots
from ._decoding.decoder import Decoding
from ._decoding.randomizations import labelled
from ._fitting.settings import Measured
from ._hardware.circuits import BELL
from ._hardware.prepared import Prepared

_FORMAT = "experiment"
_VERSION = 4
_PLAIN_FIELDS = ("fingerprint", "budget", "delta", "seed", "notes", "backend", "blocks", "expected")
_BY_CHANCE = 64  # So few shots can be equal by chance.
# The kinds of single-copy setting, with which their names begin.
SIGNS = "signs"
LOGICAL = "logical"
VALUES = "values"
CALIBRATION = "calibration"
FIDELITY = "fidelity"


class Protocol(Enum):
    """What an experiment measures. Files hold the values."""

    TWO_COPIES = "two copies"
    ONE_COPY = "one copy"
    FIDELITY = "fidelity"


@dataclass
class Setting:
    """One circuit of the protocol: the shots that it should get, and those that it has.

    basis: None for the Bell circuit.
    parts: The shots of each job, as `Prepared.stored` leaves them.
    randomizations: How many each of those jobs had, or None if it was not twirled.
    stabilizer: For a calibration, the signed operator that its Clifford substitute has. For a
        fidelity, the one that was drawn.
    flips: A mask of the qubits that are read inverted.
    weight: For a fidelity, that of the draw.
    ideal: For a fidelity, the value of `stabilizer` in the circuit's own state.
    """

    basis: PauliString | None
    target: int
    spent: int = 0
    parts: list[np.ndarray] = field(default_factory=list)
    randomizations: list[int | None] = field(default_factory=list)
    stabilizer: PauliString | None = None
    flips: int = 0
    weight: float = 1.0
    ideal: float = 1.0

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

    def kept(self, prepared: Prepared) -> tuple[np.ndarray, np.ndarray | None]:
        """The readout of the shots whose flags agree, as it was read, and their randomizations."""
        return prepared.kept(np.concatenate(self.parts), self.labels())

    def measured(self, prepared: Prepared) -> Measured:
        """Those of a single-copy setting, with the inverted qubits put right."""
        assert self.basis is not None
        shots, labels = self.kept(prepared)
        shots[:, list(set_bits(self.flips))] ^= True
        return Measured(self.basis, shots, labels)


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


@dataclass(kw_only=True)
class Record:
    """With two copies, `decoding` and the single-copy settings appear once the Bell samples are in.

    Attributes:
        regions: Those that it was planned for, by the user's numbers. None without tomography.
        layout: The user's `initial_layout`.
        backend: The name of what `run` last used.
        blocks: With one copy, the sizes of the blocks of the logical qubits in `decoding`.
        expected: With one copy, the mean of each generator under the device's stated errors.
    """

    prepared: Prepared
    fingerprint: str
    protocol: Protocol
    seed: int
    regions: list[tuple[int, ...]] | None = None
    layout: tuple[int, ...] | None = None
    budget: int = 0
    delta: float = 1.0
    settings: dict[str, Setting] = field(default_factory=dict)
    decoding: Decoding | None = None
    blocks: list[int] = field(default_factory=list)
    expected: list[float] | None = None
    notes: list[str] = field(default_factory=list)
    backend: str | None = None
    jobs: list[Job] = field(default_factory=list)

    @property
    def circuit(self) -> QuantumCircuit:
        """What makes one copy."""
        return self.prepared.circuit

    @property
    def width(self) -> int:
        """The qubits of the state, without ancillas."""
        return self.prepared.width

    @property
    def shots_taken(self) -> int:
        """The shots handed in so far."""
        return sum(setting.spent for setting in self.settings.values())

    def rng(self, purpose: ExperimentStream, *numbers: int) -> np.random.Generator:
        """A stream of its own for each purpose."""
        return stream(self.seed, purpose, *numbers)

    def bell_samples(self) -> PackedShots:
        """In a random order, since counts come sorted."""
        shots, labels = self.settings[BELL].kept(self.prepared)
        if not len(shots):
            raise InvalidInputError(
                "No Bell sample has the flags' values on both copies. Check postselect, or raise "
                "the experiment's shots."
            )
        order = self.rng(ExperimentStream.SHUFFLING).permutation(len(shots))
        return PackedShots(shots[order], None if labels is None else labels[order])

    def measured(self, setting: Setting) -> Measured | None:
        """The shots of a single-copy setting. None if it has none that are kept."""
        found = setting.measured(self.prepared) if setting.parts else None
        return found if found is not None and len(found.shots) else None

    def data(self, *kinds: str) -> list[Measured]:
        """The shots of all settings of some kinds."""
        chosen = (setting for name, setting in self.settings.items() if name.startswith(kinds))
        return [found for found in map(self.measured, chosen) if found is not None]

    def all_notes(self) -> list[str]:
        """Those on its jobs, its ancillas and its flags."""
        stored = [part for setting in self.settings.values() for part in setting.parts]
        return [*self.notes, *self.prepared.notes(), *self.prepared.flag_notes(stored)]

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
    width = record.width
    decoding = record.decoding
    content = {name: getattr(record, name) for name in _PLAIN_FIELDS}
    content["protocol"] = record.protocol.value
    content["regions"] = record.regions
    content["layout"] = record.layout
    content["dynamic"] = None
    if record.prepared.is_dynamic:
        flags = list(record.prepared.flags.items())
        content["dynamic"] = {"ancillas": record.prepared.ancillas, "flags": flags}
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
            "flips": hex(setting.flips),
            "weight": setting.weight,
            "ideal": setting.ideal,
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


def _migrated(content: dict[str, Any], version: int) -> dict[str, Any]:
    """The content of an earlier version, with all that the present one has."""
    if version < 2:
        content = content | {"jobs": []}
    if version < 3:
        for entry in content["settings"]:
            entry.update(stabilizer=None, randomizations=[None] * len(entry["shots"]))
    if version < 4:
        for entry in content["settings"]:
            entry.update(flips="0", weight=1.0, ideal=1.0)
        content = content | {
            "protocol": Protocol.TWO_COPIES.value,
            "regions": None if content["region"] is None else [content["region"]],
            "layout": None,
            "dynamic": None,
            "blocks": [],
            "expected": None,
        }
    return content


def _prepared(content: dict[str, Any]) -> Prepared:
    circuit = parse_qpy(base64.b64decode(content["circuit"]), "its circuit")
    if (dynamic := content["dynamic"]) is None:
        return Prepared(circuit)
    return Prepared(circuit, tuple(dynamic["ancillas"]), dict(dynamic["flags"]), True)


def _setting(entry: dict[str, Any], prepared: Prepared) -> Setting:
    basis = entry["basis"] and _from_label(entry["basis"])
    bits = prepared.bits_stored(1 if basis else 2)
    parts = []
    for text in entry["shots"]:
        rows = np.frombuffer(base64.b64decode(text), np.uint8).reshape(-1, (bits + 7) // 8)
        parts.append(np.unpackbits(rows, axis=1, count=bits, bitorder="little").view(bool))
    return Setting(
        basis,
        entry["target"],
        entry["spent"],
        parts,
        entry["randomizations"],
        entry["stabilizer"] and _from_signed_label(entry["stabilizer"]),
        int(entry["flips"], 16),
        entry["weight"],
        entry["ideal"],
    )


def _decoding(found: dict[str, Any]) -> Decoding:
    group = [_from_label(label) for label in found["group"]]
    logicals = tuple(map(_from_label, found.get("logicals", ())))  # Version 1 has none.
    return Decoding(**found)._replace(group=group, logicals=logicals)


def load(path: storage.PathLike) -> Record:
    """Read a record."""
    data = storage.parse_json(storage.read_bytes(path), path)
    with storage.reading(data, _FORMAT, _VERSION, path):
        if data["sha256"] != _checksum(data["content"]):
            raise ValueError("its checksum does not match")
        content = _migrated(data["content"], data["format_version"])
        prepared = _prepared(content)
        regions = content["regions"]
        return Record(
            prepared=prepared,
            protocol=Protocol(content["protocol"]),
            regions=None if regions is None else [tuple(region) for region in regions],
            layout=content["layout"] and tuple(content["layout"]),
            settings={entry["name"]: _setting(entry, prepared) for entry in content["settings"]},
            decoding=content["decoding"] and _decoding(content["decoding"]),
            jobs=[Job(**job) for job in content["jobs"]],
            **{name: content[name] for name in _PLAIN_FIELDS},
        )
