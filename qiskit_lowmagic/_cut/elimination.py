"""The one elimination behind every cut: which operators in a region are logical, or stabilizers.

The frame has a row for X and for Z on each qubit of the region, written on the virtual qubits. A
product of such rows is one of three things:

    ERROR        It has X or Y on an idle qubit, and so anticommutes with a stabilizer.
    LOGICAL      It has none, and acts on the active qubits.
    STABILIZER   It is only Zs on idle qubits.

So write each row as [X part on the idle qubits | X and Z parts on the active ones], and eliminate
from the left. A row's kind is told by where its pivot lies: in the first part, in the second, or
nowhere. The LOGICAL rows generate the logical algebra M_A. This is Step 1 in the text on
Algorithm 1 in Cao, Cheng and Zhou, arXiv:2510.06318.
"""

from typing import NamedTuple

import numpy as np

from .._core.pauli.bits import ONE, copy_columns, pack, to_int, to_words, unpack, word_count
from .._core.pauli.echelon import eliminate
from .._core.pauli.strings import PauliString, hermitian
from .._core.pauli.tableau import Paulis

ERROR, LOGICAL, STABILIZER = range(3)
_ROWS_AT_ONCE = 1024  # A copy of all the rows would triple the memory of a wide cut.


class Elimination(NamedTuple):
    """What each row of a frame is, once it is multiplied by suitable earlier rows.

    Attributes:
        kinds: ERROR, LOGICAL or STABILIZER.
        logicals: For each LOGICAL row, its action on the active qubits as a vector, X part first.
        combinations: For each row, packed, the rows that were multiplied. Empty unless asked for.
    """

    kinds: np.ndarray
    logicals: list[int]
    combinations: np.ndarray


def region_rows(region: np.ndarray) -> np.ndarray:
    """The frame's rows for X and Z on each qubit of a region."""
    return (2 * region[:, None] + np.arange(2)).reshape(-1)


def classify(
    frame: Paulis, active: list[int], rows: np.ndarray, combinations: bool = False
) -> Elimination:
    """Eliminate some rows of a frame in their order, so that every prefix is classified too."""
    idle_words = frame.x.shape[1]
    logical_words = word_count(2 * len(active))
    pivot_words = idle_words + logical_words
    combination_words = word_count(len(rows)) if combinations else 0
    matrix = np.zeros((len(rows), pivot_words + combination_words), np.uint64)
    columns = np.array(active, np.int64)
    idle = ~to_words(sum(1 << qubit for qubit in active), idle_words)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        chosen = rows[start : start + _ROWS_AT_ONCE]
        part = matrix[start : start + _ROWS_AT_ONCE]
        x = frame.x[chosen]
        np.bitwise_and(x, idle, out=part[:, :idle_words])
        if active:
            copy_columns(x, columns, part, 64 * idle_words)
            copy_columns(frame.z[chosen], columns, part, 64 * idle_words + len(active))
    if combinations:  # An identity matrix on the right records the row operations.
        each = np.arange(len(rows))
        matrix[each, pivot_words + (each >> 6)] = ONE << (each & 63).astype(np.uint64)

    leads = eliminate(matrix, pivot_words)
    kinds = np.where(leads < 0, STABILIZER, np.where(leads < 64 * idle_words, ERROR, LOGICAL))
    logicals = [to_int(row) for row in matrix[kinds == LOGICAL, idle_words:pivot_words]]
    return Elimination(kinds, logicals, matrix[:, pivot_words:])


def physical(found: Elimination, kind: int, region: np.ndarray, width: int) -> list[PauliString]:
    """The unsigned operators of one kind, from an elimination of `region_rows`."""
    used = unpack(found.combinations[found.kinds == kind], 2 * len(region))
    x, z = np.zeros((2, len(used), width), bool)
    x[:, region] = used[:, 0::2]
    z[:, region] = used[:, 1::2]
    return [hermitian(to_int(a), to_int(b)) for a, b in zip(pack(x), pack(z))]
