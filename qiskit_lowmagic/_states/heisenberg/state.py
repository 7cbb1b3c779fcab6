"""The Heisenberg method: the logical state as the list of what was done to it.

If φ = E_m ⋯ E_1 |product state⟩, then ⟨φ|O|φ⟩ is the value of E_1† ⋯ E_m† O E_m ⋯ E_1 in that
product state. The operator is held as a sum of Pauli strings, and each event acts on a string O as

    a rotation exp(−iθP/2):   O → O if it commutes with P, and cos θ·O + i·sin θ·P·O if not;
    a projector (1 + Z)/2:    O → (O + Z·O)/(2p), where p is the outcome's probability.

A Kraus operator's weights are rotations of an ancilla, which is then projected on |0⟩.

Clifford gates and fair coins go into the frame, so they make no events. The number of strings can
double with each rotation in the light cone of O, and does not depend on the rest. So this suits a
few qubits of a wide, shallow circuit. It is sparse Pauli dynamics (Begušić, Gray and Chan,
arXiv:2308.05077) without truncation. `propagation.py` has the kernel.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.channels.kraus import weighted_sum
from ..._core.frame.tracker import pivot_of
from ..._core.pauli.bits import first_bit, set_bits, to_rows, word_count
from ..._core.pauli.strings import PauliString, hermitian
from ..._errors import OutOfReach, TooInexact, TooSlow, UndecidedOutcomeError
from ..._policy import costs
from ..._support import tolerances
from ..._support.budget.memory import require
from ..interface import LogicalState
from .propagation import (
    LARGEST_SUM,
    NO_ROOM,
    OPERATOR,
    PREPARE,
    PROJECT,
    ROTATE,
    STRINGS,
    Events,
    PauliSum,
    evolve_back,
    new_cursor,
    new_pauli_sum,
)

# A step is one event on 64 qubits of one string.
MAX_STEPS = 2 * 10**9
_MAX_STRINGS = 1 << 24
_FIRST_STRINGS = 64
_STEPS_PER_CALL = 1 << 19
# Beyond this many strings the sum outgrows the processor's cache, and each step counts as several.
_CACHED_STRINGS = 1 << 18
_UNCACHED_FACTOR = 8
# What packing the events costs, once for each question.
_PACKING_STEPS_PER_EVENT = 8


class _Event(NamedTuple):
    """See `Events`. It matters to the operators that are linked to the mask `qubits`."""

    kind: int
    string: PauliString
    values: list[complex]
    qubits: int


class HeisenbergState(LogicalState):
    """A state whose expectation values come from evolving each operator backward.

    Attributes:
        max_steps: The work beyond which a question is refused.
        shares_budget: Whether `max_steps` covers all questions together, or each one.
    """

    method = "heisenberg"

    def __init__(self, num_qubits: int, max_memory: int) -> None:
        super().__init__(num_qubits, max_memory)
        self.max_steps = MAX_STEPS
        self.shares_budget = False
        self._steps = 0
        self._events: list[_Event] = []
        # The PREPARE event of each qubit that no other event has touched.
        self._untouched: dict[int, _Event] = {}
        # For each qubit, a mask of all that events have joined to it, directly or not.
        self._linked: dict[int, int] = {}

    def factors(self) -> list[list[int]]:
        groups = dict.fromkeys(self._linked[qubit] for qubit in set_bits(self.active))
        return [list(set_bits(group & self.active)) for group in groups]

    def expectation(self, pauli: PauliString) -> complex:
        value = 1j**pauli.phase
        for group in {self._linked[qubit] for qubit in set_bits(pauli.x | pauli.z)}:
            value *= self._evaluate(group, [PauliString(pauli.x & group, pauli.z & group)])[1]
        return value

    def moments(self, qubits: list[int], generators: Sequence[PauliString]) -> np.ndarray:
        group = 0
        for qubit in qubits:
            group |= self._linked[qubit]
        return self._evaluate(group, [generator.scattered(qubits) for generator in generators])

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        cross = zero.conjugate() * one
        # ⟨1⟩, ⟨X⟩, ⟨Z⟩ and ⟨XZ⟩.
        values = [1, 2 * cross.real, abs(zero) ** 2 - abs(one) ** 2, -2j * cross.imag]
        event = _Event(PREPARE, PauliString(1 << qubit, 0), values, 1 << qubit)
        self._events.append(event)
        self._untouched[qubit] = event
        self._linked.setdefault(qubit, 1 << qubit)

    def _rotate(self, pauli: PauliString, angle: float) -> None:
        stay = math.cos(angle)
        move = 1j * math.sin(angle) * 1j**pauli.phase
        support = pauli.x | pauli.z
        if support.bit_count() > 1 or first_bit(support) not in self._untouched:
            self._append(ROTATE, pauli, [stay, move])
            return
        # A qubit that is still alone takes the rotation into its starting state, and adds no event.
        values = self._untouched[first_bit(support)].values
        before = list(values)
        axis = (1 if pauli.x else 0) + (2 if pauli.z else 0)
        for letter in (1, 2, 3):
            if letter != axis:
                # In P·O, the Z of P passes the X of O.
                sign = -1 if pauli.z and letter & 1 else 1
                values[letter] = stay * before[letter] + move * sign * before[letter ^ axis]

    def _measure(self, pauli: PauliString, draw: float) -> int:
        outcome, probability = self._draw_outcome(pauli, draw)
        pivot = pivot_of(pauli)
        for step in self.release(pauli.signed(outcome), pivot):
            self._append(ROTATE, step, [0, 1j**step.phase])  # Under (1 − K)/√2, O becomes K·O.
        self._append(PROJECT, PauliString(0, 1 << pivot), [0.5 / probability] * 2)
        return outcome

    def _weight(self, paulis: list[PauliString], weights: np.ndarray, probability: float) -> None:
        # In the eigenspace s, a rotation about Y by 2·arccos(w_s) leaves w_s on the ancilla's |0⟩.
        self._check_probability(max(probability, 0))
        ancilla = 1 << self.live.bit_length()
        qubits = 0
        for pauli in paulis:
            qubits |= pauli.x | pauli.z
        self._append(PREPARE, PauliString(ancilla, 0), [1, 0, 1, 0], qubits)
        for angle, pauli in weighted_sum(paulis, 2 * np.arccos(weights)):
            axis = pauli.times(hermitian(ancilla, ancilla))
            move = 1j * math.sin(angle) * 1j**axis.phase
            self._append(ROTATE, axis, [math.cos(angle), move], qubits)
        self._append(PROJECT, PauliString(0, ancilla), [0.5 / probability] * 2, qubits)

    def _check_probability(self, probability: float) -> None:
        least = tolerances.MIN_HEISENBERG_PROBABILITY
        if probability < least:
            kind = TooInexact if probability else UndecidedOutcomeError
            raise kind(
                f"Its outcome has a probability below {least:.0e}, impossible or too small to "
                "divide by in the Heisenberg method. Use method='amplitudes'."
            )

    def _append(self, kind: int, string: PauliString, values: list[complex], mask: int = 0) -> None:
        """An event on an ancilla names the `mask` of the qubits that it belongs to."""
        self.meter.spend(costs.HEISENBERG_EVENT)
        mask = mask or string.x | string.z
        self._events.append(_Event(kind, string, [*values, 0, 0][:4], mask))
        qubits = list(set_bits(mask))
        groups = {self._linked[qubit] for qubit in qubits}
        if len(groups) > 1:
            joined = sum(groups)
            self._linked.update(dict.fromkeys(set_bits(joined), joined))
        for qubit in qubits:
            self._untouched.pop(qubit, None)

    def _packed_events(self, group: int) -> Events:
        """The events on the qubits of `group`, as arrays."""
        events = [event for event in self._events if event.qubits & group]
        words = word_count(max([group, *(event.string.x for event in events)]).bit_length())
        self._steps += _PACKING_STEPS_PER_EVENT * len(self._events)
        scanning = costs.HEISENBERG_SCAN * len(self._events)
        self.meter.spend(costs.HEISENBERG_EVENT + scanning + costs.HEISENBERG_PACK * len(events))
        return Events(
            np.array([event.kind for event in events], np.int64),
            to_rows([event.string.vector(64 * words) for event in events], 2 * words),
            np.array([event.values for event in events], np.complex128).reshape(-1, 4),
        )

    def _doubled(self, terms: PauliSum, count: int, words: int) -> PauliSum:
        """The first `count` strings of a sum, with twice the room."""
        capacity = 2 * terms.capacity
        what = f"Too much magic for the Heisenberg method: room for {capacity:,} Pauli strings"
        # The old sum and the new one are held together while the strings are copied.
        require(3 * terms.capacity * PauliSum.bytes_per_string(words), self.max_memory, what)
        if capacity > _MAX_STRINGS:
            raise OutOfReach(f"{what} is needed, and the limit is {_MAX_STRINGS:,}.")
        larger = new_pauli_sum(capacity, words)
        larger.strings[:count] = terms.strings[:count]
        larger.weights[:count] = terms.weights[:count]
        return larger

    def _evaluate(self, group: int, generators: list[PauliString]) -> np.ndarray:
        """The `moments` of operators whose events all lie within the qubits of `group`."""
        if not self.shares_budget:
            self._steps = 0
        events = self._packed_events(group)
        words = events.strings.shape[1] // 2
        rows = to_rows([generator.vector(64 * words) for generator in generators], 2 * words)
        out = np.empty(1 << len(generators), np.complex128)
        terms = new_pauli_sum(_FIRST_STRINGS, words)
        cursor = new_cursor()
        sums = np.zeros(2)
        steps_before = self._steps
        while cursor[OPERATOR] < len(out):
            visited = evolve_back(events, rows, terms, out, cursor, sums, _STEPS_PER_CALL)
            if sums[LARGEST_SUM] > tolerances.MAX_CANCELLING_SUM:
                raise TooInexact(
                    "The outcomes are so unlikely together that the Heisenberg method has lost its "
                    "precision. Use method='amplitudes'."
                )
            if visited == NO_ROOM:
                terms = self._doubled(terms, cursor[STRINGS], words)
            steps = max(visited, 0) * words
            if terms.capacity > _CACHED_STRINGS:
                steps *= _UNCACHED_FACTOR
            self._steps += steps
            # The operators that are left are taken to cost what the first ones did.
            done = int(cursor[OPERATOR]) + 1
            steps_left = (self._steps - steps_before) * max(len(out) - done, 0) / done
            self.meter.ahead = costs.HEISENBERG_STEP * steps_left
            self.meter.spend(costs.HEISENBERG_STEP * steps)
            if max(self._steps, len(out)) > self.max_steps:
                raise TooSlow(
                    "Too much magic for the Heisenberg method: it passed the limit of "
                    f"{self.max_steps:,} steps with {cursor[OPERATOR]:,} of {len(out):,} "
                    "operators done."
                )
        return out / out[0].real  # The identity carries the errors of the probabilities.
