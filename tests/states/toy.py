"""The least that a kind of logical state needs, written as docs/architecture.md says."""

import numpy as np

from qiskit_lowmagic._engine.routes.route import Route
from qiskit_lowmagic._states.interface import LogicalState


class ToyState(LogicalState):
    """A dense vector on all virtual qubits, idle ones too. It never releases a qubit."""

    method = "toy"

    def __init__(self, num_qubits, max_memory):
        super().__init__(num_qubits, max_memory)
        self.vector = np.zeros(2**num_qubits, complex)
        self.vector[0] = 1

    def _applied(self, pauli):
        index = np.arange(len(self.vector))
        signs = (-1.0) ** np.bitwise_count(index & pauli.z)
        return 1j**pauli.phase * (signs * self.vector)[index ^ pauli.x]

    def _prepare(self, qubit, zero, one):
        flipped = self.vector[np.arange(len(self.vector)) ^ (1 << qubit)]
        self.vector = zero * self.vector + one * flipped

    def _rotate(self, pauli, angle):
        turned = -1j * np.sin(angle / 2) * self._applied(pauli)
        self.vector = np.cos(angle / 2) * self.vector + turned

    def _measure(self, pauli, draw):
        outcome, probability = self._draw_outcome(pauli, draw)
        projected = self.vector + (-1) ** outcome * self._applied(pauli)
        self.vector = projected / (2 * np.sqrt(probability))
        return outcome

    def expectation(self, pauli):
        return np.vdot(self.vector, self._applied(pauli))


class ToyRoute(Route):
    method = "toy"
    title = "a toy"

    def zero_state(self, plan):
        return ToyState(plan.program.num_wires, self.task.options.max_memory)
