"""The circuits of the protocol."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np
from qiskit.circuit import (
    Barrier,
    BreakLoopOp,
    CircuitInstruction,
    ClassicalRegister,
    ContinueLoopOp,
    Delay,
    Operation,
    QuantumCircuit,
    QuantumRegister,
    Reset,
    Store,
)
from qiskit.circuit.library import UnitaryGate

from ..._core.frame.chunk import Chunk
from ..._core.pauli.bits import pack, to_int
from ..._core.pauli.gates import BARRIER, CLIFFORD_NAMES, CX, MEASURE, RESET, RZ, SWAP
from ..._core.pauli.strings import PauliString
from ..._errors import InvalidInputError
from ..._read.circuits.copies import definition_of
from ..._read.circuits.digest import digest
from ..._support.checks import check_integer
from .._shots.objects import BELL_REGISTER, CIRCUIT_KEY, FLIPS_KEY
from .opaque import is_opaque, lowered_alone, outlined
from .prepared import RECORD, Prepared

BELL = "bell"
_DIGEST_CHARACTERS = 16


class NotUnitaryError(InvalidInputError):
    """A circuit has a mid-circuit measurement, a reset or control flow, at `where`."""

    where = ""


def _refuse(where: str) -> NotUnitaryError:
    error = NotUnitaryError(
        f"The circuit has a reset, feed-forward or a measurement that is no whole readout at "
        f"{where}, so its two copies could differ. Remove the measurement if it is a readout. "
        "Otherwise defer it, or use an Experiment, which checks that all outcomes give one state."
    )
    error.where = where
    return error


def lowered(
    instruction: CircuitInstruction, wires: list[int]
) -> Iterator[tuple[str, list[float], list[int]]]:
    """An instruction as Clifford gates and RZ: the name, the angles and the wires of each."""
    for chunk in lowered_alone(instruction).nodes:
        assert isinstance(chunk, Chunk)
        for code, a, b, _ in chunk.ops.tolist():
            if code == RZ:
                yield "rz", [chunk.angles[b]], [wires[a]]
            elif code < CX:
                yield CLIFFORD_NAMES[code], [], [wires[a]]
            elif code <= SWAP:  # Resets here act on fresh qubits, and do nothing.
                yield CLIFFORD_NAMES[code], [], [wires[a], wires[b]]


def append_plainly(
    target: QuantumCircuit, instruction: CircuitInstruction, wires: list[int]
) -> None:
    """Append an instruction as gates that every backend compiles and QPY reads back faithfully."""
    op = instruction.operation
    is_delay = isinstance(op, Delay) and isinstance(op.duration, int | float)
    is_plain = instruction.is_standard_gate() or type(op) in (Barrier, UnitaryGate)
    if is_plain or is_delay or is_opaque(instruction):
        target.append(op, wires)
        return
    for name, angles, qubits in lowered(instruction, wires):
        getattr(target, name)(*angles, *qubits)


def plain_copy(circuit: QuantumCircuit, items: Iterable[CircuitInstruction]) -> QuantumCircuit:
    """Some of a dynamic circuit's instructions, with `append_plainly` for all its gates.

    That goes for blocks too, in which a transpiler would take the user's gates by their names.
    """
    plain = circuit.copy_empty_like()
    for item in items:
        op = item.operation
        if item.is_control_flow():
            blocks = [plain_copy(block, block.data) for block in op.blocks]
            plain.append(item.replace(operation=op.replace_blocks(blocks)))
        elif item.clbits and (body := definition_of(op)) is not None:
            plain.compose(plain_copy(body, body.data), item.qubits, item.clbits, inplace=True)
        elif item.clbits or isinstance(op, Reset | Store | BreakLoopOp | ContinueLoopOp):
            plain.append(item)
        else:
            append_plainly(plain, item, [circuit.find_bit(qubit).index for qubit in item.qubits])
    return plain


def preparation(circuit: QuantumCircuit) -> QuantumCircuit:
    """The part of a circuit that prepares its state, on qubits alone. It is checked, not run."""
    circuit, program = outlined(circuit)
    if not circuit.num_qubits:
        raise InvalidInputError("The circuit has no qubits. Give one that prepares a state.")
    if program.num_wires != program.wires.num_qubits:
        raise InvalidInputError(
            "The circuit was laid out on a device. Give the original circuit; "
            "the protocol compiles its two copies together."
        )
    used: set[int] = set()
    for node in program.nodes:
        if not isinstance(node, Chunk):
            raise _refuse(node.where)
        for index, (code, a, b, _) in enumerate(node.ops.tolist()):
            if code >= MEASURE or (code == RESET and a in used):  # A fresh qubit may be reset.
                raise _refuse(node.where(index))
            if code not in (BARRIER, RESET):
                used.update((a, b) if code <= SWAP else (a,))
    prepared = QuantumCircuit(circuit.num_qubits)
    wires = dict(zip(circuit.qubits, program.wires.labels))
    for instruction in circuit.data:
        append_plainly(prepared, instruction, [wires[qubit] for qubit in instruction.qubits])
    return prepared


def gates_of(prepared: QuantumCircuit) -> list[tuple[Operation, list[int]]]:
    """Each operation, with the numbers of its qubits."""
    index = {qubit: k for k, qubit in enumerate(prepared.qubits)}
    return [(item.operation, [index[qubit] for qubit in item.qubits]) for item in prepared.data]


def qubits_read(circuit: QuantumCircuit) -> list[int]:
    """The wire that is last measured into each bit, in the order of those bits."""
    wires = {
        circuit.find_bit(item.clbits[0]).index: circuit.find_bit(item.qubits[0]).index
        for item in circuit.data
        if item.name.startswith("measure")
    }
    return [wires[bit] for bit in sorted(wires)]


def neighbours_in(prepared: QuantumCircuit) -> list[tuple[int, int]]:
    """The pairs of qubits that share a gate."""
    gates = (sorted(qubits) for op, qubits in gates_of(prepared) if not isinstance(op, Barrier))
    return sorted({pair for qubits in gates for pair in combinations(qubits, 2)})


def two_copies(prepared: Prepared) -> QuantumCircuit:
    """The Bell circuit of a checked preparation."""
    one = prepared.circuit
    size = one.num_qubits
    circuit = QuantumCircuit(QuantumRegister(2 * size, "q"), name=BELL)
    for number, register in enumerate(2 * one.cregs):
        circuit.add_register(ClassicalRegister(len(register), f"{RECORD}{number}"))
    readout = ClassicalRegister(2 * prepared.width, BELL_REGISTER)
    circuit.add_register(readout)
    for copy in (0, 1):
        qubits = range(copy * size, (copy + 1) * size)
        clbits = range(copy * one.num_clbits, (copy + 1) * one.num_clbits)
        circuit.compose(one, qubits, clbits, inplace=True)
    circuit.barrier()  # Keeps the transpiler from merging the copies' gates with the readout.
    first = range(prepared.width)
    second = range(size, size + prepared.width)
    circuit.cx(first, second)
    circuit.h(first)
    circuit.measure([*first, *second], readout)
    return circuit


def flip_pattern(number: int, width: int) -> int:
    """A random mask of the bits of a Bell sample of so many qubits.

    Patterns 4k to 4k + 3 invert each qubit's two bits in all four ways. A bias then cancels on each
    bit, and also in the chance that both are misread, which would look like weak magic.
    """
    bits = np.random.default_rng(number // 4).random(2 * width) < 0.5
    bits ^= np.repeat([bool(number & 1), bool(number & 2)], width)
    return to_int(pack(bits[None])[0])


def with_flips(bell: QuantumCircuit, flips: int, name: str, spare_bits: int = 0) -> QuantumCircuit:
    """A Bell circuit that reads some bits inverted, into a register `name`."""
    *records, old = bell.cregs
    new = ClassicalRegister(len(old) + spare_bits, name)
    made = QuantumCircuit(*bell.qregs, *records, new, name=name)
    for item in bell.data:
        if item.clbits and item.clbits[0] in old:
            bit = old.index(item.clbits[0])
            if flips >> bit & 1:
                made.x(item.qubits)
            item = item.replace(clbits=[new[spare_bits + bit]])
        made.append(item)
    made.metadata = bell.metadata | {FLIPS_KEY: f"{flips:0{len(old)}b}"}
    return made


def bell_circuit(circuit: QuantumCircuit, *, flips: int | None = None) -> QuantumCircuit:
    """The circuit whose shots are Bell samples.

    Args:
        circuit: A unitary circuit on n qubits. A final readout of all of them is dropped.
        flips: The number of a random pattern of bits to read inverted, against a biased readout.
            Run those of `range(8)`, or any multiple of 4, and give `BellSamples` the whole result.

    Returns:
        Two copies, then `cx(i, n + i)`, `h(i)` and a readout into the register `meas`. Classical
        bit j reads qubit j. With `flips`, the metadata holds the pattern. A spare bit then comes
        first, so that shots which have lost their pattern are refused.

    Raises:
        InvalidInputError: The circuit is not unitary, or was laid out on a device.
    """
    made = two_copies(Prepared(preparation(circuit)))
    made.metadata = {CIRCUIT_KEY: digest(made)[:_DIGEST_CHARACTERS]}
    if flips is None:
        return made
    pattern = flip_pattern(check_integer("flips", flips, 0), circuit.num_qubits)
    return with_flips(made, pattern, BELL_REGISTER, spare_bits=1)


def readout(
    name: str, basis: PauliString, flips: int, wires: list[int], num_wires: int
) -> QuantumCircuit:
    """Measure qubit j, which is on `wires[j]`, in its letter of `basis`, into a register `name`.

    The qubits in `flips` are read inverted.
    """
    circuit = QuantumCircuit(
        QuantumRegister(num_wires, "q"), ClassicalRegister(len(wires), name), name=name
    )
    for qubit, wire in enumerate(wires):
        if flips >> qubit & 1:  # Before the change of basis, so that its errors cancel too.
            (circuit.z if basis.x >> qubit & 1 else circuit.x)(wire)
        if (basis.x & basis.z) >> qubit & 1:  # Y
            circuit.sx(wire)
        elif basis.x >> qubit & 1:
            circuit.h(wire)
    circuit.measure(wires, range(len(wires)))
    return circuit
