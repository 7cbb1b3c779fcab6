"""The questions that pure and mixed states both answer."""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from qiskit.primitives import BitArray
from qiskit.quantum_info import DensityMatrix, Pauli, SparseObservable, SparsePauliOp

from .._core.program.wires import Region, Wires
from .._engine.chances import log_chances
from .._engine.states import State
from .._errors import SizeLimitError
from .._policy.magic import Wanted
from .._questions.chances import Chances
from .._questions.cuts import Entropy, Profile
from .._questions.expectation import Expectations
from .._questions.magic import Magic
from .._questions.reduced import Negativity, ReducedState
from .._read.bits import read_strings
from .._read.observables import read_operator
from .._results.estimate import Estimate
from .._results.notes import as_text
from .._support.budget.deadline import keeps_time
from .._support.checks import Seed, check_alpha, check_precision, draw_seed, generator
from .._support.streams import fixed_stream

Strings: TypeAlias = str | Iterable[str] | BitArray
_LEAST_EXPONENT = -1060  # Below this, a float has lost the digits that were promised.


def from_logs(logs: Any, instead: str) -> Any:
    """Chances from their logarithms. One that would underflow is not given as impossible."""
    if (least := np.min(logs, initial=0, where=np.isfinite(logs))) < _LEAST_EXPONENT:
        raise SizeLimitError(f"The value 2^{least:.6g} is too small for a float. Use {instead}.")
    return 2.0**logs


class AskedState:
    """Reads a user's arguments, and puts the question to a `State`."""

    _state: State
    _wires: Wires
    _is_pure: bool

    @property
    def _max_time(self) -> float | None:
        return self._state.options.max_time

    @property
    def num_qubits(self) -> int:
        """The number of qubits."""
        return self._wires.num_qubits

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of this state's numbers should know."""
        return as_text(self._state.notes)

    @property
    def error_bound(self) -> float:
        """The most by which truncation, product formulas or a twirl have changed any entropy.

        It holds for von Neumann entropies. A question may approximate some more, and this then
        grows to cover it.
        """
        return self._state.error_bound

    @keeps_time
    def entropy(self, region: Region = None, alpha: float = 1) -> float:
        """One Rényi entropy of a region. In a mixed state it includes the mixing.

        Args:
            region: As for `entanglement`. The default is the first half.
            alpha: The index, from 0 to `inf`. For 2, no eigenvalues are needed, which is faster.

        Returns:
            The entropy in bits.

        Raises:
            InvalidInputError: The region or the index cannot be used.
            TooMuchMagicError: The region is out of reach.
        """
        alpha = check_alpha(alpha)
        return self._state.value(Entropy(self._wires.region(region), alpha, self._is_pure))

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
            TooMuchMagicError: One of the three regions is out of reach.
        """
        a, b = self._wires.pair(a, b)
        alpha = check_alpha(alpha)
        terms = [Entropy(own, alpha, self._is_pure) for own in (a + b, a, b)]
        both, first, second = (self._state.value(term, 1 / len(terms)) for term in terms)
        return first + second - both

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
        areas, logical = self._profile(alpha)
        return areas + logical

    def _profile(self, alpha: float) -> tuple[np.ndarray, np.ndarray]:
        question = Profile(self.num_qubits, check_alpha(alpha), self._is_pure)
        self._wires.check_numbering()
        areas, logical = self._state.value(question)
        return areas.astype(int), logical

    @keeps_time
    def expectation_value(
        self, operator: Pauli | SparsePauliOp | SparseObservable | str
    ) -> float | complex:
        """tr ρO.

        Args:
            operator: For a transpiled circuit, it acts on the original qubits, or has had
                `apply_layout`. If its width does not tell which, the state needs a `use_layout`.

        Returns:
            A float if every term is Hermitian, and otherwise a complex number. Where large
            coefficients would magnify an error beyond `max_error`, the state is made again.

        Raises:
            InvalidInputError: It is no operator on this many qubits.
            TooMuchMagicError: A term is out of reach, or cannot be held to `max_error`. Under
                noise, `LowMagicEstimator` then gives it with a standard error.
        """
        sums, is_real = read_operator(operator, self._wires, self._state.options.is_layout_stated)
        value = complex(self._state.value(Expectations(sums, fixed_stream()))[0, 0])
        return value.real if is_real else value

    @keeps_time
    def log_probability(self, bits: Strings, qubits: Region = None) -> float | np.ndarray:
        """log₂ of the `probability`, which does not underflow.

        Args:
            bits: As for `probability`, as is `qubits`.

        Returns:
            A float for one string, and otherwise an array. An impossible string has `-inf`.

        Raises:
            InvalidInputError: A string has a wrong length, or is no string of bits.
            TooMuchMagicError: As for `probability`.
        """
        if qubits is None:
            self._wires.check_numbering()
        read = self._wires.region(range(self.num_qubits) if qubits is None else qubits, "qubits")
        rows, shape = read_strings(bits, len(read))
        logs = np.zeros(len(rows))
        if rows.size:
            logs = log_chances(self._state, Chances(read, rows, len(read) == self.num_qubits))
        return logs.reshape(shape) if shape else float(logs[0])

    def probability(self, bits: Strings, qubits: Region = None) -> float | np.ndarray:
        """The chance that measuring the qubits gives a bit string. Readout errors are not in it.

        However small it is, it is right to a share of itself: `max_error`, or at least 10⁻³.

        Args:
            bits: A string in Qiskit's order, such as a key of its counts. Or a list of those, or a
                `BitArray`, for which one call is much quicker than many.
            qubits: Those that are measured. The first is the rightmost bit. The default is all.

        Returns:
            A float for one string, and otherwise an array. Below 10⁻³⁰⁸, use `log_probability`.

        Raises:
            InvalidInputError: A string has a wrong length, or is no string of bits.
            TooMuchMagicError: It is out of reach. It is a `PrecisionError` if the state cannot be
                made exactly enough for so small a chance.
        """
        return from_logs(self.log_probability(bits, qubits), "log_probability")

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
        return DensityMatrix(self._state.value(ReducedState(self._wires.region(region))))

    @keeps_time
    def log_negativity(self, a: Region, b: Region) -> float:
        """log₂‖ρ_AB^(T_B)‖₁, with the other qubits traced out.

        It is polynomial in the qubits, and exponential only in the magic and noise that A ∪ B sees.

        Args:
            a: A region.
            b: Another, with none of its qubits.

        Returns:
            The logarithmic negativity in bits.

        Raises:
            InvalidInputError: The regions overlap, or cannot be used.
            TooMuchMagicError: They see too much magic or noise.
        """
        a, b = self._wires.pair(a, b)
        return self._state.value(Negativity(a + b, len(a)))

    @keeps_time
    def magic(
        self, region: Region = None, alpha: float = 2, *, precision: float = 0.02, seed: Seed = None
    ) -> Estimate:
        """The stabilizer Rényi entropy M_α, exact where that is quick and otherwise sampled.

        Under noise it is always exact. In a mixed state it is not 0 for every mixture of stabilizer
        states, so it measures magic only where the state is nearly pure.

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
        whole = None if self._is_pure else range(self.num_qubits)
        qubits = whole if region is None else self._wires.region(region)
        question = Magic(qubits, wanted, (draw_seed(generator(seed)),))
        answer = self._state.ask(question)
        return Estimate(answer.value, answer.stderr, answer.notes, question.name)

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
            tuple(dict.fromkeys(note for term in terms for note in term._notes)),
            f"mutual {terms[0].quantity}",
        )
