"""Stim's gates and Pauli products in Qiskit's terms."""

from functools import cache
from typing import Any

import stim
from qiskit.circuit import (
    library,
)

GATES = library.get_standard_gate_name_mapping()
_SAME = {"S_DAG": "sdg", "SQRT_X": "sx", "SQRT_X_DAG": "sxdg", "I": "id", "ISWAP": "iswap"}
_SAME |= {name.upper(): name for name in ("x", "y", "z", "h", "s", "cx", "cy", "cz", "swap")}
TO_Z = {"X": ["h"], "Y": ["sx"], "Z": []}
Letters = list[tuple[int, str]]


@cache
def in_standard_gates(name: str) -> list[tuple[str, tuple[int, ...]]]:
    """A unitary gate from Stim's table, up to a global phase."""
    if name in _SAME:
        return [(_SAME[name], tuple(range(GATES[_SAME[name]].num_qubits)))]
    parts = stim.gate_data(name).tableau.to_circuit()
    return [
        (_SAME[part.name], tuple(target.value for target in group))
        for part in parts
        for group in part.target_groups()
    ]


def letters_of(group: list[Any]) -> tuple[Letters, int]:
    """A product of Pauli targets with each qubit once, and its sign."""
    qubits = list(dict.fromkeys(target.value for target in group))
    total = stim.PauliString(len(qubits))
    for target in group:
        factor = stim.PauliString(len(qubits))
        factor[qubits.index(target.value)] = target.pauli_type
        total *= -factor if target.is_inverted_result_target else factor
    return [(q, "IXYZ"[k]) for q, k in zip(qubits, total) if k], total.sign


def hermitian(group: list[Any]) -> tuple[Letters, bool]:
    """The same for an observable, and whether its sign is minus."""
    letters, sign = letters_of(group)
    if sign not in (1, -1):
        raise ValueError("a product is not Hermitian")
    return letters, sign == -1
