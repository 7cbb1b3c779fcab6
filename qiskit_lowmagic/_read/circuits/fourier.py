"""The quantum Fourier transform, with a third of the rotations that its definition has.

From the top down, each qubit j gets an H, and then a controlled phase θ = π/2^(j−k) with each lower
qubit k. In the end the order of the qubits is reversed. A controlled phase is three rotations:

    CP(θ) = e^(iθ/4) · RZ_j(θ/2) · RZ_k(θ/2) · RZZ(−θ/2)

All of them are diagonal, so a qubit's own rotations add up to one before its H and one after it.
Phases that would be rounded away are never written, so n qubits need O(n) operations.
"""

import math

from ..._core.pauli.gates import SWAP, H
from ..._support.budget.deadline import check_time
from .emitter import Emitter

_ROTATIONS_PER_PHASE = 3


def write_fourier_transform(out: Emitter, width: int) -> None:
    """Write Qiskit's `QFTGate` on the qubits 0, 1, …."""
    halves = []  # θ/2 at the distances 1, 2, …, as far as it is kept.
    for distance in range(1, width):
        half = math.ldexp(math.pi, -distance - 1)
        if out.keeps(half):
            halves.append(half)
        else:
            out.dropped += half * _ROTATIONS_PER_PHASE * (width - distance)

    for qubit in reversed(range(width)):
        check_time()
        from_above = halves[: width - 1 - qubit]
        from_below = halves[:qubit]
        out.rz(sum(from_above), qubit)
        out.op(H, qubit)
        out.rz(sum(from_below), qubit)
        for distance, half in enumerate(from_below, 1):
            out.generic_rotation("rzz", -half, (qubit, qubit - distance))
            out.phase += half / 2
    for qubit in range(width // 2):
        out.op(SWAP, qubit, width - 1 - qubit)
