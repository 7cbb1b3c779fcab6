"""What the cut needs to know of a logical state, however it is held."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from .._frame.tracker import Tracker
from .._pauli.strings import PauliString
from .._pauli.tableau import Paulis, conjugate


class LogicalState(Tracker, ABC):
    """A state whose logical part φ is known, as a tensor product of factors."""

    method: str

    @abstractmethod
    def factors(self) -> list[list[int]]:
        """The active qubits of each factor."""

    @abstractmethod
    def moments(self, qubits: list[int], generators: Sequence[PauliString]) -> np.ndarray:
        """Entry y is ⟨φ|X^x Z^z|φ⟩ for the sum (x, z) of the generators that y selects.

        `qubits` lists whole factors, and the generators' qubit k is `qubits[k]`.
        """

    @abstractmethod
    def expectation(self, pauli: PauliString) -> complex:
        """⟨φ|P|φ⟩ for an operator on the active qubits."""

    def physical_expectations(self, paulis: Paulis) -> list[complex]:
        """⟨Ψ|P|Ψ⟩ for each operator. One that anticommutes with a stabilizer has none."""
        return [
            0
            if image.x & ~self.active
            else self.expectation(image._replace(z=image.z & self.active))
            for image in conjugate(self.frame, paulis).strings()
        ]
