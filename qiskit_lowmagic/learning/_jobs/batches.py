"""Circuits divided into jobs."""

from typing import NamedTuple

from qiskit.circuit import QuantumCircuit

from ..._support.text import plural
from .._device.device import MAX_EXECUTIONS, Device


class Batch(NamedTuple):
    """One job: circuits that all take the same number of shots.

    Attributes:
        circuits: Each is named after its setting.
        shots: The shots for each circuit.
    """

    circuits: list[QuantumCircuit]
    shots: int

    @property
    def pubs(self) -> list[tuple[QuantumCircuit, None, int]]:
        """The argument for a sampler's `run`."""
        return [(circuit, None, self.shots) for circuit in self.circuits]

    def __repr__(self) -> str:
        return f"<Batch: {plural(len(self.circuits), 'circuit')} of {plural(self.shots, 'shot')}>"


def into_batches(circuits: list[QuantumCircuit], wanted: list[int], device: Device) -> list[Batch]:
    """Jobs within the device's limits that give each circuit its shots."""
    batches = []
    for total in sorted(set(wanted)):
        alike = [circuit for circuit, shots in zip(circuits, wanted) if shots == total]
        for taken in range(0, total, device.max_shots):
            shots = min(device.max_shots, total - taken)
            step = min(device.max_circuits, MAX_EXECUTIONS // shots)
            batches += [Batch(alike[k : k + step], shots) for k in range(0, len(alike), step)]
    return batches
