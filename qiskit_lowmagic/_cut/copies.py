"""The Rényi-2 entropy of a shallow circuit, as a network of four copies of its gates.

    tr ρ_A² = ⟨Ψ, Ψ| SWAP_A |Ψ, Ψ⟩

Trimming leaves only the light cone of the cut, which is a strip. Each of its gates is a short sum
Σ_k O_k ⊗ O′_k ⊗ …, whose index k is a bond between the qubits. So the four copies are contracted
qubit by qubit along the strip, as a transfer matrix would be. The cost grows with the width of the
strip, and not with its length, its magic or its entropy.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from .._states.mps.fusion import ON_ONE, ON_TWO, Fused, Gate
from .._states.mps.order import Interactions
from .._support import tolerances
from .contraction import Contraction, Tensor, contracted

_COPIES = 4  # A ket, a bra, a ket and a bra.
# Gates on one qubit are multiplied out while they have no more entries than this.
_SMALL_ENTRIES = 128
_ONE = np.eye(2)


def _terms(gate: Gate) -> list[np.ndarray]:
    """For each of its qubits, the operators O_k."""
    if gate.kind == ON_ONE:
        return [gate.matrix[None]]
    if gate.kind == ON_TWO:
        realigned = gate.matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
        left, values, right = np.linalg.svd(realigned)
        kept = values > tolerances.ANGLE_ROUNDING
        return [(left * values).T[kept].reshape(-1, 2, 2), right[kept].reshape(-1, 2, 2)]
    # A controlled gate is 1 + Π ⊗ (U − 1).
    parts = [gate.matrix - _ONE, *(np.diag(_ONE[value]) for _, value in gate.controls)]
    return [np.array([_ONE, part]) for part in parts]


def _one_copy(gates: list[Gate], legs: Iterator[int]) -> dict[int, list[Tensor]]:
    """The tensors of each qubit in the order of time. The last leg of the last is its output."""
    lines: dict[int, list[Tensor]] = {}
    for gate in gates:
        bonds = [next(legs) for _ in gate.qubits[1:]]
        for place, (qubit, operators) in enumerate(zip(gate.qubits, _terms(gate))):
            line = lines.setdefault(qubit, [Tensor(_ONE[0].astype(complex), [next(legs)])])
            own = bonds[max(place - 1, 0) : place + 1]
            array = operators.swapaxes(1, 2)
            if len(own) != 1:  # It passes k on to the next qubit, or has none.
                array = np.einsum("kl,kio->klio", np.eye(len(array)), array) if own else array[0]
            tensor = Tensor(array, [*own, line[-1].legs[-1], next(legs)])
            if line[-1].array.size * array.size <= 4 * _SMALL_ENTRIES:
                tensor = contracted(line.pop(), tensor)
            line.append(tensor)
    return lines


def purity_network(fused: Fused, inside: np.ndarray, max_memory: int) -> Contraction:
    """For the state that some unitary gates make from |0…0⟩, and the wires `inside` a region."""
    lines = _one_copy(fused.gates, count())
    interactions = Interactions()
    for gate in fused.gates:
        interactions.add(tuple(sorted(gate.qubits)), gate.strength)
    tensors = [Tensor(np.ones((), complex), [])]
    for qubit in interactions.best_order()[0] if lines else ():
        output = lines[qubit][-1].legs[-1]
        # The ket whose output each copy shares. Inside the region, the two bras change places.
        kets = (0, 2, 2, 0) if inside[fused.ends.get(qubit, qubit)] else (0, 0, 2, 2)
        for copy, ket in enumerate(kets):
            for array, legs in lines[qubit]:
                numbers = [_COPIES * leg + (ket if leg == output else copy) for leg in legs]
                tensors.append(Tensor(array.conj() if copy % 2 else array, numbers))
    return Contraction(tensors, [], max_memory)


def renyi_2(network: Contraction) -> float:
    """−log₂ tr ρ_A², which does not underflow."""
    purity, exponent = network.scaled()
    return max(-math.log2(purity.real) - exponent, 0.0)
