"""`MixedState`: the average over all outcomes and all noise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import DensityMatrix, Pauli, SparsePauliOp

from ._cut.bounds import negativity_bound, renyi_bound
from ._cut.negativity import summed_negativity
from ._cut.reduced import density_matrix, reduced_entropy
from ._errors import PrecisionError, SizeLimitError, TooMuchMagicError
from ._held import HeldState
from ._inputs.circuits.lowering import check_circuit, lower
from ._inputs.codes import purified_code
from ._inputs.quantum_info import expectation_of, read_paulis
from ._pauli.tableau import Paulis, size_of
from ._primitives import DeviceNoise
from ._program.limits import check_qubits
from ._program.noise import has_noise
from ._program.program import Program
from ._program.purify import purified
from ._program.wires import Region, Wires
from ._recipe import Recipe
from ._results.notes import as_text, flags, rounded_up, rounding_notes, twirl_note, warn_of_changes
from ._routes.averaging import Accuracy, Answer, NoisyState
from ._routes.goal import WholeState
from ._routes.options import Options, make_options
from ._routes.pipeline import evolve
from ._support.checks import check_alpha
from ._support.deadline import keeps_time
from ._support.streams import fixed_stream

# A bare float that was sampled must be within `max_error` by this many standard errors.
_SIGMAS = 5


def _within(what: str, bound: float, unit: str = "") -> str:
    return f"{what} is within {rounded_up(bound)}{unit} of the exact one."


def _held_pure(program: Program, options: Options) -> HeldState:
    return HeldState(evolve(program, options, WholeState()).state, options)


def _made_again(
    make: Callable[[Program, Options], Any],
    circuit: QuantumCircuit,
    noise: DeviceNoise,
    options: Options,
    _: None,
    angle: float,
) -> Any:
    options = replace(options, most_angle=angle)
    return make(purified(lower(circuit, options, model=noise.model_for(circuit))), options)


class MixedState:
    """The state of a circuit, averaged over all its outcomes and all its noise.

    Unread measurements, resets and erasures cost one more qubit each, and no magic. Feed-forward
    of other than Pauli gates adds magic. Under other noise each answer is exact: a sum over the
    Pauli operators inside the region that can have a value, or a contraction of its light cone.

    That holds for damping and any other channel too, and always on up to 10 qubits. Where it would
    take too long, an expectation value is summed over Pauli paths, to within `max_error`. Any other
    answer is then refused, unless twirling those channels stays within `max_error`, or is allowed.

    Args:
        circuit: It may hold Aer's noise instructions.
        noise_model: Aer's `NoiseModel`, whose errors go with the gates of their names.
        backend: Gives the same errors as in `LowMagicSampler`, unless there is a `noise_model`. The
            circuit must be transpiled for it.
        twirl: Whether a channel that is too costly to keep may be replaced by its Pauli twirl,
            whatever that changes. `notes` then bounds the change.
        use_layout: As for `LowMagicState`.

    The other options are those of `entanglement`. `method` and `max_bond` apply where no noise is
    left to sum over. `max_time` holds for this call, and for each question.

    Raises:
        InvalidInputError: An argument cannot be used, or feed-forward measures or loops.
        TooMuchMagicError: The circuit crosses a size limit, or is out of reach of a given `method`.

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

    _noisy: NoisyState
    _recipe: Recipe[NoisyState]  # If it has rounded.
    _of_answers: dict[str, None]  # The notes of the answers that were not exact.
    _is_layout_stated = False
    _max_time: float | None = None
    _pure: HeldState | None = None  # The purified state, if no noise is left to sum over.

    @keeps_time
    def __init__(
        self,
        circuit: QuantumCircuit,
        *,
        noise_model: Any = None,
        backend: BackendV2 | None = None,
        twirl: bool = False,
        final_measurements: str = "auto",
        method: str = "auto",
        max_error: float = 1e-3,
        max_bond: int | None = None,
        use_layout: bool | None = None,
        angle_tolerance: float = 1e-6,
        max_memory: float | None = None,
        max_time: float | None = None,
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
            max_time=max_time,
            progress=progress,
            twirl=twirl,
        )
        self._options = options
        self._is_layout_stated = use_layout is not None
        self._max_time = options.max_time
        noise = DeviceNoise(noise_model, backend)
        check_circuit(circuit)
        model = noise.model_for(circuit)
        program = lower(circuit, options, model=model)
        self._wires = program.wires
        program = purified(program)
        if not has_noise(program.nodes):
            try:
                found = evolve(program, options, WholeState())
            except TooMuchMagicError as error:  # A small region may still be within reach.
                if method != "auto" or isinstance(error, SizeLimitError | PrecisionError):
                    raise
            else:
                self._pure = HeldState(found.state, options, found.notes)
                if not self._pure.is_exact:
                    step = partial(_made_again, _held_pure, circuit.copy(), noise, options)
                    self._pure.recipe = Recipe().then(step)
                return
        self._noisy = NoisyState(program, options)
        if self._noisy.dropped:
            step = partial(_made_again, NoisyState, circuit.copy(), noise, options)
            self._recipe = Recipe().then(step)
        self._notes = [*self._noisy.program.notes, *rounding_notes(self._noisy.dropped)]
        self._of_answers = {}
        warn_of_changes(self._notes)

    def _say(self, answers: Sequence[Answer[Any]], effect: str) -> None:
        """Keep a note on an answer that is not exact, since it is a bare number."""
        warn_of_changes(self._notes)
        if twirls := [answer.twirl for answer in answers if answer.twirl]:
            qubits = frozenset.union(*(twirl.qubits for twirl in twirls))
            effect = twirl_note([qubit for qubit in qubits if qubit < self.num_qubits], effect)
        if twirls or any(answer.bound or answer.stderr for answer in answers):
            self._of_answers = self._of_answers | {effect: None}

    def _entropy(self, qubits: tuple[int, ...], alpha: float, allowed: float) -> Answer[float]:
        def bound_of(bits: float, distance: float) -> float:
            return renyi_bound(math.asin(distance), len(qubits), alpha, bits)

        read = partial(reduced_entropy, region=qubits, alpha=alpha)
        return self._noisy.region(qubits, read, bound_of, allowed)

    def _entropies(self, regions: list[tuple[int, ...]], alpha: float, what: str) -> list[float]:
        """Those that go into one answer."""
        if self._pure:
            return [self._pure.entropy(qubits, alpha) for qubits in regions]
        answers = [
            self._entropy(own, alpha, self._options.max_error / len(regions)) for own in regions
        ]
        self._say(answers, _within(what, sum(answer.bound for answer in answers), " bits"))
        return [answer.value for answer in answers]

    @classmethod
    @keeps_time
    def from_stabilizers(
        cls, generators: Any, *, max_memory: float | None = None, max_time: float | None = None
    ) -> "MixedState":
        """The maximally mixed state of a stabilizer code.

        Args:
            generators: Signed, commuting Paulis or labels.
            max_memory: In bytes.
            max_time: In seconds, for this call and for each question.

        Returns:
            The state.

        Raises:
            InvalidInputError: The generators anticommute, or contradict each other.
        """
        options = make_options(max_memory=max_memory, max_time=max_time)
        state = cls.__new__(cls)
        paulis, width = read_paulis(generators, "stabilizers")
        check_qubits(width, "The code")
        state._max_time = options.max_time
        state._wires = Wires(width)
        state._pure = HeldState(purified_code(paulis, width, options.max_memory), options)
        return state

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self._wires.num_qubits

    @property
    def _all_notes(self) -> list[str]:
        return self._pure.notes if self._pure else [*self._notes, *self._of_answers]

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this state's numbers should know."""
        return as_text(self._all_notes)

    @keeps_time
    def entropy(self, region: Region = None, alpha: float = 1) -> float:
        """One Rényi entropy of a region. It includes the mixing.

        Args:
            region: As for `entanglement`. The default is the first half.
            alpha: The Rényi index.

        Returns:
            The entropy in bits.

        Raises:
            InvalidInputError: The region or the index cannot be used.
            TooMuchMagicError: The sum over the region's operators does not fit in memory.
        """
        return self._entropies([self._wires.region(region)], check_alpha(alpha), "The entropy")[0]

    @keeps_time
    def mutual_information(self, a: Region, b: Region, alpha: float = 1) -> float:
        """S(A) + S(B) − S(A ∪ B).

        Args:
            a: A region.
            b: Another, with none of its qubits.
            alpha: The Rényi index.

        Returns:
            The mutual information in bits.

        Raises:
            InvalidInputError: The regions overlap, or cannot be used.
            TooMuchMagicError: The sum over the region's operators does not fit in memory.
        """
        a, b = self._wires.pair(a, b)
        regions = [a + b, a, b]  # If one is refused, it is the first.
        both, first, second = self._entropies(regions, check_alpha(alpha), "The mutual information")
        return first + second - both

    @keeps_time
    def log_negativity(self, a: Region, b: Region) -> float:
        """log₂‖ρ_AB^(T_B)‖₁, with the other qubits traced out.

        Args:
            a: A region.
            b: Another, with none of its qubits.

        Returns:
            The logarithmic negativity in bits.

        Raises:
            InvalidInputError: The regions overlap, or cannot be used.
            TooMuchMagicError: The sum over the region's operators does not fit in memory.
        """
        a, b = self._wires.pair(a, b)
        if self._pure:
            return self._pure.log_negativity(a, b)

        def bound_of(bits: float, distance: float) -> float:
            return negativity_bound(math.asin(distance), min(len(a), len(b)), bits)

        read = partial(summed_negativity, a=a, b=b)
        answer = self._noisy.region(a + b, read, bound_of, self._options.max_error)
        self._say([answer], _within("The negativity", answer.bound, " bits"))
        return answer.value

    @keeps_time
    def density_matrix(self, region: Region) -> DensityMatrix:
        """The reduced state of a few qubits.

        Args:
            region: The qubits to keep.

        Returns:
            The matrix, whose qubit k is `region[k]`.

        Raises:
            InvalidInputError: The region cannot be used.
            TooMuchMagicError: The matrix, or the sum for it, does not fit in memory.
        """
        qubits = self._wires.region(region)
        if self._pure:
            return DensityMatrix(self._pure.density_matrix(qubits))
        read = partial(density_matrix, region=qubits)
        answer = self._noisy.region(
            qubits, read, lambda _, distance: distance, self._options.max_error
        )
        self._say([answer], _within("The density matrix", answer.bound, " in trace distance"))
        return DensityMatrix(answer.value)

    @keeps_time
    def expectation_value(self, operator: Pauli | SparsePauliOp | str) -> float | complex:
        """tr ρO.

        Args:
            operator: As for `LowMagicState`. Each term may be of any weight.

        Returns:
            A float if every term is Hermitian, and otherwise a complex number.

        Raises:
            InvalidInputError: It is no operator on this many qubits.
            TooMuchMagicError: A term meets too many rotations, or cannot be held to `max_error`.
                `LowMagicEstimator` then gives it with a standard error.
        """
        return expectation_of(operator, self._wires, self._is_layout_stated, self._values)

    def _values(self, paulis: Paulis, coefficients: np.ndarray) -> list[complex]:
        """Those of an operator's terms. Bounds and sampling each get half of `max_error`."""
        if self._pure:
            return self._pure.expectations(paulis, coefficients)
        noisy = self._noisy
        angle = self._options.angle_for(size_of(paulis, coefficients)) / 2
        if self._options.unasked_angle(0, noisy.dropped) > angle:
            noisy = self._recipe.within(angle)
        sizes = np.abs(coefficients)
        half = self._options.max_error / 2
        stderr = half / _SIGMAS / (float(np.linalg.norm(sizes)) or 1)
        accuracy = Accuracy(half / (float(sizes.sum()) or 1), stderr, stderr)
        answers = noisy.expectations(paulis.strings(), accuracy, fixed_stream())
        bound = float(sizes @ [answer.bound for answer in answers])
        bound += _SIGMAS * float(np.linalg.norm(sizes * [answer.stderr for answer in answers]))
        self._say(answers, _within("An expectation value", bound))
        return [answer.value for answer in answers]

    def __repr__(self) -> str:
        return f"<MixedState: num_qubits={self.num_qubits}{flags(self._all_notes)}>"
