"""`MixedState`: the average over all outcomes and all noise."""

from collections.abc import Iterable
from typing import Any

from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Pauli, SparsePauliOp

from ._cut.averaged import AveragedSource
from ._cut.negativity import summed_negativity
from ._cut.reduced import density_matrix, reduced_entropy
from ._errors import SizeLimitError, TooMuchMagicError
from ._frame.chunk import Chunk
from ._inputs.circuits.lowering import lower
from ._inputs.codes import purified_code
from ._inputs.noise.models import AerModel
from ._inputs.quantum_info import expectation_of, read_paulis
from ._logical.interface import LogicalState
from ._pauli.tableau import Paulis, from_strings
from ._program.limits import check_qubits
from ._program.noise import has_noise
from ._program.program import Program
from ._program.purify import purified
from ._program.wires import Region, Wires
from ._results.notes import flags, rounding_notes, warn_of_changes
from ._routes.goal import WholeState
from ._routes.options import Options, make_options
from ._routes.pipeline import evolve, unless_rounded
from ._state import LowMagicState
from ._support.checks import check_alpha


def _averaged(program: Program, options: Options) -> tuple[tuple[AveragedSource, list[str]], float]:
    (chunk,) = program.nodes
    assert isinstance(chunk, Chunk)
    source = AveragedSource(chunk, program.num_wires, options.max_memory)
    return (source, [*program.notes, *rounding_notes(chunk.dropped)]), chunk.dropped


class MixedState:
    """The state of a circuit, averaged over all its outcomes and all its noise.

    Unread measurements, resets and erasures cost one more qubit each, and no magic. Feed-forward
    must be Pauli gates. Under other Pauli noise each answer is an exact sum over the Pauli
    operators inside the region that can have a value, which may have up to about 24 generators. A
    channel that is no Pauli channel is replaced by its Pauli twirl, with a warning.

    Args:
        circuit: It may hold Aer's noise instructions.
        noise_model: Aer's `NoiseModel`, whose errors go with the gates of their names.

    The other options are those of `entanglement`. `method`, `max_error` and `max_bond` apply where
    no noise is left to sum over.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_aer.noise import depolarizing_error
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.h(0), circuit.cx(0, 1), circuit.append(depolarizing_error(0.2, 1), [1])
        >>> state = lm.MixedState(circuit)
        >>> round(state.entropy([0, 1]), 4), round(state.log_negativity([0], [1]), 4)
        (0.8476, 0.7655)
    """

    _averaged: AveragedSource
    _pure: LowMagicState | None = None

    def __init__(
        self,
        circuit: QuantumCircuit,
        *,
        noise_model: Any = None,
        final_measurements: str = "auto",
        method: str = "auto",
        max_error: float = 1e-3,
        max_bond: int | None = None,
        use_layout: bool = True,
        angle_tolerance: float = 1e-6,
        max_memory: float | None = None,
        progress: bool | None = None,
    ) -> None:
        options = make_options(
            seed=0,
            noise="sample",  # Which keeps the channels in the program.
            final_measurements=final_measurements,
            method=method,
            max_error=max_error,
            max_bond=max_bond,
            use_layout=use_layout,
            angle_tolerance=angle_tolerance,
            max_memory=max_memory,
            progress=progress,
        )
        model = None if noise_model is None else AerModel(noise_model)
        program = purified(lower(circuit, options, model=model))
        self._wires = program.wires
        if not has_noise(program.nodes):
            try:
                found = evolve(program, options, WholeState())
            except TooMuchMagicError as error:  # A small region may still be within reach.
                if method != "auto" or isinstance(error, SizeLimitError):
                    raise
            else:
                self._hold(found.state, options, found.notes)
                return
        self._averaged, self._notes = unless_rounded(program, options, _averaged)
        self._averaged.max_memory = options.max_memory
        warn_of_changes(self._notes)

    @property
    def _source(self) -> AveragedSource:
        """The state for one question, whose answer is a bare number."""
        warn_of_changes(self._notes)
        return self._averaged

    def _hold(self, engine: LogicalState, options: Options, notes: Iterable[str] = ()) -> None:
        self._pure = LowMagicState.__new__(LowMagicState)._adopt(engine, options, notes=notes)

    @classmethod
    def from_stabilizers(cls, generators: Any, *, max_memory: float | None = None) -> "MixedState":
        """The maximally mixed state of a code, from signed, commuting Paulis or labels."""
        options, state = make_options(max_memory=max_memory), cls.__new__(cls)
        paulis, width = read_paulis(generators, "stabilizers")
        check_qubits(width, "The code")
        state._wires = Wires(width)
        state._hold(purified_code(paulis, width, options.max_memory), options)
        return state

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self._wires.num_qubits

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this state's numbers should know."""
        return self._pure.notes if self._pure else tuple(self._notes)

    def entropy(self, region: Region = None, alpha: float = 1) -> float:
        """One Rényi entropy of a region; by default the first half. It includes the mixing."""
        qubits, alpha = self._wires.region(region), check_alpha(alpha)
        if self._pure:
            return self._pure.entropy(qubits, alpha)
        return reduced_entropy(self._source, qubits, alpha)

    def mutual_information(self, a: Region, b: Region, alpha: float = 1) -> float:
        """S(A) + S(B) − S(A ∪ B) for two disjoint regions."""
        a, b = self._wires.pair(a, b)
        both = self.entropy(a + b, alpha)  # If one is refused, it is this.
        return self.entropy(a, alpha) + self.entropy(b, alpha) - both

    def log_negativity(self, a: Region, b: Region) -> float:
        """log₂‖ρ_AB^(T_B)‖₁ for two disjoint regions, with the other qubits traced out."""
        a, b = self._wires.pair(a, b)
        return (
            self._pure.log_negativity(a, b) if self._pure else summed_negativity(self._source, a, b)
        )

    def density_matrix(self, region: Region) -> DensityMatrix:
        """The reduced state of a few qubits. Its qubit k is `region[k]`."""
        qubits = self._wires.region(region)
        if self._pure:
            return self._pure.density_matrix(qubits)
        return DensityMatrix(density_matrix(self._source, qubits))

    def expectation_value(self, operator: Pauli | SparsePauliOp | str) -> float | complex:
        """tr ρO, as for `LowMagicState`. Each term may be of any weight."""

        def values(paulis: Paulis) -> list[complex]:
            if self._pure:
                with self._pure._reading() as engine:
                    padded = from_strings(paulis.strings(), engine.words)
                    return engine.physical_expectations(padded)
            return [self._source.values([pauli])[1] for pauli in paulis.strings()]

        return expectation_of(operator, self.num_qubits, values)

    def __repr__(self) -> str:
        return f"<MixedState: num_qubits={self.num_qubits}{flags(self.notes)}>"
