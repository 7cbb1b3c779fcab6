"""Majorana operators for a logical state, and every Pauli operator as a product of them.

The modes fall into independent *families*, each with an even number of them and a fixed parity. A
logical operator is a product of an even number from each family, or equally of the family's others.

A single γ_a changes the parity, and is no operator here. So mode a is held as F_a = γ_r γ_a, where
r is the first of its family. Then γ_a γ_b = F_a† F_b, and an operator holds γ_a if it anticommutes
with F_a.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._core.pauli.bits import ZERO, parity, to_rows, to_words, unpack, word_count
from ..._core.pauli.gf2 import parities
from ..._core.pauli.strings import PauliString, product
from ..._support.kernels.jit import kernel
from ..._support.streams import fixed_stream


def adjoint(pauli: PauliString) -> PauliString:
    """P†."""
    return pauli._replace(phase=(2 * (pauli.x & pauli.z).bit_count() - pauli.phase) & 3)


def packed(paulis: Sequence[PauliString], words: int) -> np.ndarray:
    """A row for each, with its X part and then its Z part."""
    return to_rows([own.x | own.z << 64 * words for own in paulis], 2 * words)


@kernel
def _odd_overlaps(rows: np.ndarray, other: np.ndarray, odd: np.ndarray) -> None:
    for r in range(len(rows)):
        overlap = ZERO
        for w in range(len(other)):
            overlap ^= rows[r, w] & other[w]
        odd[r] = parity(overlap)


def anticommuting(rows: np.ndarray, pauli: PauliString) -> np.ndarray:
    """Which of some `packed` operators anticommute with one."""
    words = rows.shape[1] // 2
    swapped = to_words(pauli.z | pauli.x << 64 * words, 2 * words)
    odd = np.empty(len(rows), np.bool_)
    _odd_overlaps(rows, swapped, odd)
    return odd


class Modes:
    """They are numbered family by family.

    Attributes:
        family: That of each mode.
    """

    def __init__(self, families: list[list[PauliString]], active: list[int]) -> None:
        self.operators = [own for family in families for own in family]
        self.sizes = np.array(list(map(len, families)), np.int64)
        self.family = np.repeat(np.arange(len(families)), self.sizes)
        self._active = active
        self._words = word_count(max(active, default=0) + 1)
        self._rows = packed(self.operators, self._words)
        self.pairs: dict[int, tuple[int, int, int]] = {}  # For `GaussianState`, by an axis's hash.

    def __len__(self) -> int:
        return len(self.operators)

    def __deepcopy__(self, memo: object) -> "Modes":
        return self

    def product(self, modes: Sequence[int]) -> PauliString:
        """γ_a γ_b ⋯, for pairs of modes that are each of one family."""
        own = self.operators
        return product(adjoint(own[a]).times(own[b]) for a, b in zip(modes[::2], modes[1::2]))

    def string(self, pauli: PauliString) -> tuple[list[int], int]:
        """The fewest modes, ascending, and k, where an operator is i^k times their product."""
        held = anticommuting(self._rows, pauli)
        is_long = 2 * np.bincount(self.family[held], minlength=len(self.sizes)) > self.sizes
        modes = np.flatnonzero(held ^ is_long[self.family]).tolist()
        return modes, (pauli.phase - self.product(modes).phase) & 3

    @cached_property
    def _swapped(self) -> np.ndarray:
        x, z = (
            unpack(part, 64 * self._words)[:, self._active] for part in np.hsplit(self._rows, 2)
        )
        return np.hstack([z, x])

    def held_by(self, vectors: Sequence[int]) -> np.ndarray:
        """A row of modes for each operator, given as a vector on the active qubits."""
        width = 2 * len(self._active)
        return parities(unpack(to_rows(list(vectors), word_count(width)), width), self._swapped)

    def signatures(self, held: np.ndarray) -> np.ndarray:
        """Row k has equal numbers for the modes that none of the first k operators tells apart."""
        keys = fixed_stream().integers(1 << 62, size=len(held) + len(self.sizes))
        rows = np.vstack([keys[len(held) :][self.family], held * keys[: len(held), None]])
        return np.asarray(np.bitwise_xor.accumulate(rows))

    def touched(self, signature: np.ndarray) -> np.ndarray:
        """The modes outside the largest set of each family that a signature does not tell apart."""
        _, firsts, places, counts = np.unique(signature, True, True, True)
        order = np.lexsort((-counts, self.family[firsts]))
        largest = order[np.searchsorted(self.family[firsts[order]], np.arange(len(self.sizes)))]
        return np.asarray(places != largest[self.family])
