"""The whole pure state that an experiment has learned."""

from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..._api.state import LowMagicState
from ..._core.pauli.bits import word_count
from ..._core.pauli.strings import PauliString
from ..._core.pauli.symplectic import Algebra
from ..._core.pauli.tableau import Paulis, from_strings
from ..._engine.held import HeldState
from ..._errors import InvalidInputError
from ..._read.codes import Code
from ..._read.options import make_options
from .._device.prepared import Prepared

_LEARNED = (
    "This is the pure state that fits an experiment's shots. Its numbers carry their noise, for "
    "which only the experiment's own results have intervals."
)


class LogicalPart(NamedTuple):
    """Some logical qubits, and their amplitudes."""

    qubits: Algebra
    amplitudes: np.ndarray


def check_reliable(doubts: list[str]) -> None:
    """A state has no flag to say that it is in doubt."""
    if doubts:
        raise InvalidInputError(f"The learned state is not reliable. {doubts[0]}")


def encoded(
    prepared: Prepared, group: list[PauliString], parts: list[LogicalPart]
) -> LowMagicState:
    """A product of logical states in a signed code. Ancillas keep their places, in |0⟩."""
    width, options = prepared.circuit.num_qubits, make_options()

    def table(paulis: list[PauliString], *more: PauliString) -> Paulis:
        return from_strings([*prepared.outer(paulis), *more], word_count(width))

    pairs = [pair for part in parts for pair in part.qubits.pairs]
    logical, start = QuantumCircuit(len(pairs)), 0
    for part in parts:
        own = LowMagicState(part.amplitudes, angle_tolerance=0).to_circuit()
        logical.compose(own, range(start, start + own.num_qubits), inplace=True)
        start += own.num_qubits
    ancillas = (PauliString(0, 1 << qubit) for qubit in prepared.ancillas)
    code = Code(table(group, *ancillas), width, options.max_memory)
    operators = table([x for x, _ in pairs]), table([z for _, z in pairs])
    amplitudes = LowMagicState(logical, angle_tolerance=0)._state.as_amplitudes().compacted()
    notes = [_LEARNED, *(f"{note} They are in |0⟩ here." for note in prepared.notes())]
    return LowMagicState._of(HeldState(code.encode(amplitudes, operators), options, notes))
