"""What every kind of logical state must do. `protocols.py` has what some kinds can do besides.

The whole state is |Ψ⟩ = C (|φ⟩ ⊗ |0…0⟩), as `_core/frame/tracker.py` explains. The base classes
keep the frame C and the set of active qubits, and a subclass keeps φ. All qubits in this file are
virtual. A Pauli operator P is i^phase · X^x · Z^z, where bit q of x and z belongs to qubit q. The
phase is part of it: P may be −Z, and Y is i·X·Z.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self, TypeVar

import numpy as np

from .._core.channels.kraus import Instrument
from .._core.frame.chunk import Chunk, Draws
from .._core.frame.tracker import ImpossibleOutcome, Tracker
from .._core.pauli.bits import set_bits
from .._core.pauli.strings import PauliString, product
from .._core.pauli.tableau import Paulis, conjugate, from_strings, identity
from .._errors import OutOfReach
from .._policy import costs
from .._support import tolerances
from .._support.budget.deadline import check_time
from .._support.budget.meter import Meter
from .._support.progress import Counter

_State = TypeVar("_State", bound=Tracker)


class Limits(NamedTuple):
    """How far a state and its cuts may be truncated; see `entanglement`."""

    max_error: float = 0.0
    max_bond: int | None = None


class Past(list[Chunk]):
    """The chunks that made a state from |0…0⟩ on `num_wires`. Copies of a state share them.

    `kraus_choices` says which operator of each instrument was followed.
    """

    def __init__(self, num_wires: int, chunks: Iterable[Chunk] = ()) -> None:
        super().__init__(chunks)
        self.num_wires = num_wires
        self.kraus_choices: list[int] = []

    def __deepcopy__(self, memo: object) -> "Past":
        past = Past(self.num_wires, self)
        past.kraus_choices = list(self.kraus_choices)
        return past


class LogicalState(Tracker, ABC):
    """A frame and a logical state φ. A new one is |0…0⟩, with no active qubit.

    Attributes:
        method: The name by which users ask for this kind of state.
        knows_nullity: Whether it releases every stabilizer of φ, so that its code is STAB(Ψ).
        past: What made it, if that was kept so that another kind of state can `replay` it.
        refuses_early: Whether to refuse work that is only on course to outgrow the memory.
        limits: How far it may be truncated.
        idle_by_truncation: The idle qubits that might be active if nothing had been truncated.
        cut_bounds: What truncation has done to the entropies of its cuts. All views append to it.
    """

    method: str
    knows_nullity = False

    def __init__(self, num_qubits: int, max_memory: int) -> None:
        super().__init__(num_qubits, max_memory)
        self.past: Past | None = None
        self.refuses_early = False
        self.limits = Limits()
        self.idle_by_truncation = 0
        self.cut_bounds = [0.0]

    # What a subclass must write.

    @abstractmethod
    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        """φ ← φ ⊗ (zero·|0⟩ + one·|1⟩), on a qubit that has just become active."""

    @abstractmethod
    def _rotate(self, pauli: PauliString, angle: float) -> None:
        """φ ← exp(−i·angle·P/2) φ, for a Hermitian P on active qubits."""

    @abstractmethod
    def _measure(self, pauli: PauliString, draw: float) -> int:
        """Measure a Hermitian P on active qubits. Return the outcome m: 0 for +1, and 1 for −1.

        `_draw_outcome(pauli, draw)` gives m and its probability p. The measurement is then

            φ ← (1 + (−1)^m P) φ / (2√p).

        That is enough. To keep φ small, also `release` the new stabilizer `pauli.signed(m)`.
        """

    @abstractmethod
    def expectation(self, pauli: PauliString) -> complex:
        """⟨φ|P|φ⟩, for any P on active qubits. It may be the identity, or not Hermitian."""

    # What a subclass may replace, to be quicker or to truncate.

    def _weight(self, paulis: list[PauliString], weights: np.ndarray, probability: float) -> None:
        """φ ← Σ_s weights[s]·Π_s φ/√probability, which has norm 1. Only Kraus operators need it.

        Π_s is a joint eigenspace of commuting Hermitian operators, as in `weighted_sum`.
        """
        raise OutOfReach(f"The method {self.method!r} cannot follow Kraus operators.")

    def factors(self) -> list[list[int]]:
        """The active qubits, in groups over which φ is a tensor product. Finer is quicker."""
        return [list(set_bits(self.active))] if self.active else []

    def moments(self, qubits: list[int], generators: Sequence[PauliString]) -> np.ndarray:
        """Entry y is ⟨φ|X^x Z^z|φ⟩, where (x, z) is the sum of the generators that y selects.

        `qubits` lists whole factors, and the generators' qubit k is `qubits[k]`. Their phases are
        left out.
        """
        self.meter.spend(self.moments_cost(qubits, len(generators)))
        placed = [generator.scattered(qubits) for generator in generators]
        values = np.empty(1 << len(placed), np.complex128)
        for y in range(len(values)):
            x, z, _ = product(placed[k] for k in set_bits(y))
            values[y] = self.expectation(PauliString(x, z))
        return values

    def moments_cost(self, qubits: list[int], num_generators: int) -> float:
        """The seconds that `moments` takes, as far as they can be told beforehand."""
        return costs.EXPECTATION_VALUE * costs.power_of_two(num_generators)

    @property
    def distance(self) -> float:
        """A bound on the angle by which truncation has moved the state."""
        return 0.0

    def for_reading(self) -> Self:
        """The same state for one reader, who may change how it is held but not what it is.

        It shares its arrays with this one. Reading it, or being interrupted, leaves this one whole.
        """
        return copy.copy(self)

    def continued(self) -> Self:
        """An independent state, to evolve further."""
        return self.copy()

    def detach(self) -> None:
        """Let go of all that belongs to the route that made the state."""
        self.meter = Meter()

    def _check_probability(self, probability: float) -> None:
        """Refuse an outcome that this kind of state cannot be projected on."""
        if not probability:
            raise ImpossibleOutcome

    # What all kinds share.

    def _draw_outcome(self, pauli: PauliString, draw: float) -> tuple[int, float]:
        """The outcome of measuring P, and its probability. It is 1 if `draw` is below its chance.

        Every kind of state must follow that rule, so that a seed gives the same outcomes with each.
        """
        chance_of_1 = (1 - self.expectation(pauli).real) / 2
        if min(chance_of_1, 1 - chance_of_1) < tolerances.CERTAIN_OUTCOME:
            chance_of_1 = round(chance_of_1)
            self.random_outcomes -= 1  # The tracker counts it as random, not knowing better.
        outcome = int(draw < chance_of_1)
        probability = chance_of_1 if outcome else 1 - chance_of_1
        self._check_probability(probability)
        self._amplify(probability)
        self.log_chance += math.log2(probability)
        return outcome, probability

    def kraus_chances(self, instrument: Instrument, qubits: list[int]) -> np.ndarray:
        (_, *paulis), parts = instrument.effects
        placed = from_strings([pauli.scattered(qubits) for pauli in paulis], self.words)
        return parts @ np.real([1, *self.physical_expectations(placed)])

    def _choose_kraus(self, chances: np.ndarray, draws: Draws) -> int:
        number = draws.choose(chances)
        if self.past is not None:
            self.past.kraus_choices.append(number)
        return number

    def run(
        self, chunk: Chunk, draws: Draws, clbits: np.ndarray, progress: Counter | None = None
    ) -> None:
        if self.past is not None:
            self.past.append(chunk.as_kind(Chunk))
        super().run(chunk, draws, clbits, progress)

    def _run_past(self, blank: Tracker, outcomes: list[int]) -> None:
        assert self.past is not None
        draws = Draws(0, outcomes)
        draws.kraus_choices = iter(self.past.kraus_choices)
        for chunk in self.past:
            blank.run(chunk, draws, chunk.spare_clbits())

    def replay_for_forcing(self, blank: _State) -> _State:
        """`replay` as if one more forced outcome were to come, so that nothing faint is rounded."""
        self._run_past(blank, [*self.outcomes, 0])
        return blank

    def replay(self, blank: _State) -> _State:
        """Make the same state in another form, from |0…0⟩ and this state's `past`."""
        self._run_past(blank, list(self.outcomes))
        blank.settle()
        blank.discard_from(self.num_qubits)
        return blank

    @property
    def nullity(self) -> int | None:
        """The nullity of a settled state, if this form tells it."""
        return self.active.bit_count() if self.knows_nullity or not self.active else None

    @property
    def most_logical_bits(self) -> int:
        """A bound on the logical entropy of any cut, in this state and in the untruncated one."""
        return min(self.active.bit_count(), self.num_qubits // 2) + self.idle_by_truncation

    @property
    def has_plain_frame(self) -> bool:
        """Whether the frame is the identity, so that the virtual qubits are the physical ones."""
        plain = identity(self.num_qubits)
        words = plain.x.shape[1]  # The frame has more if qubits were discarded.
        return (
            np.array_equal(self.frame.x[:, :words], plain.x)
            and np.array_equal(self.frame.z[:, :words], plain.z)
            and not self.frame.phase.any()
            and self.live == (1 << self.num_qubits) - 1
        )

    def active_in_order(self) -> list[int]:
        """The active qubits, factor by factor."""
        return [qubit for factor in self.factors() for qubit in factor]

    def physical_expectations(self, paulis: Paulis) -> list[complex]:
        """⟨Ψ|P|Ψ⟩ for operators on the physical qubits."""
        values: list[complex] = []
        for image in conjugate(self.frame, paulis).strings():
            check_time()
            if image.x & ~self.active:  # It anticommutes with a stabilizer.
                values.append(0)
            else:
                values.append(self.expectation(image._replace(z=image.z & self.active)))
        return values
