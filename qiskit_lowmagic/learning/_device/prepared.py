"""The circuit that makes one copy of a state, and how its shots are read.

A dynamic circuit has *ancillas*, which end measured, and may have *flags*: classical bits on whose
values a shot is kept. The protocol sees only the other qubits, numbered from 0. Users keep the
numbers of their own circuit.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..._core.pauli.strings import PauliString
from ..._errors import InvalidInputError
from ..._support.text import some_of
from .opaque import is_opaque

# The registers of a dynamic circuit are named with this and a number. The readout comes after them.
RECORD = "record_"
_SHOWN_ANCILLAS = 12


@dataclass(frozen=True)
class Prepared:
    """A checked circuit, without its final readout.

    Attributes:
        circuit: The qubits of the state come first, and then the ancillas.
        ancillas: The user's numbers of the ancillas.
        flags: The value that some classical bits of `circuit` must have.
        is_dynamic: Whether it measures, resets or has control flow.
    """

    circuit: QuantumCircuit
    ancillas: tuple[int, ...] = ()
    flags: dict[int, int] = field(default_factory=dict)
    is_dynamic: bool = False

    @property
    def width(self) -> int:
        """The qubits of the state."""
        return int(self.circuit.num_qubits) - len(self.ancillas)

    @cached_property
    def opaque(self) -> str | None:
        """The name of a gate that only the device knows, if it has one."""
        return next((item.name for item in self.circuit.data if is_opaque(item)), None)

    @property
    def order(self) -> list[int]:
        """The user's number of each qubit of `circuit`."""
        ancillas = set(self.ancillas)
        own = [qubit for qubit in range(self.circuit.num_qubits) if qubit not in ancillas]
        return [*own, *self.ancillas]

    def inner(self, region: Iterable[int]) -> tuple[int, ...]:
        """A user's region, by the protocol's numbers. Ancillas hold no entanglement."""
        places = {qubit: place for place, qubit in enumerate(self.order[: self.width])}
        return tuple(places[qubit] for qubit in region if qubit in places)

    def outer(self, paulis: list[PauliString]) -> list[PauliString]:
        """Operators by the user's numbers."""
        order = self.order
        return [pauli.scattered(order) for pauli in paulis] if self.ancillas else paulis

    def notes(self) -> list[str]:
        """What to say of the ancillas."""
        if not self.ancillas:
            return []
        listed = some_of(list(map(str, self.ancillas)), _SHOWN_ANCILLAS)
        return [
            f"These qubits end measured, so they are ancillas and no part of the state: {listed}."
        ]

    def check_region(self, region: tuple[int, ...]) -> None:
        """Refuse a region of ancillas alone, whose answer would be a misleading 0."""
        if region and not self.inner(region):
            raise InvalidInputError(
                f"The region holds only ancillas. {self.notes()[0]} Choose among the others, or "
                "remove those measurements."
            )

    def bits_returned(self, copies: int) -> int:
        """The bits of a shot, as a device returns it."""
        return copies * (self.circuit.num_clbits + self.width)

    def bits_stored(self, copies: int) -> int:
        """The bits of a shot, as `stored` leaves it."""
        return copies * self.width + bool(self.flags)

    def stored(self, shots: np.ndarray, copies: int) -> np.ndarray:
        """The readout, and if there are flags, a last column that tells whether they all agree."""
        count = self.circuit.num_clbits
        readout = shots[:, copies * count :]
        if not self.flags:
            return readout
        columns = [copy * count + bit for copy in range(copies) for bit in self.flags]
        agrees = (shots[:, columns] == copies * list(self.flags.values())).all(axis=1)
        return np.column_stack([readout, agrees])

    def kept(
        self, stored: np.ndarray, labels: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The readout of the shots whose flags agree, and their randomizations."""
        if not self.flags:
            return stored, labels
        agrees = stored[:, -1]
        return stored[agrees, :-1], None if labels is None else labels[agrees]

    def flag_notes(self, stored: list[np.ndarray]) -> list[str]:
        """What post-selection cost."""
        if not self.flags:
            return []
        kept = sum(int(part[:, -1].sum()) for part in stored)
        return [f"Post-selection on the flags kept {kept:,} of {sum(map(len, stored)):,} shots."]
