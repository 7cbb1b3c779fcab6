"""The file format of an experiment, and the migration of its earlier versions."""

import base64
import hashlib
import io
import json
from typing import Any

import numpy as np
from qiskit import qpy
from qiskit.circuit import QuantumCircuit

from ..._core.pauli.strings import PauliString, hermitian
from ..._errors import InvalidInputError
from ..._read.files.qpy import parse_qpy
from ..._support.files import storage
from ..._support.files.overwriting import would_lose
from .._analysis.decoding.decoder import Decoding
from .._device.prepared import Prepared
from .record import Job, Record, Setting, Submission

_FORMAT = "experiment"
_VERSION = 5
_PLAIN_FIELDS = (
    "protocol",
    "fingerprint",
    "budget",
    "delta",
    "seed",
    "notes",
    "backend",
    "blocks",
    "expected",
)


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
    content["submissions"] = [own._asdict() for own in record.submissions]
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
            "protocol": "two copies",
            "regions": None if content["region"] is None else [content["region"]],
            "layout": None,
            "dynamic": None,
            "blocks": [],
            "expected": None,
        }
    if version < 5:
        content = content | {"submissions": []}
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
            regions=None if regions is None else [tuple(region) for region in regions],
            layout=content["layout"] and tuple(content["layout"]),
            settings={entry["name"]: _setting(entry, prepared) for entry in content["settings"]},
            decoding=content["decoding"] and _decoding(content["decoding"]),
            jobs=[Job(**job) for job in content["jobs"]],
            submissions=[Submission(**own) for own in content["submissions"]],
            **{name: content[name] for name in _PLAIN_FIELDS},
        )


def check_nothing_is_lost(record: Record, path: storage.PathLike) -> None:
    """Refuse to replace an experiment that has shots, or waiting jobs, which a record lacks."""
    try:
        saved = load(path)
    except InvalidInputError:  # It may come from a later release, or be mended by hand.
        raise would_lose(path, "experiment") from None

    if not holds_all_of(record, saved):
        raise would_lose(path, "experiment")


def holds_all_of(record: Record, other: Record) -> bool:
    """Whether a record has all the shots and the waiting jobs of another."""

    def shots_in(own: Record, name: str) -> set[bytes]:
        parts = own.settings[name].parts if name in own.settings else []
        return {part.tobytes() for part in parts}

    def is_known(job: Job) -> bool:
        """It still waits, or its circuits have had shots since."""
        has_more = any(shots_in(record, name) - shots_in(other, name) for name in job.names)
        return has_more or job.id in [own.id for own in record.jobs]

    has_shots = all(shots_in(other, name) <= shots_in(record, name) for name in other.settings)
    return has_shots and all(map(is_known, other.jobs))
