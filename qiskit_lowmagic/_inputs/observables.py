"""An estimator's observables, as sums over one list of distinct Pauli operators."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import SparseObservable

from .._errors import InvalidInputError
from .._pauli.bits import ONE, word_count
from .._pauli.tableau import Paulis, count_y
from .._support.memory import require_for_data

# Qiskit's codes for the letters. Any higher one is a projector.
_Z, _X, _Y = 1, 2, 3
_MOST_PROJECTORS = 16  # In one term. Each doubles its Pauli operators.
_BYTES_PER_WORD = 64


class Sums(NamedTuple):
    """Term t adds `coefficients[t]` times operator `operators[t]` to observable `owners[t]`."""

    paulis: Paulis
    operators: np.ndarray
    coefficients: np.ndarray
    owners: np.ndarray
    support: list[int]

    def values(self, of_paulis: np.ndarray) -> np.ndarray:
        """Each observable's value, from those of the Pauli operators."""
        return np.bincount(self.owners, self.coefficients * of_paulis[self.operators])

    def errors(self, of_paulis: np.ndarray) -> np.ndarray:
        """A bound on each observable's error, from those of the operators but the identity."""
        acts = (self.paulis.x | self.paulis.z).any(axis=1)
        each = (acts * of_paulis)[self.operators]
        return np.bincount(self.owners, np.abs(self.coefficients) * each)


def _in_paulis(observable: SparseObservable) -> SparseObservable:
    is_projector = np.asarray(observable.bit_terms) > _Y
    if not is_projector.any():
        return observable
    so_far = np.concatenate([[0], np.cumsum(is_projector)])
    if (most := np.diff(so_far[np.asarray(observable.boundaries)]).max()) > _MOST_PROJECTORS:
        raise InvalidInputError(
            f"A term of an observable has {most} projectors, and the limit is {_MOST_PROJECTORS}. "
            "For the chance of a long bit string, use LowMagicSampler."
        )
    return observable.as_paulis()


def read_observables(observables: Sequence[SparseObservable], num_qubits: int) -> Sums:
    """For operators on `num_qubits`, which may be more than the observables have."""
    plain = list(map(_in_paulis, observables))
    letters = np.concatenate([np.asarray(own.bit_terms) for own in plain])
    qubits = np.concatenate([np.asarray(own.indices) for own in plain]).astype(np.int64)
    weights = np.concatenate([np.diff(np.asarray(own.boundaries)) for own in plain]).astype(
        np.int64
    )
    coefficients = np.concatenate([np.asarray(own.coeffs).real for own in plain])
    owners = np.repeat(np.arange(len(plain)), [own.num_terms for own in plain])
    if not np.isfinite(coefficients).all():
        raise InvalidInputError("An observable has a NaN or an infinite coefficient. Remove it.")

    words = word_count(num_qubits)
    require_for_data(_BYTES_PER_WORD * words * len(weights), f"Holding {len(weights):,} terms")
    rows = np.zeros((len(weights), 2 * words), np.uint64)  # The X part, and then the Z part.
    terms = np.repeat(np.arange(len(weights)), weights)
    bits = ONE << (qubits & 63).astype(np.uint64)
    for first_word, has_part in ((0, letters != _Z), (words, letters != _X)):
        places = terms[has_part], first_word + (qubits[has_part] >> 6)
        np.bitwise_or.at(rows, places, bits[has_part])
    as_bytes = rows.view(np.dtype((np.void, rows.strides[0]))).ravel()
    _, firsts, operators = np.unique(as_bytes, return_index=True, return_inverse=True)
    x, z = rows[firsts, :words], rows[firsts, words:]
    paulis = Paulis(x, z, (count_y(x, z) & 3).astype(np.uint8))
    return Sums(paulis, operators, coefficients, owners, np.unique(qubits).tolist())
