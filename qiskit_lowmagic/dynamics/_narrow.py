"""A plain state vector, for runs so short that keeping a frame would be most of their cost."""

import numpy as np

from .._pauli.dense import with_zero_bit
from .._pauli.gates import CX, CZ, ONE_QUBIT, RZ, SWAP
from .._support.jit import helper, kernel


@helper
def _turn(psi: np.ndarray, qubit: int, m: np.ndarray) -> None:
    """Apply a qubit's waiting matrix, and make that the identity."""
    a, b, c, d = m[0, 0], m[0, 1], m[1, 0], m[1, 1]
    if a == 1 and b == 0 and d == 1:
        return
    step = 1 << qubit
    for start in range(0, len(psi), 2 * step):
        low, high = psi[start : start + step], psi[start + step : start + 2 * step]
        for k in range(step):
            low[k], high[k] = a * low[k] + b * high[k], c * low[k] + d * high[k]
    m[0, 0], m[0, 1], m[1, 0], m[1, 1] = 1, 0, 0, 1


@kernel
def _run(psi: np.ndarray, ops: np.ndarray, angles: np.ndarray, waiting: np.ndarray) -> None:
    for row in range(len(ops)):
        code, a, b = int(ops[row, 0]), int(ops[row, 1]), int(ops[row, 2])
        m = waiting[a]
        if code < CX or code == RZ:
            half = np.exp(-0.5j * angles[b]) if code == RZ else 1 + 0j
            g = ONE_QUBIT[code if code < CX else 0]
            for j in range(2):
                u, v = m[0, j], m[1, j]
                m[0, j] = half * u if code == RZ else g[0, 0] * u + g[0, 1] * v
                m[1, j] = half.conjugate() * v if code == RZ else g[1, 0] * u + g[1, 1] * v
        elif code <= SWAP:
            _turn(psi, a, m)
            _turn(psi, b, waiting[b])
            for k in range(len(psi) // 4):
                i = with_zero_bit(with_zero_bit(k, min(a, b)), max(a, b)) | 1 << a
                other = i | 1 << b if code != SWAP else i ^ 1 << a | 1 << b
                if code == CZ:
                    psi[other] = -psi[other]
                else:
                    psi[i], psi[other] = psi[other], psi[i]


@kernel
def _bloch_lengths(psi: np.ndarray, lengths: np.ndarray) -> None:
    for qubit in range(len(lengths)):
        z, across = 0.0, 0j
        for k in range(len(psi) // 2):
            i = with_zero_bit(k, qubit)
            u, v = psi[i], psi[i | 1 << qubit]
            z += u.real**2 + u.imag**2 - v.real**2 - v.imag**2
            across += u.conjugate() * v
        lengths[qubit] = np.sqrt(z**2 + 4 * (across.real**2 + across.imag**2))


def bloch_lengths(ops: np.ndarray, angles: np.ndarray, width: int, ends: list[int]) -> np.ndarray:
    """The length of each qubit's Bloch vector after so many operations, which must be unitary."""
    psi, found, start = np.zeros(1 << width, np.complex128), np.empty((len(ends), width)), 0
    psi[0] = 1
    # The gates that are still waiting act on one qubit each, so they change no length.
    waiting = np.tile(np.eye(2, dtype=np.complex128), (width, 1, 1))
    for k in np.argsort(ends):
        _run(psi, ops[start : ends[k]], angles, waiting)
        _bloch_lengths(psi, found[k])
        start = ends[k]
    return found
