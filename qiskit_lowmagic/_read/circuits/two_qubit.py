"""A generic two-qubit unitary in Cartan's form, which is quicker than the Shannon decomposition.

    U = e^(iφ) · (A ⊗ B) · exp(i·(a·XX + b·YY + c·ZZ)) · (C ⊗ D)

Qiskit finds the factors. It rounds near special gates, so they are multiplied out again, and used
only if they give the matrix back.
"""

import cmath
from typing import NamedTuple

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


class CartanForm(NamedTuple):
    """(C, D), (a, b, c), (A, B) and φ, and the largest `error` in an entry of their product.

    The angles have π/4 ≥ a ≥ b ≥ |c|.
    """

    before: list[np.ndarray]
    angles: tuple[float, float, float]
    after: list[np.ndarray]
    phase: float
    error: float


def cartan_form(matrix: np.ndarray) -> CartanForm | None:
    """None where Qiskit finds none."""
    try:
        parts = TwoQubitWeylDecomposition(matrix, fidelity=None)
    except QiskitError:
        return None
    before, after = [parts.K2l, parts.K2r], [parts.K1l, parts.K1r]
    angles, phase = (parts.a, parts.b, parts.c), parts.global_phase
    middle = (_BELL * np.exp(1j * (_SIGNS @ angles + phase))) @ _BELL.T
    error = np.abs(_product(*after) @ middle @ _product(*before) - matrix).max()
    return CartanForm(before, angles, after, phase, float(error))


def write_if_generic(out: Emitter, matrix: np.ndarray) -> bool:
    """Write a 4 × 4 unitary that is far from any special gate. False for any other."""
    form = None if np.abs(matrix).min() < _GENERIC else cartan_form(matrix)
    if form is None or form.error > tolerances.ANGLE_ROUNDING:
        return False
    a, b, c = form.angles
    if min(cmath.pi / 4 - a, a - b, b - abs(c), abs(c)) < _GENERIC:
        return False
    out.phase += form.phase
    for qubit, gate in enumerate(form.before[::-1]):
        out.single_qubit(gate, qubit)
    for letters, angle in (("XX", a), ("YY", b), ("ZZ", c)):
        out.rotation(letters, (0, 1), -2 * angle)
    for qubit, gate in enumerate(form.after[::-1]):
        out.single_qubit(gate, qubit)
    return True
