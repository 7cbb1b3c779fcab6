"""The two exact ways to the average over a program's noise, of which a question takes the cheaper.

- The sum over the region's group suits few rotations and few channels that are no Pauli channels,
  however the Clifford gates have spread them.
- The tensor network suits a narrow light cone, whatever is in it.
"""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from .._core.frame.chunk import Chunk
from .._core.pauli.gates import NOISE, SWAP
from .._cut.groups import Source
from .._errors import OutOfReach
from .._policy import noise as policy
from .sums.blocks import Block, Blocks
from .sums.group_sum import GroupSum
from .sums.network import Contraction, Letters, Network
from .twirl import PastChannels, Twirl, twirl_of_uses, twirled

_LOG = logging.getLogger(__name__)
_T = TypeVar("_T")


@dataclass(frozen=True)
class Query(Generic[_T]):
    """Some letters on some qubits, and how the answer follows from a sum or from a network."""

    letters: dict[int, Letters]
    from_source: Callable[[Source], _T]
    from_values: Callable[[np.ndarray], _T]


class NoisyCircuit:
    """A chunk without measurements, whose qubit k is `wires[k]` of the whole program."""

    def __init__(self, chunk: Chunk, wires: Sequence[int], max_memory: int) -> None:
        self.chunk = chunk
        self._past = PastChannels(chunk, len(wires))
        self._wires = wires
        self._max_memory = max_memory

    @cached_property
    def exact_sum(self) -> GroupSum:
        return GroupSum(self.chunk, len(self._wires), self._max_memory)

    @cached_property
    def twirled_sum(self) -> GroupSum:
        return GroupSum(twirled(self.chunk), len(self._wires), self._max_memory)

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.chunk)

    def contraction(self, letters: dict[int, Letters]) -> Contraction | None:
        """The tensor network for some letters on some qubits, if it fits in memory."""
        if not policy.may_fit_network(math.prod(map(len, letters.values())), self._max_memory):
            return None
        found = Network(self.blocks.all, self._max_memory).contraction(letters)
        return found if found and found.fits else None

    def exact(self, query: Query[_T], is_pauli: bool, seconds: float, is_small: bool) -> _T:
        """By the cheaper way. It is refused if both are forecast to take more seconds."""
        # If the question sees only Pauli channels, the twirled sum is exact, and the smaller.
        group_sum = self.twirled_sum if is_pauli else self.exact_sum
        with suppress(OutOfReach):
            return query.from_source(group_sum.within(policy.QUICK_SUM_SECONDS))

        network = self.contraction(query.letters)
        if network is None or network.seconds > policy.network_seconds(seconds, is_small):
            return query.from_source(group_sum.within(seconds))
        try:
            return query.from_source(group_sum.within(network.seconds))
        except OutOfReach:
            _LOG.debug("A light cone is contracted, forecast at %.2g s.", network.seconds)
        try:
            return query.from_values(network.values())
        except OutOfReach:  # All the region's operators together are too many.
            return query.from_source(group_sum.within(seconds))

    def twirl_before(self, qubits: Sequence[int]) -> Twirl | None:
        """The channels in the past of some qubits that are no Pauli channels, if there are any."""
        if not len(uses := self._past.uses_before(qubits)):
            return None
        twirl = twirl_of_uses(self.chunk, uses)
        return twirl._replace(qubits=frozenset(self._wires[qubit] for qubit in twirl.qubits))

    def apart(self, blocks: Sequence[Block], wires: Sequence[int]) -> "NoisyCircuit":
        """Some of its blocks, with `wires[k]` as qubit k. Those ascend, and hold all theirs."""
        ops = self.chunk.ops[sorted(row for block in blocks for row in block.rows)]
        is_gate = ops[:, 0] <= SWAP
        is_noise = ops[:, 0] == NOISE
        ops[:, 1] = np.searchsorted(wires, ops[:, 1])
        ops[is_gate, 2] = np.searchsorted(wires, ops[is_gate, 2])
        indices, ops[is_noise, 2] = np.unique(ops[is_noise, 2], return_inverse=True)
        channels = [self.chunk.channels[index] for index in indices]
        return NoisyCircuit(
            replace(self.chunk, ops=ops, channels=channels), wires, self._max_memory
        )
