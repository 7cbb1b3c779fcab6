"""Kraus operators, as one trajectory follows them.

In the state Ψ, the operator K is drawn with the probability ⟨Ψ|K†K|Ψ⟩, and Ψ ← K·Ψ/‖K·Ψ‖. A
trajectory depends on the operators, and not only on their channel: a weak measurement of Z and a
random Z gate are both dephasing.

Each operator is applied in the form of its singular value decomposition,

    K = U · Σ_s w_s |s⟩⟨s| · V.

U and V are gates like any others. The middle *weights* the amplitudes of each value s of some
qubits. On one qubit that is a + b·Z, which is applied as a rotation is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._support import tolerances
from ..pauli.bits import set_bits
from ..pauli.dense import walsh
from ..pauli.strings import PauliString, product
from .transfer import pauli_parts, paulis_on


class Decomposition(NamedTuple):
    """One Kraus operator up to a factor, on its own qubits 0, 1, ….

    Attributes:
        before: The operations of V, and `after` those of U. Their rotations index `angles`.
        qubits: Those that are weighted. Bit k of an index into `weights` is `qubits[k]`.
        weights: They are not negative, and the largest is 1.
        norm: The square of the factor that was left out.
    """

    before: np.ndarray
    after: np.ndarray
    angles: Sequence[float]
    qubits: list[int]
    weights: np.ndarray
    norm: float


@dataclass(frozen=True, eq=False)
class Instrument:
    """A stack of Kraus operators with Σ K†K = 1. A unitary is a stack of one."""

    operators: np.ndarray
    decompose: Callable[[np.ndarray], Decomposition]
    _decompositions: dict[int, Decomposition] = field(default_factory=dict)

    @property
    def width(self) -> int:
        """Its qubits."""
        return int(self.operators.shape[-1]).bit_length() - 1

    @cached_property
    def effects(self) -> tuple[list[PauliString], np.ndarray]:
        """Pauli operators, the identity first, and the c_P of each K†K = Σ c_P·P as a row."""
        parts = pauli_parts(self.operators.conj().transpose(0, 2, 1) @ self.operators).real
        used = np.flatnonzero(np.abs(parts).max(axis=0) > tolerances.KRAUS_ROUNDING)
        return [paulis_on(self.width)[index] for index in used], parts[:, used]

    @cached_property
    def are_paulis(self) -> bool:
        """Whether each operator is a multiple of one Pauli operator."""
        is_part = np.abs(pauli_parts(self.operators)) > tolerances.PAULI_TRANSFER_ENTRY
        return bool((is_part.sum(axis=1) <= 1).all())

    @cached_property
    def pauli(self) -> PauliString | None:
        """The Pauli gate that it is, up to a phase, if it is one."""
        if len(self.operators) > 1 or not self.are_paulis:
            return None
        return paulis_on(self.width)[int(np.abs(pauli_parts(self.operators[0])).argmax())]

    def decomposition(self, number: int) -> Decomposition:
        """That of one operator. Most are never drawn, so each is worked out when it is."""
        if number not in self._decompositions:
            self._decompositions[number] = self.decompose(self.operators[number])
        return self._decompositions[number]


class Step(NamedTuple):
    """An instrument on some of a channel's qubits."""

    qubits: tuple[int, ...]
    instrument: Instrument


class Mixture(NamedTuple):
    """A channel as Aer gives it: one of some lists of steps, by chances that need no state."""

    chances: np.ndarray
    branches: Sequence[Sequence[Step]]


def weighted_sum(
    paulis: Sequence[PauliString], values: np.ndarray
) -> list[tuple[float, PauliString]]:
    """Σ_s values[s]·Π_s as a sum of Pauli operators, the identity first.

    Π_s projects on the eigenvalue −1 of the commuting `paulis` that s selects, and +1 of the rest.
    """
    amounts = values.astype(np.complex128) / len(values)
    walsh(amounts, len(paulis))
    return [
        (amount, product(paulis[k] for k in set_bits(mask)))
        for mask, amount in enumerate(amounts.real.tolist())
    ]
