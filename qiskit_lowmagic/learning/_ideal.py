"""What the circuit itself says of its stabilizers, as a check and a guide to the samples."""

from typing import NamedTuple

from qiskit.circuit import QuantumCircuit

from .._errors import TooMuchMagicError
from .._inputs.operators import from_pauli_list, to_pauli_list
from .._pauli.bits import word_count
from .._pauli.strings import PauliString, lightened
from .._pauli.symplectic import shortest
from .._pauli.tableau import from_strings
from .._state import LowMagicState
from .._support import tolerances
from .._support.text import plural
from ._decoding.local import Hints
from ._hardware.circuits import neighbours_in
from ._hardware.interleave import line_order

_MEMORY = 2**26  # A check should not cost more than the experiment's own analysis.


def with_ideal_signs(prepared: QuantumCircuit, group: list[PauliString]) -> list[PauliString]:
    """Stabilizers of the circuit's state, with the signs that make them so."""
    values = _values(LowMagicState(prepared), group)
    return [pauli.signed(int(value < 0)) for pauli, value in zip(group, values)]


def _values(state: LowMagicState, group: list[PauliString]) -> list[float]:
    paulis = to_pauli_list(from_strings(group, word_count(state.num_qubits)), state.num_qubits)
    return [state.expectation_value(pauli).real for pauli in paulis]


def lighten(group: list[PauliString]) -> list[PauliString]:
    """Unsigned generators of the same group, none of which gets lighter by another."""
    group = list(group)
    before = -1
    while before != (weight := sum(g.weight for g in group)):
        before = weight
        for k in range(len(group)):
            group[k] = lightened(group[k], group[:k] + group[k + 1 :])
    return group


def light_stabilizers(
    prepared: QuantumCircuit, max_memory: float | None = _MEMORY
) -> list[PauliString]:
    """Light, unsigned generators of the group of the circuit's state."""
    group = from_pauli_list(LowMagicState(prepared, max_memory=max_memory).stabilizers).strings()
    order = line_order(prepared) or list(range(prepared.num_qubits))
    return lighten([g.scattered(order) for g in shortest(g.gathered(order) for g in group)])


def hints_from(prepared: QuantumCircuit) -> Hints:
    """What a local search may take from the circuit."""

    def confirmed(paulis: list[PauliString]) -> list[PauliString]:
        try:
            values = _values(LowMagicState(prepared, max_memory=_MEMORY), paulis)
        except TooMuchMagicError:
            return []
        return [
            pauli
            for pauli, value in zip(paulis, values)
            if value**2 > 1 - tolerances.IDEAL_STABILIZER
        ]

    return Hints(neighbours_in(prepared), confirmed)


class GroupCheck(NamedTuple):
    """Doubts about a group, and the chance that the circuit's state violates its generators."""

    doubts: list[str]
    leak: float = 0.0


def check_group(prepared: QuantumCircuit, group: list[PauliString], is_needed: bool) -> GroupCheck:
    """Under noise, weak magic looks like one more error. The circuit can tell them apart."""
    try:
        values = _values(LowMagicState(prepared, max_memory=_MEMORY), group)
    except TooMuchMagicError:
        doubt = (
            "Weak magic looks like noise in these samples, and the circuit is too hard to simulate "
            "to rule it out. See the resolution."
        )
        return GroupCheck([doubt] if is_needed else [])
    if not (
        false := [abs(value) for value in values if value**2 < 1 - tolerances.IDEAL_STABILIZER]
    ):
        return GroupCheck([])
    doubt = (
        f"The circuit's own state does not have {plural(len(false), 'generator')} of the group: "
        f"⟨P⟩² is as low as {min(false) ** 2:.4g}. Its magic is too weak to tell from the noise, "
        "or the device makes another state."
    )
    return GroupCheck([doubt], sum((1 - value) / 2 for value in false))
