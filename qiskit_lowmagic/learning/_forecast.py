"""What an experiment will cost, and whether it can succeed."""

import math
from contextlib import suppress
from dataclasses import dataclass

from .._errors import TooMuchMagicError
from ._decoding.bell import PURITY_SIGMAS
from ._decoding.local import NEIGHBOURHOODS, threshold
from ._hardware.circuits import BELL
from ._hardware.device import Device
from ._hardware.layout import two_qubit_depth
from ._ideal import light_stabilizers
from ._record import Record


@dataclass(frozen=True)
class Forecast:
    """An experiment's cost, before it is spent.

    Attributes:
        jobs: The jobs of the round that comes next. Those for single copies depend on the Bell
            samples, and are usually two, or four under noise.
        shots: The most shots that all rounds still take.
        two_qubit_depth: That of the compiled Bell circuit.
        purity: The chance that a Bell sample has no error, by the backend's stated errors, which
            is about the purity that it will show. None if it states none.
        notes: Why the experiment cannot succeed, if it cannot.
    """

    jobs: int
    shots: int
    two_qubit_depth: int
    purity: float | None
    notes: tuple[str, ...]


def _obstacle(record: Record, errors: float) -> str | None:
    """Why no search would find the whole group. It errs on the side of hope."""
    width = record.circuit.num_qubits
    root = math.sqrt(record.settings[BELL].target)
    if not errors or math.exp(-errors) * root >= PURITY_SIGMAS:
        return None
    with suppress(TooMuchMagicError):
        weight = max((g.weight for g in light_stabilizers(record.circuit)), default=1)
        if weight > NEIGHBOURHOODS[-1]:
            return f"a stabilizer on {weight} qubits is too heavy for a local search"
        # Half of the errors on an operator's qubits flip it, and each flip counts twice.
        if math.exp(-errors * weight / width) * root >= threshold(width * 4 ** NEIGHBOURHOODS[0]):
            return None
    return "no light stabilizer is sure to stand out"


def forecast(record: Record, device: Device, jobs: int) -> Forecast:
    """For the experiment as it stands."""
    bell = device.bell(record.circuit)
    errors = device.expected_errors(bell)
    notes = []
    if record.decoding is None and (obstacle := _obstacle(record, errors)):
        notes.append(
            f"The experiment is unlikely to find the whole group on {device.name}: the expected "
            f"purity, {math.exp(-errors):.2g}, cannot be told from zero with "
            f"{record.settings[BELL].target:,} Bell samples, and {obstacle}. Use fewer qubits or "
            "layers, or verify(), which needs one copy."
        )
    shots = max(record.budget - record.shots_taken, 0) if jobs else 0
    purity = math.exp(-errors) if errors else None
    return Forecast(jobs, shots, two_qubit_depth(bell), purity, tuple(notes))
