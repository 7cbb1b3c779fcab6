"""A generic two-qubit unitary in Cartan's form, which is quicker than the Shannon decomposition.

    U = e^(iφ) · (A ⊗ B) · exp(i·(a·XX + b·YY + c·ZZ)) · (C ⊗ D)

Qiskit finds the factors. It rounds near special gates, so they are multiplied out again, and used
only if they give the matrix back.
"""

import cmath

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.synthesis import TwoQubitWeylDecomposition

from ..._support import tolerances
from .emitter import Emitter

# XX, YY and ZZ are diagonal in the Bell basis, with these signs.
_BELL = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [0, 0, 1, -1], [1, -1, 0, 0]]) / np.sqrt(2)
_SIGNS = np.array([[1, -1, 1], [-1, 1, 1], [1, 1, -1], [-1, -1, -1]])
# A matrix with a smaller entry, or angles closer than this, may have structure worth keeping.
_GENERIC = 1e-4


def _product(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    return (high[:, None, :, None] * low[None, :, None, :]).reshape(4, 4)


def write_if_generic(out: Emitter, matrix: np.ndarray) -> bool:
    """Write a 4 × 4 unitary that is far from any special gate. False for any other."""
    if np.abs(matrix).min() < _GENERIC:
        return False
    try:
        parts = TwoQubitWeylDecomposition(matrix, fidelity=None)
    except QiskitError:
        return False
    a, b, c = parts.a, parts.b, parts.c
    if min(cmath.pi / 4 - a, a - b, b - abs(c), abs(c)) < _GENERIC:
        return False
    middle = (_BELL * np.exp(1j * (_SIGNS @ (a, b, c) + parts.global_phase))) @ _BELL.T
    whole = _product(parts.K1l, parts.K1r) @ middle @ _product(parts.K2l, parts.K2r)
    if np.abs(whole - matrix).max() > tolerances.ANGLE_ROUNDING:
        return False
    out.phase += parts.global_phase
    out.single_qubit(parts.K2r, 0)
    out.single_qubit(parts.K2l, 1)
    for letters, angle in (("XX", a), ("YY", b), ("ZZ", c)):
        out.rotation(letters, (0, 1), -2 * angle)
    out.single_qubit(parts.K1r, 0)
    out.single_qubit(parts.K1l, 1)
    return True
