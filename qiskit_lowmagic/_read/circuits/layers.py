"""A circuit with a barrier after each layer of two-qubit gates."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from qiskit.circuit import (
    Barrier,
    BoxOp,
    CircuitInstruction,
    ControlFlowOp,
    ForLoopOp,
    Gate,
    Instruction,
    Parameter,
    QuantumCircuit,
    Store,
)

from ..._core.program.limits import BYTES_PER_BLOCK, MAX_NESTING, too_deep
from ..._core.program.wires import layout_of
from ..._errors import InvalidInputError, SizeLimitError
from ..._support.budget.memory import data_limited_to, require_for_data
from ..._support.upstream.qiskit import append_unchecked, is_from_openqasm_2
from ..noise.errors import is_noise
from ..noise.models import Model
from ..reading import Reading
from .binding import generic
from .copies import definition_of, with_values
from .last_measurement import LastMeasurement
from .lowering import LAYERS_KEY, NOTES_KEY, check_circuit, lower
from .special import writer_for

_Values = Mapping[Any, float] | None  # One set that the parameters can take.
_MOST_UNROLLED = 3 * 10**6
_BYTES_PER_ITEM = 400
_VARIABLES = "variables"  # All of them count as one wire.
_WHOLE = (
    "A branch, a loop that can end early, or a block with feed-forward counts as one "
    "layer, and its measurements are kept."
)


def _is_plain(body: QuantumCircuit, clbits: list[Any]) -> bool:
    """Whether a body's instructions can stand in the outer circuit, on these bits."""
    if body.num_declared_vars or body.num_declared_stretches:
        return False
    reads_bits = body.has_control_flow_op() or "store" in body.count_ops()
    return not reads_bits or list(body.clbits) == clbits  # A condition names the body's own bits.


def _jumps(body: QuantumCircuit) -> bool:
    """Whether a loop's body holds a `break` or a `continue` of that loop."""
    for item in body.data:
        if item.name in ("break_loop", "continue_loop"):
            return True
        is_branch = item.is_control_flow() and item.name not in ("for_loop", "while_loop")
        if is_branch and any(map(_jumps, item.operation.blocks)):
            return True
    return False


def _bodies(op: Any) -> list[QuantumCircuit] | None:
    """The circuits that an operation runs one after the other, if it is to be taken apart."""
    if isinstance(op, BoxOp):
        return [op.body]
    if isinstance(op, ForLoopOp):
        values, variable, body = op.params
        if _jumps(body) or not isinstance(variable, Parameter | None):
            return None
        if len(values[: _MOST_UNROLLED + 1]) * len(body.data) > _MOST_UNROLLED:
            raise SizeLimitError(
                f"A loop has more than {_MOST_UNROLLED:,} instructions to sort into layers. Put "
                "barriers in it, and give snapshots their counts."
            )
        if variable is None or variable not in body.parameters:
            return [body] * len(values)
        return [with_values(body, {variable: value}) for value in values]
    if (
        op is None
        or isinstance(op, ControlFlowOp | LastMeasurement)
        or is_noise(op)
        or writer_for(op)
    ):
        return None
    # A small block is one gate, unless it measures. Other classes have a meaning that their
    # definitions only approximate.
    is_appended = type(op) in (Gate, Instruction) or is_from_openqasm_2(op)
    is_block = op.num_clbits or (is_appended and op.num_qubits > 2)
    body = definition_of(op) if is_block else None
    return None if body is None else [body]


def _opened(
    circuit: QuantumCircuit, bits: dict[Any, Any], depth: int, model: Model | None
) -> Iterator[CircuitInstruction]:
    """The instructions without barriers, and with boxes, loops and wide blocks taken apart."""
    if depth > MAX_NESTING:
        raise too_deep()
    for item in circuit.data:
        qubits, clbits = ([bits.get(bit, bit) for bit in own] for own in (item.qubits, item.clbits))
        op = None if item.is_standard_gate() else item.operation
        if isinstance(op, Barrier):
            continue
        has_own_noise = model and not (item.is_control_flow() or model.opens(item))
        bodies = None if has_own_noise else _bodies(op)
        if bodies is None or not all(_is_plain(body, clbits) for body in bodies[:1]):
            yield item.replace(qubits=qubits, clbits=clbits) if bits else item
            continue
        for body in bodies:
            places = dict(zip([*body.qubits, *body.clbits], qubits + clbits))
            yield from _opened(body, places, depth + 1, model)


def _listed(items: Iterator[CircuitInstruction]) -> list[CircuitInstruction]:
    """All of them, unless they would not fit in memory."""
    found = []
    needed = 0
    for item in items:
        found.append(item)
        needed += BYTES_PER_BLOCK if item.is_control_flow() else _BYTES_PER_ITEM
        require_for_data(needed, "Sorting the circuit into layers")
    return found


def _hides_layers(item: CircuitInstruction) -> bool:
    """Whether an instruction that stays whole may hold several layers, or a readout."""
    if item.is_standard_gate() or len(item.qubits) < 2:
        return False
    if not item.is_control_flow():
        return bool(item.clbits) and not writer_for(item.operation)
    parts = [part for body in item.operation.blocks for part in body.data]
    return any(len(part.qubits) > 1 and part.name != "barrier" for part in parts)


def _final_measurements(
    circuit: QuantumCircuit, items: list[CircuitInstruction], options: Reading, values: _Values
) -> set[int]:
    """The positions of those that would be ignored without any snapshots."""
    if not any(item.clbits for item in items):
        return set()
    flat = circuit.copy_empty_like()
    for item in items:
        append_unchecked(flat, item)
    return set(lower(generic(flat, values), options).ignored[:, 3].tolist())


def in_layers(
    circuit: QuantumCircuit, options: Reading, values: _Values = None, model: Model | None = None
) -> QuantumCircuit:
    """Each gate goes as early as it can. Ignored measurements come after the last barrier.

    A block stays whole if a noise `model` takes it whole.
    """
    check_circuit(circuit)
    layout = layout_of(circuit)
    if options.use_layout and layout is not None and layout.final_layout is not None:
        raise InvalidInputError(
            "The circuit was routed, so its layers are not those of its original qubits. Give the "
            "circuit before routing, or set use_layout=False to name wires."
        )
    with data_limited_to(options.max_memory):
        items = _listed(_opened(circuit, {}, 0, model))
    levels = defaultdict[Any, int](int)
    placed = []
    for item in items:
        is_plain = item.is_standard_gate()
        is_classical = not is_plain and (
            item.is_control_flow() or isinstance(item.operation, Store)
        )
        # Expressions can read any bit or variable, so those keep their order with all measurements.
        wires = [*item.qubits, *item.clbits]
        if is_classical:
            wires += [*circuit.clbits, _VARIABLES]
        is_gate = len(item.qubits) > 1 and (is_plain or not is_noise(item.operation))
        level = max((levels[wire] for wire in wires), default=0)
        if is_gate:
            level += 1
        levels.update(dict.fromkeys(wires, level))
        placed.append(level)
    layers: list[list[CircuitInstruction]] = [[] for _ in range(max([1, *placed]) + 1)]
    finals = _final_measurements(circuit, items, options, values)
    read: set[Any] = set()
    for position, (item, level) in enumerate(zip(items, placed)):
        # A block that ends in a readout stays in its layer, since it has gates too.
        is_final = position in finals and not _hides_layers(item)
        is_late = is_final or not read.isdisjoint(item.qubits)
        if is_late:
            read.update(item.qubits)
        layers[-1 if is_late else max(level - 1, 0)].append(item)
    found = circuit.copy_empty_like()
    found.metadata = {**circuit.metadata, LAYERS_KEY: True}
    if any(map(_hides_layers, items)):
        found.metadata[NOTES_KEY] = [*circuit.metadata.get(NOTES_KEY, ()), _WHOLE]
    for k, layer in enumerate(layers):
        if k:
            found.barrier()
        for item in layer:
            append_unchecked(found, item)
    return found
