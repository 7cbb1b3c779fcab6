"""A whole circuit, lowered and ready to run."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import TranspileLayout

from .._engine.program import Chunk, Draws
from .._engine.tracker import Tracker
from .._errors import InvalidInputError
from .._support.progress import Progress
from .._support.text import plural
from .control import Machine, Node
from .emitter import Context
from .limits import check_qubits
from .options import Options
from .reader import Reader
from .trim import split_final_measurements
from .wires import Wires, layout_of, wires_of

_State = TypeVar("_State", bound=Tracker)
_NEARLY_CLIFFORD = 1e-2


@dataclass(frozen=True)
class Program:
    """A circuit's nodes, and what a result should say about how they were read.

    `ignored` holds the final measurements that were taken out of `nodes`.
    """

    nodes: Sequence[Node]
    wires: Wires
    num_clbits: int
    phase: float
    angles: Sequence[float]
    names: Mapping[int, str]
    ignored: np.ndarray
    notes: tuple[str, ...]

    @property
    def num_wires(self) -> int:
        """The user's qubits and any ancillas."""
        return len(self.wires.labels)

    @property
    def is_static(self) -> bool:
        """Whether it has no feed-forward."""
        return all(isinstance(node, Chunk) for node in self.nodes)

    def run(self, state: _State, options: Options) -> _State:
        """Evolve a state in place."""
        hint = " Final measurements were ignored; see final_measurements." * bool(len(self.ignored))
        draws = Draws(options.seed, options.outcomes, hint)
        size = sum(len(node.ops) for node in self.nodes if isinstance(node, Chunk))
        with Progress(options.progress, size if self.is_static else None, "Evolving", "op") as bar:
            Machine(state, draws, self.num_clbits, bar).run(self.nodes)
        draws.finish()
        state.settle()
        return state

    def advice(self) -> str:
        """What to try when the circuit has too much magic."""
        excess = np.abs(np.remainder(np.add(self.angles, math.pi / 4), math.pi / 2) - math.pi / 4)
        near = excess[excess < _NEARLY_CLIFFORD]
        found = f" (some here are within {near.max():.1e})" if len(near) else ""
        return (
            "Try a smaller region, analysing the circuit before optimization, a larger "
            f"angle_tolerance where angles are nearly Clifford{found}, or a matrix product state "
            "simulator if the entanglement is low."
        )


def check_circuit(circuit: object) -> None:
    """Refuse anything but a circuit of a size that can be read."""
    if not isinstance(circuit, QuantumCircuit):
        is_path = isinstance(circuit, str | os.PathLike)
        hint = " Read a file with load_circuit()." if is_path else ""
        hint += " For a state, use LowMagicState." * hasattr(circuit, "num_qubits")
        raise InvalidInputError(f"Expected a QuantumCircuit, not {type(circuit).__name__}.{hint}")
    check_qubits(circuit.num_qubits)


def _readout_notes(count: int, ignored: bool, transpiled: bool) -> list[str]:
    measurements = plural(count, "final measurement")
    if not ignored:
        return [
            f"Kept {measurements}, since not every qubit in use is read out. "
            "Set final_measurements to 'ignore' for the state before the readout."
        ]
    caution = (
        "The transpiler may remove gates that a readout cannot see, such as a last CZ. "
        "Analyse the original circuit if those matter."
    )
    return [
        f"Ignored {measurements}: this is the state before the readout. "
        "Set final_measurements to 'keep' for the state after it.",
        *[caution] * transpiled,
    ]


def lower(
    circuit: QuantumCircuit,
    options: Options,
    *,
    layout: TranspileLayout | None = None,
    continues: bool = False,
    snapshots: bool = False,
) -> Program:
    """Read a circuit without changing it.

    `layout` stands in for the circuit's own. If the circuit `continues` from another state, all
    its qubits are in use. If its barriers are `snapshots`, no measurement before one is final.
    """
    check_circuit(circuit)
    layout = layout or layout_of(circuit)
    wires = wires_of(circuit, options.use_layout, layout)
    context = Context(options.angle_tolerance, options.max_memory)
    reader = Reader(context)
    nodes, phase = reader.read(circuit, wires.labels)
    notes = list(context.notes)
    ignored = np.empty((0, 4), np.int32)
    if options.final_measurements != "keep":
        stripped, finals, in_use = split_final_measurements(nodes, circuit.num_qubits, snapshots)
        unread = in_use | continues
        unread[finals[:, 1]] = unread[list(wires.ancillas)] = False
        if len(finals):
            if options.final_measurements == "ignore" or not unread.any():
                nodes, ignored = stripped, finals
            notes += _readout_notes(len(finals), ignored is finals, layout is not None)
    if wires.labels != sorted(wires.labels):
        notes.append("The circuit has a layout. Indices name its original qubits, not its wires.")
    return Program(
        nodes, wires, circuit.num_clbits, phase, context.angles, reader.names, ignored, tuple(notes)
    )
