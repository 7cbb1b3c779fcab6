"""Observables, as sums over one list of distinct Pauli operators."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from .._core.pauli.bits import ONE, set_bits, to_int, word_count
from .._core.pauli.tableau import Paulis, count_y, from_strings
from .._core.program.wires import Wires
from .._errors import InvalidInputError
from .._support.budget.memory import require_for_data
from .quantum_info import is_stims, read_paulis

# Qiskit's codes for the letters. Any higher one is a projector.
_Z, _X, _Y = 1, 2, 3
_MOST_PROJECTORS = 16  # In one term. Each doubles its Pauli operators.
_BYTES_PER_WORD = 64
_BYTES_PER_LETTER = 48


class Sums(NamedTuple):
    """Term t adds `coefficients[t]` times operator `operators[t]` to observable `owners[t]`."""

    paulis: Paulis
    operators: np.ndarray
    coefficients: np.ndarray
    owners: np.ndarray
    support: list[int]

    def values(self, of_paulis: np.ndarray) -> np.ndarray:
        """Each observable's value, from those of the Pauli operators."""
        terms = self.coefficients * of_paulis[self.operators]
        return np.bincount(self.owners, terms.real) + 1j * np.bincount(self.owners, terms.imag)

    def errors(self, of_paulis: np.ndarray) -> np.ndarray:
        """A bound on each observable's error, from those of the operators but the identity."""
        acts = (self.paulis.x | self.paulis.z).any(axis=1)
        each = (acts * of_paulis)[self.operators]
        return np.bincount(self.owners, np.abs(self.coefficients) * each)

    def stderrs(self, of_paulis: np.ndarray) -> np.ndarray:
        """Each observable's standard error, from those of operators that were sampled apart."""
        count = len(of_paulis)
        pairs, places = np.unique(self.owners * count + self.operators, return_inverse=True)
        parts = np.bincount(places, np.abs(self.coefficients)) * of_paulis[pairs % count]
        return np.sqrt(np.bincount(pairs // count, parts**2))


def _size_in_paulis(observable: SparseObservable) -> tuple[int, int]:
    """The Pauli operators that its terms make, and their letters. A projector is a sum of two."""
    so_far = np.concatenate([[0], np.cumsum(np.asarray(observable.bit_terms) > _Y)])
    projectors = np.diff(so_far[np.asarray(observable.boundaries)])
    if (most := projectors.max(initial=0)) > _MOST_PROJECTORS:
        raise InvalidInputError(
            f"A term of an observable has {most} projectors, and the limit is {_MOST_PROJECTORS}. "
            "For the chance of a long bit string, use LowMagicSampler."
        )
    counts = 1 << projectors
    return int(counts.sum()), int(counts @ np.diff(np.asarray(observable.boundaries, np.int64)))


def read_observables(observables: Sequence[SparseObservable], num_qubits: int) -> Sums:
    """For operators on `num_qubits`, which may be more than the observables have."""
    counts, lengths = zip(*map(_size_in_paulis, observables))
    words = word_count(num_qubits)
    needed = _BYTES_PER_WORD * words * sum(counts) + _BYTES_PER_LETTER * sum(lengths)
    require_for_data(needed, f"Holding the observables as {sum(counts):,} Pauli operators")
    plain = [own if n == own.num_terms else own.as_paulis() for own, n in zip(observables, counts)]
    letters = np.concatenate([np.asarray(own.bit_terms) for own in plain])
    qubits = np.concatenate([np.asarray(own.indices) for own in plain]).astype(np.int64)
    weights = np.concatenate([np.diff(np.asarray(own.boundaries)) for own in plain]).astype(
        np.int64
    )
    coefficients = np.concatenate([np.asarray(own.coeffs).real for own in plain])
    owners = np.repeat(np.arange(len(plain)), [own.num_terms for own in plain])
    if not np.isfinite(coefficients).all():
        raise InvalidInputError("An observable has a NaN or an infinite coefficient. Remove it.")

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


def _on_own_qubits(paulis: Paulis, width: int, wires: Wires, is_layout_stated: bool) -> Paulis:
    """Operators by the engine's numbers. Those as wide as a device have had `apply_layout`."""
    is_of_device = width == len(wires.labels) > wires.num_qubits
    if width != wires.num_qubits and not is_of_device:
        raise InvalidInputError(
            f"operator acts on {width} qubits, but the state has {wires.num_qubits}."
        )
    may_be_on_wires = width == len(wires.labels) and wires.labels != sorted(wires.labels)
    if not (is_of_device or (may_be_on_wires and not is_layout_stated)):
        return paulis
    given = paulis.strings()
    moved = [pauli.scattered(wires.labels) for pauli in given]
    if not is_of_device and moved != given:
        raise InvalidInputError(
            "The circuit has a layout, and the operator's width does not tell whether apply_layout "
            "was called on it. Make the state with use_layout=False if it was, or with "
            "use_layout=True if it acts on the original qubits."
        )
    if any((pauli.x | pauli.z) >> wires.num_qubits for pauli in moved):
        raise InvalidInputError(
            "The operator acts on a wire that holds none of the original qubits. Make the state "
            "with use_layout=False to name wires."
        )
    return from_strings(moved, word_count(wires.num_qubits))


def read_operator(operator: Any, wires: Wires, is_layout_stated: bool) -> tuple[Sums, bool]:
    """One operator of `quantum_info` or Stim, and whether all its terms are Hermitian."""
    if not (isinstance(operator, Pauli | SparsePauliOp | str) or is_stims(operator)):
        raise InvalidInputError(
            f"operator is a {type(operator).__name__}. Give a Pauli or a SparsePauliOp."
        )
    paulis, width = read_paulis(getattr(operator, "paulis", operator), "operator")
    paulis = _on_own_qubits(paulis, width, wires, is_layout_stated)
    try:
        amounts = np.array(getattr(operator, "coeffs", [1]), np.complex128)
    except (TypeError, RuntimeError):
        raise InvalidInputError("operator has unbound parameters. Bind them first.") from None
    letters = amounts * 1j ** ((paulis.phase - count_y(paulis.x, paulis.z)) & 1)
    support = list(set_bits(to_int(np.bitwise_or.reduce(paulis.x | paulis.z, axis=0))))
    terms = np.arange(len(amounts))
    return Sums(paulis, terms, amounts, 0 * terms, support), not letters.imag.any()
