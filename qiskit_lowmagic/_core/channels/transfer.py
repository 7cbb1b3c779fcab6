"""Pauli transfer matrices, which say what a channel Λ on k qubits does to expectation values.

    R_PQ = tr(P·Λ(Q))/2^k,   so that   ⟨P⟩ ← Σ_Q R_PQ ⟨Q⟩.

A Pauli operator's index is Σ_q 4^q·(x + 2z), so the letters of each qubit are I, X, Z and Y. The
matrix of a Pauli channel is diagonal. The *twirl* of any other channel keeps only that diagonal.
"""

from functools import cache, reduce

import numpy as np

from ..pauli.strings import PauliString, hermitian

_LETTERS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]]])


def width_of(transfer: np.ndarray) -> int:
    """The qubits of a transfer matrix."""
    return len(transfer).bit_length() // 2


@cache
def paulis_on(width: int) -> list[PauliString]:
    """All Hermitian Pauli operators with a plus sign, by their index."""
    return [
        hermitian(
            sum((index >> (2 * q) & 1) << q for q in range(width)),
            sum((index >> (2 * q + 1) & 1) << q for q in range(width)),
        )
        for index in range(4**width)
    ]


def index_of(pauli: PauliString) -> int:
    """The inverse of `paulis_on`, whatever the phase."""
    width = (pauli.x | pauli.z).bit_length()
    return sum(((pauli.x >> q & 1) + 2 * (pauli.z >> q & 1)) << (2 * q) for q in range(width))


@cache
def pauli_matrices(width: int) -> np.ndarray:
    """The matrices of `paulis_on`, where qubit 0 is the lowest bit."""
    return reduce(np.kron, [_LETTERS] * width)


def pauli_parts(matrices: np.ndarray) -> np.ndarray:
    """The c_P of each matrix Σ c_P·P in a stack."""
    size = matrices.shape[-1]
    basis = pauli_matrices(size.bit_length() - 1).reshape(size**2, -1)
    return matrices.reshape(*matrices.shape[:-2], -1) @ basis.conj().T / size


def transfer_of(operators: np.ndarray) -> np.ndarray:
    """That of ρ → Σ K·ρ·K†, for a stack of Kraus operators."""
    size = operators.shape[-1]
    basis = pauli_matrices(size.bit_length() - 1)
    images = sum(own @ basis @ own.conj().T for own in operators)
    return np.ascontiguousarray(pauli_parts(np.asarray(images)).real.T)


def choi_matrix(transfer: np.ndarray) -> np.ndarray:
    """Σ_ij |i⟩⟨j| ⊗ Λ(|i⟩⟨j|), with the axes (input, output, input, output)."""
    basis = pauli_matrices(width_of(transfer))
    outputs = np.tensordot(transfer, basis, (0, 0))
    return np.tensordot(basis, outputs, (0, 0)).transpose(1, 2, 0, 3) / basis.shape[-1]


def distance_to_twirl(transfer: np.ndarray) -> float:
    """The most trace distance by which twirling a channel can change any state.

    That is half the diamond norm of the difference. It is at most half of ‖tr_output |J|‖∞, for the
    difference's Choi matrix J (Nechita, Puchała, Pawela and Życzkowski, arXiv:1612.07908). For
    damping by γ it is γ/2, which is tight.
    """
    choi = choi_matrix(transfer - np.diag(transfer.diagonal()))
    values, vectors = np.linalg.eigh(choi.reshape(len(transfer), -1))
    modulus = (vectors * np.abs(values)) @ vectors.conj().T
    on_input = np.einsum("iaja->ij", modulus.reshape(choi.shape))
    return min(float(np.linalg.eigvalsh(on_input)[-1]) / 2, 1.0)
