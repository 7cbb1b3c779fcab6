"""Packed lists of Pauli operators, and Clifford tableaux made of them.

The tableau of a Clifford U has the rows U X_q U† at 2q and U Z_q U† at 2q + 1. A *frame* is the
tableau of C†, where C takes virtual qubits to physical ones: its rows say what each physical
X_q and Z_q is on the virtual qubits.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._support.kernels.jit import helper, kernel
from .bits import (
    ONE,
    ZERO,
    lowest_bit,
    pack,
    parity,
    shared_words,
    to_int,
    to_rows,
    unpack,
    word_count,
)
from .strings import PauliString

# A kernel returns after about so many words, so that Ctrl-C is seen.
_WORDS_PER_CALL = 1 << 28


class Paulis(NamedTuple):
    """Row r is the operator i^phase[r] · X^x[r] · Z^z[r]."""

    x: np.ndarray
    z: np.ndarray
    phase: np.ndarray

    def row(self, r: int) -> PauliString:
        """One row."""
        return PauliString(to_int(self.x[r]), to_int(self.z[r]), self.phase.item(r))

    def strings(self) -> list[PauliString]:
        """All rows."""
        return [self.row(r) for r in range(len(self.x))]

    def take(self, rows: Any) -> "Paulis":
        """The rows that a NumPy index selects."""
        return Paulis(self.x[rows], self.z[rows], self.phase[rows])

    def copy(self) -> "Paulis":
        """The same rows in new arrays."""
        return Paulis(self.x.copy(), self.z.copy(), self.phase.copy())


def blank(count: int, words: int) -> Paulis:
    """This many identities."""
    x = np.zeros((count, words), np.uint64)
    z = np.zeros((count, words), np.uint64)
    return Paulis(x, z, np.zeros(count, np.uint8))


def from_strings(strings: Sequence[PauliString], words: int) -> Paulis:
    """Pack single operators into a list."""
    x = to_rows([s.x for s in strings], words)
    z = to_rows([s.z for s in strings], words)
    return Paulis(x, z, np.array([s.phase for s in strings], np.uint8))


def products_of_z(masks: np.ndarray, qubits: Sequence[int], words: int) -> Paulis:
    """Row r has a Z on `qubits[k]` wherever `masks[r, k]` is set."""
    letters = np.zeros((len(masks), 64 * words), bool)
    letters[:, list(qubits)] = masks
    return blank(len(masks), words)._replace(z=pack(letters))


def count_y(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The number of letters Y in each row, modulo 4: the phase of a row with a plus sign."""
    return (np.bitwise_count(x & z).sum(axis=1) & 3).astype(np.uint8)


def identity(num_qubits: int) -> Paulis:
    """The tableau that changes nothing."""
    tableau = blank(2 * num_qubits, word_count(num_qubits))
    qubits = np.arange(num_qubits)
    bits = ONE << (qubits & 63).astype(np.uint64)
    tableau.x[2 * qubits, qubits >> 6] = bits
    tableau.z[2 * qubits + 1, qubits >> 6] = bits
    return tableau


@helper
def multiply(paulis: Paulis, r: int, x: np.ndarray, z: np.ndarray, phase: int) -> None:
    """Multiply row r from the right by i^phase · X^x · Z^z."""
    row_x, row_z = paulis.x[r], paulis.z[r]
    swaps = ZERO
    for w in range(len(x)):
        swaps ^= row_z[w] & x[w]
        row_x[w] ^= x[w]
        row_z[w] ^= z[w]
    paulis.phase[r] = (paulis.phase[r] + phase + 2 * parity(swaps)) & 3


@helper
def multiply_rows(target: Paulis, r: int, source: Paulis, s: int) -> None:
    """Multiply row r of `target` from the right by row s of `source`."""
    multiply(target, r, source.x[s], source.z[s], np.int64(source.phase[s]))  # type: ignore


@helper
def _used_words(x: np.ndarray, z: np.ndarray) -> tuple[np.uint64, np.uint64]:
    """They are unsigned, so that the loops over them need no test for a negative index."""
    start = len(x)
    stop = 0
    for w in range(len(x)):
        if x[w] | z[w]:
            start = min(start, w)
            stop = w + 1
    return np.uint64(start), np.uint64(stop)


@helper
def _anticommutes(
    paulis: Paulis, r: int, x: np.ndarray, z: np.ndarray, start: np.uint64, stop: np.uint64
) -> int:
    """Compare row r with an operator that uses only some words."""
    odd = ZERO
    for w in range(start, stop):
        odd ^= (paulis.x[r, w] & z[w]) ^ (paulis.z[r, w] & x[w])
    return parity(odd)


@kernel
def transvect_words(frame: Paulis, x: np.ndarray, z: np.ndarray, phase: int) -> None:
    """C ← C·(1 + K)/√2 for an anti-Hermitian Pauli K: rows that anticommute gain a factor K."""
    start, stop = _used_words(x, z)
    if start + ONE == stop:  # As most are. No processor predicts the rows, so there is no branch.
        x_word, z_word = x[start], z[start]
        for r in range(len(frame.x)):
            swaps = frame.z[r, start] & x_word
            odd = parity(swaps ^ (frame.x[r, start] & z_word))
            frame.x[r, start] ^= x_word * np.uint64(odd)
            frame.z[r, start] ^= z_word * np.uint64(odd)
            frame.phase[r] = (frame.phase[r] + odd * (phase + 2 * parity(swaps))) & 3
        return
    for r in range(len(frame.x)):
        if _anticommutes(frame, r, x, z, start, stop):
            multiply(frame, r, x, z, phase)


@kernel
def control_words(frame: Paulis, control: int, x: np.ndarray, z: np.ndarray, phase: int) -> None:
    """C ← C·(R controlled on a virtual qubit), for a Hermitian Pauli R on the other qubits."""
    start, stop = _used_words(x, z)
    word, place = np.uint64(control >> 6), np.uint64(control & 63)
    for r in range(len(frame.x) if stop else 0):
        odd = _anticommutes(frame, r, x, z, start, stop)
        # X on the control gains a factor R, and what anticommutes with R gains Z on the control.
        if frame.x[r, word] >> place & ONE:
            multiply(frame, r, x, z, phase + 2 * odd)
        frame.z[r, word] ^= np.uint64(odd) << place


def transvect(frame: Paulis, pauli: PauliString) -> None:
    """`transvect_words` for a single operator."""
    words = frame.x.shape[1]
    transvect_words(frame, shared_words(pauli.x, words), shared_words(pauli.z, words), pauli.phase)


def control(frame: Paulis, qubit: int, pauli: PauliString) -> None:
    """`control_words` for a single operator."""
    if not pauli.x | pauli.z:  # Common in arithmetic circuits, where the call is the whole cost.
        return
    words = frame.x.shape[1]
    control_words(
        frame, qubit, shared_words(pauli.x, words), shared_words(pauli.z, words), pauli.phase
    )


@kernel
def _conjugate(tableau: Paulis, paulis: Paulis, images: Paulis) -> None:
    for r in range(len(paulis.x)):
        images.phase[r] = paulis.phase[r]
        for letter in range(2):
            words = paulis.z[r] if letter else paulis.x[r]
            for w in range(len(words)):
                word = words[w]
                while word:
                    multiply_rows(images, r, tableau, 2 * (64 * w + lowest_bit(word)) + letter)
                    word &= word - ONE


def conjugate(tableau: Paulis, paulis: Paulis) -> Paulis:
    """U P U† for each P. With a frame, this takes physical operators to virtual ones."""
    images = blank(len(paulis.x), tableau.x.shape[1])
    step = max(_WORDS_PER_CALL // max(tableau.x.size, 1), 1)
    for start in range(0, len(paulis.x), step):
        piece = slice(start, start + step)
        _conjugate(tableau, paulis.take(piece), images.take(piece))
    return images


def preimages(tableau: Paulis, rows: np.ndarray) -> Paulis:
    """The chosen rows of the inverse tableau. With a frame: C X_j C† at 2j, C Z_j C† at 2j + 1."""
    qubits = rows >> 1
    found = blank(len(rows), word_count(len(tableau.x) // 2))
    for word in np.unique(qubits >> 6):
        # An image anticommutes with X_j where it has Z, and with Z_j where it has X.
        columns = np.stack([unpack(part[:, [word]], 64).T for part in (tableau.z, tableau.x)])
        chosen = np.flatnonzero(qubits >> 6 == word)
        odd = columns[rows[chosen] & 1, qubits[chosen] & 63]
        found.x[chosen] = pack(odd[:, 1::2])
        found.z[chosen] = pack(odd[:, 0::2])
    found.phase[:] = -conjugate(tableau, found).phase & 3
    return found


def invert(tableau: Paulis) -> Paulis:
    """The tableau of the inverse Clifford."""
    return preimages(tableau, np.arange(len(tableau.x)))
