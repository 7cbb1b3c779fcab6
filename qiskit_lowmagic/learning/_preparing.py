"""From a user's circuit and options to what an experiment runs."""

from collections.abc import Iterable, Mapping, Set
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

from qiskit.circuit import CircuitInstruction, ClassicalRegister, Clbit, QuantumCircuit

from .._errors import InvalidInputError
from .._frame.chunk import Chunk
from .._inputs.circuits.digest import digest, first_digest
from .._inputs.circuits.lowering import check_circuit, lower
from .._pauli.gates import BARRIER, SWAP, measures
from .._program.control import chunks_in
from .._program.feedforward import unrolled
from .._routes.options import make_options
from .._support.checks import check_integer
from .._support.warn import warn
from ._hardware.circuits import NotUnitaryError, append_plainly, preparation
from ._hardware.prepared import RECORD, Prepared
from ._ideal import check_one_state

Postselect: TypeAlias = Mapping[Any, int] | Iterable[Any] | None
_WAITS = ("barrier", "delay")


def fingerprint_of(circuit: QuantumCircuit) -> str:
    """Saved files and submitted jobs carry the first digest, so it stays wherever it is enough."""
    first, is_blind = first_digest(circuit)
    return digest(circuit) if is_blind else first


def read_layout(layout: Any, prepared: Prepared, copies: int) -> tuple[int, ...] | None:
    """A user's `initial_layout`: a physical qubit for each qubit of each copy."""
    if layout is None:
        return None
    needed = copies * prepared.circuit.num_qubits
    each = "qubit" if copies == 1 else "qubit of the first copy, and then of the second"
    advice = f"Give a list of {needed} different physical qubits: one for each {each}."
    if isinstance(layout, str | Mapping | Set) or not isinstance(layout, Iterable):
        raise InvalidInputError(f"initial_layout is {layout!r:.60}. {advice}")
    qubits = tuple(check_integer("A qubit in initial_layout", qubit, 0) for qubit in layout)
    if len(qubits) != needed or len(set(qubits)) != needed:
        raise InvalidInputError(
            f"initial_layout has {len(qubits)} entries, {len(set(qubits))} different. {advice}"
        )
    return qubits


def _bits_named(circuit: QuantumCircuit, key: Any) -> list[Clbit]:
    registers = {register.name: register for register in circuit.cregs}
    if isinstance(key, str) and key in registers:
        return list(registers[key])
    if isinstance(key, ClassicalRegister) and key in circuit.cregs:
        return list(key)
    if isinstance(key, Clbit) and key in circuit.clbits:
        return [key]
    if isinstance(key, Integral) and 0 <= int(key) < circuit.num_clbits:
        return [circuit.clbits[int(key)]]
    raise InvalidInputError(
        f"postselect holds {key!r:.60}, which is no classical bit or register of the circuit. "
        "Give a dictionary such as {0: 0}, from flags to the values that they must have."
    )


def _read_flags(circuit: QuantumCircuit, postselect: Postselect) -> dict[Clbit, int]:
    """A bare list of flags means that they must all be 0."""
    if postselect is None:
        return {}
    if isinstance(postselect, Mapping):
        wanted = list(postselect.items())
    elif isinstance(postselect, Iterable) and not isinstance(postselect, str):
        wanted = [(key, 0) for key in postselect]
    else:
        wanted = [(postselect, 0)]
    flags: dict[Clbit, int] = {}
    for key, value in wanted:
        bits = _bits_named(circuit, key)
        if not isinstance(value, Integral) or not 0 <= int(value) < 1 << len(bits):
            raise InvalidInputError(
                f"postselect asks for the value {value!r:.60} of {key!r:.60}. Give a whole number "
                f"from 0 to {(1 << len(bits)) - 1}."
            )
        flags |= {bit: int(value) >> place & 1 for place, bit in enumerate(bits)}
    return flags


class _MeasuredWires(NamedTuple):
    """The wires in use, those that are ever measured or reset, and those that end so."""

    in_use: set[int]
    ever: set[int]
    at_the_end: set[int]


def _measured_wires(circuit: QuantumCircuit) -> _MeasuredWires:
    ends_measured: dict[int, bool] = {}
    nodes = lower(circuit, make_options(final_measurements="keep")).nodes
    for node in unrolled(nodes):
        if not isinstance(node, Chunk):
            ends_measured |= dict.fromkeys(node.qubits, False)
            continue
        for (code, a, b, _), is_measured in zip(node.ops.tolist(), measures(node.ops).tolist()):
            if code != BARRIER:
                ends_measured |= dict.fromkeys((a, b) if code <= SWAP else (a,), is_measured)
    ever = {wire for own in chunks_in(nodes) for wire in own.ops[measures(own.ops), 1].tolist()}
    at_the_end = {wire for wire, last in ends_measured.items() if last}
    return _MeasuredWires(set(ends_measured), ever, at_the_end)


def _without_readout(circuit: QuantumCircuit, flags: Iterable[Clbit]) -> list[CircuitInstruction]:
    """Last measurements that nothing reads are the readout, unless some qubit is never measured."""
    measured = _measured_wires(circuit)
    if measured.in_use - measured.ever:
        return list(circuit.data)
    needed_bits = set(flags)
    needed_qubits: set[Any] = set()
    kept = []
    for item in reversed(circuit.data):
        is_unread = item.name == "measure" and item.clbits[0] not in needed_bits
        if is_unread and item.qubits[0] not in needed_qubits:
            continue
        kept.append(item)
        if item.name not in _WAITS:
            needed_qubits.update(item.qubits)
        if item.name != "measure":
            needed_bits.update(item.clbits)
    return kept[::-1]


def _records(circuit: QuantumCircuit) -> list[list[Clbit]]:
    """The bits of each register, and then the loose ones. Conditions need whole registers."""
    groups = [list(register) for register in circuit.cregs if len(register)]
    in_registers = {bit for group in groups for bit in group}
    if len(in_registers) < sum(map(len, groups)):
        raise InvalidInputError(
            "The circuit's classical registers share bits. Give each bit one register."
        )
    loose = [bit for bit in circuit.clbits if bit not in in_registers]
    return [*groups, loose] if loose else groups


def _dynamic(circuit: QuantumCircuit, flags: dict[Clbit, int]) -> Prepared:
    plain = circuit.copy_empty_like()
    for item in _without_readout(circuit, flags):
        if item.clbits or item.is_control_flow() or item.name == "reset":
            plain.append(item)
        else:
            append_plainly(plain, item, [circuit.find_bit(qubit).index for qubit in item.qubits])
    ancillas = tuple(sorted(_measured_wires(plain).at_the_end))
    if len(ancillas) == circuit.num_qubits:
        raise InvalidInputError(
            "Every qubit ends measured or reset, so no state is left. Leave some unmeasured."
        )

    # A register that only the readout used would be returned with every shot, all zero.
    in_use = {bit for item in plain.data for bit in item.clbits} | flags.keys()
    groups = sorted(_records(circuit), key=in_use.isdisjoint)
    made = QuantumCircuit(circuit.num_qubits)
    for number, group in enumerate(groups):
        made.add_register(ClassicalRegister(len(group), f"{RECORD}{number}"))
    places = {bit: place for place, bit in enumerate(bit for group in groups for bit in group)}
    order = Prepared(made, ancillas).order
    wires = sorted(range(len(order)), key=order.__getitem__)
    made.compose(plain, wires, [places[bit] for bit in circuit.clbits], inplace=True)

    trimmed = QuantumCircuit(made.qubits, *made.qregs)
    for register, group in zip(made.cregs, groups):
        if not in_use.isdisjoint(group):
            trimmed.add_register(register)
    for item in made.data:
        trimmed.append(item)
    return Prepared(trimmed, ancillas, {places[bit]: value for bit, value in flags.items()}, True)


def _warn_of_partial_readout(circuit: QuantumCircuit) -> None:
    """A few measured qubits at the end may have been meant as flags."""
    if not circuit.count_ops().get("measure"):
        return
    measured = _measured_wires(circuit)
    if measured.in_use - measured.at_the_end:
        warn(
            "The circuit ends by measuring only some of its qubits. Those measurements were "
            "dropped, so this is the state before them. If they are flags, name them in postselect."
        )


def prepare(circuit: QuantumCircuit, postselect: Postselect = None) -> Prepared:
    """The part of a circuit that makes its state. A dynamic one must always make the same."""
    check_circuit(circuit)
    flags = _read_flags(circuit, postselect)
    where = "the last measurement into each flag"
    try:
        unitary = preparation(circuit)
        if not flags:
            _warn_of_partial_readout(circuit)
            return Prepared(unitary)
    except NotUnitaryError as error:
        where = error.where
    prepared = _dynamic(circuit, flags)
    check_one_state(prepared, where)
    return prepared
