"""The recovery circuits of Cao, Cheng and Zhou, arXiv:2510.06318: local Clifford gates with

    (U_A ⊗ U_B)|Ψ⟩ = |Bell pairs⟩ ⊗ |logical state⟩ ⊗ |0…0⟩.

They bring the stabilizers to their normal form across the cut (Fattal, Cubitt, Yamamoto, Bravyi and
Chuang, quant-ph/0406168), one generator at a time:

1. A stabilizer that lies on one side becomes Z on a qubit there.
2. Any other becomes ZZ on a qubit of each side. If a stabilizer has X there, that one becomes XX,
   and the two qubits are a Bell pair.
3. If none has, that Z belongs to the centre of the logical algebra. Both sides then hold a copy of
   one logical bit.

After each step the other generators are multiplied by the new one, until they leave its qubit
alone.
"""

from typing import NamedTuple

import numpy as np

from .._core.frame.synthesis import apply_cliffords, as_ops
from .._core.frame.tracker import Tracker
from .._core.pauli import tableau
from .._core.pauli.bits import first_bit, get_column, set_bits, to_int, to_words
from .._core.pauli.gates import CX, CZ, SX, H, S, X, Z
from .._core.pauli.strings import PauliString
from .._support.budget.deadline import check_time


class Recovered(NamedTuple):
    """The gates, the Bell pairs (inside, outside), and the qubits that end in |0⟩."""

    ops: np.ndarray
    pairs: list[tuple[int, int]]
    zeros: list[int]


class _Generators:
    """Unsigned stabilizers, as the columns of a frame's X part.

    Row 2q marks those with Z or Y on qubit q, and row 2q + 1 those with X or Y.

    Attributes:
        left: A mask of those that are not in their normal form yet.
        is_free: The qubits that no such generator has taken.
    """

    def __init__(self, state: Tracker) -> None:
        self._rows = state.frame.copy()
        self.left = state.live & ~state.active
        self.is_free = np.ones(state.num_qubits, bool)
        self.ops = [np.empty((0, 4), np.int32)]

    def having(self, row: int) -> int:
        return to_int(self._rows.x[row]) & self.left

    def clear(self, row: int, generator: int, among: int) -> None:
        """Multiply it into all others `among` some that have a row's letter."""
        if others := self.having(row) & among & ~(1 << generator):
            x = self._rows.x
            x[get_column(x, generator)] ^= to_words(others, x.shape[1])

    def _apply(self, code: int, a: np.ndarray | int, b: np.ndarray | int | None = None) -> None:
        self.ops.append(as_ops(code, a, b))
        apply_cliffords(self._rows, self.ops[-1])

    def _letters(self, generator: int, side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        odd = get_column(self._rows.x, generator)
        return odd[1::2] & side, odd[0::2] & side

    def without(self, side: np.ndarray) -> list[int]:
        """Recombine them, so that as many as can be have no letter on a side. Returns those."""
        rest = self.left
        for row in np.flatnonzero(np.repeat(side, 2)).tolist():
            check_time()
            if having := self.having(row) & rest:
                self.clear(row, first_bit(having), rest)
                rest ^= having & -having
        return list(set_bits(rest))

    def to_z(self, generator: int, side: np.ndarray) -> int:
        """Turn its part on one side into Z on a free qubit, which it takes."""
        check_time()
        x, z = self._letters(generator, side)
        self._apply(H, np.flatnonzero(x & ~z))
        self._apply(SX, np.flatnonzero(x & z))
        support = x | z
        qubit = int(np.argmax(support & self.is_free))
        support[qubit] = self.is_free[qubit] = False
        self._apply(CX, np.flatnonzero(support), qubit)
        return qubit

    def to_x(self, generator: int, side: np.ndarray, qubit: int) -> None:
        """Turn its part on one side into X on a qubit, with gates that keep the Z there."""
        x, z = self._letters(generator, side)
        x[qubit] = z[qubit] = False
        self._apply(CX, qubit, np.flatnonzero(x))
        self._apply(CZ, qubit, np.flatnonzero(z))
        if self._letters(generator, side)[1][qubit]:
            self._apply(S, qubit)

    def finish(self, generator: int, row: int) -> None:
        self.clear(row, generator, self.left)
        self.left ^= 1 << generator


def recover(state: Tracker, region: tuple[int, ...]) -> Recovered:
    """For the stabilizers that a state has tracked."""
    inside = np.isin(np.arange(state.num_qubits), region)
    generators = _Generators(state)
    zeros, pairs, copies = [], [], []
    for side in (inside, ~inside):
        for generator in generators.without(~side):
            zeros.append(generators.to_z(generator, side))
            generators.finish(generator, 2 * zeros[-1])
    while generators.left:
        generator = first_bit(generators.left)
        a, b = generators.to_z(generator, inside), generators.to_z(generator, ~inside)
        generators.finish(generator, 2 * a)
        if not (partners := generators.having(2 * a + 1)):
            copies.append((a, b))
            continue
        partner = first_bit(partners)
        generators.clear(2 * a + 1, partner, partners)
        generators.to_x(partner, inside, a)
        generators.to_x(partner, ~inside, b)
        generators.left ^= 1 << partner
        generators.clear(2 * a, generator, generators.left)
        pairs.append((a, b))

    # Last, a Pauli gate for each generator whose sign is wrong.
    ops = np.concatenate(generators.ops)
    frame = state.frame.copy()
    apply_cliffords(frame, ops)
    wanted = [(X, q, PauliString(0, 1 << q)) for q in zeros]
    wanted += [(X, b, PauliString(0, 1 << a | 1 << b)) for a, b in pairs + copies]
    wanted += [(Z, b, PauliString(1 << a | 1 << b, 0)) for a, b in pairs]
    images = tableau.conjugate(frame, tableau.from_strings([own[2] for own in wanted], state.words))
    fixes = [as_ops(code, q) for (code, q, _), phase in zip(wanted, images.phase) if phase]
    return Recovered(np.concatenate([ops, *fixes]), pairs, zeros)
