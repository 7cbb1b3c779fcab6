"""`LowMagicState`: evolve once, ask many questions."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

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

from ._cut.cut import region_algebra
from ._errors import InvalidInputError, PrecisionError, SizeLimitError, TooMuchMagicError
from ._held import HeldState
from ._inputs.circuits.lowering import check_circuit, lower
from ._inputs.codes import read_code
from ._inputs.mps import read_mps
from ._inputs.operators import to_pauli_list
from ._inputs.quantum_info import (
    as_state_data,
    expectation_of,
    from_quantum_info,
)
from ._inputs.superpositions.reader import StabilizerLike, superposed
from ._logical.interface import Past
from ._logical.terms.state import TermsState, cannot_evolve
from ._pauli import tableau
from ._policy.magic import Wanted
from ._program.program import Program
from ._program.wires import Region, Wires, layout_of
from ._recipe import Recipe
from ._results.bounds import Bounds
from ._results.estimate import Estimate
from ._results.notes import as_earlier, as_text, flags, idle_side_notes
from ._results.result import EntanglementResult
from ._routes.goal import WholeState
from ._routes.options import Options, make_options
from ._routes.pipeline import evolve
from ._support.checks import Seed, check_alpha, check_precision, draw_seed, generator
from ._support.deadline import check_max_time, keeps_time
from ._support.streams import Stream, stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ONE_CUT = (
    "entanglement(circuit, region) may still work, since it leaves out what one cut does not need. "
    "entanglement_bounds(circuit, region) always gives an interval."
)


class LogicalOperators(NamedTuple):
    """Generators of a logical algebra. All commute, except for the two members of each pair.

    Attributes:
        pairs: The anticommuting pairs (X̄, Z̄).
        centre: The generators of the centre.
    """

    pairs: list[tuple[Pauli, Pauli]]
    centre: PauliList


def _whole_past(past: Past | None, last: Program) -> Program | None:
    """One program for all the circuits that made a state, if they all have the wires of `last`."""
    if not past or past.num_wires != last.num_wires:
        return None
    bits = max(len(chunk.spare_clbits()) for chunk in past)
    choices = list(past.kraus_choices)
    return replace(last, nodes=list(past), num_clbits=bits, reread=None, kraus_choices=choices)


def _prepared(circuit: QuantumCircuit, options: Options) -> tuple[HeldState, Program]:
    """The state that a circuit makes, without its layout's ancillas if they end in basis states."""
    found = evolve(lower(circuit, options), options, WholeState())
    program = found.program
    width = program.wires.num_qubits
    notes = list(found.notes)
    if width < program.num_wires and not found.state.discard_from(width):
        notes.append(
            f"The layout's ancillas do not end in basis states, so they are kept as qubits "
            f"{width} to {program.num_wires - 1}."
        )
    return HeldState(found.state, options, notes, program if options.max_bond else None), program


def _evolved(
    held: HeldState, circuit: QuantumCircuit, options: Options
) -> tuple[HeldState, Program]:
    found = evolve(lower(circuit, options, continues=True), options, WholeState(held.state))
    notes = [*map(as_earlier, held.own_notes), *found.notes]
    whole = _whole_past(found.state.past, found.program) if options.max_bond else None
    return HeldState(found.state, options, notes, whole), found.program


def _again(
    circuit: QuantumCircuit, options: Options, start: HeldState | None, angle: float
) -> HeldState:
    options = replace(options, most_angle=angle)
    return (_evolved(start, circuit, options) if start else _prepared(circuit, options))[0]


def _keep_recipe(
    held: HeldState, start: HeldState | None, circuit: QuantumCircuit, options: Options
) -> None:
    """Let an approximated state be made again, with the same outcomes."""
    if held.is_exact:
        return
    outcomes = held.state.outcomes[len(start.state.outcomes) if start else 0 :]
    step = partial(_again, circuit.copy(), replace(options, outcomes=tuple(outcomes) or None))
    held.recipe = (start.recipe if start and start.recipe else Recipe(start)).then(step)


class LowMagicState:
    """A pure state, held as a stabilizer code and a logical state.

    Args:
        data: A circuit, a `StabilizerState`, a `Clifford` (applied to |0…0⟩) or a `Statevector`.

    The options are those of `entanglement`. No region is known yet, so nothing is trimmed, and
    `method="auto"` means amplitudes or a matrix product state. `nullity`, `stabilizers`,
    `logical_operators` and `to_statevector` need amplitudes: under another method they build them,
    or refuse. `max_time` holds for this call, and for each question. `use_layout=None` is `True`,
    except that `expectation_value` then refuses an operator that may have had `apply_layout`.

    Raises:
        InvalidInputError: An argument or an instruction cannot be used.
        TooMuchMagicError: The state is out of reach, as for `entanglement`.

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

    _default_cut_notes: list[str]
    _max_time: float | None = None
    _is_layout_stated = False

    @keeps_time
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
        use_layout: bool | None = None,
        angle_tolerance: float = 1e-6,
        max_memory: float | None = None,
        max_time: float | None = None,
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
            max_time=max_time,
            progress=progress,
        )
        if not isinstance(data, QuantumCircuit):
            if options.outcomes:
                raise InvalidInputError("outcomes was given, but only a circuit has measurements.")
            self._hold(HeldState(from_quantum_info(data, options), options))
            return
        try:
            held, program = _prepared(data, options)
        except (SizeLimitError, PrecisionError):
            raise
        except TooMuchMagicError as error:
            raise type(error)(f"{error} {_ONE_CUT}") from None
        _keep_recipe(held, None, data, options)
        self._is_layout_stated = use_layout is not None
        self._hold(held, replace(program.wires, num_qubits=held.state.num_qubits))
        self._default_cut_notes = idle_side_notes(program.wires_in_use()[: self.num_qubits])

    def _hold(self, held: HeldState, wires: Wires | None = None) -> "LowMagicState":
        held.bounds_call = "The state's bounds(region)"
        self._held = held
        self._max_time = held.options.max_time
        self._wires = wires or Wires(held.state.num_qubits)
        self._default_cut_notes = []
        return self

    @classmethod
    @keeps_time
    def from_superposition(
        cls,
        coefficients: Iterable[complex],
        states: Iterable[StabilizerLike],
        *,
        angle_tolerance: float = 1e-6,
        max_memory: float | None = None,
        max_time: float | None = None,
    ) -> "LowMagicState":
        """A sum Σ cⱼ|ψⱼ⟩ of stabilizer states, orthogonal or not.

        The cost is exponential in the number of logical qubits of the terms' common code. Where
        that is too many, terms of low entanglement are added exactly as a matrix product state.
        Any other sum is held as its terms. It then gives `expectation_value`, `entropy` for `alpha`
        2 and 3, `bounds`, and everything for a region of a few qubits. It cannot `evolve`.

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
        options = make_options(
            angle_tolerance=angle_tolerance, max_memory=max_memory, max_time=max_time
        )
        return cls.__new__(cls)._hold(HeldState(superposed(coefficients, states, options), options))

    @classmethod
    @keeps_time
    def from_mps(
        cls,
        mps: Any,
        *,
        max_error: float = 1e-3,
        max_bond: int | None = None,
        angle_tolerance: float = 1e-6,
        max_memory: float | None = None,
        max_time: float | None = None,
        progress: bool | None = None,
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
        options = make_options(
            max_error=max_error,
            max_bond=max_bond,
            angle_tolerance=angle_tolerance,
            max_memory=max_memory,
            max_time=max_time,
            progress=progress,
        )
        state = read_mps(mps, options.max_memory)
        state.limits = options.limits
        return cls.__new__(cls)._hold(HeldState(state, options))

    @classmethod
    @keeps_time
    def from_code(
        cls,
        stabilizers: Any,
        logical_state: Any,
        *,
        logical_x: Any = None,
        logical_z: Any = None,
        angle_tolerance: float = 1e-6,
        max_memory: float | None = None,
        max_time: float | None = None,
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
        options = make_options(
            angle_tolerance=angle_tolerance, max_memory=max_memory, max_time=max_time
        )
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
        logical = logical_state._held
        encoded = code.encode(logical.as_amplitudes().compacted(), operators)
        return cls.__new__(cls)._hold(HeldState(encoded, options, logical.own_notes))

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self._wires.num_qubits

    @property
    @keeps_time
    def nullity(self) -> int:
        """The stabilizer nullity ν = n − rank STAB(Ψ), exactly."""
        return self._held.as_amplitudes().active.bit_count()

    @property
    def outcomes(self) -> tuple[int, ...]:
        """The outcomes of all measurements and resets so far, in order."""
        return tuple(self._held.state.outcomes)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this state's numbers should know."""
        return as_text(self._held.notes)

    @property
    def error_bound(self) -> float:
        """The most by which truncation and product formulas have changed any von Neumann entropy.

        A cut may truncate some more, within `max_error`, and this then grows to cover it.
        """
        return self._held.error_bound

    @property
    @keeps_time
    def stabilizers(self) -> PauliList:
        """Signed generators of all of STAB(Ψ)."""
        return to_pauli_list(self._held.as_amplitudes().stabilizers(), self.num_qubits)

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
        notes = self._default_cut_notes if region is None else []
        return self._held.entanglement(self._wires.region(region), notes)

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
        notes = self._default_cut_notes if region is None else []
        return self._held.bounds(self._wires.region(region), check_max_time(max_time), notes)

    @keeps_time
    def entropy(self, region: Region = None, alpha: float = 1) -> float:
        """One Rényi entropy of a region.

        Args:
            region: As for `entanglement`. The default is the first half.
            alpha: The index, from 0 to `inf`. For 2, no eigenvalues are needed, which is faster.

        Returns:
            The entropy in bits.

        Raises:
            InvalidInputError: The region or the index cannot be used.
            TooMuchMagicError: The cut is out of reach.
        """
        alpha = check_alpha(alpha)
        return self._held.entropy(self._wires.region(region), alpha)

    @keeps_time
    def mutual_information(self, a: Region, b: Region, alpha: float = 1) -> float:
        """S(A) + S(B) − S(A ∪ B).

        Args:
            a: A region.
            b: Another, with none of its qubits.
            alpha: The Rényi index.

        Returns:
            The mutual information in bits. Each of its terms has its own `error_bound`.

        Raises:
            InvalidInputError: The regions overlap, or cannot be used.
            TooMuchMagicError: One of the three cuts is out of reach.
        """
        a, b = self._wires.pair(a, b)
        return self.entropy(a, alpha) + self.entropy(b, alpha) - self.entropy(a + b, alpha)

    @keeps_time
    def profile(self, alpha: float = 1) -> np.ndarray:
        """The entropy at every cut along the qubits.

        Args:
            alpha: The Rényi index.

        Returns:
            The n + 1 entropies of the first 0, 1, …, n qubits.

        Raises:
            InvalidInputError: The index cannot be used.
            TooMuchMagicError: Some cut is out of reach.
        """
        areas, logical = self._profile(check_alpha(alpha))
        return areas + logical

    def _profile(self, alpha: float) -> tuple[np.ndarray, np.ndarray]:
        self._wires.check_numbering()
        return self._held.profile(alpha)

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
        from ._results.plotting import plot_profile

        return plot_profile(*self._profile(check_alpha(alpha)), alpha)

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
        state = self._held.as_amplitudes()
        _, algebra = region_algebra(state, qubits)
        packed = tableau.from_strings(algebra.generators(), state.words)
        found = to_pauli_list(packed, self.num_qubits)
        a = len(algebra.pairs)
        return LogicalOperators([(found[k], found[a + k]) for k in range(a)], found[2 * a :])

    @keeps_time
    def expectation_value(self, operator: Pauli | SparsePauliOp | str) -> float | complex:
        """⟨Ψ|O|Ψ⟩.

        Args:
            operator: For a transpiled circuit, it acts on the original qubits, or has had
                `apply_layout`. If its width does not tell which, the state needs a `use_layout`.

        Returns:
            A float if every term is Hermitian, and otherwise a complex number. Where large
            coefficients would magnify an error beyond `max_error`, the state is made again.

        Raises:
            InvalidInputError: It is no operator on this many qubits.
            TooMuchMagicError: A term is out of reach of the Heisenberg method, if that was chosen.
        """
        return expectation_of(
            operator, self._wires, self._is_layout_stated, self._held.expectations
        )

    @keeps_time
    def density_matrix(self, region: Region) -> DensityMatrix:
        """The reduced state of a few qubits.

        Args:
            region: The qubits to keep.

        Returns:
            The matrix, whose qubit k is `region[k]`.

        Raises:
            InvalidInputError: The region cannot be used.
            SizeLimitError: The matrix does not fit in memory.
        """
        return DensityMatrix(self._held.density_matrix(self._wires.region(region)))

    @keeps_time
    def log_negativity(self, a: Region, b: Region) -> float:
        """log₂‖ρ_AB^(T_B)‖₁, with the other qubits traced out.

        It is polynomial in the qubits, and exponential only in the magic that A ∪ B sees.

        Args:
            a: A region.
            b: Another, with none of its qubits.

        Returns:
            The logarithmic negativity in bits.

        Raises:
            InvalidInputError: The regions overlap, or cannot be used.
            TooMuchMagicError: They see too much magic.
        """
        return self._held.log_negativity(*self._wires.pair(a, b))

    @keeps_time
    def magic(
        self, region: Region = None, alpha: float = 2, *, precision: float = 0.02, seed: Seed = None
    ) -> Estimate:
        """The stabilizer Rényi entropy M_α, exact where that is quick and otherwise sampled.

        Args:
            region: The default is the whole state.
            alpha: As for the function `magic`, as is `precision`.
            seed: It repeats an estimate.

        Returns:
            The value in bits. Its `stderr` is 0.0 if nothing was sampled.

        Raises:
            InvalidInputError: An argument cannot be used.
            TooMuchMagicError: The state or the region is out of reach.
        """
        wanted = Wanted(check_alpha(alpha), check_precision(precision))
        qubits = None if region is None else self._wires.region(region)
        return self._held.magic(qubits, wanted, stream(draw_seed(generator(seed)), Stream.MAGIC))

    @keeps_time
    def mutual_magic(
        self, a: Region, b: Region, alpha: float = 2, *, precision: float = 0.02, seed: Seed = None
    ) -> Estimate:
        """M(A ∪ B) − M(A) − M(B): the magic that lies in the correlations of two regions.

        Args:
            a: A region.
            b: Another, with none of its qubits.
            alpha: As for `magic`, as is `seed`.
            precision: The standard error to reach for the whole difference.

        Returns:
            The value in bits. It can be negative. The notes are those of its three terms.

        Raises:
            InvalidInputError: The regions overlap, or an argument cannot be used.
            TooMuchMagicError: One of the three regions is out of reach.
        """
        a, b = self._wires.pair(a, b)
        regions = (a + b, a, b)
        each = check_precision(precision) / math.sqrt(len(regions))
        rng = generator(seed)
        terms = [self.magic(own, alpha, precision=each, seed=rng) for own in regions]
        return Estimate(
            terms[0].value - terms[1].value - terms[2].value,
            math.hypot(*(term.stderr for term in terms)),
            tuple(dict.fromkeys(note for term in terms for note in term.notes)),
        )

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
        return self._held.stabilizer_renyi_entropy(check_alpha(alpha))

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
        held = self._held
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
        evolved, program = _evolved(held, circuit, options)
        _keep_recipe(evolved, held, circuit, options)
        indices = {**self._wires.indices, **program.wires.indices}
        state = type(self).__new__(type(self))
        state._is_layout_stated = self._is_layout_stated
        return state._hold(evolved, replace(self._wires, indices=indices, in_use=None))

    @keeps_time
    def to_statevector(self) -> Statevector:
        """Write the state out.

        Returns:
            All 2ⁿ amplitudes, up to a global phase.

        Raises:
            SizeLimitError: They do not fit in memory.
        """
        return Statevector(self._held.as_amplitudes().physical_amplitudes())

    def __repr__(self) -> str:
        state = self._held.state
        size = "nullity" if state.knows_nullity else "logical_qubits"
        count = state.active.bit_count()
        marks = flags(self._held.notes)
        return f"<LowMagicState: num_qubits={self.num_qubits}, {size}={count}{marks}>"
