"""All blocks of a state in one array, so that a kernel can make, merge and shrink them.

The array begins with two entries for each virtual qubit, which hold it while it is a block of its
own. Each wider block has a stretch further on, in which it grows and shrinks. One that outgrows its
stretch moves to the free end. When that is used up, Python makes a new array without the gaps.
"""

from typing import NamedTuple

import numpy as np

from ..._support.kernels.jit import helper

# The columns of a block's row. Bit k of an index into its amplitudes is the qubit in QUBITS + k.
START, ROOM, WIDTH, UNCHECKED, KEEPS_SMALL, QUBITS = range(6)
MOST_QUBITS = 40
END, FREE_ROWS, PERTURBED_STEPS = range(3)
# A new array has at least so many free entries, and a stretch of fewer gets room to grow.
_SPARE_ENTRIES = 1 << 12
_SMALL_ENTRIES = 1 << 8
_ROOM_TO_GROW = 4


class Block(NamedTuple):
    """One factor of the logical state. Bit k of an index into `phi` is `qubits[k]`."""

    qubits: list[int]
    phi: np.ndarray


class Store(NamedTuple):
    """The blocks of a state.

    Attributes:
        copy: Under post-selection, `phi` with larger rounding errors; see `perturbed.py`.
        rows: For each block: the START and the ROOM of its stretch, its WIDTH, and its QUBITS.
            UNCHECKED counts the rotations since the last search for stabilizers. It KEEPS_SMALL if
            it is near a stabilizer or a product but must not be rounded to it, because a forced
            outcome may yet select its smallest amplitudes.
        row_of: For each active qubit.
        free: The rows that are not in use.
        counts: Where the free END begins, the number of FREE_ROWS, and the PERTURBED_STEPS.
    """

    phi: np.ndarray
    copy: np.ndarray
    rows: np.ndarray
    row_of: np.ndarray
    free: np.ndarray
    counts: np.ndarray

    def block(self, row: int) -> Block:
        """A view, which holds until the state changes."""
        start, _, width, _, _, *qubits = self.rows[row].tolist()
        return Block(qubits[:width], self.phi[start : start + (1 << width)])

    def in_use(self) -> np.ndarray:
        """The rows of all blocks."""
        return np.flatnonzero(self.rows[:, WIDTH])

    @property
    def entries(self) -> int:
        """The amplitudes of all blocks."""
        return int((1 << self.rows[self.in_use(), WIDTH]).sum())


def empty_store(num_qubits: int) -> Store:
    """With no block yet."""
    return Store(
        np.zeros(2 * num_qubits + _SPARE_ENTRIES, np.complex128),
        np.zeros(0, np.complex128),
        np.zeros((num_qubits, QUBITS + MOST_QUBITS), np.int64),
        np.zeros(num_qubits, np.int64),
        np.arange(num_qubits),
        np.array([2 * num_qubits, num_qubits, 0]),
    )


def without_gaps(store: Store, growing: int = -1, width: int = 0) -> Store:
    """In a new array, in which the block of one row has room to grow to a width."""
    first = 2 * len(store.row_of)
    used = store.in_use()
    moving = used[(store.rows[used, START] >= first) | (used == growing)]
    sizes = 1 << store.rows[moving, WIDTH]
    rooms = np.where(moving == growing, 1 << width, sizes)
    starts = first + np.cumsum(rooms) - rooms
    end = first + int(rooms.sum())
    spare = _SPARE_ENTRIES + _ROOM_TO_GROW * int(np.minimum(rooms, _SMALL_ENTRIES).sum())
    arrays = []
    for old in (store.phi, store.copy):
        new = np.zeros(end + spare if len(old) else 0, np.complex128)
        new[:first] = old[:first]
        for at, start, size in zip(store.rows[moving, START], starts, sizes) if len(old) else ():
            new[start : start + size] = old[at : at + size]
        arrays.append(new)
    rows, counts = store.rows.copy(), store.counts.copy()
    rows[moving, START], rows[moving, ROOM], counts[END] = starts, rooms, end
    return store._replace(phi=arrays[0], copy=arrays[1], rows=rows, counts=counts)


@helper
def stretch(block: np.ndarray) -> slice:
    """Where the block with this row has its amplitudes. An empty `copy` gives none."""
    return slice(block[START], block[START] + (1 << block[WIDTH]))


def _new_single(store: Store, qubit: int) -> int:
    store.counts[FREE_ROWS] -= 1
    row = store.free[store.counts[FREE_ROWS]]
    block = store.rows[row]
    block[START], block[ROOM], block[WIDTH], block[QUBITS] = 2 * qubit, 2, 1, qubit
    block[UNCHECKED] = block[KEEPS_SMALL] = 0
    store.row_of[qubit] = row
    return row


# The row of a new block of one qubit, whose two amplitudes are yet to be written.
new_single = helper(_new_single)


def with_block(store: Store, qubits: list[int], phi: np.ndarray) -> tuple[Store, int]:
    """With a copy of some amplitudes as one more block, and its row."""
    row = _new_single(store, qubits[0])
    if len(qubits) > 1:
        store = without_gaps(store, row, len(qubits))
    store.rows[row, WIDTH] = len(qubits)
    store.row_of[qubits] = row
    store.rows[row, QUBITS : QUBITS + len(qubits)] = qubits
    start = store.rows[row, START]
    for amplitudes in filter(len, (store.phi, store.copy)):
        amplitudes[start : start + len(phi)] = phi
    return store, row


@helper
def _give_up(store: Store, row: int) -> None:
    store.rows[row, WIDTH] = 0
    store.free[store.counts[FREE_ROWS]] = row
    store.counts[FREE_ROWS] += 1


@helper
def remove_qubit(store: Store, row: int, place: int) -> None:
    """Once the amplitudes of the others have moved to the first half of the block."""
    block = store.rows[row]
    block[WIDTH] -= 1
    for k in range(place, block[WIDTH]):
        block[QUBITS + k] = block[QUBITS + k + 1]
    if not block[WIDTH]:
        _give_up(store, row)


@helper
def find_room(store: Store, row: int, width: int) -> bool:
    """Let a block grow to a width. False if that needs a new array."""
    block = store.rows[row]
    size = 1 << width
    if size <= block[ROOM]:
        return True
    room = size * (_ROOM_TO_GROW if size <= _SMALL_ENTRIES else 1)
    end = store.counts[END]
    if end + room > len(store.phi):
        return False
    for amplitudes in (store.phi, store.copy):
        old = amplitudes[stretch(block)]
        for k in range(len(old)):
            amplitudes[end + k] = old[k]
    block[START], block[ROOM] = end, room
    store.counts[END] += room
    return True


@helper
def absorb(store: Store, row: int, other_row: int) -> None:
    """φ ← φ_other ⊗ φ in place, for a block that has the room."""
    block, other = store.rows[row], store.rows[other_row]
    size = 1 << block[WIDTH]
    for amplitudes in (store.phi, store.copy):
        own, factors = amplitudes[stretch(block)], amplitudes[stretch(other)]
        for high in range(len(factors) - 1, -1, -1):  # The first part is overwritten last.
            factor, out = factors[high], amplitudes[block[START] + high * size :]
            for low in range(size):
                out[low] = factor * own[low]
    for k in range(other[WIDTH]):
        block[QUBITS + block[WIDTH] + k] = other[QUBITS + k]
        store.row_of[other[QUBITS + k]] = row
    block[WIDTH] += other[WIDTH]
    block[KEEPS_SMALL] |= other[KEEPS_SMALL]
    _give_up(store, other_row)
