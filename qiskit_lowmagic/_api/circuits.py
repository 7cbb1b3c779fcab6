"""The circuits that a state hands out: its recovery, and one that prepares it."""

from dataclasses import dataclass

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import StatePreparation

from .._core.frame.synthesis import clifford_ops
from .._cut.recovery import recover
from .._read.operators import append_ops
from .._states.amplitudes.state import AmplitudeState


@dataclass(frozen=True)
class Recovery:
    """Clifford gates on each side of a cut, which split a state into its area and its logical part.

    Attributes:
        circuit: It has no gate across the cut. After it, each qubit that is not named below is |0⟩.
        bell_pairs: The qubits (inside, outside) that are then in the state |00⟩ + |11⟩. Their
            number is the area.
        logical_qubits: Those that then hold the logical state, ascending. There are ν of them, and
            one more for each generator of the centre, of whose bit both sides hold a copy.
    """

    circuit: QuantumCircuit
    bell_pairs: tuple[tuple[int, int], ...]
    logical_qubits: tuple[int, ...]


def recovery_of(state: AmplitudeState, region: tuple[int, ...]) -> Recovery:
    """For a settled state."""
    ops, pairs, zeros = recover(state, region)
    circuit = QuantumCircuit(state.num_qubits, name="recovery")
    append_ops(circuit, ops)
    taken = {*zeros, *(qubit for pair in pairs for qubit in pair)}
    return Recovery(circuit, tuple(pairs), tuple(sorted(set(range(state.num_qubits)) - taken)))


def circuit_of(state: AmplitudeState) -> QuantumCircuit:
    """Each block on its virtual qubits, and then the frame."""
    if state.live.bit_length() > state.num_qubits:
        state = state.compacted()
    circuit = QuantumCircuit(state.num_qubits)
    for qubits, phi in state.blocks():
        if len(qubits) > 1:
            circuit.append(StatePreparation(phi.copy(), normalize=True), qubits)
        else:
            polar = 2 * np.arctan2(abs(phi[1]), abs(phi[0]))
            circuit.u(polar, np.angle(phi[1] * phi[0].conjugate()), 0, qubits[0])
    append_ops(circuit, clifford_ops(state.frame.copy()))
    return circuit
