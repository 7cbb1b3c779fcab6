"""The Heisenberg method: the logical state as the history of what was done to it.

Clifford gates and fair-coin measurements are absorbed by the tracked frame, so the history holds
only the rotations and projectors that act on active qubits. No state vector is built.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._errors import PrecisionError, TooMuchMagicError, UndecidedOutcomeError
from ..._pauli.bits import first_bit, set_bits, to_rows, word_count
from ..._pauli.strings import PauliString
from ..._support.memory import require
from ..interface import LogicalState
from .propagation import PREPARE, PROJECT, ROTATE, History, evolve_back, new_pauli_sum

MAX_WORK, _MAX_BRANCHES = 2 * 10**9, 1 << 24
_WORK_PER_CALL, _SECONDS_PER_STEP, _SECONDS_PER_EVENT = 1 << 19, 2.5e-8, 2e-5
# A step costs this many once the branches outgrow the cache.
_CACHED, _UNCACHED_COST = 1 << 18, 8
_STEPS_PER_EVENT = 8  # What packing the history costs, once for each question.
# Probabilities come from sums with cancellation. Below the first they cannot be told from zero,
# and below the second they would cost more than seven digits. So would weights that swell so far.
_IMPOSSIBLE, _IMPRECISE, _MAX_SWELL = 1e-13, 1e-7, 4e7


class _Event(NamedTuple):
    kind: int
    string: PauliString
    values: list[complex]


class HeisenbergState(LogicalState):
    """A state whose expectation values come from evolving each operator backward."""

    method = "heisenberg"

    def __init__(self, num_qubits: int, max_memory: int) -> None:
        super().__init__(num_qubits, max_memory)
        self.max_work = MAX_WORK
        self.shares_budget = False  # Whether `max_work` covers all questions, or each one.
        self.work = 0
        self._events: list[_Event] = []
        self._fresh: dict[int, _Event] = {}  # Qubits that no joint event has touched.
        self._linked: dict[int, int] = {}  # For each qubit, all that share a history with it.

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
        return self._evaluate(group, [g.scattered(qubits) for g in generators])

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        cross = zero.conjugate() * one
        values = [1, 2 * cross.real, abs(zero) ** 2 - abs(one) ** 2, -2j * cross.imag]
        self._fresh[qubit] = _Event(PREPARE, PauliString(1 << qubit, 0), values)
        self._events.append(self._fresh[qubit])
        self._linked.setdefault(qubit, 1 << qubit)

    def _rotate(self, pauli: PauliString, angle: float) -> None:
        cos, factor = math.cos(angle), 1j * math.sin(angle) * 1j**pauli.phase
        support = pauli.x | pauli.z
        if support.bit_count() > 1 or first_bit(support) not in self._fresh:
            self._append(ROTATE, pauli, cos, factor)
            return
        # A qubit that is still alone takes the rotation into its starting state: no branches.
        values = self._fresh[first_bit(support)].values
        x, z, before = int(pauli.x > 0), int(pauli.z > 0), list(values)
        for letter in (1, 2, 3):
            if letter != x + 2 * z:
                sign = -1 if z & letter else 1
                values[letter] = cos * before[letter] + factor * sign * before[letter ^ x + 2 * z]

    def _measure(self, pauli: PauliString, draw: float) -> int:
        chance_of_1 = (1 - self.expectation(pauli).real) / 2
        if min(chance_of_1, 1 - chance_of_1) < _IMPOSSIBLE:
            chance_of_1 = round(chance_of_1)
            self.random_outcomes -= 1  # The tracked group missed a stabilizer.
        outcome = int(draw < chance_of_1)
        probability = chance_of_1 if outcome else 1 - chance_of_1
        if probability < _IMPRECISE:
            raise (PrecisionError if probability else UndecidedOutcomeError)(
                f"Its outcome has a probability below {_IMPRECISE:.0e}, impossible or too small to "
                "divide by in Heisenberg branching. Use method='amplitudes'."
            )
        self._amplify(probability)
        pivot = first_bit(pauli.x or pauli.z)
        for step in self.release(pauli.signed(outcome), pivot):
            self._append(ROTATE, step, 0, 1j**step.phase)
        self._append(PROJECT, PauliString(0, 1 << pivot), 0.5 / probability, 0.5 / probability)
        return outcome

    def _append(self, kind: int, string: PauliString, stay: complex, move: complex) -> None:
        self.meter.spend(_SECONDS_PER_EVENT)
        self._events.append(_Event(kind, string, [stay, move, 0, 0]))
        qubits = list(set_bits(string.x | string.z))
        groups = {self._linked[qubit] for qubit in qubits}
        if len(groups) > 1:
            joined = sum(groups)
            self._linked.update(dict.fromkeys(set_bits(joined), joined))
        for qubit in qubits:
            self._fresh.pop(qubit, None)

    def _check_room(self, capacity: int, words: int) -> None:
        what = f"Too much magic for Heisenberg branching: room for {capacity:,} branches"
        require(3 * capacity * (8 * words + 16), self.max_memory, what)
        if capacity > _MAX_BRANCHES:
            raise TooMuchMagicError(f"{what} is needed, and the limit is {_MAX_BRANCHES:,}.")

    def _evaluate(self, group: int, generators: list[PauliString]) -> np.ndarray:
        """The moments of operators whose history lies within the qubits of `group`."""
        words = word_count(group.bit_length())
        events = [event for event in self._events if (event.string.x | event.string.z) & group]
        history = History(
            np.array([event.kind for event in events], np.int64),
            to_rows([event.string.vector(64 * words) for event in events], 2 * words),
            np.array([event.values for event in events], np.complex128).reshape(-1, 4),
        )
        rows = to_rows([g.vector(64 * words) for g in generators], 2 * words)
        out = np.empty(1 << len(generators), np.complex128)
        if not self.shares_budget:
            self.work = 0
        self.work += _STEPS_PER_EVENT * len(self._events)
        self.meter.spend(_SECONDS_PER_EVENT + 2e-7 * len(self._events) + 2e-6 * len(events))
        cursor, swell = np.array([0, 0, -1], np.int64), np.zeros(2)
        capacity = 64
        branches = new_pauli_sum(capacity, words)
        while cursor[0] < len(out):
            work = evolve_back(history, rows, branches, out, cursor, swell, _WORK_PER_CALL)
            if swell[1] > _MAX_SWELL:
                raise PrecisionError(
                    "The outcomes are so unlikely together that Heisenberg branching has lost its "
                    "precision. Use method='amplitudes'."
                )
            if work < 0:
                capacity *= 2
                self._check_room(capacity, words)
                smaller, branches = branches, new_pauli_sum(capacity, words)
                branches.strings[: cursor[2]] = smaller.strings[: cursor[2]]
                branches.weights[: cursor[2]] = smaller.weights[: cursor[2]]
            steps = max(work, 0) * words * (1 if capacity <= _CACHED else _UNCACHED_COST)
            self.work += steps
            self.meter.spend(_SECONDS_PER_STEP * steps)
            if max(self.work, len(out)) > self.max_work:
                raise TooMuchMagicError(
                    "Too much magic for Heisenberg branching: its branches passed the limit of "
                    f"{self.max_work:,} steps with {cursor[0]:,} of {len(out):,} operators done."
                )
        return out / out[0].real  # The identity carries the errors of the probabilities.
