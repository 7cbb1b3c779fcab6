"""A qubit's last measurement in a Stim circuit, if that takes more than one of Qiskit's."""

from collections.abc import Sequence
from typing import Any

from qiskit.circuit import Instruction, QuantumCircuit

NAME = "last_measurement"
KEY = "qiskit_lowmagic_last"  # In the metadata of a circuit that has any.


class LastMeasurement(Instruction):
    """One in X or Y, or with a record that is inverted or noisy.

    It is one instruction, so that an ignored readout takes all of its gates with it. The definition
    turns the qubit back, and flips only the record, for which it needs a second classical bit.

    Attributes:
        before: What gives a plain Z measurement the same record, though not the same state.
        is_inverted: Whether its record is.
    """

    def __init__(
        self, definition: QuantumCircuit, before: Sequence[Any], is_inverted: bool
    ) -> None:
        super().__init__(NAME, 1, definition.num_clbits, [])
        self.definition = definition
        self.before = before
        self.is_inverted = is_inverted
