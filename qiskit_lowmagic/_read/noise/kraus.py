"""A Kraus operator as gates around a diagonal matrix; see `_core/channels/kraus.py`.

The decomposition is not unique, and a careless one would add magic. So V is the identity if K†K is
diagonal, and a Clifford gate if K†K = a + b·P. U is a Pauli gate wherever one will do.
"""

import sys

import numpy as np

from ..._core.channels.kraus import Decomposition, Instrument
from ..._core.channels.transfer import pauli_matrices, pauli_parts, paulis_on
from ..._core.frame.synthesis import clifford_ops
from ..._core.pauli.bits import set_bits
from ..._core.pauli.gates import X, Z
from ..._support import tolerances
from ..circuits.emitter import Context, Emitter
from ..circuits.matrices import nearest_clifford, synthesise
from ..operators import frame_of

_LETTER_NAMES = "IXZY"


def instrument_of(operators: np.ndarray) -> Instrument:
    """From a stack of Kraus operators."""
    return Instrument(np.asarray(operators, np.complex128), _decomposed)


def _decomposed(operator: np.ndarray) -> Decomposition:
    width = len(operator).bit_length() - 1
    norm = float(np.linalg.norm(operator, 2))
    operator = operator / norm
    parts = pauli_parts(operator.conj().T @ operator)
    used = np.flatnonzero(np.abs(parts) > tolerances.KRAUS_ROUNDING)[1:].tolist()
    context = Context(0.0, sys.maxsize)
    before, after = Emitter(context), Emitter(context)

    if len(used) == 1:  # K†K = a + b·P.
        letters = "".join(_LETTER_NAMES[used[0] >> (2 * q) & 3] for q in range(width))
        qubits = [before.gather_parity(letters, range(width), undo=False)]
        after.gather_parity(letters, range(width), undo=True)
        weights, root = _weights(operator, [pauli_matrices(width)[used[0]]])
        _write_unitary_part(after, operator, root)
    elif not any(paulis_on(width)[index].x for index in used):  # K†K is diagonal.
        qubits = sorted({q for index in used for q in set_bits(paulis_on(width)[index].z)})
        weights, root = _weights(operator, [pauli_matrices(width)[2 << (2 * q)] for q in qubits])
        _write_unitary_part(after, operator, root)
    else:
        u, weights, v = np.linalg.svd(operator)
        qubits = list(range(width))
        _write_unitary(before, v)
        _write_unitary(after, u)

    weights = np.where(weights > tolerances.KRAUS_ROUNDING, weights / weights.max(), 0.0)
    ops = before.finish().ops, after.finish().ops
    return Decomposition(*ops, context.angles, qubits, weights, norm**2)


def _weights(operator: np.ndarray, paulis: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The singular value of K in each joint eigenspace of some Paulis, and √(K†K)."""
    one = np.eye(len(operator))
    projectors = [one]
    for pauli in paulis:
        projectors = [own @ (one + sign * pauli) / 2 for sign in (1, -1) for own in projectors]
    weights = np.array([np.linalg.norm(operator @ own, 2) for own in projectors])
    return weights, np.tensordot(weights, np.array(projectors), 1)


def _write_unitary_part(out: Emitter, operator: np.ndarray, root: np.ndarray) -> None:
    """A unitary U with K = U·√(K†K)."""
    width = len(operator).bit_length() - 1
    candidates = pauli_matrices(width) @ root
    overlaps = np.einsum("kij,ij->k", candidates.conj(), operator)
    best = int(np.abs(overlaps).argmax())
    phase = np.exp(1j * np.angle(overlaps[best]))
    if np.abs(operator - phase * candidates[best]).max() > tolerances.KRAUS_ROUNDING:
        u, _, v = np.linalg.svd(operator)
        _write_unitary(out, u @ v)
        return
    pauli = paulis_on(width)[best]
    for code, qubits in ((X, pauli.x), (Z, pauli.z)):
        for qubit in set_bits(qubits):
            out.op(code, qubit)


def _write_unitary(out: Emitter, matrix: np.ndarray) -> None:
    found = nearest_clifford(matrix, 0.0) if len(matrix) > 2 else None
    if found is None:
        synthesise(out, matrix)
    else:
        out.rows(clifford_ops(frame_of(found[0])))
