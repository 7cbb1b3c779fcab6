"""The average over a program's noise.

Each question first tries the exact ways of `exact_average.py`.

If neither will do, an expectation value is a sum over Pauli paths, which is bounded or sampled.
Or the channels that are no Pauli channels are replaced by their twirls, if the user allows that or
it stays within `max_error`. Each that lies in the region's past moves its state by at most
`Channel.twirl_distance`, and these distances add.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np

from .._core.frame.chunk import Chunk
from .._core.pauli.bits import set_bits
from .._core.pauli.strings import PauliString
from .._core.program.control import chunks_in
from .._core.program.program import Program
from .._cut.contraction import Tensor
from .._cut.groups import Source
from .._errors import OutOfReach
from .._policy import noise as policy
from .._results.answer import Answer
from .._results.notes import cannot_follow_noise
from .exact_average import NoisyCircuit, Query
from .sums.network import ALL_LETTERS, Contraction, Letters, Network, TableSource
from .sums.paths import PathSum, Value

_T = TypeVar("_T")


class Accuracy(NamedTuple):
    """What one Pauli operator's value needs: a `bound` on its error, or else a `stderr`.

    Where time runs out first, any standard error up to the `largest_stderr` is given.
    """

    bound: float
    stderr: float
    largest_stderr: float


class Average:
    """That of a purified program. A channel is twirled at any cost only if the user allows it."""

    def __init__(self, program: Program, max_memory: int, may_twirl: bool) -> None:
        self.program = program
        self.max_memory = max_memory
        self._may_twirl = may_twirl
        (chunk,) = chunks_in(program.nodes)
        self._whole = NoisyCircuit(chunk, range(program.num_wires), max_memory)
        self._is_small = policy.is_always_exact(program.given_qubits_in_use)

    @cached_property
    def _paths(self) -> PathSum:
        return PathSum(self._whole.blocks, self.program.num_wires)

    def of(self, chunk: Chunk) -> "Average":
        """That of other operations on the same wires."""
        return Average(replace(self.program, nodes=[chunk]), self.max_memory, self._may_twirl)

    @property
    def group_sum(self) -> Source:
        """The exact sum over a group."""
        return self._whole.exact_sum

    def populations(self, qubits: Sequence[int]) -> tuple[list[Tensor], list[int]] | None:
        """See `Network`."""
        return Network(self._whole.blocks.all, self.max_memory).populations(qubits)

    def contraction(self, letters: dict[int, Letters]) -> Contraction | None:
        """The tensor network for some letters on some qubits, if it fits in memory."""
        return self._whole.contraction(letters)

    def region(
        self,
        qubits: Sequence[int],
        read: Callable[[Source], _T],
        bound_of: Callable[[_T, float], float],
        allowed: float,
    ) -> Answer[_T]:
        """Anything that is read from the state of some qubits, within an `allowed` error.

        `bound_of` gives the error of a value, if the state is off by some angle.
        """

        def from_table(values: np.ndarray) -> _T:
            return read(TableSource(qubits, values, self.max_memory))

        query = Query(dict.fromkeys(qubits, ALL_LETTERS), read, from_table)
        return self.ask(query, bound_of, allowed)

    def ask(
        self, query: Query[_T], bound_of: Callable[[_T, float], float], allowed: float
    ) -> Answer[_T]:
        """The same for some of their letters."""
        return self._answer(self._whole, query, policy.exact_seconds(1), bound_of, allowed)

    def expectations(
        self, paulis: Sequence[PauliString], accuracy: Accuracy, rng: np.random.Generator
    ) -> list[Answer[complex]]:
        """The value of each Pauli operator, by its own light cone or by one for all."""
        if (shared := self._shared_table(paulis)) is not None:
            return [Answer(shared.values([pauli])[1]) for pauli in paulis]
        seconds = policy.exact_seconds(len(paulis))
        most_blocks = policy.MOST_BLOCKS_APART if len(paulis) >= policy.MANY_TERMS else 0
        return [self._expectation(pauli, accuracy, seconds, most_blocks, rng) for pauli in paulis]

    def _shared_table(self, paulis: Sequence[PauliString]) -> TableSource | None:
        qubits = sorted({qubit for pauli in paulis for qubit in set_bits(pauli.x | pauli.z)})
        if not policy.may_share_table(len(paulis), len(qubits)):
            return None
        shared = self.contraction(dict.fromkeys(qubits, ALL_LETTERS))
        single = self.contraction(_query_for(max(paulis, key=lambda own: own.weight)).letters)
        if shared is None or single is None:
            return None
        if not policy.shares_table(shared.seconds, single.seconds, len(paulis), self._is_small):
            return None
        return TableSource(qubits, shared.values(), self.max_memory)

    def _expectation(
        self,
        pauli: PauliString,
        accuracy: Accuracy,
        seconds: float,
        most_blocks: int,
        rng: np.random.Generator,
    ) -> Answer[complex]:
        """A light cone of up to `most_blocks` is taken apart, so that width costs nothing."""
        letters = _letters_of(pauli)
        factor = _factor_of(pauli)

        def by_paths() -> Answer[complex] | None:
            cone = self._whole.blocks.cone(letters)
            assert cone is not None
            wanted = Value(0.0, accuracy.bound, accuracy.stderr)
            found = self._paths.estimate(letters, cone, wanted, seconds, rng)
            if found.stderr > accuracy.largest_stderr:
                return None
            return Answer(factor * found.value, found.bound, found.stderr)

        def answer(circuit: NoisyCircuit, pauli: PauliString) -> Answer[complex]:
            query = _query_for(pauli)
            return self._answer(circuit, query, seconds, _twice, accuracy.bound, by_paths)

        if not most_blocks or (cone := self._whole.blocks.cone(letters, most_blocks)) is None:
            return answer(self._whole, pauli)
        if (value := self._paths.exact(letters, cone, policy.QUICK_PATHS_SECONDS)) is not None:
            return Answer(factor * value)
        blocks = [self._whole.blocks.all[number] for number in cone]
        qubits = sorted({*letters, *(qubit for block in blocks for qubit in block.qubits)})
        return answer(self._whole.apart(blocks, qubits), pauli.gathered(qubits))

    def _answer(
        self,
        circuit: NoisyCircuit,
        query: Query[_T],
        seconds: float,
        bound_of: Callable[[_T, float], float],
        allowed: float,
        by_paths: Callable[[], Answer[_T] | None] = lambda: None,
    ) -> Answer[_T]:
        twirl = circuit.twirl_before(list(query.letters))
        exact = partial(circuit.exact, query, twirl is None, is_small=self._is_small)
        if self._is_small or twirl is None:
            return Answer(exact(math.inf))
        try:
            return Answer(exact(seconds))
        except OutOfReach:
            pass

        qubits = frozenset(own for own in twirl.qubits if own < self.program.wires.num_qubits)

        def by_twirl() -> Answer[_T]:
            value = query.from_source(circuit.twirled_sum)
            return Answer(value, bound_of(value, math.asin(min(twirl.distance, 1))), twirled=qubits)

        refusal = None
        try:
            if self._may_twirl:
                return by_twirl()
            if twirl.distance <= allowed and (found := by_twirl()).bound <= allowed:
                return found
        except OutOfReach as error:
            refusal = error
        if (summed := by_paths()) is not None:
            return summed
        if refusal and self._may_twirl:
            raise refusal
        with suppress(OutOfReach):
            return Answer(exact(policy.LAST_RESORT_SECONDS))
        raise cannot_follow_noise(qubits, "the state", twirl.distance, "fewer qubits or gates")


def _twice(_: complex, angle: float) -> float:
    """A Pauli operator's value moves by at most twice the trace distance."""
    return 2 * math.sin(angle)


def _letters_of(pauli: PauliString) -> dict[int, int]:
    return {q: (pauli.x >> q & 1) + 2 * (pauli.z >> q & 1) for q in set_bits(pauli.x | pauli.z)}


def _factor_of(pauli: PauliString) -> complex:
    """An operator over the Hermitian one with its letters."""
    return complex(1j ** (pauli.phase - (pauli.x & pauli.z).bit_count()))


def _query_for(pauli: PauliString) -> Query[complex]:
    return Query(
        {qubit: (letter,) for qubit, letter in _letters_of(pauli).items()},
        lambda source: complex(source.values([pauli])[1]),
        lambda value: complex(_factor_of(pauli) * value),
    )
