"""`LowMagicState`: evolve once, ask many questions."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import (
    Clifford,
    DensityMatrix,
    Pauli,
    PauliList,
    SparsePauliOp,
    StabilizerState,
    Statevector,
)

from ._cut.bounds import entropy_bound
from ._cut.cut import Cut, plan_cut, plan_profile, region_algebra
from ._cut.groups import PureSource
from ._cut.negativity import log_negativity
from ._cut.reduced import density_matrix
from ._errors import InvalidInputError, SizeLimitError, TooMuchMagicError
from ._inputs.circuits.lowering import check_circuit, lower
from ._inputs.codes import read_code
from ._inputs.operators import to_pauli_list
from ._inputs.quantum_info import (
    as_state_data,
    expectation_of,
    from_quantum_info,
)
from ._inputs.superpositions.reader import StabilizerLike, superposed
from ._logical.amplitudes.magic import stabilizer_renyi_bits
from ._logical.amplitudes.state import AmplitudeState
from ._logical.interface import LogicalState, Past
from ._pauli import tableau
from ._program.program import Program
from ._program.wires import Region, Wires, layout_of
from ._results.notes import as_earlier, flags, idle_side_notes, rounded_up, warn_of_changes
from ._results.report import report, state_notes
from ._results.result import EntanglementResult
from ._results.spectrum import Spectrum
from ._routes.goal import OneCut, WholeState
from ._routes.options import Options, make_options
from ._routes.pipeline import evolve
from ._support.checks import Seed, check_alpha
from ._support.progress import Progress
from ._support.warn import warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ONE_CUT = (
    "entanglement(circuit, region) may still work, since it leaves out what one cut does not need."
)


class LogicalOperators(NamedTuple):
    """Generators of a logical algebra. All commute, except for the two members of each pair.

    Attributes:
        pairs: The anticommuting pairs (X̄, Z̄).
        centre: The generators of the centre.
    """

    pairs: list[tuple[Pauli, Pauli]]
    centre: PauliList


def _whole_past(past: Past, last: Program) -> Program:
    """One program for all the circuits that made a state, of which `last` is the latest."""
    bits = 1 + max((int(chunk.ops[:, 2].max(initial=0)) for chunk in past), default=0)
    return replace(last, nodes=list(past), num_clbits=bits, reread=None)


class LowMagicState:
    """A pure state, held as a stabilizer code and a logical state.

    Args:
        data: A circuit, a `StabilizerState`, a `Clifford` (applied to |0…0⟩) or a `Statevector`.

    The options are those of `entanglement`. No region is known yet, so nothing is trimmed, and
    `method="auto"` means amplitudes or a matrix product state. `nullity`, `stabilizers`,
    `logical_operators`, `stabilizer_renyi_entropy` and `to_statevector` need amplitudes: under
    another method they build them, or refuse.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.ry(1.0, 0), circuit.cx(0, 1), circuit.x(2)
        >>> state = lm.LowMagicState(circuit)
        >>> state.nullity, state.stabilizers.to_labels()
        (1, ['IZZ', '-ZII'])
        >>> state.profile().round(3)
        array([0.   , 0.778, 0.   , 0.   ])
    """

    def __init__(
        self,
        data: QuantumCircuit | StabilizerState | Clifford | Statevector | np.ndarray,
        *,
        seed: Seed = None,
        outcomes: Iterable[int] | None = None,
        final_measurements: str = "auto",
        method: str = "auto",
        max_error: float = 1e-3,
        max_bond: int | None = None,
        noise: str = "refuse",
        use_layout: bool = True,
        angle_tolerance: float = 1e-6,
        max_memory: float | None = None,
        progress: bool | None = None,
    ) -> None:
        options = make_options(
            seed=seed,
            outcomes=outcomes,
            final_measurements=final_measurements,
            method=method,
            max_error=max_error,
            max_bond=max_bond,
            noise=noise,
            use_layout=use_layout,
            angle_tolerance=angle_tolerance,
            max_memory=max_memory,
            progress=progress,
        )
        if not isinstance(data, QuantumCircuit):
            if options.outcomes:
                raise InvalidInputError("outcomes was given, but only a circuit has measurements.")
            self._adopt(from_quantum_info(data, options), options)
            return
        try:
            found = evolve(lower(data, options), options, WholeState())
        except SizeLimitError:
            raise
        except TooMuchMagicError as error:
            raise TooMuchMagicError(f"{error} {_ONE_CUT}") from None
        engine, program = found.state, found.program
        wires, notes = program.wires, list(found.notes)
        if wires.num_qubits < program.num_wires and not engine.discard_from(wires.num_qubits):
            notes.append(
                f"The layout's ancillas do not end in basis states, so they are kept as qubits "
                f"{wires.num_qubits} to {program.num_wires - 1}."
            )
            wires = replace(wires, num_qubits=program.num_wires)
        self._adopt(engine, options, wires, notes)
        # Kept for `_cut_anew`.
        self._program: Program | None = None if max_bond is None else program
        self._idle_side = idle_side_notes(program.wires_in_use()[: wires.num_qubits])

    def _adopt(
        self,
        engine: LogicalState,
        options: Options,
        wires: Wires | None = None,
        notes: Iterable[str] = (),
    ) -> "LowMagicState":
        self._engine, self._options = engine, options
        engine.look_ahead = options.memory_is_default
        self._wires = wires or Wires(engine.num_qubits)
        self._notes = list(dict.fromkeys(notes))
        self._idle_side = []
        self._program = None
        self._cut_bounds = [0.0]  # Only ever appended to, so that no thread's bound is lost.
        self._blocks = cast(AmplitudeState, engine) if engine.is_exact else None
        warn_of_changes(self.notes)
        return self

    @contextmanager
    def _reading(self, is_bare: bool = True) -> Iterator[LogicalState]:
        """The engine for one question. An answer that `is_bare` cannot carry notes.

        Each question has its own view, so threads and interruptions do no harm. The view then
        becomes the engine, since the next question often needs the same centre.
        """
        if is_bare:
            warn_of_changes(self.notes)
        engine = self._engine.for_reading()
        yield engine
        self._engine = engine

    @classmethod
    def from_superposition(
        cls,
        coefficients: Iterable[complex],
        states: Iterable[StabilizerLike],
        *,
        angle_tolerance: float = 1e-6,
        max_memory: float | None = None,
    ) -> "LowMagicState":
        """The normalised sum Σ cⱼ|ψⱼ⟩ of stabilizer states, orthogonal or not.

        A term given as a Clifford circuit keeps that circuit's phase. A `StabilizerState` or a
        `Clifford` has its first non-zero amplitude real and positive. The cost is exponential in
        the number of logical qubits of the terms' common code. Where that is too many, terms of
        low entanglement are added exactly as a matrix product state.
        """
        options = make_options(angle_tolerance=angle_tolerance, max_memory=max_memory)
        return cls.__new__(cls)._adopt(superposed(coefficients, states, options), options)

    @classmethod
    def from_code(
        cls,
        stabilizers: Any,
        logical_state: Any,
        *,
        logical_x: Any = None,
        logical_z: Any = None,
        angle_tolerance: float = 1e-6,
        max_memory: float | None = None,
    ) -> "LowMagicState":
        """A logical state encoded in a stabilizer code.

        Args:
            stabilizers: Signed, commuting Paulis or labels, or Stim's `PauliString`s. They may be
                dependent. If any label of the call has a `_`, all are Stim's, with qubit 0 first.
            logical_state: Amplitudes, or anything that makes a `LowMagicState`, or one. A circuit
                can hold far more logical qubits than amplitudes can.
            logical_x: The physical X̄ of each logical qubit.
            logical_z: Their Z̄. Without these two a basis is chosen for you, and the
                entanglement of a given `logical_state` depends on the basis.
            angle_tolerance: As for `entanglement`.
            max_memory: In bytes.
        """
        options = make_options(angle_tolerance=angle_tolerance, max_memory=max_memory)
        code, operators = read_code(stabilizers, logical_x, logical_z, options.max_memory)
        if not isinstance(logical_state, LowMagicState):
            logical_state = LowMagicState(
                as_state_data(logical_state), angle_tolerance=angle_tolerance, max_memory=max_memory
            )
        if logical_state.num_qubits != code.num_logical:
            raise InvalidInputError(
                f"logical_state has {logical_state.num_qubits} qubits, but the code has "
                f"{code.num_logical} logical qubits. Give a state of that size."
            )
        engine = code.encode(logical_state._exact.compacted(), operators)
        return cls.__new__(cls)._adopt(engine, options, notes=logical_state._notes)

    @property
    def _exact(self) -> AmplitudeState:
        """The state with amplitudes, whose code is that of the whole of STAB(Ψ)."""
        warn_of_changes(self.notes)
        if self._blocks is None:
            self._blocks = self._with_amplitudes()
        return self._blocks

    def _with_amplitudes(self) -> AmplitudeState:
        engine, options = self._engine, self._options
        need = f"This needs amplitudes, and the state is held by method='{engine.method}'."
        if engine.past is None:
            raise TooMuchMagicError(
                f"{need} Build it with method='amplitudes', or if it is a superposition, try "
                "superposition_stabilizers."
            )
        blank = AmplitudeState(engine.past.num_wires, options.max_memory, options.angle_tolerance)
        blank.look_ahead = options.memory_is_default
        try:
            return engine.replay(blank)
        except TooMuchMagicError as error:
            raise TooMuchMagicError(f"{need} {error}") from None

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self._wires.num_qubits

    @property
    def nullity(self) -> int:
        """The stabilizer nullity ν = n − rank STAB(Ψ), exactly."""
        return self._exact.active.bit_count()

    @property
    def outcomes(self) -> tuple[int, ...]:
        """The outcomes of all measurements and resets so far, in order."""
        return tuple(self._engine.outcomes)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this state's numbers should know."""
        return (
            *self._notes,
            *state_notes(self._engine, self.error_bound, "Each von Neumann entropy"),
        )

    @property
    def error_bound(self) -> float:
        """The most by which truncation has changed any von Neumann entropy; 0.0 if there was none.

        A cut may truncate some more, within `max_error`, and this then grows to cover it. An
        expectation value is within twice this, for each unit of the operator's coefficients.
        """
        bits = min(self._engine.active.bit_count(), self.num_qubits // 2) + self._engine.hidden
        return max(entropy_bound(self._engine.distance, max(bits, 1)), *self._cut_bounds)

    def _vouch_for(self, cuts: list[Cut], alpha: float) -> None:
        """Note what some cuts have truncated, since a bare number cannot."""
        if (worst := max(cut.error_bound() for cut in cuts)) > max(self._cut_bounds):
            self._cut_bounds.append(worst)
        bound = max(cut.error_bound(alpha) for cut in cuts) if alpha != 1 else 0.0
        self._warn_of(bound, f"Rényi-{alpha:g} entropy")

    def _warn_of(self, bound: float, what: str) -> None:
        if self._options.max_bond is None and bound > self._options.max_error:
            warn(
                f"Truncation may have changed the {what} by {rounded_up(bound)} bits, since "
                "max_error holds only the von Neumann entropy. Lower max_error."
            )

    @property
    def stabilizers(self) -> PauliList:
        """Signed generators of all of STAB(Ψ)."""
        return to_pauli_list(self._exact.stabilizers(), self.num_qubits)

    def entanglement(self, region: Region = None) -> EntanglementResult:
        """The entropies and the spectrum of a region; by default the first half."""
        qubits = self._wires.region(region)
        try:
            with self._reading(is_bare=False) as engine:
                nullity, cut = (self._blocks or engine).nullity, plan_cut(engine, qubits)
                spectrum = Spectrum(cut.weights(), cut.area)
                self._vouch_for([cut], 1)
        except TooMuchMagicError as refusal:
            return self._cut_anew(qubits, refusal)
        notes = self._notes + self._idle_side * (region is None)
        return report(engine, spectrum, cut.error_bound(), qubits, self.num_qubits, nullity, notes)

    def entropy(self, region: Region = None, alpha: float = 1) -> float:
        """One Rényi entropy of a region. For α = 2 this needs no eigenvalues, and is faster."""
        alpha = check_alpha(alpha)
        qubits = self._wires.region(region)
        try:
            with self._reading() as engine:
                cut = plan_cut(engine, qubits)
                entropy = cut.entropy(alpha)
                self._vouch_for([cut], alpha)
        except TooMuchMagicError as refusal:
            return self._cut_anew(qubits, refusal, alpha).renyi(alpha)
        return entropy

    def _cut_anew(
        self, qubits: tuple[int, ...], refusal: TooMuchMagicError, alpha: float = 1
    ) -> EntanglementResult:
        """A `max_bond` promises an answer, so the circuit runs again for a cut that was refused."""
        if self._program is None:
            raise refusal
        options = replace(self._options, outcomes=self.outcomes or None)
        if options.method == "auto" and self._program.reread is None:
            options = replace(options, method="mps")  # "auto" would not try it on such a program.
        found = evolve(self._program, options, OneCut(qubits))
        _, bound = found.value
        self._cut_bounds.append(bound)
        if bound and alpha != 1:
            warn(
                f"The state was truncated, and error_bound does not cover this Rényi-{alpha:g} "
                "entropy. Raise max_bond, and see whether it settles."
            )
        return report(found.state, *found.value, qubits, self.num_qubits, None, self._notes)

    def mutual_information(self, a: Region, b: Region, alpha: float = 1) -> float:
        """S(A) + S(B) − S(A ∪ B) for two disjoint regions. Each term has its own `error_bound`."""
        a, b = self._wires.pair(a, b)
        return self.entropy(a, alpha) + self.entropy(b, alpha) - self.entropy(a + b, alpha)

    def profile(self, alpha: float = 1) -> np.ndarray:
        """The n + 1 entropies of the first 0, 1, …, n qubits."""
        return np.add(*self._profile_parts(alpha))

    def plot_profile(self, alpha: float = 1) -> "Figure":
        """A Matplotlib figure of the profile, split into its area and logical parts."""
        from ._results.plotting import plot_profile

        return plot_profile(*self._profile_parts(alpha), alpha)

    def _profile_parts(self, alpha: float) -> tuple[np.ndarray, np.ndarray]:
        alpha = check_alpha(alpha)
        with self._reading() as engine:
            cuts = plan_profile(engine)
            if self._program is None:  # No cut can be run again, so refuse before any work.
                for cut in cuts:
                    cut.check_fits(alpha)
            areas = np.array([cut.area for cut in cuts])
            logical = np.empty(len(cuts))
            done = []
            with Progress(self._options.progress, len(cuts), "Cutting", "cut") as bar:
                for k, cut in enumerate(cuts):
                    try:
                        logical[k] = cut.logical_entropy(alpha)
                        done.append(cut)
                    except TooMuchMagicError as refusal:
                        found = self._cut_anew(tuple(range(k)), refusal, alpha)
                        areas[k], logical[k] = found.area, found.renyi(alpha) - found.area
                    bar.update(1)
            self._vouch_for(done, alpha)
        return areas, logical

    def logical_operators(self, region: Region = None) -> LogicalOperators:
        """The logical algebra M_A of STAB(Ψ), as operators inside a region, or anywhere."""
        qubits = range(self.num_qubits) if region is None else self._wires.region(region)
        _, algebra = region_algebra(self._exact, qubits)
        found = to_pauli_list(
            tableau.from_strings(algebra.generators(), self._exact.words), self.num_qubits
        )
        a = len(algebra.pairs)
        return LogicalOperators([(found[k], found[a + k]) for k in range(a)], found[2 * a :])

    def expectation_value(self, operator: Pauli | SparsePauliOp | str) -> float | complex:
        """⟨Ψ|O|Ψ⟩, a float if every term of O is Hermitian.

        For a transpiled circuit, O acts on the original qubits: do not call `apply_layout` on it.
        """
        with self._reading() as engine:
            return expectation_of(operator, self.num_qubits, engine.physical_expectations)

    def density_matrix(self, region: Region) -> DensityMatrix:
        """The reduced state of a few qubits. Its qubit k is `region[k]`."""
        qubits = self._wires.region(region)
        with self._reading() as engine:
            return DensityMatrix(density_matrix(PureSource(engine), qubits))

    def log_negativity(self, a: Region, b: Region) -> float:
        """log₂‖ρ_AB^(T_B)‖₁ for two disjoint regions, with the other qubits traced out.

        It is polynomial in the qubits, and exponential only in the magic that A ∪ B sees.
        """
        with self._reading() as engine:
            value, bound = log_negativity(engine, *self._wires.pair(a, b))
        self._warn_of(bound, "negativity")
        return value

    def stabilizer_renyi_entropy(self, alpha: float = 2) -> float:
        """M_α = log₂(Σ_P ⟨P⟩^(2α) / 2ⁿ) / (1 − α), a measure of magic.

        One T state has M₂ = log₂(4/3).
        """
        alpha = check_alpha(alpha)
        return math.fsum(stabilizer_renyi_bits(block.phi, alpha) for block in self._exact.blocks())

    def evolve(
        self,
        circuit: QuantumCircuit,
        *,
        seed: Seed = None,
        outcomes: Iterable[int] | None = None,
        final_measurements: str = "auto",
        use_layout: bool = True,
        angle_tolerance: float | None = None,
    ) -> "LowMagicState":
        """A new state, after one more circuit on the same qubits. This one is not changed.

        Every qubit counts as in use, so `"auto"` ignores only a readout of all of them.
        `angle_tolerance` is this state's, unless it is given.
        """
        check_circuit(circuit)
        if use_layout and layout_of(circuit) is not None:
            raise InvalidInputError(
                "The circuit has a layout, and the transpiler assumed that it starts from |0…0⟩. "
                "Give the original circuit, or pass use_layout=False to apply it wire by wire."
            )
        if circuit.num_qubits != self.num_qubits:
            raise InvalidInputError(
                f"The circuit has {circuit.num_qubits} qubits, but the state has {self.num_qubits}."
            )
        tolerance = self._options.angle_tolerance if angle_tolerance is None else angle_tolerance
        run = make_options(
            seed=seed,
            outcomes=outcomes,
            final_measurements=final_measurements,
            angle_tolerance=tolerance,
        )
        options = replace(
            self._options,
            seed=run.seed,
            outcomes=run.outcomes,
            final_measurements=final_measurements,
            use_layout=False,
            angle_tolerance=run.angle_tolerance,
        )
        found = evolve(lower(circuit, options, continues=True), options, WholeState(self._engine))
        engine, program = found.state, found.program
        notes = [*map(as_earlier, self._notes), *found.notes]
        wires = replace(self._wires, indices={**self._wires.indices, **program.wires.indices})
        evolved = type(self).__new__(type(self))._adopt(engine, options, wires, notes)
        past = engine.past
        if options.max_bond is not None and past and past.num_wires == program.num_wires:
            evolved._program = _whole_past(past, program)
        return evolved

    def to_statevector(self) -> Statevector:
        """All 2ⁿ amplitudes, up to a global phase."""
        return Statevector(self._exact.physical_amplitudes())

    def __repr__(self) -> str:
        size = "nullity" if self._engine.is_exact else "logical_qubits"
        count = self._engine.active.bit_count()
        return f"<LowMagicState: num_qubits={self.num_qubits}, {size}={count}{flags(self.notes)}>"
