"""Gates for a Clifford unitary that is given as a frame.

Qubit by qubit, gates take the images of Z_j and X_j back to Z_j and X_j, and Pauli gates then fix
the signs. The inverse of that sequence is the unitary. It has O(n²) gates, as in Aaronson and
Gottesman, quant-ph/0406196.
"""

from collections.abc import Sequence

import numpy as np

from ..._support.kernels.jit import kernel
from ..pauli.bits import get_column
from ..pauli.gates import CX, CZ, RZ, SDG, SWAP, SX, SXDG, H, S, X, Z, apply_clifford
from ..pauli.tableau import Paulis
from .chunk import Chunk


@kernel
def apply_cliffords(frame: Paulis, ops: np.ndarray) -> None:
    """C ← G·C for each of some Clifford gates."""
    for k in range(len(ops)):
        apply_clifford(frame, np.int64(ops[k, 0]), np.int64(ops[k, 1]), np.int64(ops[k, 2]))  # type: ignore


def as_ops(code: int, a: np.ndarray | int, b: np.ndarray | int | None = None) -> np.ndarray:
    """One kind of gate on some qubits, or on some pairs."""
    b = a if b is None else b
    ops = np.zeros((np.broadcast(a, b).size, 4), np.int32)
    ops[:, 0], ops[:, 1], ops[:, 2] = code, a, b
    return ops


def _inverted(ops: np.ndarray) -> np.ndarray:
    """Gates backward, each inverted but for the sign of its angle."""
    codes = np.arange(RZ + 1)
    codes[[S, SDG, SX, SXDG]] = SDG, S, SXDG, SX
    ops = ops[::-1].copy()
    ops[:, 0] = codes[ops[:, 0]]
    return ops


def undone(chunks: Sequence[Chunk], earlier: Sequence[Chunk] = ()) -> Chunk:
    """The inverse of some unitary chunks, after some `earlier` ones."""
    parts, angles = [np.empty((0, 4), np.int32)], [np.empty(0)]
    for sign, chunk in [*((1, own) for own in earlier), *((-1, own) for own in chunks[::-1])]:
        ops = chunk.ops[(chunk.ops[:, 0] <= SWAP) | (chunk.ops[:, 0] == RZ)]
        parts.append(ops if sign > 0 else _inverted(ops))
        angles.append(sign * chunk.angles_of(np.flatnonzero(chunk.ops[:, 0] == RZ))[::sign])
    ops = np.concatenate(parts)
    distinct, ops[ops[:, 0] == RZ, 2] = np.unique(np.concatenate(angles), return_inverse=True)
    return Chunk(ops, distinct.tolist(), dropped=sum(own.dropped for own in (*earlier, *chunks)))


def clifford_ops(frame: Paulis) -> np.ndarray:
    """Operations that make the Clifford C, up to a phase. The frame is reduced to the identity."""
    undo = []

    def apply(code: int, a: np.ndarray | int, b: np.ndarray | int | None = None) -> None:
        undo.append(as_ops(code, a, b))
        apply_cliffords(frame, undo[-1])

    def letters(part: np.ndarray, j: int) -> tuple[np.ndarray, np.ndarray]:
        """The X and Z parts of the image of Z_j (from `frame.x`) or of X_j (from `frame.z`)."""
        odd = get_column(part, j)
        return odd[1::2], odd[0::2]

    for j in range(len(frame.x) // 2):
        x, z = letters(frame.x, j)  # Bring the image of Z_j to Z_j.
        apply(H, np.flatnonzero(x & ~z))
        apply(SX, np.flatnonzero(x & z))
        first, *others = np.flatnonzero(x | z).tolist()
        apply(CX, np.array(others, int), first)
        if first != j:
            apply(SWAP, first, j)
        x, z = letters(frame.z, j)  # Then that of X_j to X_j, with gates that keep Z_j.
        x[j] = z[j] = False
        apply(CX, j, np.flatnonzero(x))
        apply(CZ, j, np.flatnonzero(z))
        if letters(frame.z, j)[1][j]:
            apply(S, j)
    apply(Z, np.flatnonzero(frame.phase[0::2]))
    apply(X, np.flatnonzero(frame.phase[1::2]))

    return _inverted(np.concatenate(undo))
