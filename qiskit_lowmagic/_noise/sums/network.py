"""Expectation values of a noisy circuit, as a tensor network on their light cone.

In the Pauli basis, a state is its expectation values, and each gate or channel is a real transfer
matrix (see `_core/channels/transfer.py`). So the circuit is a tensor network. Each qubit between
two gates is a leg with the four letters I, X, Z and Y. It starts as (1, 0, 1, 0), and a qubit that
is traced out ends in the letter I.

Going backward from the question, each leg keeps only the letters that can matter. A leg with only
I drops out, and so does every gate outside the light cone. A classical bit has only I and Z.

What is left is contracted in the cheaper of two orders. In the order of time, it is the density
matrix of the light cone, with 4^k entries on k qubits. A greedy order takes a long, thin cone piece
by piece. The cost does not depend on the magic, or on the kind of noise.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ..._core.channels.transfer import index_of
from ..._core.pauli.gf2 import all_sums
from ..._core.pauli.strings import POWERS_OF_I, PauliString, hermitian, product_phases
from ..._cut.groups import check_group
from ..._policy import costs
from ..._support import tolerances
from ..._support.budget.deadline import check_time
from ..._support.budget.memory import require
from .blocks import Block

ALL_LETTERS = (0, 1, 2, 3)
I_AND_Z = (0, 2)
_ONLY_I = (0,)
_ZERO_STATE = np.array([1.0, 0.0, 1.0, 0.0])
# The two tensors, their transposed copies, and the product are held at once.
_BYTES_PER_ENTRY = 16
# The greedy order takes time to find, so a contraction this quick stays in the order of time.
_QUICK_SECONDS_PER_TENSOR = 1e-4

Letters = tuple[int, ...]


class _Tensor(NamedTuple):
    """`legs` numbers its axes."""

    array: np.ndarray
    legs: list[int]


class _Order(NamedTuple):
    """Each pair of tensors is contracted to a new one, which takes the next number."""

    seconds: float
    bytes: int
    pairs: list[tuple[int, int]]


def _costed(tensors: list[_Tensor], sizes: dict[int, int], pairs: list[tuple[int, int]]) -> _Order:
    legs = [frozenset(tensor.legs) for tensor in tensors]
    entries = [tensor.array.size for tensor in tensors]
    held = most = sum(entries)
    seconds = 0.0
    for first, second in pairs:
        summed = math.prod(sizes[leg] for leg in legs[first] & legs[second])
        size = entries[first] * entries[second] // summed**2
        if size.bit_length() > costs.LARGEST_EXPONENT:
            return _Order(math.inf, size, pairs)
        legs.append(legs[first] ^ legs[second])
        entries.append(size)
        read = entries[first] + entries[second]
        most = max(most, held + size)
        held += size - read
        seconds += costs.NETWORK_PAIR + costs.NETWORK_ENTRY * (read + size)
        seconds += costs.NETWORK_MULTIPLICATION * size * summed
    return _Order(seconds, _BYTES_PER_ENTRY * most, pairs)


def _in_order_of_time(tensors: list[_Tensor]) -> list[tuple[int, int]]:
    """Qubits that have not met stay in tensors of their own."""
    pairs = []
    holder: dict[int, int] = {}  # The tensor that has each open leg.
    legs = {k: set(tensor.legs) for k, tensor in enumerate(tensors)}
    numbers = count(len(tensors))

    def join(first: int, second: int) -> int:
        pairs.append((first, second))
        number = next(numbers)
        legs[number] = legs.pop(first) ^ legs.pop(second)
        return number

    for k, tensor in enumerate(tensors):
        earlier = {holder[leg] for leg in tensor.legs if leg in holder}
        for other in sorted(earlier, key=lambda other: (len(legs[other]), other)):
            k = join(k, other)
        holder.update(dict.fromkeys(legs[k], k))
    while len(legs) > 1:
        join(*sorted(legs, key=lambda k: len(legs[k]))[:2])
    return pairs


def _in_greedy_order(
    tensors: list[_Tensor], open_legs: list[int], sizes: dict[int, int]
) -> list[tuple[int, int]]:
    from opt_einsum import paths

    inputs = [frozenset(tensor.legs) for tensor in tensors]
    path = paths.greedy(inputs, frozenset(open_legs), sizes)  # type: ignore[arg-type]
    left = list(range(len(tensors)))
    pairs = []
    for places in path:  # They are places in a list from which each step takes its tensors.
        first, second = (left.pop(place) for place in sorted(places, reverse=True))
        pairs.append((first, second))
        left.append(len(tensors) + len(pairs) - 1)
    return pairs


class Contraction:
    """The network for one question, with its order and its forecast."""

    def __init__(self, tensors: list[_Tensor], open_legs: list[int], max_memory: int) -> None:
        self._tensors = tensors
        self._open_legs = open_legs
        sizes = {leg: n for own in tensors for leg, n in zip(own.legs, own.array.shape)}
        orders = [_costed(tensors, sizes, _in_order_of_time(tensors))]
        is_quick = orders[0].seconds < _QUICK_SECONDS_PER_TENSOR * len(tensors)
        if len(tensors) > 2 and not (is_quick and orders[0].bytes <= max_memory):
            check_time()
            orders.append(_costed(tensors, sizes, _in_greedy_order(tensors, open_legs, sizes)))
        best = min(orders, key=lambda order: (order.bytes > max_memory, order.seconds))
        self.seconds, self.bytes, self._pairs = best
        self._max_memory = max_memory

    @property
    def fits(self) -> bool:
        """Whether it keeps to the memory."""
        return self.bytes <= self._max_memory

    def values(self) -> np.ndarray:
        """⟨P⟩ with an axis for each qubit of the question that has several letters, in order."""
        require(self.bytes, self._max_memory, "The light cone under noise")
        check_time(self.seconds)
        tensors = dict(enumerate(self._tensors))
        for number, pair in enumerate(self._pairs, len(tensors)):
            check_time()
            tensors[number] = _contracted(*map(tensors.pop, pair))
        ((array, legs),) = tensors.values()
        return array.transpose([legs.index(leg) for leg in self._open_legs])


def _contracted(first: _Tensor, second: _Tensor) -> _Tensor:
    shared = [leg for leg in first.legs if leg in second.legs]
    axes = [first.legs.index(leg) for leg in shared], [second.legs.index(leg) for leg in shared]
    legs = [leg for leg in first.legs + second.legs if leg not in shared]
    return _Tensor(np.tensordot(first.array, second.array, axes), legs)


class _Leg(NamedTuple):
    number: int
    letters: Letters


def _tensor(array: np.ndarray, legs: Sequence[_Leg]) -> _Tensor:
    """A leg with one letter has nothing to sum, and is left out."""
    return _Tensor(array.squeeze(), [leg.number for leg in legs if len(leg.letters) > 1])


class Network:
    """The state that some blocks make from |0…0⟩."""

    def __init__(self, blocks: Sequence[Block], max_memory: int) -> None:
        self._blocks = blocks
        self._max_memory = max_memory

    def contraction(self, question: Mapping[int, Letters]) -> Contraction | None:
        """For all Paulis with some letters on each qubit. None if a channel is too wide."""
        numbers = count()
        legs = {qubit: _Leg(next(numbers), letters) for qubit, letters in question.items()}
        open_legs = [leg.number for leg in legs.values() if len(leg.letters) > 1]
        traced = _Leg(-1, _ONLY_I)
        tensors = []
        for block in reversed(self._blocks):
            outputs = [legs.get(qubit, traced) for qubit in reversed(block.qubits)]
            if all(leg.letters == _ONLY_I for leg in outputs):
                continue
            if block.matrix is None:
                return None
            check_time()
            width = len(outputs)
            array = block.matrix.reshape([4] * 2 * width)[np.ix_(*(o.letters for o in outputs))]
            matters = np.abs(array).max(axis=tuple(range(width))) > tolerances.KRAUS_ROUNDING
            inputs = [
                _Leg(next(numbers), tuple(sorted(set(letters.tolist()))) or _ONLY_I)
                for letters in np.nonzero(matters)
            ]
            for axis, leg in enumerate(inputs, width):
                array = array.take(leg.letters, axis)
            tensors.append(_tensor(array, outputs + inputs))
            legs.update(zip(reversed(block.qubits), inputs))
        tensors += [_tensor(_ZERO_STATE[list(leg.letters)], [leg]) for leg in legs.values()]
        tensors.append(_Tensor(np.ones(()), []))  # So that even an empty question has a tensor.
        return Contraction(tensors[::-1], open_legs, self._max_memory)


class TableSource:
    """A `Source` for a few qubits, from the values of all their Pauli operators."""

    def __init__(self, qubits: Sequence[int], values: np.ndarray, max_memory: int) -> None:
        self.max_memory = max_memory
        self._qubits = qubits
        self._values = values.transpose().reshape(-1)  # The first qubit is the lowest.

    def group(self, qubits: Sequence[int]) -> list[PauliString]:
        return [hermitian(x << q, z << q) for q in qubits for x, z in ((1, 0), (0, 1))]

    def independent_parts(self, generators: list[PauliString]) -> list[list[PauliString]]:
        return [generators]

    def values(self, generators: Sequence[PauliString]) -> np.ndarray:
        check_group(len(generators), self.max_memory)
        indices = all_sums(index_of(own.gathered(self._qubits)) for own in generators)
        x_bits = (4 ** len(self._qubits) - 1) // 3
        # The table has Y, where a product has X·Z = −i·Y.
        letters_y = np.bitwise_count(indices & (indices >> 1) & x_bits)
        return self._values[indices] * POWERS_OF_I[(product_phases(generators) - letters_y) & 3]
