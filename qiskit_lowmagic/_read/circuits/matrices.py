"""Gates as matrices: exact synthesis, and the test of whether a gate is Clifford as a whole.

Synthesis is the quantum Shannon decomposition (Shende, Bullock and Markov, quant-ph/0406176). The
cosine-sine decomposition splits a unitary into two that are block diagonal in its top qubit, with a
Y rotation of that qubit between them, whose angle depends on the other qubits. Each of the two
splits again, into unitaries on one qubit less and a Z rotation of that kind. A Walsh-Hadamard
transform of its angles turns such a rotation into rotations about Pauli operators.

A unitary U is Clifford if U·P·U† is a Pauli operator for each X and Z. The test reads a candidate
tableau from those products, and then measures the angle between it and U.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Clifford, Operator

from ..._core.pauli.dense import walsh
from ..._core.pauli.gates import BARRIER, CLIFFORD_NAMES, CX, MARK, RZ
from ..._support import tolerances
from ..._support.budget.deadline import check_time
from .emitter import Emitter, Template


@cache
def _clifford_matrix(code: int, a: int, b: int, width: int) -> np.ndarray:
    circuit = QuantumCircuit(width)
    getattr(circuit, CLIFFORD_NAMES[code])(*([a, b] if code >= CX else [a]))
    return np.asarray(Operator(circuit).data)


def op_matrix(code: int, a: int, b: int, width: int, angles: Sequence[float]) -> np.ndarray:
    """The unitary of one gate among `width` qubits."""
    if code != RZ:
        return _clifford_matrix(code, a, b, width)
    return np.diag(np.exp(-0.5j * angles[b] * (1 - 2 * (np.arange(1 << width) >> a & 1))))


def matrix_of(template: Template, width: int, angles: Sequence[float]) -> np.ndarray:
    """The unitary that a template without measurements applies."""
    matrix = np.exp(1j * template.phase) * np.eye(1 << width)
    for code, a, b, _ in template.rows:
        if code not in (MARK, BARRIER):
            matrix = op_matrix(code, a, b, width, angles) @ matrix
    return matrix


def nearest_clifford(matrix: np.ndarray, tolerance: float) -> tuple[Clifford, float, float] | None:
    """A Clifford within `tolerance` of a unitary, their relative phase, and the angle between."""
    size = len(matrix)
    width = size.bit_length() - 1
    index = np.arange(size)
    slack = 4 * max(tolerance, tolerances.SYNTHESIS_ERROR)
    weights = np.abs(matrix) ** 2
    if (np.minimum(weights, weights.max() - weights) > slack).any():
        return None  # The non-zero entries of a Clifford are all equally large.
    tableau = np.zeros((2 * width, 2 * width + 1), bool)
    for row in range(2 * width):
        q = row % width
        if row < width:  # U·X_q
            moved = matrix[:, index ^ (1 << q)]
        else:  # U·Z_q
            moved = matrix * (1 - 2 * (index >> q & 1))
        image = moved @ matrix.conj().T
        # X^x Z^z has its entries at (j ⊕ x, j), with the signs (−1)^(z·j).
        x = int(np.abs(image[:, 0]).argmax())
        entries = image[index ^ x, index]
        if np.abs(entries).min() < 1 - slack:  # It is no Pauli operator, as under a Toffoli gate.
            return None
        z = sum(int((entries[1 << k] * entries[0].conjugate()).real < 0) << k for k in range(width))
        tableau[row, :-1] = (x | (z << width)) >> np.arange(2 * width) & 1
        tableau[row, -1] = (entries[0] / 1j ** (x & z).bit_count()).real < 0
    clifford = Clifford(tableau, validate=False)
    if not clifford.is_unitary():
        return None
    rest = Operator(clifford.to_circuit()).data.conj().T @ matrix
    phase = float(np.angle(np.trace(rest)))
    angle = float(np.ptp(np.angle(np.linalg.eigvals(rest * np.exp(-1j * phase)))))
    return (clifford, phase, angle) if angle <= max(tolerance, tolerances.ANGLE_ROUNDING) else None


def _multiplex(out: Emitter, letter: str, angles: np.ndarray) -> None:
    """Rotate qubit k by `angles[j]` when the k qubits below it are in the state j."""
    controls = len(angles).bit_length() - 1
    amounts = angles.astype(np.complex128) / len(angles)
    walsh(amounts, controls)
    for mask, amount in enumerate(amounts.real.tolist()):
        letters = "".join("IZ"[mask >> k & 1] for k in range(controls)) + letter
        if abs(amount) > tolerances.ANGLE_ROUNDING:
            out.rotation(letters, range(controls + 1), amount)


def _diagonal(out: Emitter, phases: np.ndarray) -> None:
    while len(phases) > 1:
        low, high = phases.reshape(2, -1)
        _multiplex(out, "Z", high - low)
        phases = (low + high) / 2
    out.phase += float(phases[0])


def _select(out: Emitter, low: np.ndarray, high: np.ndarray) -> None:
    """Apply `low` or `high` as the top qubit is 0 or 1: low = V·D·W and high = V·D†·W."""
    from scipy.linalg import schur

    squared, v = schur(low @ high.conj().T, output="complex")
    angles = np.angle(np.diag(squared))
    synthesise(out, np.exp(0.5j * angles)[:, None] * (v.conj().T @ high))
    _multiplex(out, "Z", -angles)
    synthesise(out, v)


def synthesise(out: Emitter, matrix: np.ndarray) -> None:
    """Any unitary, by the Shannon decomposition. Qiskit's own rounds near special gates."""
    from scipy.linalg import cossin

    check_time()
    if len(matrix) == 2:
        out.single_qubit(matrix, 0)
    elif np.abs(matrix - np.diag(np.diag(matrix))).max() <= tolerances.ANGLE_ROUNDING:
        _diagonal(out, np.angle(np.diag(matrix)))
    else:
        half = len(matrix) // 2
        left, angles, right = cossin(matrix, p=half, q=half, separate=True)
        _select(out, *right)
        _multiplex(out, "Y", 2 * angles)
        _select(out, *left)
