"""How qubits join a chain under the frame, and a dry run that tells what the chain will take."""

import math
from collections.abc import Iterable

import numpy as np

from ..._frame.chunk import Chunk, Draws
from ..._frame.tracker import Tracker
from ..._pauli.bits import first_bit, set_bits
from ..._pauli.strings import PauliString
from .order import Interactions

_STEP_COST, _QUBIT_COST = 1.5e-5, 3e-7


class SiteTracker(Tracker):
    """A tracker that `disentangles` as the others do, or one that edits its frame only by the gates.

    Folding makes a rotation on an idle qubit free. But it can lengthen the Paulis of all later
    ones, and without it those of a Trotter circuit stay as short as they were written.
    """

    disentangles = True

    @property
    def releases(self) -> bool:
        return self.disentangles

    def _pivot(self, qubit: int, candidates: int) -> int:
        return min(set_bits(candidates), key=lambda other: abs(other - qubit))

    def _activate(self, qubit: int, pauli: PauliString, angle: float) -> None:
        if self.disentangles:
            super()._activate(qubit, pauli, angle)
            return
        self._join(pauli.x & ~self.active)
        self.active |= pauli.x
        self._rotate(pauli._replace(z=pauli.z & self.active), angle)

    def _join(self, qubits: int) -> None:
        """These idle qubits become active, in |0⟩."""


class DryRun(SiteTracker):
    """Notes the support of every operation on the logical state."""

    def __init__(self, start: Tracker, disentangles: bool) -> None:
        super().__init__(0, start.max_memory)
        self.frame, self.active, self.meter = start.frame.copy(), start.active, start.meter
        self.disentangles, self.interactions = disentangles, Interactions()
        self.has_disentangled = False  # Whether folding made any difference.

    def follow(self, chunks: Iterable[Chunk]) -> "DryRun":
        """Take every chunk once, whatever control flow would do."""
        draws = Draws(0)
        for chunk in chunks:
            self.run(chunk, draws, np.empty(chunk.ops[:, 2].max(initial=0) + 1, np.uint8))
        return self

    def _activate(self, qubit: int, pauli: PauliString, angle: float) -> None:
        self.has_disentangled |= pauli.weight > 1
        super()._activate(qubit, pauli, angle)

    def _note(self, support: int, strength: float) -> None:
        self.meter.spend(_STEP_COST + _QUBIT_COST * support.bit_count())
        self.interactions.add(tuple(set_bits(support)), strength)

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        self._note(1 << qubit, 0.0)

    def _rotate(self, pauli: PauliString, angle: float) -> None:
        small, large = sorted([abs(math.sin(angle / 2)), abs(math.cos(angle / 2))])
        self._note(pauli.x | pauli.z, math.log2(1 + (small / large) ** 0.25))

    def _measure(self, pauli: PauliString, draw: float) -> int:
        self._note(pauli.x | pauli.z, 1.0)
        self.has_disentangled = True
        if self.disentangles:
            self.release(pauli, first_bit(pauli.x or pauli.z))
        return 0
