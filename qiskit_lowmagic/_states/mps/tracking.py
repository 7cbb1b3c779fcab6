"""How qubits join an MPS under a frame, and a dry run that tells what that MPS will have to do.

A rotation that reaches an idle qubit can be *disentangled*: a controlled Pauli joins the frame, and
the rotation then acts on that one qubit (case 1 in `_core/frame/tracker.py`). That makes it free.
But it changes the frame, and so can lengthen the Pauli operators of all later rotations. Without
it, those of a Trotter circuit stay as short as they were written. A dry run of each choice tells
which is better.
"""

import math
from collections.abc import Iterable

import numpy as np

from ..._core.frame.chunk import Chunk, Draws
from ..._core.frame.tracker import Tracker, pivot_of
from ..._core.pauli.bits import set_bits
from ..._core.pauli.strings import PauliString
from ..._policy import costs
from .order import STRENGTH_POWER, Interactions


class SiteTracker(Tracker):
    """A tracker that `disentangles` as the others do, or whose frame only the gates change."""

    disentangles = True

    def _pivot(self, qubit: int, candidates: int) -> int:
        # The nearest one keeps the virtual qubits in about the order of the physical ones.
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
    """Notes the qubits of every operation on the logical state.

    Attributes:
        interactions: What was noted.
        choice_matters: Whether a run with the other value of `disentangles` could differ.
    """

    def __init__(self, start: Tracker, disentangles: bool) -> None:
        super().__init__(0, start.max_memory)
        self.frame = start.frame.copy()
        self.active = start.active
        self.meter = start.meter
        self.disentangles = disentangles
        self.interactions = Interactions()
        self.choice_matters = False

    def follow(self, chunks: Iterable[Chunk]) -> "DryRun":
        """Take every chunk once, whatever control flow would do."""
        draws = Draws(0)
        for chunk in chunks:
            self.run(chunk, draws, chunk.spare_clbits())
        return self

    def _activate(self, qubit: int, pauli: PauliString, angle: float) -> None:
        self.choice_matters |= pauli.weight > 1
        super()._activate(qubit, pauli, angle)

    def _note(self, support: int, strength: float) -> None:
        self.meter.spend(costs.DRY_RUN_OPERATION + costs.DRY_RUN_QUBIT * support.bit_count())
        self.interactions.add(tuple(set_bits(support)), strength)

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        self._note(1 << qubit, 0.0)

    def _rotate(self, pauli: PauliString, angle: float) -> None:
        # These two are the rotation's operator Schmidt values across any bond.
        small, large = sorted([abs(math.sin(angle / 2)), abs(math.cos(angle / 2))])
        self._note(pauli.x | pauli.z, math.log2(1 + (small / large) ** STRENGTH_POWER))

    def _weight(self, paulis: list[PauliString], weights: np.ndarray, probability: float) -> None:
        support = 0
        for pauli in paulis:
            support |= pauli.x | pauli.z
        self._note(support, 1.0)

    def _measure(self, pauli: PauliString, draw: float) -> int:
        self._note(pauli.x | pauli.z, 1.0)
        self.choice_matters = True
        if self.disentangles:
            self.release(pauli, pivot_of(pauli))
        return 0
