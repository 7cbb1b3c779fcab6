"""The qubits that a user names, and the wires that hold them."""

import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from qiskit.circuit import QuantumCircuit, Qubit, Register
from qiskit.transpiler import TranspileLayout

from ..._errors import InvalidInputError
from ..._support.text import format_ranges

Region: TypeAlias = int | Qubit | slice | Iterable[Any] | None
HELPERS_KEY = "qiskit_lowmagic_helpers"  # In a circuit's metadata; see `Wires.helpers`.
# Fewer idle qubits are common in any small circuit.
_LEAST_IDLE_WIRES = 8
_WIDEST_ORIGINAL = 2
_LISTED_CHARACTERS = 60


@dataclass(frozen=True)
class Wires:
    """`labels[w]` is the engine's index for wire w. The user's qubits come first, then ancillas.

    Attributes:
        in_use: The qubits with gates, if so many others are idle that a layout may have been lost.
        helpers: How many of the last qubits a file's reader has added.
    """

    num_qubits: int
    labels: list[int] = field(default_factory=list)
    indices: Mapping[Qubit, int] = field(default_factory=dict)
    ancillas: frozenset[int] = frozenset()
    in_use: frozenset[int] | None = None
    helpers: int = 0

    def with_use(self, has_gates: np.ndarray) -> "Wires":
        """The same, knowing whether the register is mostly idle, as a device's is."""
        used = np.flatnonzero(has_gates)
        idle = len(has_gates) - len(used)
        # A single qubit in use is entangled with nothing, under any numbering.
        if len(used) < 2 or idle <= len(used) or idle < _LEAST_IDLE_WIRES:
            return self
        return replace(self, in_use=frozenset(used.tolist()))

    def _check_in_use(self, fault: str) -> None:
        if self.in_use is not None:
            ranges = format_ranges(tuple(sorted(self.in_use)), _LISTED_CHARACTERS)
            raise InvalidInputError(
                f"{fault} Only {len(self.in_use)} of the circuit's {self.num_qubits} qubits have "
                f"gates ({ranges}), as if it was transpiled and has lost its layout. Give the "
                "original circuit, or a region among those qubits. If wires are what you mean, "
                "pass use_layout=False."
            )

    def check_numbering(self) -> None:
        """Before a question about every qubit, or every cut along them."""
        self._check_in_use("The numbers of the qubits would be a guess.")

    def region(self, region: Region, name: str = "region") -> tuple[int, ...]:
        """The indices of a region, in the order given. The default is the first half."""
        if region is None:
            self._check_in_use("The default cut would be a guess.")
            return tuple(range((self.num_qubits - self.helpers) // 2))
        found: dict[int, None] = {}
        for item in self._flatten(region):
            index = self._index(item, name)
            if index in found:
                raise InvalidInputError(f"{name} repeats qubit {index}. List each qubit once.")
            found[index] = None
        if self.in_use is not None and (idle := found.keys() - self.in_use):
            # The original circuit was about as wide as the qubits in use are many.
            may_be_original = max(found) < _WIDEST_ORIGINAL * len(self.in_use)
            if may_be_original or len(idle) == len(found):
                self._check_in_use(f"{name} holds qubit {min(idle)}, which is idle.")
        return tuple(found)

    def pair(
        self, a: Region, b: Region, names: tuple[str, str] = ("a", "b")
    ) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Two regions that share no qubit."""
        first, second = self.region(a, names[0]), self.region(b, names[1])
        if shared := set(first) & set(second):
            raise InvalidInputError(
                f"{' and '.join(names)} overlap: their union repeats qubit {min(shared)}. Give "
                "disjoint regions."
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
        helpers = circuit.metadata.get(HELPERS_KEY, 0)
        return Wires(len(labels), labels, dict(zip(circuit.qubits, labels)), helpers=helpers)
    final = layout.final_index_layout()
    ancillas = sorted(set(labels) - set(final))
    if not use_layout:
        return Wires(len(labels), labels, dict(zip(circuit.qubits, labels)), frozenset(ancillas))
    for label, wire in enumerate(final + ancillas):
        labels[wire] = label
    indices = dict(zip(circuit.qubits, labels)) | dict(layout.input_qubit_mapping)
    return Wires(len(final), labels, indices, frozenset(range(len(final), len(labels))))
