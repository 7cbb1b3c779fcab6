"""From a user's circuit and options to what an experiment runs."""

from collections.abc import Iterable, Mapping, Set
from numbers import Integral
from typing import Any, TypeAlias

from qiskit.circuit import CircuitInstruction, ClassicalRegister, Clbit, QuantumCircuit, Qubit

from ..._core.frame.chunk import Chunk
from ..._core.pauli.gates import BARRIER, SWAP, measures
from ..._core.program.feedforward import unrolled
from ..._core.program.wires import Region, Wires
from ..._errors import InvalidInputError, OpaqueGateError
from ..._read.circuits.digest import digest, first_digest
from ..._read.circuits.lowering import check_circuit, lower
from ..._read.options import make_options
from ..._support.checks import check_integer
from .._device.circuits import NotUnitaryError, plain_copy, preparation
from .._device.prepared import RECORD, Prepared
from .ideal import check_one_state

Postselect: TypeAlias = Mapping[Any, int] | Iterable[Any] | None
Layout: TypeAlias = Iterable[int] | None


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


def read_regions(
    wires: Wires, region: Region, regions: Any, tomography: bool
) -> list[tuple[int, ...]] | None:
    """Those that an experiment is planned for, or None without tomography."""
    if regions is None:
        return [wires.region(region)] if tomography else None
    if region is not None or not tomography:
        other = "region" if tomography else "tomography=False"
        raise InvalidInputError(f"Both regions and {other} were given. Leave one out.")
    if isinstance(regions, str) and regions == "cuts":
        return [tuple(range(size)) for size in range(1, max(wires.num_qubits, 2))]
    given = list(regions) if isinstance(regions, Iterable) and not isinstance(regions, str) else []
    if not given or any(isinstance(own, Integral | Qubit) for own in given):
        raise InvalidInputError(
            "regions must be 'cuts', or a list of regions such as [range(8), [0, 4]]."
        )
    return [wires.region(own, f"regions[{k}]") for k, own in enumerate(given)]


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


def _ends_measured(circuit: QuantumCircuit) -> list[int]:
    """The wires whose last operation is a measurement or a reset."""
    ends_measured: dict[int, bool] = {}
    for node in unrolled(lower(circuit, make_options(final_measurements="keep")).nodes):
        if not isinstance(node, Chunk):
            ends_measured |= dict.fromkeys(node.qubits, False)
            continue
        for (code, a, b, _), is_measured in zip(node.ops.tolist(), measures(node.ops).tolist()):
            if code != BARRIER:
                ends_measured |= dict.fromkeys((a, b) if code <= SWAP else (a,), is_measured)
    return sorted(wire for wire, last in ends_measured.items() if last)


def _without_readout(circuit: QuantumCircuit, flags: Iterable[Clbit]) -> list[CircuitInstruction]:
    """Without the measurements that `entanglement` ignores, unless they write to flags."""
    ignored = set(lower(circuit, make_options()).ignored[:, 3].tolist())
    return [
        item
        for position, item in enumerate(circuit.data)
        if position not in ignored or len(item.qubits) > 1 or item.clbits[0] in flags
    ]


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
    plain = plain_copy(circuit, _without_readout(circuit, flags))
    ancillas = tuple(_ends_measured(plain))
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


def prepare(circuit: QuantumCircuit, postselect: Postselect = None) -> Prepared:
    """The part of a circuit that makes its state. A dynamic one must always make the same."""
    check_circuit(circuit)
    flags = _read_flags(circuit, postselect)
    where = "the last measurement into each flag"
    try:
        unitary = preparation(circuit)
        if not flags:
            return Prepared(unitary)
    except NotUnitaryError as error:
        where = error.where
    try:
        prepared = _dynamic(circuit, flags)
    except OpaqueGateError as error:
        raise InvalidInputError(
            f"The circuit is dynamic from {where} on, so it must be simulated to check that it "
            f"makes one state. {error}"
        ) from None
    check_one_state(prepared, where)
    return prepared
