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

from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from ..._core.channels.transfer import index_of
from ..._core.pauli.gf2 import all_sums
from ..._core.pauli.strings import POWERS_OF_I, PauliString, hermitian, product_phases
from ..._cut.contraction import Contraction, Tensor
from ..._cut.groups import check_group
from ..._support import tolerances
from ..._support.budget.deadline import check_time
from .blocks import Block

ALL_LETTERS = (0, 1, 2, 3)
I_AND_Z = (0, 2)
_ONLY_I = (0,)
_ZERO_STATE = np.array([1.0, 0.0, 1.0, 0.0])

Letters = tuple[int, ...]


class _Leg(NamedTuple):
    number: int
    letters: Letters


def _tensor(array: np.ndarray, legs: Sequence[_Leg]) -> Tensor:
    """A leg with one letter has nothing to sum, and is left out."""
    return Tensor(array.squeeze(), [leg.number for leg in legs if len(leg.letters) > 1])


def _in_populations(
    array: np.ndarray, outputs: Sequence[_Leg], inputs: Sequence[_Leg]
) -> np.ndarray:
    """With |0⟩⟨0| and |1⟩⟨1| in place of I and Z, on each leg that has both."""
    for axis, leg in enumerate([*outputs, *inputs]):
        if set(I_AND_Z) <= set(leg.letters):
            places = [leg.letters.index(letter) for letter in I_AND_Z]
            matrix = np.eye(len(leg.letters))
            matrix[np.ix_(places, places)] = [[1, 1], [1, -1]]
            matrix[places] /= 2 if axis < len(outputs) else 1
            array = np.moveaxis(np.tensordot(matrix, array, (1, axis)), 0, axis)
    return np.where(np.abs(array) > tolerances.KRAUS_ROUNDING, array, 0)


class Network:
    """The state that some blocks make from |0…0⟩."""

    def __init__(self, blocks: Sequence[Block], max_memory: int) -> None:
        self._blocks = blocks
        self._max_memory = max_memory

    def contraction(self, question: Mapping[int, Letters]) -> Contraction | None:
        """For all Paulis with some letters on each qubit. None if a channel is too wide."""
        found = self._tensors(question, lambda array, *_: array)
        return found and Contraction(*found, self._max_memory)

    def populations(self, qubits: Sequence[int]) -> tuple[list[Tensor], list[int]] | None:
        """Tensors whose open legs are the bits of some qubits, and those legs."""
        return self._tensors(dict.fromkeys(qubits, I_AND_Z), _in_populations)

    def _tensors(
        self,
        question: Mapping[int, Letters],
        change: Callable[[np.ndarray, Sequence[_Leg], Sequence[_Leg]], np.ndarray],
    ) -> tuple[list[Tensor], list[int]] | None:
        """Each array goes through a `change`, with its outputs and inputs."""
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
            tensors.append(_tensor(change(array, outputs, inputs), outputs + inputs))
            legs.update(zip(reversed(block.qubits), inputs))
        for leg in legs.values():
            tensors.append(_tensor(change(_ZERO_STATE[list(leg.letters)], [leg], []), [leg]))
        tensors.append(Tensor(np.ones(()), []))  # So that even an empty question has a tensor.
        return tensors[::-1], open_legs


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
