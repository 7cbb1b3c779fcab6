"""A whole circuit, lowered and ready to run."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.transpiler import TranspileLayout

from .._errors import InvalidInputError
from .._frame.chunk import Chunk, Draws
from .._frame.tracker import Tracker
from .._inputs.circuits.emitter import Context
from .._inputs.circuits.reader import Reader
from .._inputs.circuits.readout import find_readout
from .._pauli.gates import BARRIER, SWAP
from .._results.notes import readout_notes
from .._routes.options import Options
from .._support.progress import Progress
from .barriers import Routing
from .control import Machine, Node
from .limits import check_qubits
from .wires import Wires, layout_of, wires_of

_State = TypeVar("_State", bound=Tracker)
_NEARLY_CLIFFORD = 1e-2


@dataclass(frozen=True)
class Program:
    """A circuit's nodes, and what a result should say about how they were read.

    `ignored` holds the final measurements that were taken out of `nodes`. `reread` is `lower` for
    the same circuit. `differs_as_written` says whether `as_written` would change its readout.
    """

    nodes: Sequence[Node]
    wires: Wires
    num_clbits: int
    phase: float
    angles: Sequence[float]
    names: Mapping[int, str]
    ignored: np.ndarray
    notes: tuple[str, ...]
    gate_notes: tuple[str, ...]  # Those of the notes that say how gates were read.
    reread: Callable[..., "Program"]
    differs_as_written: bool
    routing: Routing | None

    @property
    def num_wires(self) -> int:
        """The user's qubits and any ancillas."""
        return len(self.wires.labels)

    @property
    def is_static(self) -> bool:
        """Whether it has no feed-forward."""
        return all(isinstance(node, Chunk) for node in self.nodes)

    @property
    def size(self) -> int:
        """The operations outside control flow."""
        return sum(len(node.ops) for node in self.nodes if isinstance(node, Chunk))

    def wires_in_use(self) -> np.ndarray:
        """Which wires have a gate."""
        used = np.zeros(self.num_wires, bool)
        for node in self.nodes:
            if isinstance(node, Chunk):
                codes = node.ops[:, 0]
                used[node.ops[codes != BARRIER, 1]] = used[node.ops[codes <= SWAP, 2]] = True
            else:
                used[list(node.qubits)] = True
        return used

    def run(self, state: _State, options: Options) -> _State:
        """Evolve a state in place."""
        hint = " Final measurements were ignored; see final_measurements." * bool(len(self.ignored))
        draws = Draws(options.seed, options.outcomes, hint)
        with Progress(
            options.progress, self.size if self.is_static else None, "Evolving", "op"
        ) as bar:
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


def lower(
    circuit: QuantumCircuit,
    options: Options,
    *,
    layout: TranspileLayout | None = None,
    continues: bool = False,
    snapshots: bool = False,
    as_written: bool = False,
) -> Program:
    """Read a circuit without changing it.

    `layout` stands in for the circuit's own. If the circuit `continues` from another state, all
    its qubits are in use. If its barriers are `snapshots`, no measurement before one is final.
    For `as_written`, see `find_readout`.
    """
    check_circuit(circuit)
    layout = layout or layout_of(circuit)
    wires = wires_of(circuit, options.use_layout, layout)
    context = Context(options.angle_tolerance, options.max_memory, snapshots)
    reader = Reader(context)
    read, phase = reader.read(circuit, wires.labels)
    nodes: Sequence[Node] = read
    notes, ignored, differs = list(context.notes), np.empty((0, 4), np.int32), False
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
        readout, differs = (written, False) if as_written else (meant, meant is not written)
        if len(readout.finals):
            ignores = readout.is_complete or not automatic
            nodes, ignored = (readout.nodes, readout.finals) if ignores else (nodes, ignored)
            notes += readout_notes(len(readout.finals), ignores, layout is not None)
    if wires.labels != sorted(wires.labels):
        notes.append("The circuit has a layout. Indices name its original qubits, not its wires.")
    routing = None
    if snapshots and options.use_layout and layout is not None and layout.final_layout is not None:
        routing = Routing(layout, wires, context.barriers, nodes)
    return Program(
        nodes,
        wires,
        circuit.num_clbits,
        phase,
        context.angles,
        reader.names,
        ignored,
        tuple(notes),
        tuple(context.notes),
        partial(
            lower,
            circuit,
            layout=layout,
            continues=continues,
            snapshots=snapshots,
            as_written=as_written,
        ),
        differs,
        routing,
    )
