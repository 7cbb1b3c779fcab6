"""`LowMagicState`: evolve once, ask many questions."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Clifford, Pauli, PauliList, StabilizerState, Statevector

from .._core.pauli import tableau
from .._core.program.wires import Region, Wires, layout_of
from .._cut.cut import region_algebra
from .._engine.chances import log_fidelity, reference_of
from .._engine.held import HeldState
from .._engine.lazy import LazyState, state_of
from .._engine.making import evolved_state, given_state
from .._errors import InvalidInputError, OutOfReach
from .._policy.magic import Wanted
from .._questions.chances import OutcomeChance
from .._questions.cuts import Entanglement
from .._questions.magic import Magic
from .._read.circuits.lowering import check_circuit
from .._read.codes import read_code
from .._read.mps import read_mps
from .._read.operators import to_pauli_list
from .._read.options import (
    RoundingOptions,
    TrajectoryOptions,
    TruncationOptions,
    make_options,
    takes_options,
)
from .._read.quantum_info import as_state_data
from .._read.superpositions.reader import StabilizerLike, superposed
from .._results.bounds import Bounds, bounds_of
from .._results.notes import flags, idle_side_notes, warn_of_changes
from .._results.result import EntanglementResult
from .._states.protocols import HasMps
from .._states.terms.state import TermsState, cannot_evolve
from .._support.budget.deadline import check_max_time, keeps_time
from .._support.checks import Seed, check_alpha
from .asked import AskedState, from_logs
from .circuits import Recovery, circuit_of, recovery_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LogicalOperators(NamedTuple):
    """Generators of a logical algebra. All commute, except for the two members of each pair.

    Attributes:
        pairs: The anticommuting pairs (X̄, Z̄).
        centre: The generators of the centre.
    """

    pairs: list[tuple[Pauli, Pauli]]
    centre: PauliList


class LowMagicState(AskedState):
    """A pure state, held as a stabilizer code and a logical state.

    Args:
        data: A circuit, a `StabilizerState`, a `Clifford` (applied to |0…0⟩) or a `Statevector`.

    The options are those of `entanglement`, and `max_time` holds for this call and for each
    question. `use_layout=None` is `True`, except that `expectation_value` then refuses an operator
    that may have had `apply_layout`.

    If the whole state is not quick to make, that waits until it is needed or pays off. A question
    about a region then leaves out the gates that it does not need, and reaches what `entanglement`
    does. `evolve` and the `magic` of all qubits need the whole state. `nullity`, `stabilizers`,
    `logical_operators`, `recovery`, `to_circuit` and `to_statevector` need it as amplitudes: they
    build those, or refuse.

    Raises:
        InvalidInputError: An argument or an instruction cannot be used.
        TooMuchMagicError: The input is too large, or cannot be held to `max_error` for any
            question.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(3)
        >>> _ = circuit.ry(1.0, 0)
        >>> _ = circuit.cx(0, 1)
        >>> _ = circuit.x(2)
        >>> state = lm.LowMagicState(circuit)
        >>> state.nullity, state.stabilizers.to_labels()
        (1, ['IZZ', '-ZII'])
        >>> state.profile().round(3)
        array([0.   , 0.778, 0.   , 0.   ])
    """

    _state: HeldState | LazyState
    _is_pure = True
    _default_cut_notes: tuple[str, ...] = ()

    @takes_options(use_layout=None)
    @keeps_time
    def __init__(
        self,
        data: QuantumCircuit | StabilizerState | Clifford | Statevector | np.ndarray,
        **options: Unpack[TrajectoryOptions],
    ) -> None:
        checked = make_options(**options)
        if not isinstance(data, QuantumCircuit):
            if checked.outcomes:
                raise InvalidInputError("outcomes was given, but only a circuit has measurements.")
            self._state = given_state(data, checked)
            self._wires = Wires(self._state.state.num_qubits)
            return
        self._state, program = state_of(data, checked)
        self._wires = program.wires
        if isinstance(self._state, HeldState):
            self._wires = replace(program.wires, num_qubits=self._state.state.num_qubits)
        self._default_cut_notes = tuple(idle_side_notes(program.wires_in_use()[: self.num_qubits]))

    @classmethod
    def _of(cls, held: HeldState, wires: Wires | None = None) -> "LowMagicState":
        made = cls.__new__(cls)
        made._state = held
        made._wires = wires or Wires(held.state.num_qubits)
        return made

    @classmethod
    @takes_options()
    @keeps_time
    def from_superposition(
        cls,
        coefficients: Iterable[complex],
        states: Iterable[StabilizerLike],
        **options: Unpack[RoundingOptions],
    ) -> "LowMagicState":
        """A sum Σ cⱼ|ψⱼ⟩ of stabilizer states, orthogonal or not.

        The cost is exponential in the number of logical qubits of the terms' common code. Where
        that is too many, terms of low entanglement are added exactly as a matrix product state.
        Any other sum is held as its terms. It then gives `expectation_value`, `probability`,
        `entropy` for `alpha` 2 and 3, `bounds`, and everything for a region of a few qubits. It
        cannot `evolve`.

        Args:
            coefficients: The numbers cⱼ, of any norm.
            states: The terms. A Clifford circuit keeps its own phase. A `StabilizerState` or a
                `Clifford` has its first non-zero amplitude real and positive.
            angle_tolerance: As for `entanglement`.
            max_memory: In bytes.
            max_time: In seconds, for this call and for each question.

        Returns:
            The normalised sum.

        Raises:
            InvalidInputError: A term is no stabilizer state, or the terms cancel.
        """
        checked = make_options(**options)
        return cls._of(HeldState(superposed(coefficients, states, checked), checked))

    @classmethod
    @takes_options()
    @keeps_time
    def from_mps(
        cls,
        mps: Any,
        *,
        progress: bool | None = None,
        **options: Unpack[TruncationOptions],
    ) -> "LowMagicState":
        """A matrix product state, such as a ground state from DMRG.

        For a Clifford-augmented one, `evolve` the result by its Clifford circuit.

        Args:
            mps: Arrays of shape (left, 2, right), with site k as qubit k and any norm. Or a finite
                matrix product state of quimb, TeNPy or Aer. TeNPy's "up" and "empty" become |0⟩.
                Arrays and quimb's may be periodic, which squares their bonds.

        The options are those of `entanglement`, and hold for later questions and circuits. The
        state itself is taken as it is.

        Returns:
            The normalised state.

        Raises:
            InvalidInputError: Some site has a wrong shape or a NaN, or makes the norm zero.
            TooMuchMagicError: It does not fit in memory.
        """
        checked = make_options(progress=progress, **options)
        state = read_mps(mps, checked.max_memory)
        state.limits = checked.limits
        return cls._of(HeldState(state, checked))

    @classmethod
    @takes_options()
    @keeps_time
    def from_code(
        cls,
        stabilizers: Any,
        logical_state: Any,
        *,
        logical_x: Any = None,
        logical_z: Any = None,
        **options: Unpack[RoundingOptions],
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
            max_time: In seconds, for this call and for each question.

        Returns:
            The encoded state.

        Raises:
            InvalidInputError: The operators make no code, or the state has the wrong size for it.
            TooMuchMagicError: The logical state is out of reach of amplitudes.
        """
        checked = make_options(**options)
        code, operators = read_code(stabilizers, logical_x, logical_z, checked.max_memory)
        if not isinstance(logical_state, LowMagicState):
            logical_state = LowMagicState(as_state_data(logical_state), **options)
        if logical_state.num_qubits != code.num_logical:
            raise InvalidInputError(
                f"logical_state has {logical_state.num_qubits} qubits, but the code has "
                f"{code.num_logical} logical qubits. Give a state of that size."
            )
        logical = logical_state._state.whole()
        encoded = code.encode(logical.as_amplitudes().compacted(), operators)
        return cls._of(HeldState(encoded, checked, logical.own_notes))

    @property
    @keeps_time
    def nullity(self) -> int:
        """The stabilizer nullity ν = n − rank STAB(Ψ), exactly."""
        return self._state.as_amplitudes().active.bit_count()

    @property
    @keeps_time
    def outcomes(self) -> tuple[int, ...]:
        """The outcomes of all measurements and resets so far, in order."""
        return self._state.outcomes

    @property
    @keeps_time
    def log_outcome_probability(self) -> float:
        """log₂ of the chance of these `outcomes`, whether they were drawn or forced.

        Under sampled noise, each outcome's chance is that given the errors before it.
        """
        return self._state.value(OutcomeChance())

    @property
    @keeps_time
    def stabilizers(self) -> PauliList:
        """Signed generators of all of STAB(Ψ)."""
        return to_pauli_list(self._state.as_amplitudes().stabilizers(), self.num_qubits)

    @keeps_time
    def entanglement(self, region: Region = None) -> EntanglementResult:
        """The entanglement between a region and the rest.

        Args:
            region: As for `entanglement`. The default is the first half.

        Returns:
            The entropy in bits, with the spectrum and notes.

        Raises:
            InvalidInputError: The region cannot be used.
            TooMuchMagicError: The cut is out of reach.
        """
        answer = self._state.ask(Entanglement(self._wires.region(region), self.num_qubits))
        notes = (*answer.notes, *(self._default_cut_notes if region is None else ()))
        held = self._state.held
        return replace(answer.value, nullity=held.nullity if held else None, notes=notes)

    def bounds(self, region: Region = None, *, max_time: float | None = 10) -> Bounds:
        """Certified bounds on the von Neumann entropy of a region. No amount of magic is refused.

        Args:
            region: As for `entanglement`. The default is the first half.
            max_time: As for `entanglement_bounds`. It replaces this state's own.

        Returns:
            The interval in bits, which closes where the entropy is within reach.

        Raises:
            InvalidInputError: An argument cannot be used.
        """
        found, notes = self._state.bounds(self._wires.region(region), check_max_time(max_time))
        warn_of_changes(notes)
        return bounds_of(found, [*notes, *(self._default_cut_notes if region is None else ())])

    @keeps_time
    def plot_profile(self, alpha: float = 1) -> "Figure":
        """Draw the `profile`, split into its area and logical parts.

        Args:
            alpha: The Rényi index.

        Returns:
            A Matplotlib figure.

        Raises:
            TooMuchMagicError: Some cut is out of reach.
            ImportError: Matplotlib is not installed.
        """
        from .._results.plotting import plot_profile

        return plot_profile(*self._profile(alpha), alpha)

    @keeps_time
    def logical_operators(self, region: Region = None) -> LogicalOperators:
        """The logical algebra M_A of the code of STAB(Ψ).

        Args:
            region: The qubits on which the operators may act. The default is all.

        Returns:
            Its generators, as physical operators.

        Raises:
            InvalidInputError: The region cannot be used.
            TooMuchMagicError: The state is out of reach of amplitudes.
        """
        qubits = range(self.num_qubits) if region is None else self._wires.region(region)
        state = self._state.as_amplitudes()
        _, algebra = region_algebra(state, qubits)
        packed = tableau.from_strings(algebra.generators(), state.words)
        found = to_pauli_list(packed, self.num_qubits)
        a = len(algebra.pairs)
        return LogicalOperators([(found[k], found[a + k]) for k in range(a)], found[2 * a :])

    @keeps_time
    def stabilizer_renyi_entropy(self, alpha: float = 2) -> float:
        """The exact `magic` of the whole state: M_α = log₂(Σ_P ⟨P⟩^(2α) / 2ⁿ) / (1 − α).

        Args:
            alpha: The index, from 0 to `inf`.

        Returns:
            The value in bits. One T state has M₂ = log₂(4/3).

        Raises:
            InvalidInputError: The index cannot be used.
            TooMuchMagicError: The exact sum is out of reach, as for a block of 20 logical qubits.
        """
        question = Magic(None, Wanted(check_alpha(alpha), precision=0))
        held = self._state.whole()
        if not held.distance and isinstance(held.state, HasMps):
            try:
                return held.ask(question).value
            except OutOfReach:
                if held.state.knows_nullity or held.state.past is None:
                    raise
        return HeldState(held.as_amplitudes().for_reading(), held.options).ask(question).value

    @keeps_time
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
        """Apply one more circuit.

        Args:
            circuit: On the same qubits, and with no layout.
            seed: As for `entanglement`, as is `outcomes`.
            final_measurements: Every qubit counts as in use, so `"auto"` ignores only a readout of
                all of them.
            use_layout: With `False`, a transpiled circuit is applied wire by wire.
            angle_tolerance: The default is this state's.

        Returns:
            A new state. This one is not changed.

        Raises:
            InvalidInputError: The circuit does not fit the state, or cannot be used.
            TooMuchMagicError: The new state is out of reach.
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
        held = self._state.whole()
        if isinstance(held.state, TermsState):
            raise cannot_evolve()
        if angle_tolerance is None:
            angle_tolerance = held.options.angle_tolerance
        checked = make_options(
            seed=seed,
            outcomes=outcomes,
            final_measurements=final_measurements,
            angle_tolerance=angle_tolerance,
        )
        options = replace(
            held.options,
            seed=checked.seed,
            outcomes=checked.outcomes,
            final_measurements=final_measurements,
            use_layout=False,
            angle_tolerance=checked.angle_tolerance,
        )
        evolved, program = evolved_state(circuit, options, held)
        indices = {**self._wires.indices, **program.wires.indices}
        return self._of(evolved, replace(self._wires, indices=indices, in_use=None))

    @keeps_time
    def fidelity(self, other: "LowMagicState | QuantumCircuit") -> float:
        """|⟨Ψ|Φ⟩|², to the same relative precision as a `probability`.

        Args:
            other: A state, or anything that makes one. A circuit is read with this state's options.

        Returns:
            The fidelity, from 0 to 1.

        Raises:
            InvalidInputError: The widths differ, or a circuit's state depends on random outcomes.
            TooMuchMagicError: It is out of reach, or cannot be held to that precision.
        """
        theirs: HeldState | LazyState
        if isinstance(other, QuantumCircuit):
            theirs, width = reference_of(other, self._state.options)
        else:
            other = other if isinstance(other, LowMagicState) else LowMagicState(other)
            theirs, width = other._state, other.num_qubits
        if width != self.num_qubits:
            raise InvalidInputError(
                f"other has {width} qubits, but this state has {self.num_qubits}. Give states of "
                "the same width."
            )
        instead = "log_probability of all zeros, after this circuit and the other's inverse"
        return float(from_logs(log_fidelity(self._state, theirs, width), instead))

    @keeps_time
    def recovery(self, region: Region = None) -> Recovery:
        """The local Clifford gates that split the state into Bell pairs and its logical state.

        Args:
            region: As for `entanglement`. The default is the first half.

        Returns:
            The circuit, and what each qubit holds after it. It has of the order of n² gates.

        Raises:
            InvalidInputError: The region cannot be used.
            TooMuchMagicError: The state is out of reach of amplitudes.
        """
        qubits = self._wires.region(region)
        return recovery_of(self._state.as_amplitudes(), qubits)

    @keeps_time
    def to_circuit(self) -> QuantumCircuit:
        """A unitary circuit that prepares the state, however it was made.

        Returns:
            Gates that put the magic on ν qubits, and then of the order of n² Clifford gates. The
            global phase is not kept.

        Raises:
            TooMuchMagicError: The state is out of reach of amplitudes.
        """
        return circuit_of(self._state.as_amplitudes())

    @keeps_time
    def to_statevector(self) -> Statevector:
        """Write the state out.

        Returns:
            All 2ⁿ amplitudes, up to a global phase.

        Raises:
            SizeLimitError: They do not fit in memory.
        """
        return Statevector(self._state.as_amplitudes().physical_amplitudes())

    def __repr__(self) -> str:
        if (held := self._state.held) is None:
            return f"<LowMagicState: num_qubits={self.num_qubits}, evolved for each question>"
        state = held.state
        size = "nullity" if state.knows_nullity else "logical_qubits"
        count = state.active.bit_count()
        marks = flags(held.notes)
        return f"<LowMagicState: num_qubits={self.num_qubits}, {size}={count}{marks}>"
