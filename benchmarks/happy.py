"""The holographic pentagon code of Pastawski, Yoshida, Harlow and Preskill, as a circuit."""

import itertools
from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow


@cache
def perfect_unitary():
    """The five-qubit code's perfect tensor, read as a unitary from three legs to the other three.

    Leg 0 is the bulk leg. Each stabilizer P ⊗ Q of the six-leg state says that Pᵀ maps to Q.
    """
    labels = ["IXZZXI", "IIXZZX", "IXIXZZ", "IZXIXZ", "XXXXXX", "ZZZZZZ"]
    group = [Pauli("I" * 6)]
    for label in labels:
        group += [element.dot(Pauli(label)) for element in group]
    images = {}
    for element in group:
        sign, letters = element.to_label()[:-6], element.to_label()[-6:]
        images[letters[:3]] = (sign or "+") + letters[3:][::-1]
    singles = [["I" * k + letter + "I" * (2 - k) for k in range(3)] for letter in "XZ"]
    xs, zs = ([images[single] for single in row] for row in singles)
    return Clifford.from_dict({"destabilizer": xs, "stabilizer": zs}).to_circuit()


class HappyCode:
    """A patch of the tiling with four pentagons at each vertex, and a magic state in each.

    Attributes:
        circuit: Its qubits run around the boundary.
        bonds: The pairs of tensors that share a leg.
        owners: The tensor that each qubit belongs to.
    """

    def __init__(self, layers):
        self._steps, self._count, self.bonds = [], 0, []
        # A leg is (wire, tensor, whether it meets the next leg at a vertex with three pentagons).
        legs = self._add_tensor([])
        for _ in range(layers):
            start = next(k for k in range(len(legs)) if not legs[k - 1][2])
            waiting, legs = legs[start:] + legs[:start], []
            while waiting:
                *first, last = self._add_tensor([waiting.pop(0) for _ in range(1 + waiting[0][2])])
                legs += [*first, (*last[:2], True)]
        self.owners = [tensor for _, tensor, _ in legs]
        place = {wire: k for k, (wire, _, _) in enumerate(legs)}
        self.circuit = QuantumCircuit(len(legs))
        for wires, pairs in self._steps:
            self.circuit.h(place[wires[0]])
            self.circuit.t(place[wires[0]])
            for a, b in pairs:
                self.circuit.h(place[a])
                self.circuit.cx(place[a], place[b])
            self.circuit.compose(perfect_unitary(), [place[wire] for wire in wires], inplace=True)

    @property
    def num_bulk(self):
        return len(self._steps)

    def _add_tensor(self, inputs):
        """An input leg that is missing becomes an output, through half of a Bell pair."""
        tensor, fresh = len(self._steps), itertools.count(self._count)
        pairs = [(next(fresh), next(fresh)) for _ in range(2 - len(inputs))]
        wires = [next(fresh), *(a for a, _ in pairs), *(wire for wire, _, _ in inputs)]
        self._count = next(fresh)
        self._steps.append((wires, pairs))
        self.bonds += [(tensor, other) for _, other, _ in inputs]
        return [(wire, tensor, False) for wire in [*wires, *(b for _, b in pairs)]]

    def _wedge(self, region):
        """The tensors that the greedy algorithm reaches: each needs three of its five legs."""
        known, wedge = np.bincount([self.owners[q] for q in region], minlength=self.num_bulk), set()
        while new := set(np.flatnonzero(known >= 3).tolist()) - wedge:
            wedge |= new
            for a, b in self.bonds:
                known[a] += b in new
                known[b] += a in new
        return wedge

    def is_complementary(self, region):
        rest = set(range(len(self.owners))) - set(region)
        return len(self._wedge(region) | self._wedge(rest)) == self.num_bulk

    def minimal_cut(self, region):
        inside, outside = self.num_bulk, self.num_bulk + 1
        capacity = np.zeros((outside + 1, outside + 1), np.int32)
        ends = [(t, inside if q in region else outside) for q, t in enumerate(self.owners)]
        for a, b in self.bonds + ends:
            capacity[a, b] += 1
        return maximum_flow(csr_array(capacity + capacity.T), inside, outside).flow_value
