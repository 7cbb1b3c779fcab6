"""The average over a program's noise: exact wherever that is affordable, and otherwise twirled.

There are two exact ways, and each question takes the one with the lower forecast:

- The sum over the region's group suits few rotations and few channels that are no Pauli channels,
  however the Clifford gates have spread them.
- The tensor network suits a narrow light cone, whatever is in it.

If neither will do, those channels are replaced by their Pauli twirls. Each that lies in the
region's past moves its state by at most `Channel.twirl_distance`, and these distances add.
"""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .._cut.groups import Source
from .._cut.noisy.group_sum import GroupSum
from .._cut.noisy.network import ALL_LETTERS, Contraction, Letters, Network, TableSource
from .._errors import SizeLimitError, TooMuchMagicError
from .._frame.chunk import Chunk
from .._pauli.bits import set_bits
from .._pauli.strings import PauliString
from .._policy import noise as policy
from .._program.program import Program
from .._program.twirl import PastChannels, Twirl, twirl_of_uses, twirled
from .options import Options
from .pipeline import unless_rounded

_LOG = logging.getLogger(__name__)
_T = TypeVar("_T")


class Answer(NamedTuple, Generic[_T]):
    """A value, and what was twirled to reach it, if anything."""

    value: _T
    twirl: Twirl | None = None


class NoisyState:
    """The state of a purified program, averaged over its noise.

    Attributes:
        program: The one that is held, which may have been read again without rounding.
    """

    def __init__(self, program: Program, options: Options) -> None:
        self.program = unless_rounded(program, options, _as_it_is)
        self._chunk = _only_chunk(self.program)
        self._max_memory = options.max_memory
        self.dropped = self._chunk.dropped
        self._is_small = policy.is_always_exact(self.program.given_qubits_in_use)
        self._past = PastChannels(self._chunk, self.program.num_wires)

    @cached_property
    def _exact_sum(self) -> GroupSum:
        return GroupSum(self._chunk, self.program.num_wires, self._max_memory)

    @cached_property
    def _twirled_sum(self) -> GroupSum:
        return GroupSum(twirled(self._chunk), self.program.num_wires, self._max_memory)

    @cached_property
    def _network(self) -> Network:
        return Network(self._chunk, self._max_memory)

    def contraction(self, question: dict[int, Letters]) -> Contraction | None:
        """The tensor network for some letters on some qubits, if it fits in memory."""
        if not policy.may_fit_network(math.prod(map(len, question.values())), self._max_memory):
            return None
        found = self._network.contraction(question)
        return found if found and found.fits else None

    def region(self, qubits: Sequence[int], read: Callable[[Source], _T]) -> Answer[_T]:
        """Anything that is read from the state of some qubits."""

        def from_table(values: np.ndarray) -> _T:
            return read(TableSource(qubits, values, self._max_memory))

        question: dict[int, Letters] = dict.fromkeys(qubits, ALL_LETTERS)
        return self._answer(question, read, from_table, policy.exact_seconds(1))

    def expectations(self, paulis: Sequence[PauliString]) -> list[Answer[complex]]:
        """The value of each Pauli operator, by its own light cone or by one for all."""
        seconds = policy.exact_seconds(len(paulis))
        if (shared := self._shared_table(paulis)) is not None:
            return [Answer(shared.values([pauli])[1]) for pauli in paulis]
        return [self._expectation(pauli, seconds) for pauli in paulis]

    def _shared_table(self, paulis: Sequence[PauliString]) -> TableSource | None:
        qubits = sorted({qubit for pauli in paulis for qubit in set_bits(pauli.x | pauli.z)})
        if not policy.may_share_table(len(paulis), len(qubits)):
            return None
        shared = self.contraction(dict.fromkeys(qubits, ALL_LETTERS))
        single = self.contraction(_letters_of(max(paulis, key=lambda pauli: pauli.weight)))
        if shared is None or single is None:
            return None
        if not policy.shares_table(shared.seconds, single.seconds, len(paulis), self._is_small):
            return None
        return TableSource(qubits, shared.values(), self._max_memory)

    def _expectation(self, pauli: PauliString, seconds: float) -> Answer[complex]:
        factor = 1j ** (pauli.phase - (pauli.x & pauli.z).bit_count())
        return self._answer(
            _letters_of(pauli),
            lambda source: complex(source.values([pauli])[1]),
            lambda value: complex(factor * value),
            seconds,
        )

    def _answer(
        self,
        question: dict[int, Letters],
        from_source: Callable[[Source], _T],
        from_values: Callable[[np.ndarray], _T],
        seconds: float,
    ) -> Answer[_T]:
        uses = self._past.uses_before(list(question))
        # If the question sees only Pauli channels, the twirled sum is exact, and the smaller.
        group_sum = self._exact_sum if len(uses) else self._twirled_sum
        may_twirl = len(uses) > 0 and not self._is_small
        if not may_twirl:
            seconds = math.inf
        with suppress(TooMuchMagicError):
            return Answer(from_source(group_sum.within(policy.QUICK_SUM_SECONDS)))

        network = self.contraction(question)
        if network and network.seconds > policy.network_seconds(seconds, self._is_small):
            network = None
        try:
            return Answer(from_source(group_sum.within(network.seconds if network else seconds)))
        except TooMuchMagicError as refusal:
            if isinstance(refusal, SizeLimitError) or not (network or may_twirl):
                raise
        if network:
            _LOG.debug("A light cone is contracted, forecast at %.2g s.", network.seconds)
            try:
                return Answer(from_values(network.values()))
            except TooMuchMagicError:  # All the region's operators together are too many.
                if not may_twirl:
                    return Answer(from_source(group_sum))
        return Answer(from_source(self._twirled_sum), twirl_of_uses(self._chunk, uses))


def _letters_of(pauli: PauliString) -> dict[int, Letters]:
    qubits = set_bits(pauli.x | pauli.z)
    return {q: ((pauli.x >> q & 1) + 2 * (pauli.z >> q & 1),) for q in qubits}


def _only_chunk(program: Program) -> Chunk:
    (chunk,) = program.nodes
    assert isinstance(chunk, Chunk)
    return chunk


def _as_it_is(program: Program, options: Options) -> tuple[Program, float]:
    return program, _only_chunk(program).dropped
