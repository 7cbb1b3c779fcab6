"""Overlaps of stabilizer states with their phases, on one copy or on several.

To find ⟨φ|ψ⟩, project ψ on the stabilizers of φ one by one. Each projection is certain, impossible,
or multiplies the norm by 1/√2. What is left is φ times the phase of the overlap, which one
amplitude tells.

A product of k reduced operators is such an overlap on k copies:

    tr Π_m tr_B |ψ_m⟩⟨φ_m| = ⟨φ_1 … φ_k| (a cyclic shift of the copies of A) |ψ_1 … ψ_k⟩.
"""

import cmath
import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.pauli import tableau
from ..._core.pauli.bits import word_count
from ..._core.pauli.gates import SWAP
from ..._core.pauli.phased import PhasedState
from ..._core.pauli.strings import PauliString
from ..._core.pauli.tableau import Paulis


class Overlap(NamedTuple):
    """phase · 2^(−halvings/2). In this form it cannot underflow. The phase is 0 if it vanishes."""

    phase: complex
    halvings: int = 0

    @property
    def value(self) -> complex:
        """As one number."""
        return self.phase * 0.5 ** (self.halvings / 2)


class Stabilizer:
    """A stabilizer state with its phase, ready to be a bra or a ket.

    Attributes:
        frame: It makes the state from |0…0⟩, up to the phase.
        basis_state: One that has a non-zero amplitude, and `phase` the argument of that amplitude.
    """

    def __init__(self, state: PhasedState, frame: Paulis) -> None:
        self.state = state
        self.frame = frame
        self.num_qubits = len(frame.x) // 2
        self.generators = tableau.preimages(frame, np.arange(1, len(frame.x), 2))
        collapsed = copy.deepcopy(state)
        self.basis_state = collapsed.collapse_to_first()
        collapsed.apply(PauliString(self.basis_state, 0))
        self.phase = collapsed.phase
        self._placed: dict[tuple[int, int], Paulis] = {}

    def generators_on(self, place: int, copies: int) -> Paulis:
        """Its generators, if it is one of several copies side by side."""
        if (place, copies) not in self._placed:
            shift = place * self.num_qubits
            moved = [
                PauliString(g.x << shift, g.z << shift, g.phase) for g in self.generators.strings()
            ]
            self._placed[place, copies] = tableau.from_strings(
                moved, word_count(copies * self.num_qubits)
            )
        return self._placed[place, copies]


def _overlap(bras: Sequence[Stabilizer], ket: PhasedState) -> Overlap:
    """The ket is used up."""
    halvings = 0
    for place, bra in enumerate(bras):
        count = ket.halvings_to(bra.generators_on(place, len(bras)))
        if count is None:
            return Overlap(0)
        halvings += count
    basis_state = sum(bra.basis_state << (place * bra.num_qubits) for place, bra in enumerate(bras))
    ket.apply(PauliString(basis_state, 0))
    return Overlap(cmath.exp(1j * (ket.phase - sum(bra.phase for bra in bras))), halvings)


def matrix_element(bra: Stabilizer, pauli: PauliString, ket: Stabilizer) -> Overlap:
    """⟨φ|P|ψ⟩."""
    moved = copy.deepcopy(ket.state)
    moved.apply(pauli)
    return _overlap([bra], moved)


def projected_elements(
    bras: Sequence[Stabilizer], generators: Paulis, ket: Stabilizer
) -> list[Overlap]:
    """⟨φ|Π|ψ⟩ for each bra, where Π projects on +1 for some commuting operators."""
    moved = copy.deepcopy(ket.state)
    if (halvings := moved.halvings_to(generators)) is None:
        return [Overlap(0)] * len(bras)
    found = (_overlap([bra], copy.deepcopy(moved)) for bra in bras)
    return [Overlap(own.phase, own.halvings + halvings) for own in found]


def trace_of_product(
    bras: Sequence[Stabilizer], kets: Sequence[Stabilizer], region: Sequence[int]
) -> Overlap:
    """The overlap on several copies, with those of a region shifted by one."""
    width = kets[0].num_qubits
    together = PhasedState.side_by_side([ket.state for ket in kets])
    swaps = [
        (SWAP, place * width + qubit, (place + 1) * width + qubit, 0)
        for place in range(len(kets) - 1)
        for qubit in region
    ]
    together.run(np.array(swaps, np.int32).reshape(-1, 4))
    return _overlap(bras, together)
