"""Gates for a Clifford unitary that is given as a frame.

Qubit by qubit, gates take the images of Z_j and X_j back to Z_j and X_j, and Pauli gates then fix
the signs. The inverse of that sequence is the unitary. It has O(n²) gates, as in Aaronson and
Gottesman, quant-ph/0406196.
"""

import numpy as np

from ..._support.kernels.jit import kernel
from ..pauli.bits import get_column
from ..pauli.gates import CX, CZ, SDG, SWAP, SX, SXDG, H, S, X, Z, apply_clifford
from ..pauli.tableau import Paulis


@kernel
def _apply(frame: Paulis, ops: np.ndarray) -> None:
    for k in range(len(ops)):
        apply_clifford(frame, np.int64(ops[k, 0]), np.int64(ops[k, 1]), np.int64(ops[k, 2]))  # type: ignore


def clifford_ops(frame: Paulis) -> np.ndarray:
    """Operations that make the Clifford C, up to a phase. The frame is reduced to the identity."""
    undo = []

    def apply(code: int, a: np.ndarray | int, b: np.ndarray | int | None = None) -> None:
        columns = np.broadcast_arrays(code, np.atleast_1d(a), a if b is None else b, 0)
        undo.append(np.stack(columns, axis=1).astype(np.int32))
        _apply(frame, undo[-1])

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

    ops = np.concatenate(undo[::-1])  # The gates within a batch commute.
    for code, inverse in ((S, SDG), (SX, SXDG)):
        ops[ops[:, 0] == code, 0] = inverse
    return ops
