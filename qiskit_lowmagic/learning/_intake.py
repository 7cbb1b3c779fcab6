"""Results from a sampler, matched to an experiment's settings."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from qiskit.primitives import PubResult

from .._errors import InvalidInputError
from ._decoding.samples import read_shots
from ._hardware.circuits import BELL, BELL_REGISTER
from ._record import Record, Setting

_LABEL = "qiskit_lowmagic"


def metadata(record: Record, name: str) -> dict[str, str]:
    """What a circuit carries, to tie its results to this experiment."""
    basis = record.settings[name].basis
    label = hashlib.sha256(f"{record.fingerprint} {basis and basis[:2]}".encode())
    return {_LABEL: label.hexdigest()[:16]}


def checked(record: Record, results: Any) -> list[tuple[Setting, np.ndarray]]:
    """The shots in some results, each with its setting. One that is unusable refuses them all."""
    found = []
    if isinstance(results, Mapping):
        pubs, named = [], [(name, samples, None) for name, samples in results.items()]
    else:
        pubs = _listed(results)
        named = [entry for pub in pubs for entry in _named(pub)]
    for name, samples, label in named:
        if name not in record.settings or label not in (None, metadata(record, name)[_LABEL]):
            raise InvalidInputError(
                f"This experiment has no circuit named {name!r}, or those results belong to "
                "another one. Give results of the circuits from pending()."
            )
        if name == BELL and record.decoding is not None:
            raise InvalidInputError(
                "The Bell samples are complete. Run the circuits from pending()."
            )
        bits = record.circuit.num_qubits * (1 + (name == BELL))
        found.append((record.settings[name], read_shots(samples, bits)))
    for pub in pubs:
        for note in pub.metadata.get("notes", ()):
            record.note(f"In the sampler: {note}")
    return found


def _listed(results: Any) -> list[PubResult]:
    listed = list(results) if isinstance(results, Iterable) else [results]
    if not all(isinstance(result, PubResult) for result in listed):
        raise InvalidInputError(
            "Give a sampler's result, or a dictionary from circuit names to samples."
        )
    return listed


def _named(pub: PubResult) -> list[tuple[str, Any, Any]]:
    """Samples with their circuit's name, which a sampler gives as the register's, and its label."""
    label = (pub.metadata.get("circuit_metadata") or {}).get(_LABEL)
    return [
        (BELL if register == BELL_REGISTER else register, samples, label)
        for register, samples in pub.data.items()
    ]
