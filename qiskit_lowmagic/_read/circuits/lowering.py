"""From a circuit to a program."""

import os
from collections.abc import Sequence, Set
from dataclasses import replace

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import TranspileLayout

from ..._core.channels.drawing import ReadoutNoise
from ..._core.pauli.gates import MEASURE, READOUT
from ..._core.program.control import Node, chunks_in
from ..._core.program.limits import check_qubits
from ..._core.program.program import Program, wires_with_gates
from ..._core.program.wires import Wires, layout_of, wires_of
from ..._errors import InvalidInputError
from ..._results.notes import Kind, kind_of, note_of, readout_notes
from ..noise.models import Model
from ..reading import DRAWN_LAST, Reading
from . import last_measurement
from .emitter import Context
from .endings import Endings
from .reader import Reader
from .readout import (
    Readout,
    find_readout,
    has_measurements,
    last_measurements,
    may_entangle_ancillas,
    monitored_wire,
)
from .routing import Routing

NOTES_KEY = "qiskit_lowmagic_notes"  # In a circuit's metadata: what its file's reader had to guess.
LAYERS_KEY = "qiskit_lowmagic_layers"  # There too: only its outermost barriers are snapshots.
REUSED_BITS_KEY = "qiskit_lowmagic_reused"  # There too: its loops overwrite their records.
# One product formula may take this share of what all may. If there are more, all are read again.
_SHARE_OF_ONE_FORMULA = 1 / 4


class MonitoredReadoutError(InvalidInputError):
    """The last measurements may be a readout, or a round of monitoring."""


def check_circuit(circuit: object) -> None:
    """Refuse anything but a circuit of a size that can be read."""
    if not isinstance(circuit, QuantumCircuit):
        is_path = isinstance(circuit, str | os.PathLike)
        hint = " Read a file with load_circuit()." if is_path else ""
        if hasattr(circuit, "num_qubits"):
            hint += " For a state, use LowMagicState, or MixedState for a DensityMatrix."
        raise InvalidInputError(f"Expected a QuantumCircuit, not {type(circuit).__name__}.{hint}")
    check_qubits(circuit.num_qubits)


def _readout_noise(
    model: Model, context: Context, nodes: Sequence[Node], labels: list[int]
) -> dict[int, ReadoutNoise]:
    """The errors of each wire that is measured."""
    measured = {
        wire
        for chunk in chunks_in(nodes)
        for wire in chunk.ops[chunk.ops[:, 0] >= MEASURE, 1].tolist()
    }
    errors = {}
    for place, wire in enumerate(labels):
        if wire in measured:
            noise, flips = model.readout(place)
            first = len(context.channels)
            context.channels += noise.channels
            errors[wire] = ReadoutNoise(
                tuple(range(first, len(context.channels))), flips, model.mid_circuit_flips(place)
            )
    return errors


def _is_from_measure_all(circuit: QuantumCircuit, readout: Readout) -> bool:
    """Whether the final measurements, and no others, write to a register of `measure_all`."""
    registers = (register for register in circuit.cregs if register.name.startswith("meas"))
    bits = [circuit.find_bit(bit).index for register in registers for bit in register]
    earlier = [chunk.ops[chunk.ops[:, 0] >= MEASURE, 2] for chunk in chunks_in(readout.nodes)]
    return set(readout.finals[:, 2]) <= set(bits) and not np.isin(np.hstack(earlier), bits).any()


def _is_ignored(circuit: QuantumCircuit, readout: Readout, options: Reading) -> bool:
    """Whether the final measurements are a readout, or the user says so."""
    if options.final_measurements != "auto" or not readout.is_complete:
        return options.final_measurements != "auto"
    wire = monitored_wire(readout)
    if wire is not None and not _is_from_measure_all(circuit, readout):
        raise MonitoredReadoutError(
            f"The circuit ends by measuring every qubit in use, but it measures qubit {wire} "
            "earlier too. So that may be a readout, or the last round of its monitoring. Set "
            "final_measurements to 'ignore' for the state before it, or to 'keep' for the state "
            "after it. A readout by measure_all() needs neither."
        )
    return True


def _check_not_taken_apart(circuit: QuantumCircuit, nodes: Sequence[Node], mode: str) -> None:
    """For a circuit in which no `LastMeasurement` was found. Its gates would hide the readout."""
    if mode != "keep" and last_measurement.KEY in circuit.metadata and has_measurements(nodes):
        raise InvalidInputError(
            "The last measurements of this Stim circuit were taken apart, by transpiling or saving "
            "it, so they cannot be ignored as a readout. Give the circuit as it was read, or set "
            "final_measurements to 'keep' for the state after them."
        )


def _with_use(wires: Wires, nodes: Sequence[Node], options: Reading) -> Wires:
    """A layout with ancillas is a device's, and is not lost. Nor need one be for wires."""
    if not options.use_layout or wires.ancillas:
        return wires
    return wires.with_use(wires_with_gates(nodes, wires.num_qubits, only_unitary=True))


def lower(
    circuit: QuantumCircuit,
    options: Reading,
    *,
    layout: TranspileLayout | None = None,
    continues: bool = False,
    snapshots: bool = False,
    model: Model | None = None,
    symbolic: bool = False,
    kept: Set[int] = frozenset(),
) -> Program:
    """Read a circuit without changing it.

    `layout` stands in for the circuit's own. If the circuit `continues` from another state, all
    its qubits are in use. If its barriers are `snapshots`, no measurement before one is final.
    A `model` adds its noise. If `symbolic`, an unbound angle becomes a `Slot`. A `LastMeasurement`
    is read by its definition if its position is among those that are known to be `kept`.
    """
    check_circuit(circuit)
    layout = layout or layout_of(circuit)
    wires = wires_of(circuit, options.use_layout, layout)
    context = Context(options.angle_tolerance, options.max_memory, snapshots, noise=options.noise)
    context.symbolic = symbolic
    context.draws_last = options.final_measurements == DRAWN_LAST
    context.evolution_error = (
        options.fineness * _SHARE_OF_ONE_FORMULA * options.formula_angle(circuit.num_qubits)
    )
    context.inner_barriers = not circuit.metadata.get(LAYERS_KEY)
    context.notes |= dict.fromkeys(map(str, circuit.metadata.get(NOTES_KEY, ())))
    reader = Reader(context, model, kept)
    read, phase = reader.read(circuit, wires.labels)
    for chunk in chunks_in(read) if kept else ():  # So that no later gate makes them look final.
        chunk.ops[(chunk.ops[:, 0] == READOUT) & np.isin(chunk.ops[:, 3], list(kept)), 0] = MEASURE
    errors = _readout_noise(model, context, read, wires.labels) if model else {}
    model_notes = dict.fromkeys(model.notes() if model else ())
    context.notes |= model_notes
    notes = list(context.notes)

    if not (reader.shortened or kept or context.draws_last):
        _check_not_taken_apart(circuit, read, options.final_measurements)
    readout = nothing = Readout(read, np.empty((0, 4), np.int32))
    if options.final_measurements != "keep" and has_measurements(read):
        if context.draws_last:
            readout = last_measurements(read, circuit.num_qubits)
        else:
            endings = Endings(read, circuit.num_qubits, snapshots, context.given_channels)
            is_strict = options.final_measurements == "auto"
            readout = find_readout(endings, wires, reader.shortened, continues, is_strict)
    if len(readout.finals):
        is_ignored = _is_ignored(circuit, readout, options)
        notes += readout_notes(len(readout.finals), is_ignored, layout is not None)
        readout = readout if is_ignored else nothing
    if more := reader.shortened - set(readout.finals[:, 3].tolist()):
        program = lower(
            circuit,
            options,
            layout=layout,
            continues=continues,
            snapshots=snapshots,
            model=model,
            symbolic=symbolic,
            kept={*kept, *more},
        )
        # Read by their definitions, they no longer look final. So this reading has the right count.
        told = [note for note in notes if kind_of(note) is Kind.KEPT_READOUT]
        others = [note for note in program.notes if kind_of(note) is not Kind.KEPT_READOUT]
        return replace(program, notes=(*others, *told)) if told else program

    if wires.labels != sorted(wires.labels):
        notes.append("The circuit has a layout. Indices name its original qubits, not its wires.")
    is_laid_out = snapshots and wires.num_qubits < circuit.num_qubits
    if is_laid_out and may_entangle_ancillas(readout.nodes, wires):
        notes.append(note_of(Kind.ACTIVE_ANCILLAS))
    routing = None
    if snapshots and options.use_layout and layout is not None and layout.final_layout is not None:
        routing = Routing(layout, wires, context.barriers, readout.nodes).at
    return Program(
        readout.nodes,
        _with_use(wires, read, options),
        circuit.num_clbits,
        phase=phase,
        angles=context.angles,
        names=reader.names,
        ignored=readout.finals,
        notes=tuple(notes),
        gate_notes=tuple(context.notes),
        has_formula=Kind.PRODUCT_FORMULA in map(kind_of, notes),
        routing=routing,
        channels=context.channels,
        readout=errors,
        changes=tuple(model_notes),
    )
