"""A noisy circuit as transfer matrices on a few qubits each, and the light cones among those."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from ..._core.channels.transfer import transfer_of
from ..._core.frame.chunk import Chunk
from ..._core.pauli.gates import CX, CZ, NOISE, ONE_QUBIT, RZ, SWAP
from ..._support.budget.deadline import check_time
from ..._support.kernels.jit import kernel

_LETTERS_EXCHANGED = np.arange(16).reshape(4, 4).T.reshape(-1)
# A wider channel has too large a transfer matrix.
MOST_CHANNEL_QUBITS = 5
_OPS_BETWEEN_CHECKS = 1 << 12


@cache
def _clifford_transfer(code: int) -> np.ndarray:
    """For two qubits, the first is the lower."""
    if code < CX:
        matrix = ONE_QUBIT[code]
    elif code == CZ:
        matrix = np.diag([1, 1, 1, -1])
    else:
        matrix = np.eye(4)[[0, 2, 1, 3] if code == SWAP else [0, 3, 2, 1]]
    return np.rint(transfer_of(matrix[None]))


@lru_cache(1 << 12)
def _rotation_transfer(angle: float) -> np.ndarray:
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[1, 0, 0, 0], [0, cos, 0, -sin], [0, 0, 1, 0], [0, sin, 0, cos]])


@dataclass(eq=False)
class Block:
    """Operations in a row on a few qubits, as one transfer matrix. It is None if too large.

    Attributes:
        rows: Those of its operations in the chunk.
        earlier: The numbers of the blocks just before it.
    """

    qubits: list[int]
    matrix: np.ndarray | None
    rows: list[int]
    earlier: list[int]

    def absorb(self, qubits: list[int], matrix: np.ndarray) -> None:
        """Follow it by an operation on one of its qubits, or on both of two."""
        assert self.matrix is not None
        if len(qubits) == 1:
            higher = len(self.qubits) - 1 - self.qubits.index(qubits[0])
            rows = self.matrix.reshape(4**higher, 4, -1)
            self.matrix = (matrix @ rows).reshape(self.matrix.shape)
            return
        if qubits != self.qubits:
            matrix = matrix[np.ix_(_LETTERS_EXCHANGED, _LETTERS_EXCHANGED)]
        self.matrix = matrix @ self.matrix


def _operations(chunk: Chunk) -> Iterable[tuple[int, list[int], np.ndarray | None]]:
    """The first row, the qubits and the transfer matrix of each."""
    rows = enumerate(chunk.ops.tolist())
    for row, (code, a, b, _) in rows:
        if not row % _OPS_BETWEEN_CHECKS:
            check_time()
        if code <= SWAP:
            yield row, [a] if code < CX else [a, b], _clifford_transfer(code)
        elif code == RZ:
            yield row, [a], _rotation_transfer(chunk.angles[b])
        elif code == NOISE:
            channel = chunk.channels[b]
            qubits = [a, *(next(rows)[1][1] for _ in range(channel.width - 1))]
            is_narrow = len(qubits) <= MOST_CHANNEL_QUBITS
            yield row, qubits, channel.whole_transfer if is_narrow else None


class Blocks:
    """Those of a chunk without measurements, in the order of time."""

    def __init__(self, chunk: Chunk) -> None:
        self.all: list[Block] = []
        self._last: dict[int, int] = {}
        for row, qubits, matrix in _operations(chunk):
            rows = list(range(row, row + len(qubits))) if chunk.ops[row, 0] == NOISE else [row]
            earlier = list({self._last[qubit] for qubit in qubits if qubit in self._last})
            block = self.all[earlier[0]] if len(earlier) == 1 else None
            if block and block.matrix is not None and matrix is not None:
                is_same_pair = len(qubits) == 2 and set(qubits) == set(block.qubits)
                if len(qubits) == 1 or is_same_pair:
                    block.absorb(qubits, matrix)
                    block.rows += rows
                    continue
            self._last.update(dict.fromkeys(qubits, len(self.all)))
            self.all.append(Block(qubits, matrix, rows, earlier))

    @cached_property
    def _links(self) -> tuple[np.ndarray, np.ndarray]:
        """The `earlier` blocks of all in one list, and where those of each begin."""
        earlier = [number for block in self.all for number in block.earlier]
        starts = np.cumsum([0, *(len(block.earlier) for block in self.all)])
        return np.array(earlier, np.int64), starts

    def cone(self, qubits: Iterable[int], most: float = math.inf) -> np.ndarray | None:
        """The numbers of the blocks in the past of some qubits, unless there are more than `most`.

        The work follows the size of the cone, and not that of the circuit.
        """
        last = list({self._last[qubit] for qubit in qubits if qubit in self._last})
        found = np.empty(len(self.all), np.int64)
        found[: len(last)] = last
        is_found = np.zeros(len(self.all), bool)
        is_found[last] = True
        count = _spread(*self._links, found, len(last), is_found, float(most))
        return np.sort(found[:count]) if count <= most else None


@kernel
def _spread(
    earlier: np.ndarray,
    starts: np.ndarray,
    found: np.ndarray,
    count: int,
    is_found: np.ndarray,
    most: float,
) -> int:
    """Add all earlier blocks to the first `count` of `found`, and return the new count."""
    done = 0
    while done < count <= most:
        for number in earlier[starts[found[done]] : starts[found[done] + 1]]:
            if not is_found[number]:
                is_found[number] = True
                found[count] = number
                count += 1
        done += 1
    return count
