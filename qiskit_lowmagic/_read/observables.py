"""Observables, as sums over one list of distinct Pauli operators."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from .._core.frame.synthesis import as_ops
from .._core.pauli.bits import ONE, word_count
from .._core.pauli.gates import CX, SX, H
from .._core.pauli.tableau import Paulis, count_y
from .._core.program.wires import Wires
from .._errors import InvalidInputError
from .._support.budget.memory import require_for_data
from .operators import to_pauli_list
from .quantum_info import is_stims, read_paulis

# Qiskit's codes for the letters. Any higher one is a projector.
_Z, _X, _Y = 1, 2, 3
_NEGATIVE = 4  # In the code of a projector on an eigenvalue of −1.
# Each projector doubles the Pauli operators of a term. With more, the term is read as a chance.
_MOST_PROJECTORS = 10
_BYTES_PER_WORD = 64
_BYTES_PER_LETTER = 48


class Projector(NamedTuple):
    """A term with many projectors. After some Clifford gates, it is a signed sum of chances."""

    before: np.ndarray
    qubits: tuple[int, ...]
    bits: np.ndarray

    def value(self, log_chances: np.ndarray) -> float:
        """A second string has the term's Pauli operator at −1."""
        return float(2.0**log_chances @ [1, -1][: len(self.bits)])


class Sums(NamedTuple):
    """Term t adds `coefficients[t]` times operator `operators[t]` to observable `owners[t]`.

    The operators are the `paulis`, and then the `projectors`.
    """

    paulis: Paulis
    operators: np.ndarray
    coefficients: np.ndarray
    owners: np.ndarray
    support: list[int]
    projectors: list[Projector]

    def values(self, of_paulis: np.ndarray) -> np.ndarray:
        """Each observable's value, from those of the Pauli operators."""
        terms = self.coefficients * of_paulis[self.operators]
        return np.bincount(self.owners, terms.real) + 1j * np.bincount(self.owners, terms.imag)

    def errors(self, of_paulis: np.ndarray) -> np.ndarray:
        """A bound on each observable's error, from those of the operators but the identity."""
        acts = np.append((self.paulis.x | self.paulis.z).any(axis=1), [True] * len(self.projectors))
        each = (acts * of_paulis)[self.operators]
        return np.bincount(self.owners, np.abs(self.coefficients) * each)

    def stderrs(self, of_paulis: np.ndarray) -> np.ndarray:
        """Each observable's standard error, from those of operators that were sampled apart."""
        count = len(of_paulis)
        pairs, places = np.unique(self.owners * count + self.operators, return_inverse=True)
        parts = np.bincount(places, np.abs(self.coefficients)) * of_paulis[pairs % count]
        return np.sqrt(np.bincount(pairs // count, parts**2))


def _projector_counts(observable: SparseObservable) -> np.ndarray:
    so_far = np.concatenate([[0], np.cumsum(np.asarray(observable.bit_terms) > _Y)])
    return np.diff(so_far[np.asarray(observable.boundaries)])


def _projector_of(term: Any) -> Projector:
    codes, qubits = np.asarray(term.bit_terms), np.asarray(term.indices, np.int64)
    gates = [as_ops(H, qubits[codes & 3 == _X]), as_ops(SX, qubits[codes & 3 == _Y])]
    read, bits = qubits[codes > _Y].tolist(), (codes[codes > _Y] & _NEGATIVE > 0)[None]
    if len(letters := qubits[codes <= _Y]):  # Their product becomes Z on the first of them.
        gates.append(as_ops(CX, letters[1:], letters[0]))
        read.append(int(letters[0]))
        bits = np.column_stack([bits.repeat(2, axis=0), [False, True]])
    return Projector(np.concatenate(gates), tuple(read), bits)


def _long_terms_apart(observable: SparseObservable) -> tuple[SparseObservable, list[Any]]:
    """The first has at least one term."""
    is_long = _projector_counts(observable) > _MOST_PROJECTORS
    if observable.num_terms and not is_long.any():
        return observable, []
    short = [term for term, own in zip(observable, is_long) if not own]
    nothing = 0 * SparseObservable.identity(observable.num_qubits)
    rest = SparseObservable.from_terms(short) if short else nothing
    return rest, [term for term, own in zip(observable, is_long) if own]


def _size_in_paulis(observable: SparseObservable) -> tuple[int, int]:
    """The Pauli operators that its terms make, and their letters. A projector is a sum of two."""
    counts = 1 << _projector_counts(observable)
    return int(counts.sum()), int(counts @ np.diff(np.asarray(observable.boundaries, np.int64)))


def read_observables(given: Sequence[SparseObservable], num_qubits: int) -> Sums:
    """For operators on `num_qubits`, which may be more than the observables have."""
    observables, long_terms = zip(*map(_long_terms_apart, given))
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
    long = [term for own in long_terms for term in own]
    coefficients = np.concatenate(
        [*(np.asarray(own.coeffs) for own in plain), [t.coeff for t in long]]
    )
    sizes = [*(own.num_terms for own in plain), *map(len, long_terms)]
    owners = np.repeat(np.tile(np.arange(len(plain)), 2), sizes)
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
    operators = np.concatenate([operators, len(x) + np.arange(len(long))])
    support = np.unique(np.concatenate([qubits, *(np.asarray(term.indices) for term in long)]))
    projectors = list(map(_projector_of, long))
    return Sums(paulis, operators, coefficients, owners, support.tolist(), projectors)


def _on_own_qubits(
    given: SparseObservable, wires: Wires, is_layout_stated: bool
) -> SparseObservable:
    """By the engine's numbers. An operator as wide as a device has had `apply_layout`."""
    width = given.num_qubits
    is_of_device = width == len(wires.labels) > wires.num_qubits
    if width != wires.num_qubits and not is_of_device:
        raise InvalidInputError(
            f"operator acts on {width} qubits, but the state has {wires.num_qubits}."
        )
    may_be_on_wires = width == len(wires.labels) and wires.labels != sorted(wires.labels)
    if not (is_of_device or (may_be_on_wires and not is_layout_stated)):
        return given
    moved = given.apply_layout(wires.labels, width)
    if not is_of_device and moved != given:
        raise InvalidInputError(
            "The circuit has a layout, and the operator's width does not tell whether apply_layout "
            "was called on it. Make the state with use_layout=False if it was, or with "
            "use_layout=True if it acts on the original qubits."
        )
    if np.asarray(moved.indices).max(initial=0) >= wires.num_qubits:
        raise InvalidInputError(
            "The operator acts on a wire that holds none of the original qubits. Make the state "
            "with use_layout=False to name wires."
        )
    return moved


def _as_observable(operator: Any) -> SparseObservable:
    if isinstance(operator, Pauli | str) or is_stims(operator):
        operator = SparsePauliOp(to_pauli_list(*read_paulis(operator, "operator")))
    if not isinstance(operator, SparsePauliOp | SparseObservable):
        raise InvalidInputError(
            f"operator is a {type(operator).__name__}. Give a Pauli, a SparsePauliOp or a "
            "SparseObservable."
        )
    if isinstance(operator, SparseObservable):
        return operator
    try:
        amounts = np.array(operator.coeffs, np.complex128)
    except (TypeError, RuntimeError):
        raise InvalidInputError("operator has unbound parameters. Bind them first.") from None
    return SparseObservable.from_sparse_pauli_op(SparsePauliOp(operator.paulis, amounts))


def read_operator(operator: Any, wires: Wires, is_layout_stated: bool) -> tuple[Sums, bool]:
    """One operator of `quantum_info` or Stim, and whether all its terms are Hermitian."""
    observable = _on_own_qubits(_as_observable(operator), wires, is_layout_stated)
    sums = read_observables([observable], wires.num_qubits)
    return sums, not sums.coefficients.imag.any()
