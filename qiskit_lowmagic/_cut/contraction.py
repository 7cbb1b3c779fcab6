"""A tensor network, contracted pair by pair in the cheaper of two orders.

One takes the tensors as they are listed. The other is greedy (Smith and Gray, JOSS 3, 753), and
takes a long, thin network piece by piece.
"""

import math
from itertools import count
from typing import NamedTuple

import numpy as np

from .._policy import costs
from .._support.budget.deadline import check_time
from .._support.budget.memory import require

# The two tensors, their transposed copies, and the product are held at once.
_COPIES_HELD = 2
# The greedy order takes time to find, so a contraction this quick stays in the listed order.
_QUICK_SECONDS_PER_TENSOR = 1e-4
_STEPS_BETWEEN_SCALINGS = 17  # A prime, so that it falls in step with no pattern of a network.


class Tensor(NamedTuple):
    """`legs` numbers its axes."""

    array: np.ndarray
    legs: list[int]


class _Order(NamedTuple):
    """Each pair of tensors is contracted to a new one, which takes the next number."""

    seconds: float
    bytes: int
    pairs: list[tuple[int, int]]


def _costed(tensors: list[Tensor], sizes: dict[int, int], pairs: list[tuple[int, int]]) -> _Order:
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
    itemsize = max(tensor.array.itemsize for tensor in tensors)
    seconds *= itemsize / 8  # The costs are those of real numbers.
    return _Order(seconds, _COPIES_HELD * itemsize * most, pairs)


def _in_listed_order(tensors: list[Tensor]) -> list[tuple[int, int]]:
    """Parts that have not met stay in tensors of their own."""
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
    tensors: list[Tensor], open_legs: list[int], sizes: dict[int, int]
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

    def __init__(self, tensors: list[Tensor], open_legs: list[int], max_memory: int) -> None:
        self._tensors = tensors
        self._open_legs = open_legs
        sizes = {leg: n for own in tensors for leg, n in zip(own.legs, own.array.shape)}
        orders = [_costed(tensors, sizes, _in_listed_order(tensors))]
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

    def scaled(self, others: list[Tensor] | None = None) -> tuple[np.ndarray, int]:
        """An array with an axis for each open leg, and the power of 2 that multiplies it.

        Some `others` of the same shapes may stand for its tensors.
        """
        require(self.bytes, self._max_memory, "The light cone")
        check_time(self.seconds)
        tensors = dict(enumerate(others or self._tensors))
        exponent = 0
        for number, pair in enumerate(self._pairs, len(tensors)):
            check_time()
            array, legs = contracted(*map(tensors.pop, pair))
            if number % _STEPS_BETWEEN_SCALINGS == 0 or not legs:
                shift = math.frexp(np.abs(array).max())[1]
                array = array * 2.0**-shift
                exponent += shift
            tensors[number] = Tensor(array, legs)
        ((array, legs),) = tensors.values()
        return array.transpose([legs.index(leg) for leg in self._open_legs]), exponent

    def values(self) -> np.ndarray:
        """The same as one array."""
        array, exponent = self.scaled()
        return array * 2.0**exponent


def contracted(first: Tensor, second: Tensor) -> Tensor:
    """Summed over the legs that they share. Those of the second come last."""
    shared = [leg for leg in first.legs if leg in second.legs]
    axes = [first.legs.index(leg) for leg in shared], [second.legs.index(leg) for leg in shared]
    legs = [leg for leg in first.legs + second.legs if leg not in shared]
    return Tensor(np.tensordot(first.array, second.array, axes), legs)
