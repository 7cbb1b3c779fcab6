"""A circuit with a barrier after each layer of two-qubit gates."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from qiskit.circuit import (
    Barrier,
    CircuitInstruction,
    Gate,
    Instruction,
    QuantumCircuit,
    Store,
)

from ..._errors import InvalidInputError
from ..._program.limits import MAX_NESTING, too_deep
from ..._program.wires import layout_of
from ..noise.errors import is_noise
from ..reading import Reading
from .binding import generic
from .lowering import check_circuit, lower

_Values = Mapping[Any, float] | None  # One set that the parameters can take.


def _opened(
    circuit: QuantumCircuit, bits: dict[Any, Any], depth: int
) -> Iterator[CircuitInstruction]:
    """The instructions without barriers, and with wide blocks such as an ansatz taken apart."""
    if depth > MAX_NESTING:
        raise too_deep()
    for item in circuit.data:
        qubits, clbits = ([bits.get(bit, bit) for bit in own] for own in (item.qubits, item.clbits))
        op = None if item.is_standard_gate() else item.operation
        if isinstance(op, Barrier):
            continue
        # Other classes have a meaning that their definitions only approximate.
        is_block = type(op) in (Gate, Instruction) and len(qubits) > 2 and not is_noise(op)
        body = getattr(op, "definition", None) if is_block else None
        if body is None or body.has_control_flow_op() or "store" in body.count_ops():
            yield item.replace(qubits=qubits, clbits=clbits) if bits else item
        else:
            yield from _opened(
                body, dict(zip(body.qubits + body.clbits, qubits + clbits)), depth + 1
            )


def _final_measurements(
    circuit: QuantumCircuit, items: list[CircuitInstruction], options: Reading, values: _Values
) -> set[int]:
    """The positions of those that would be ignored without any snapshots."""
    if not any(item.clbits for item in items):
        return set()
    flat = circuit.copy_empty_like()
    for item in items:
        flat._append(item)
    return set(lower(generic(flat, values), options).ignored[:, 3].tolist())


def in_layers(circuit: QuantumCircuit, options: Reading, values: _Values = None) -> QuantumCircuit:
    """Each gate goes as early as it can. Ignored measurements come after the last barrier."""
    check_circuit(circuit)
    layout = layout_of(circuit)
    if options.use_layout and layout is not None and layout.final_layout is not None:
        raise InvalidInputError(
            "The circuit was routed, so its layers are not those of its original qubits. Give the "
            "circuit before routing, or set use_layout=False to name wires."
        )
    items, levels, placed = list(_opened(circuit, {}, 0)), defaultdict[Any, int](int), []
    for item in items:
        is_plain = item.is_standard_gate()
        is_classical = not is_plain and (
            item.is_control_flow() or isinstance(item.operation, Store)
        )
        # Expressions can read any bit or variable, so those keep their order with all measurements.
        wires = [*item.qubits, *item.clbits, *circuit.clbits * is_classical, *[None] * is_classical]
        is_gate = len(item.qubits) > 1 and (is_plain or not is_noise(item.operation))
        level = max((levels[wire] for wire in wires), default=0) + is_gate
        levels.update(dict.fromkeys(wires, level))
        placed.append(level)
    layers: list[list[CircuitInstruction]] = [[] for _ in range(max([1, *placed]) + 1)]
    finals, read = _final_measurements(circuit, items, options, values), set[Any]()
    for position, (item, level) in enumerate(zip(items, placed)):
        is_late = position in finals or not read.isdisjoint(item.qubits)
        read.update(item.qubits * is_late)
        layers[-1 if is_late else max(level - 1, 0)].append(item)
    found = circuit.copy_empty_like()
    for k, layer in enumerate(layers):
        if k:
            found.barrier()
        for item in layer:
            found._append(item)
    return found
