"""Results from a sampler, matched to an experiment's settings."""

import hashlib
from typing import NamedTuple

import numpy as np

from ..._errors import InvalidInputError
from .._device.results import Returned
from .._shots.table import ALL_LOST
from .record import Record, Setting

_LABEL = "qiskit_lowmagic"
_LOST = "Shots with a lost qubit were dropped. The numbers describe the state when none is."


def metadata(record: Record, name: str) -> dict[str, str]:
    """What a circuit carries, to tie its results to this experiment."""
    basis = record.settings[name].basis
    stabilizer = record.settings[name].stabilizer
    label = hashlib.sha256(f"{record.fingerprint} {basis and basis[:2]}".encode())
    if stabilizer is not None:
        label.update(str(tuple(stabilizer)).encode())
    if flips := record.settings[name].flips:
        label.update(hex(flips).encode())
    return {_LABEL: label.hexdigest()[:16]}


class Shots(NamedTuple):
    """What one job gave for one setting, and how many more shots had lost a qubit."""

    setting: Setting
    bits: np.ndarray
    randomizations: int | None
    lost: int


def checked(record: Record, results: list[Returned]) -> list[Shots]:
    """The shots in some results. One that is unusable refuses them all."""
    found = []
    for item in results:
        name = item.name
        label = item.metadata.get(_LABEL)
        if name not in record.settings or label not in (None, metadata(record, name)[_LABEL]):
            raise InvalidInputError(
                f"This experiment has no circuit named {name!r}, or those results belong to "
                "another one. Give results of the circuits from pending()."
            )
        is_bell = record.settings[name].basis is None
        if is_bell and record.decoding is not None:
            raise InvalidInputError(
                "The Bell samples are complete. Run the circuits from pending()."
            )
        copies = 2 if is_bell else 1
        table = item.shots(record.prepared.bits_returned(copies))
        bits = record.prepared.stored(table.bits[~table.lost], copies)
        found.append(Shots(record.settings[name], bits, item.randomizations, int(table.lost.sum())))
    if any(own.lost for own in found):
        if not any(len(own.bits) for own in found):
            raise InvalidInputError(ALL_LOST)
        record.note(_LOST)
    for item in results:
        for note in item.notes:
            record.note(f"In the sampler: {note}")
    return found
