"""Shots that share a state Ψ, each with a Pauli error of its own. `batches.py` runs them."""

from dataclasses import dataclass

import numpy as np

from ..._core.channels.shot_errors import take_shots
from ..._core.frame.chunk import Chunk, GivenDraws
from ..._core.pauli.bits import set_bits
from ..._core.pauli.gates import X, Z
from ..._core.pauli.strings import PauliString
from ..._core.program.control import Node
from ..._states.interface import LogicalState

NO_CLBITS = np.empty(0, np.uint8)


@dataclass
class ShotBatch:
    """Shots that share a state. The last axis of each array runs over the shots.

    Attributes:
        shots: Their numbers.
        errors: [X or Z, qubit, shot].
        clbits: [classical bit, shot].
        pending: The nodes still to run, last first.
    """

    state: LogicalState
    shots: np.ndarray
    errors: np.ndarray
    clbits: np.ndarray
    pending: list[Node]

    def _part(self, chosen: np.ndarray, state: LogicalState) -> "ShotBatch":
        places = np.flatnonzero(chosen)
        errors = take_shots(self.errors, places)
        clbits = take_shots(self.clbits, places)
        return ShotBatch(state, self.shots[places], errors, clbits, list(self.pending))

    def divided(self, labels: np.ndarray) -> list["ShotBatch"]:
        """A part for each label, in their order. The last takes over this batch's state."""
        *others, last = np.unique(labels).tolist()
        parts = [self._part(labels == label, self.state.copy()) for label in others]
        return [*parts, self._part(labels == last, self.state)]

    def multiply(self, pauli: PauliString, chosen: np.ndarray) -> None:
        """Give some shots one more error."""
        self.errors[0, list(set_bits(pauli.x))] ^= chosen
        self.errors[1, list(set_bits(pauli.z))] ^= chosen

    def take_errors(self, qubits: list[int]) -> Chunk:
        """Remove the error on some qubits, which all shots must share, and return it as gates."""
        rows = [
            (code, qubit, qubit, 0)
            for code, errors in zip((X, Z), self.errors)
            for qubit in qubits
            if errors[qubit, 0]
        ]
        self.errors[:, qubits] = 0
        return Chunk(np.array(rows, np.int32).reshape(-1, 4), ())

    def run_shared(self, chunk: Chunk, draw: float | None = None) -> None:
        """Apply a chunk to the shared state. It may hold one measurement, with a forced `draw`."""
        if not (len(chunk.ops) or chunk.dropped):
            return
        if draw is None:
            self.state.run(chunk, GivenDraws(np.empty(0)), NO_CLBITS)
        else:
            unread = np.empty(len(self.clbits), np.uint8)
            self.state.run(chunk, GivenDraws(np.array([draw])), unread)
        self.state.outcomes.clear()
