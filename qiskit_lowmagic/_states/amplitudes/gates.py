"""Fused gates on a plain state vector. Bit q of an index is qubit q.

A long vector does not fit in a processor's cache, so moving it costs more than a gate does. The
gates are therefore taken in *passes*. A pass has as many gates as can come next on some nine
qubits. It copies one *tile* after another out of the vector, applies all its gates there, and
copies the tile back. A tile has a row for each value of those qubits. Along a row lie the values of
five other qubits, real parts first, so that each gate is a loop of vector instructions.

This is the cache blocking of Häner and Steiger, arXiv:1704.01127.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core.frame.chunk import Chunk
from ..._core.pauli.bits import bit_count
from ..._core.pauli.dense import with_zero_bit
from ..._core.pauli.gates import MARK
from ..._policy import costs
from ..._support.budget.meter import Meter
from ..._support.kernels.jit import helper, kernel
from ..._support.kernels.threads import in_parallel
from ..mps.fusion import ON_TWO, multiplied_out

_ROW_QUBITS = 9
_LANE_QUBITS = 5
_LANES = 1 << _LANE_QUBITS
# A vector has at least so many qubits, of which the extra ones stay in |0⟩.
FEWEST_QUBITS = _LANE_QUBITS + 2


class _Pass(NamedTuple):
    """Masks of the qubits of the rows, the lanes and the tiles, and the gates by their numbers."""

    rows: int
    lanes: int
    tiles: int
    gates: np.ndarray


@helper
def _spread(value: int, mask: int) -> int:
    """The bits of a value, moved to the set bits of a mask."""
    found = 0
    while value:
        lowest = mask & -mask
        found |= lowest * (value & 1)
        mask ^= lowest
        value >>= 1
    return found


@helper
def _on_tile(tile: np.ndarray, high: int, low: int, matrix: np.ndarray) -> None:
    """A gate whose two qubits are these bits of the row's number."""
    (m00, m01, m02, m03), (m10, m11, m12, m13) = matrix[0], matrix[1]
    (m20, m21, m22, m23), (m30, m31, m32, m33) = matrix[2], matrix[3]
    for k in range(len(tile) // 4):
        row = with_zero_bit(with_zero_bit(k, min(high, low)), max(high, low))
        first, second = tile[row], tile[row | 1 << low]
        third, fourth = tile[row | 1 << high], tile[row | 1 << high | 1 << low]
        for real in range(_LANES):
            imag = real + _LANES
            a, b = complex(first[real], first[imag]), complex(second[real], second[imag])
            c, d = complex(third[real], third[imag]), complex(fourth[real], fourth[imag])
            new_a = m00 * a + m01 * b + m02 * c + m03 * d
            new_b = m10 * a + m11 * b + m12 * c + m13 * d
            new_c = m20 * a + m21 * b + m22 * c + m23 * d
            new_d = m30 * a + m31 * b + m32 * c + m33 * d
            first[real], first[imag] = new_a.real, new_a.imag
            second[real], second[imag] = new_b.real, new_b.imag
            third[real], third[imag] = new_c.real, new_c.imag
            fourth[real], fourth[imag] = new_d.real, new_d.imag


@kernel
def _on_tiles(
    psi: np.ndarray,
    own: _Pass,
    qubits: np.ndarray,
    matrices: np.ndarray,
    tile: np.ndarray,
    offsets: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """`offsets` is scratch space, for the place in the vector of each lane and then of each row."""
    for lane in range(_LANES):
        offsets[lane] = _spread(lane, own.lanes)
    for row in range(len(tile)):
        offsets[_LANES + row] = _spread(row, own.rows)
    for number in range(start, stop):
        base = np.uint64(_spread(number, own.tiles))
        for row in range(len(tile)):
            first = base + offsets[_LANES + row]
            for lane in range(_LANES):
                value = psi[first + offsets[lane]]
                tile[row, lane], tile[row, _LANES + lane] = value.real, value.imag
        for gate in own.gates:
            high = bit_count(np.uint64(own.rows & ((1 << qubits[gate, 0]) - 1)))
            low = bit_count(np.uint64(own.rows & ((1 << qubits[gate, 1]) - 1)))
            _on_tile(tile, high, low, matrices[gate])
        for row in range(len(tile)):
            first = base + offsets[_LANES + row]
            for lane in range(_LANES):
                psi[first + offsets[lane]] = complex(tile[row, lane], tile[row, _LANES + lane])


def _lowest(mask: int, count: int) -> int:
    """The lowest few set bits of a mask."""
    rest = mask
    for _ in range(count):
        rest &= rest - 1
    return mask ^ rest


def _passes(masks: list[int], width: int) -> Iterator[_Pass]:
    """Each takes the first gates that fit. A gate that is left blocks its qubits for the rest."""
    every = (1 << width) - 1
    most = min(_ROW_QUBITS, width - _LANE_QUBITS)
    left = list(range(len(masks)))[::-1]
    while left:
        rows = blocked = 0
        taken: list[int] = []
        skipped = []
        while left and (rows if rows.bit_count() == most else every) & ~blocked:
            mask = masks[gate := left.pop()]
            if mask & blocked or (rows | mask).bit_count() > most:
                blocked |= mask
                skipped.append(gate)
            else:
                rows |= mask
                taken.append(gate)
        left += skipped[::-1]
        rows |= _lowest(every & ~rows, most - rows.bit_count())
        lanes = _lowest(every & ~rows, _LANE_QUBITS)
        yield _Pass(rows, lanes, every ^ rows ^ lanes, np.array(taken))


def _apply_pass(
    psi: np.ndarray, own: _Pass, qubits: np.ndarray, matrices: np.ndarray, start: int, stop: int
) -> None:
    """On a range of the amplitudes, counted in the order of the tiles."""
    rows = 1 << own.rows.bit_count()
    tile = np.empty((rows, 2 * _LANES))
    offsets = np.empty(_LANES + rows, np.uint64)
    size = rows * _LANES
    _on_tiles(psi, own, qubits, matrices, tile, offsets, start // size, stop // size)


def zero_vector(width: int) -> np.ndarray:
    """|0…0⟩ on at least `width` qubits."""
    psi = np.zeros(1 << max(width, FEWEST_QUBITS), np.complex128)
    psi[0] = 1
    return psi


def apply_gates(psi: np.ndarray, chunk: Chunk, place_of: np.ndarray, meter: Meter) -> None:
    """Apply a unitary chunk in place, up to a global phase. Wire w is qubit `place_of[w]`."""
    items, matrices, _ = multiplied_out(chunk.take(chunk.ops[:, 0] != MARK), len(place_of))
    qubits = np.empty((len(items), 2), np.int64)
    qubits[:, 0] = place_of[items[:, 1]]
    # The matrix of a gate on one qubit is the identity on a second, which may be any other.
    qubits[:, 1] = np.where(qubits[:, 0], qubits[:, 0] - 1, 1)
    is_joint = items[:, 0] == ON_TWO
    qubits[is_joint, 1] = place_of[items[is_joint, 2]]
    width = len(psi).bit_length() - 1
    for own in _passes((1 << qubits).sum(axis=1).tolist(), width):
        meter.spend_foreseen(costs.vector_gates(len(own.gates), width))
        in_parallel(_apply_pass, len(psi), psi, own, qubits, matrices)
