"""A plain state vector, for runs so short that keeping a frame would be most of their cost.

It gives only the length of each qubit's Bloch vector, √(⟨X⟩² + ⟨Y⟩² + ⟨Z⟩²). One-qubit gates are
multiplied into a *waiting* matrix, which is applied only when the qubit meets another.
"""

import numpy as np

from .._pauli.dense import with_zero_bit
from .._pauli.gates import CX, CZ, ONE_QUBIT, RZ, SWAP
from .._support.jit import helper, kernel


@helper
def _apply_waiting(psi: np.ndarray, qubit: int, m: np.ndarray) -> None:
    """Apply a qubit's waiting matrix, and make that the identity."""
    a, b, c, d = m[0, 0], m[0, 1], m[1, 0], m[1, 1]
    if a == 1 and b == 0 and d == 1:
        return
    step = 1 << qubit
    for start in range(0, len(psi), 2 * step):
        low = psi[start : start + step]
        high = psi[start + step : start + 2 * step]
        for k in range(step):
            low[k], high[k] = a * low[k] + b * high[k], c * low[k] + d * high[k]
    m[0, 0] = 1
    m[0, 1] = 0
    m[1, 0] = 0
    m[1, 1] = 1


@kernel
def _run(psi: np.ndarray, ops: np.ndarray, angles: np.ndarray, waiting: np.ndarray) -> None:
    for row in range(len(ops)):
        code, a, b = int(ops[row, 0]), int(ops[row, 1]), int(ops[row, 2])
        m = waiting[a]
        if code == RZ:
            half = np.exp(-0.5j * angles[b])
            for j in range(2):
                m[0, j] *= half
                m[1, j] *= half.conjugate()
        elif code < CX:
            gate = ONE_QUBIT[code]
            for j in range(2):
                u, v = m[0, j], m[1, j]
                m[0, j] = gate[0, 0] * u + gate[0, 1] * v
                m[1, j] = gate[1, 0] * u + gate[1, 1] * v
        elif code <= SWAP:
            _apply_waiting(psi, a, m)
            _apply_waiting(psi, b, waiting[b])
            for k in range(len(psi) // 4):
                i = with_zero_bit(with_zero_bit(k, min(a, b)), max(a, b)) | (1 << a)
                # Index i has a = 1 and b = 0. Its partner has b = 1, and for a SWAP also a = 0.
                other = i ^ (1 << a) ^ (1 << b) if code == SWAP else i ^ (1 << b)
                if code == CZ:
                    psi[other] = -psi[other]
                else:
                    psi[i], psi[other] = psi[other], psi[i]


@kernel
def _bloch_lengths(psi: np.ndarray, lengths: np.ndarray) -> None:
    for qubit in range(len(lengths)):
        z = 0.0
        across = 0j
        for k in range(len(psi) // 2):
            i = with_zero_bit(k, qubit)
            u = psi[i]
            v = psi[i | (1 << qubit)]
            z += u.real**2 + u.imag**2 - v.real**2 - v.imag**2
            across += u.conjugate() * v
        lengths[qubit] = np.sqrt(z**2 + 4 * (across.real**2 + across.imag**2))


def bloch_lengths(ops: np.ndarray, angles: np.ndarray, width: int, ends: list[int]) -> np.ndarray:
    """The length of each qubit's Bloch vector after this many operations, which must be unitary."""
    psi = np.zeros(1 << width, np.complex128)
    found = np.empty((len(ends), width))
    start = 0
    psi[0] = 1
    # The gates that are still waiting act on one qubit each, so they change no length.
    waiting = np.tile(np.eye(2, dtype=np.complex128), (width, 1, 1))
    for k in np.argsort(ends):
        _run(psi, ops[start : ends[k]], angles, waiting)
        _bloch_lengths(psi, found[k])
        start = ends[k]
    return found
