"""From a circuit to a program."""

import os
from collections.abc import Sequence
from functools import partial

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import TranspileLayout

from ..._errors import InvalidInputError
from ..._pauli.gates import MEASURE
from ..._program.barriers import Routing
from ..._program.control import Node, chunks_in
from ..._program.limits import check_qubits
from ..._program.noise import ReadoutNoise
from ..._program.program import Program
from ..._program.wires import layout_of, wires_of
from ..._results.notes import from_text, readout_notes
from ..noise.models import Model
from ..reading import Reading
from .emitter import Context
from .reader import Reader
from .readout import find_readout

NOTES_KEY = "qiskit_lowmagic_notes"  # In a circuit's metadata: what its file's reader had to guess.
LAYERS_KEY = "qiskit_lowmagic_layers"  # There too: only its outermost barriers are snapshots.


def check_circuit(circuit: object) -> None:
    """Refuse anything but a circuit of a size that can be read."""
    if not isinstance(circuit, QuantumCircuit):
        is_path = isinstance(circuit, str | os.PathLike)
        hint = " Read a file with load_circuit()." if is_path else ""
        if hasattr(circuit, "num_qubits"):
            hint += " For a state, use LowMagicState."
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
            context.has_given_non_pauli |= noise.is_given_non_pauli
            errors[wire] = ReadoutNoise(
                tuple(range(first, len(context.channels))), flips, model.mid_circuit_flips(place)
            )
    return errors


def lower(
    circuit: QuantumCircuit,
    options: Reading,
    *,
    layout: TranspileLayout | None = None,
    continues: bool = False,
    snapshots: bool = False,
    as_written: bool = False,
    model: Model | None = None,
    symbolic: bool = False,
) -> Program:
    """Read a circuit without changing it.

    `layout` stands in for the circuit's own. If the circuit `continues` from another state, all
    its qubits are in use. If its barriers are `snapshots`, no measurement before one is final.
    For `as_written`, see `find_readout`. A `model` adds its noise. If `symbolic`, an unbound angle
    becomes a `Slot`.
    """
    check_circuit(circuit)
    layout = layout or layout_of(circuit)
    wires = wires_of(circuit, options.use_layout, layout)
    context = Context(options.angle_tolerance, options.max_memory, snapshots, noise=options.noise)
    context.symbolic = symbolic
    context.is_for_shots = options.is_for_shots
    context.inner_barriers = not circuit.metadata.get(LAYERS_KEY)
    context.notes |= dict.fromkeys(from_text(circuit.metadata.get(NOTES_KEY, ())))
    reader = Reader(context, model)
    read, phase = reader.read(circuit, wires.labels)
    nodes: Sequence[Node] = read
    errors = _readout_noise(model, context, read, wires.labels) if model else {}
    model_notes = dict.fromkeys(model.notes() if model else ())
    context.notes |= model_notes
    notes = list(context.notes)
    ignored = np.empty((0, 4), np.int32)
    differs = False
    if options.final_measurements != "keep":
        automatic = options.final_measurements == "auto"
        meant, written = find_readout(
            nodes,
            context.angles,
            wires,
            snapshots=snapshots,
            continues=continues,
            only_if_complete=automatic,
        )
        readout = written if as_written else meant
        differs = readout is not written
        if len(readout.finals):
            ignores = readout.is_complete or not automatic
            if ignores:
                nodes = readout.nodes
                ignored = readout.finals
            notes += readout_notes(len(readout.finals), ignores, layout is not None)
    if wires.labels != sorted(wires.labels):
        notes.append("The circuit has a layout. Indices name its original qubits, not its wires.")
    routing = None
    if snapshots and options.use_layout and layout is not None and layout.final_layout is not None:
        routing = Routing(layout, wires, context.barriers, nodes)
    reread = partial(
        lower,
        circuit,
        layout=layout,
        continues=continues,
        snapshots=snapshots,
        as_written=as_written,
        model=model,
    )
    return Program(
        nodes,
        wires,
        circuit.num_clbits,
        phase=phase,
        angles=context.angles,
        names=reader.names,
        ignored=ignored,
        notes=tuple(notes),
        gate_notes=tuple(context.notes),
        reread=reread,
        differs_as_written=differs,
        routing=routing,
        channels=context.channels,
        readout=errors,
        changes=tuple(model_notes),
        has_given_non_pauli=context.has_given_non_pauli,
    )
