"""The qubits that a user names, and the wires that hold them."""

import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from qiskit.circuit import QuantumCircuit, Qubit, Register
from qiskit.transpiler import TranspileLayout

from .._errors import InvalidInputError

Region: TypeAlias = int | Qubit | slice | Iterable[Any] | None


@dataclass(frozen=True)
class Wires:
    """`labels[w]` is the engine's index for wire w. The user's qubits come first, then ancillas."""

    num_qubits: int
    labels: list[int] = field(default_factory=list)
    indices: Mapping[Qubit, int] = field(default_factory=dict)
    ancillas: frozenset[int] = frozenset()

    def region(self, region: Region, name: str = "region") -> tuple[int, ...]:
        """The indices of a region, in the order given. The default is the first half."""
        if region is None:
            return tuple(range(self.num_qubits // 2))
        found: dict[int, None] = {}
        for item in self._flatten(region):
            index = self._index(item, name)
            if index in found:
                raise InvalidInputError(f"{name} repeats qubit {index}. List each qubit once.")
            found[index] = None
        return tuple(found)

    def pair(self, a: Region, b: Region) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Two regions that share no qubit."""
        first, second = self.region(a, "a"), self.region(b, "b")
        if shared := set(first) & set(second):
            raise InvalidInputError(
                f"a and b overlap: their union repeats qubit {min(shared)}. Give disjoint regions."
            )
        return first, second

    def _flatten(self, region: Any) -> Iterable[Any]:
        if isinstance(region, slice):
            try:
                yield from range(max(self.num_qubits, region.stop or 0))[region]
            except (TypeError, ValueError):
                yield region  # To be refused like any other thing that is no index.
        elif isinstance(region, np.ndarray):
            yield from region.reshape(-1).tolist()
        elif isinstance(region, Iterable | Register) and not isinstance(region, str | bytes):
            for item in region:
                yield from [item] if type(item) is int else self._flatten(item)
        else:
            yield region

    def _index(self, item: Any, name: str) -> int:
        if isinstance(item, Qubit):
            if self.indices.get(item, self.num_qubits) >= self.num_qubits:
                raise InvalidInputError(
                    f"{name} holds {item}, which is not a qubit of the circuit."
                )
            return self.indices[item]
        if isinstance(item, bool | np.bool_) or not hasattr(item, "__index__"):
            raise InvalidInputError(
                f"{name} holds {item!r:.60}. Give qubit indices, Qubit objects or registers "
                "(for a slice, whole numbers; for a boolean mask, numpy.flatnonzero(mask))."
            )
        index = operator.index(item)
        if not 0 <= index < self.num_qubits:
            hint = " Pass use_layout=False to name physical qubits." if self.ancillas else ""
            raise InvalidInputError(
                f"{name} holds qubit {index}, but the indices run from 0 to "
                f"{self.num_qubits - 1}.{hint}"
            )
        return index


def layout_of(circuit: QuantumCircuit) -> TranspileLayout | None:
    """The layout that the transpiler left, if any."""
    try:
        return circuit.layout if circuit.layout and circuit.layout.final_index_layout() else None
    except AttributeError:  # OpenQASM 3's physical qubits get a layout that says nothing.
        return None


def wires_of(circuit: QuantumCircuit, use_layout: bool, layout: TranspileLayout | None) -> Wires:
    """How to number a circuit's wires, given the layout that the transpiler left."""
    labels = list(range(circuit.num_qubits))
    if layout is None:
        return Wires(len(labels), labels, dict(zip(circuit.qubits, labels)))
    final = layout.final_index_layout()
    ancillas = sorted(set(labels) - set(final))
    if not use_layout:
        return Wires(len(labels), labels, dict(zip(circuit.qubits, labels)), frozenset(ancillas))
    for label, wire in enumerate(final + ancillas):
        labels[wire] = label
    indices = dict(zip(circuit.qubits, labels)) | dict(layout.input_qubit_mapping)
    return Wires(len(final), labels, indices, frozenset(range(len(final), len(labels))))
