"""Stabilizer states with their global phase, which a tableau does not hold.

This is the CH form of Bravyi et al., arXiv:1808.00128:

    |ψ⟩ = e^(iπ·eighths/4) · F · H^v |s⟩.

The Clifford unitary F is made of S, CX and CZ gates, and so leaves |0…0⟩ exactly as it is. Those
gates change only F. A Pauli operator changes only s and the phase. All else that is needed, a
Hadamard gate or a projection, is a sum of two Pauli operators, and gives H^v (|t⟩ + i^δ |u⟩). Gates
that F can absorb make t and u differ on one qubit, the pivot. There the sum is S and H on a basis
state, which restores the form.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._support.kernels.jit import helper, kernel
from . import tableau
from .bits import (
    ZERO,
    add_bit,
    flip_bit,
    get_bit,
    lowest_bit,
    pack,
    parity,
    to_int,
    to_words,
    unpack,
    word_count,
    xor_into,
)
from .gates import BARRIER, SX, SXDG, H, X, Y, Z, apply_clifford
from .strings import IDENTITY, PauliString
from .tableau import Paulis, control_words

_WORDS_PER_CALL = 1 << 28
CERTAIN, RANDOM, IMPOSSIBLE = range(3)


class _Form(NamedTuple):
    frame: Paulis
    v: np.ndarray
    s: np.ndarray
    eighths: np.ndarray
    scratch: np.ndarray


@helper
def _act(form: _Form, x: np.ndarray, z: np.ndarray, phase: int, t: np.ndarray) -> int:
    """Find t and the power of i with i^phase · X^x Z^z · H^v|s⟩ = i^power · H^v|t⟩."""
    odd = ZERO
    for w in range(len(x)):
        v, s = form.v[w], form.s[w]
        odd ^= (x[w] & z[w] & v) ^ (s & ((z[w] & ~v) | (x[w] & v)))
        t[w] = s ^ ((x[w] & ~v) | (z[w] & v))
    return phase + 2 * parity(odd)


@helper
def _control_parity(frame: Paulis, target: int, controls: np.ndarray) -> None:
    """F ← F·(a CX from each control onto the target)."""
    for r in range(len(frame.x)):
        odd = ZERO
        for w in range(len(controls)):
            odd ^= frame.x[r, w] & controls[w]
        add_bit(frame.x[r], target, parity(odd))
        if get_bit(frame.z[r], target):
            xor_into(frame.z[r], controls)


@kernel
def _superpose(form: _Form, terms: Paulis) -> int:
    """Apply the sum of two virtual Paulis, and normalise. A sum that gives 0 changes nothing."""
    t = form.scratch[0]
    d = form.scratch[1]
    flips = form.scratch[2]
    signs = form.scratch[3]
    first = _act(form, terms.x[0], terms.z[0], terms.phase[0], t)
    relative = (_act(form, terms.x[1], terms.z[1], terms.phase[1], d) - first) & 3
    # The pivot is a qubit on which the terms differ, and if possible a `plain` one, with no H.
    pivot = -1
    plain = False
    for w in range(len(d)):
        d[w] ^= t[w]
        flips[w] = d[w] & ~form.v[w]
        signs[w] = d[w] & form.v[w]
        if d[w] and not plain:
            plain = flips[w] != ZERO
            pivot = 64 * w + lowest_bit(flips[w] if plain else d[w])
    if pivot < 0 and relative == 2:
        return IMPOSSIBLE
    if pivot >= 0 and get_bit(t, pivot):
        xor_into(t, d)
        first = first + relative
        relative = -relative & 3
    for w in range(len(t)):
        form.s[w] = t[w]
    form.eighths[0] += 2 * first
    if not plain and relative & 1:
        form.eighths[0] += 2 - relative
    if pivot < 0:
        return CERTAIN

    # Gates that F can absorb make the two terms differ on the pivot alone.
    if plain:
        flip_bit(flips, pivot)
        control_words(form.frame, pivot, flips, signs, np.int64(0))  # type: ignore[arg-type]
    else:
        flip_bit(signs, pivot)
        _control_parity(form.frame, pivot, signs)
    turned = not plain and relative & 1 == 1  # H(|0⟩ ± i|1⟩) is S·H on a basis state.
    if not turned:
        flip_bit(form.v, pivot)
    if (relative >> 1 == 1) != turned:
        flip_bit(form.s, pivot)
    if relative & 1:
        for r in range(len(form.frame.x)):
            has_x = get_bit(form.frame.x[r], pivot)
            add_bit(form.frame.z[r], pivot, has_x)
            form.frame.phase[r] = (form.frame.phase[r] + 3 * has_x) & 3
    return RANDOM


@kernel
def _run(form: _Form, ops: np.ndarray, terms: Paulis) -> None:
    """H = (X + Z)/√2 and √X = e^(iπ/4)·(1 − iX)/√2 are sums; X is one too, as X + X."""
    for k in range(len(ops)):
        code, a, b = np.int64(ops[k, 0]), np.int64(ops[k, 1]), np.int64(ops[k, 2])
        is_root = code == SX or code == SXDG
        is_sum = is_root or code == H or code == X or code == Y
        if code == Y or (not is_sum and code != BARRIER):  # Y = i·X·Z
            apply_clifford(form.frame, Z if code == Y else code, a, b)  # type: ignore[arg-type]
        if not is_sum:
            continue
        for term in range(2):
            for w in range(len(form.v)):
                terms.x[term, w] = terms.z[term, w] = ZERO
            terms.phase[term] = 0
            if term == 1 or not is_root:
                row = 2 * a + 1 if term == 1 and code == H else 2 * a
                tableau.multiply_rows(terms, term, form.frame, row)  # type: ignore[arg-type]
        if is_root:
            terms.phase[1] += 3 if code == SX else 1
            form.eighths[0] += 1 if code == SX else -1
        elif code == Y:
            form.eighths[0] += 2
        _superpose(form, terms)


@kernel
def _project_all(form: _Form, generators: Paulis, terms: Paulis) -> int:
    """Returns how many projections were random, or -1 at the first that is impossible."""
    random = 0
    for k in range(len(generators.x)):
        for term in range(2):
            for w in range(len(form.v)):
                terms.x[term, w] = terms.z[term, w] = ZERO
            terms.phase[term] = 0
        terms.phase[1] = generators.phase[k]
        for letter in range(2):  # An operator is its X part times its Z part.
            bits = generators.z[k] if letter else generators.x[k]
            for qubit in range(len(form.frame.x) // 2):
                if get_bit(bits, qubit):
                    tableau.multiply_rows(terms, 1, form.frame, 2 * qubit + letter)  # type: ignore[arg-type]
        outcome = _superpose(form, terms)
        if outcome == IMPOSSIBLE:
            return -1
        random += outcome == RANDOM
    return random


class PhasedState:
    """A normalised stabilizer state, starting as |0…0⟩."""

    def __init__(self, num_qubits: int) -> None:
        self._num_qubits = num_qubits
        self._words = word_count(num_qubits)
        v, s, *_ = rows = np.zeros((6, self._words), np.uint64)
        self._form = _Form(tableau.identity(num_qubits), v, s, np.zeros(1, np.int64), rows[2:])

    @classmethod
    def side_by_side(cls, states: Sequence["PhasedState"]) -> "PhasedState":
        """The tensor product, with the first state on the lowest qubits."""
        total = cls(sum(state._num_qubits for state in states))
        form, width = total._form, total._num_qubits
        first = 0
        for state in states:
            own, count = state._form, state._num_qubits
            rows = slice(2 * first, 2 * (first + count))
            for target, source in ((form.frame.x, own.frame.x), (form.frame.z, own.frame.z)):
                bits = np.zeros((2 * count, width), bool)
                bits[:, first : first + count] = unpack(source, count)
                target[rows] = pack(bits)
            form.frame.phase[rows] = own.frame.phase
            form.v[:] |= to_words(to_int(own.v) << first, total._words)
            form.s[:] |= to_words(to_int(own.s) << first, total._words)
            form.eighths[0] += own.eighths[0]
            first += count
        return total

    @property
    def phase(self) -> float:
        """The argument of the amplitude of |0…0⟩, which must not be zero."""
        return int(self._form.eighths[0]) % 8 * math.pi / 4

    def run(self, ops: np.ndarray) -> None:
        """Apply Clifford operations."""
        step = max(_WORDS_PER_CALL // self._form.frame.x.size, 1)
        for start in range(0, len(ops), step):  # In pieces, so that Ctrl-C is seen.
            _run(self._form, ops[start : start + step], tableau.blank(2, self._words))

    def _apply_sum(self, terms: Paulis) -> int:
        return _superpose(self._form, tableau.conjugate(self._form.frame, terms))

    def apply(self, pauli: PauliString) -> None:
        """Multiply the state by a Pauli operator."""
        self._apply_sum(tableau.from_strings([pauli, pauli], self._words))

    def project(self, paulis: list[PauliString]) -> int:
        """Project on +1 of each operator in turn, or on -1 where it must. Bit k marks a -1."""
        terms = tableau.from_strings(
            [p for pauli in paulis for p in (IDENTITY, pauli)], self._words
        )
        return sum(
            (self._apply_sum(terms.take(slice(2 * k, 2 * k + 2))) == IMPOSSIBLE) << k
            for k in range(len(paulis))
        )

    def halvings_to(self, generators: Paulis) -> int | None:
        """Project on +1 of each. Returns −log₂ of the probability, or None if that is zero."""
        count = _project_all(self._form, generators, tableau.blank(2, self._words))
        return None if count < 0 else count

    def collapse_to_first(self) -> int:
        """Keep only the first non-zero amplitude, and return its index."""
        top_down = [PauliString(0, 1 << qubit) for qubit in reversed(range(self._num_qubits))]
        return int(f"{self.project(top_down):0{self._num_qubits}b}"[::-1], 2)
