"""Analysis passes for Qiskit's transpiler."""

from collections.abc import Iterable
from typing import Any, Unpack

import numpy as np
from qiskit.circuit import CircuitInstruction
from qiskit.converters import dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass, PropertySet, TranspileLayout

from .._core.frame.chunk import Chunk
from .._core.frame.tracker import GrowthTracker
from .._core.pauli.gates import BARRIER
from .._core.program.program import Program
from .._core.program.wires import Region
from .._engine.rounding import unless_rounded
from .._errors import InvalidInputError
from .._read.circuits.origin import Origin, read_circuit
from .._read.operators import to_pauli_list
from .._read.options import Options, TrajectoryOptions, make_options, takes_options
from .._results.notes import as_text, rounding_notes
from .._support.budget.deadline import time_limit
from .._support.upstream.qiskit import append_unchecked, insertion_order
from .entanglement import analyse

_LAYOUT_CHOOSERS = {"SetLayout", "TrivialLayout", "DenseLayout", "CSPLayout", "VF2Layout"}
_UNSIGNED = "An outcome is random, so every stabilizer is given only up to its sign."


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [_plain(item) for item in value]
    return value


class _AcceptsArrays(type(AnalysisPass)):  # type: ignore[misc]
    """Qiskit's metaclass compares and hashes a pass's arguments, which fails on arrays."""

    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        return super().__call__(*map(_plain, args), **{k: _plain(v) for k, v in kwargs.items()})


class _CircuitAnalysis(AnalysisPass, metaclass=_AcceptsArrays):
    """A pass that reads the DAG in the order of insertion, with the layout that it has so far."""

    _layout_is_pending = False

    def execute(self, passmanager_ir: DAGCircuit, state: Any, callback: Any = None) -> Any:
        # Applying a layout transforms the DAG, which clears the list of completed analyses.
        done = {type(task).__name__ for task in state.workflow_status.completed_passes}
        self._layout_is_pending = not done.isdisjoint(_LAYOUT_CHOOSERS)
        return super().execute(passmanager_ir, state, callback)

    def _read(self, dag: DAGCircuit, options: Options) -> Origin:
        circuit = dag_to_circuit(dag.copy_empty_like())
        for node in dag.topological_op_nodes(key=lambda node: f"{insertion_order(node):010}"):
            append_unchecked(circuit, CircuitInstruction(node.op, node.qargs, node.cargs))
        known = PropertySet(self.property_set)
        # A layout counts only once it has been applied, which leaves one register of wires.
        fits = len(known["layout"] or ()) == dag.num_qubits() and list(dag.qregs) == ["q"]
        if self._layout_is_pending or not fits:
            known["layout"] = None
        return read_circuit(circuit, options, layout=TranspileLayout.from_property_set(dag, known))


class StabilizerTracking(_CircuitAnalysis):
    """Carry the stabilizer group through a circuit, in polynomial time at any T count.

    It holds no amplitudes, so it finds a subgroup of STAB(Ψ) and an upper bound on the nullity.
    Feed-forward is refused, since the group then depends on the outcomes. It writes:

    - `"stabilizers"`: a `PauliList`, signed unless a measurement has a random outcome.
    - `"nullity_bound"`: the number of qubits less the rank of that group.
    - `"nullity_history"`: a tuple (position, name, bound) for each instruction that is not
      Clifford or that measures, with the bound after it.
    - `"stabilizer_notes"`: what was rounded, and how final measurements were read.

    Args:
        final_measurements: As for `entanglement`, as are the other two.

    Raises:
        InvalidInputError: An option cannot be used.
    """

    def __init__(
        self,
        *,
        final_measurements: str = "auto",
        use_layout: bool = True,
        angle_tolerance: float = 1e-6,
    ) -> None:
        super().__init__()
        self._options = make_options(
            seed=0,
            final_measurements=final_measurements,
            use_layout=use_layout,
            angle_tolerance=angle_tolerance,
        )

    def run(self, dag: DAGCircuit) -> None:
        """Analyse a circuit, and write to the property set.

        Args:
            dag: The circuit. It is not changed.

        Raises:
            InvalidInputError: It has feed-forward, or an instruction that cannot be used.
        """
        with time_limit(None):
            self.property_set.update(
                unless_rounded(self._read(dag, self._options), self._options, _track)
            )


def _track(program: Program, options: Options) -> tuple[dict[str, Any], float]:
    positions: list[int] = []
    for node in program.nodes:
        if not isinstance(node, Chunk):
            raise InvalidInputError(
                f"StabilizerTracking cannot follow the feed-forward at {node.where}. "
                "Use EntanglementAnalysis or LowMagicState, which follow one trajectory."
            )
        positions += np.unique(node.ops[node.ops[:, 0] > BARRIER, 3]).tolist()
    tracker = GrowthTracker(program.num_wires, options.max_memory)
    program.run(tracker, options)
    tracker.discard_from(program.wires.num_qubits)
    history = []
    bound = 0
    for position in positions:
        bound = tracker.sizes.get(position, bound)
        history.append((position, program.names[position], bound))
    signed = not tracker.random_outcomes
    notes = [*program.notes, *rounding_notes(tracker.dropped), *([] if signed else [_UNSIGNED])]
    properties = {
        "stabilizers": to_pauli_list(tracker.stabilizers(), tracker.num_qubits, signed),
        "nullity_bound": tracker.active.bit_count(),
        "nullity_history": history,
        "stabilizer_notes": as_text(notes),
    }
    return properties, tracker.dropped


class EntanglementAnalysis(_CircuitAnalysis):
    """Put the `EntanglementResult` of a region in the property set, as `"entanglement"`.

    After layout and routing in the same pass manager, the region still names the original qubits.
    A new pass manager does not see the layout of a circuit that was transpiled earlier; call
    `entanglement` on that circuit instead.

    Args:
        region: As for `entanglement`, as are all the options.

    Raises:
        InvalidInputError: An option cannot be used.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit.transpiler import PassManager
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.h(0)
        >>> _ = circuit.cx(0, 1)
        >>> manager = PassManager([lm.EntanglementAnalysis([0])])
        >>> _ = manager.run(circuit)
        >>> manager.property_set["entanglement"].entropy
        1.0
    """

    @takes_options()
    def __init__(self, region: Region = None, **options: Unpack[TrajectoryOptions]) -> None:
        super().__init__()
        self._region = region
        self._settings = options
        make_options(**options | {"seed": 0})  # A bad one should fail here, not deep in a pipeline.

    def run(self, dag: DAGCircuit) -> None:
        """Analyse a circuit, and write to the property set.

        Args:
            dag: The circuit. It is not changed.

        Raises:
            InvalidInputError: The region or an instruction cannot be used.
            TooMuchMagicError: The answer is out of reach.
        """
        options = make_options(**self._settings)
        with time_limit(options.max_time):
            origin = self._read(dag, options)
            self.property_set["entanglement"] = analyse(origin, self._region, options)
