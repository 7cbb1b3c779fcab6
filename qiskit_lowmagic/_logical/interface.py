"""What the cut needs to know of a logical state, however it is held."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self, TypeVar

import numpy as np

from .._frame.chunk import Chunk, Draws
from .._frame.tracker import Tracker
from .._pauli.strings import PauliString
from .._pauli.tableau import Paulis, conjugate, identity
from .._support.meter import Meter
from .._support.progress import Counter
from .tables import tables_of

_State = TypeVar("_State", bound=Tracker)
_TABLED_QUBITS = 6  # The widest factor that a sum of squares takes.


class Limits(NamedTuple):
    """How far a state and its cuts may be truncated; see `entanglement`."""

    max_error: float = 0.0
    max_bond: int | None = None


class Past(list[Chunk]):
    """The chunks that made a state from |0…0⟩ on `num_wires`. Copies of a state share them."""

    def __init__(self, num_wires: int, chunks: Iterable[Chunk] = ()) -> None:
        super().__init__(chunks)
        self.num_wires = num_wires

    def __deepcopy__(self, memo: object) -> "Past":
        return Past(self.num_wires, self)


class LogicalState(Tracker, ABC):
    """A state whose logical part φ is known, as a tensor product of factors."""

    method: str
    is_exact = False  # Whether its code is that of the whole of STAB(Ψ).

    def __init__(self, num_qubits: int, max_memory: int) -> None:
        super().__init__(num_qubits, max_memory)
        self.past: Past | None = None
        self.look_ahead = False  # Whether to refuse work that is on course to outgrow the memory.
        self.limits = Limits()
        self.hidden = 0  # Idle qubits that truncation alone may have made so.

    @property
    def distance(self) -> float:
        """A bound on the angle by which truncation has moved the state."""
        return 0.0

    @property
    def has_plain_frame(self) -> bool:
        """Whether the frame is the identity, so that the logical qubits are the physical ones."""
        plain = identity(self.num_qubits)
        same = [
            np.array_equal(own[:, : part.shape[1]], part)
            for own, part in zip(self.frame[:2], plain)
        ]
        return all(same) and not self.frame.phase.any() and self.live == (1 << self.num_qubits) - 1

    def detach(self) -> None:
        """Let go of all that belongs to the route that made the state."""
        self.meter = Meter()

    def run(
        self, chunk: Chunk, draws: Draws, clbits: np.ndarray, progress: Counter | None = None
    ) -> None:
        if self.past is not None:
            self.past.append(chunk.as_kind(Chunk))
        super().run(chunk, draws, clbits, progress)

    def replay(self, blank: _State) -> _State:
        """Make the same state in another form, from |0…0⟩ and this state's `past`."""
        assert self.past is not None
        draws = Draws(0, list(self.outcomes))
        for chunk in self.past:
            blank.run(chunk, draws, np.empty(chunk.ops[:, 2].max(initial=0) + 1, np.uint8))
        blank.settle()
        blank.discard_from(self.num_qubits)
        return blank

    def for_reading(self) -> Self:
        """The same state for one reader, who may change how it is held but not what it is.

        It shares its arrays with this one. Reading it, or being interrupted, leaves this one whole.
        """
        return copy.copy(self)

    def continued(self) -> Self:
        """An independent state, to evolve further."""
        return self.copy()

    @property
    def nullity(self) -> int | None:
        """The nullity of a settled state, if this form tells it."""
        return self.active.bit_count() if self.is_exact or not self.active else None

    def dense_widths(self, qubits: list[int]) -> list[int] | None:
        """The sizes of some whole factors, if `amplitudes` can give them."""
        return None

    def amplitudes(self, qubits: list[int]) -> np.ndarray:
        """The state of some whole factors. The result must not be changed."""
        raise NotImplementedError

    def bonds(self, qubits: list[int]) -> list[int] | None:
        """Bounds on the bonds around the sites of some whole factors, if it has `sites`."""
        return None

    def sites(self, qubits: list[int], first: int = 0, stop: int | None = None) -> list[np.ndarray]:
        """A slice of some whole factors as a chain, with its centre at the start of the slice."""
        raise NotImplementedError

    def sites_cost(self, qubits: list[int]) -> float:
        """The work of `sites`."""
        return 0.0

    def moment_tables(
        self, qubits: list[int], generators: Sequence[PauliString]
    ) -> list[tuple[list[int], np.ndarray]] | None:
        """`moments` block by block, if all are small: each generator's entry, and the table."""
        if self.dense_widths(qubits) is None:
            return None
        chosen = set(qubits)
        factors = [factor for factor in self.factors() if factor[0] in chosen]
        is_small = max(map(len, factors)) <= _TABLED_QUBITS
        return list(tables_of(map(self.amplitudes, factors), generators)) if is_small else None

    def moment_cost(self, qubits: list[int], generators: int) -> float:
        """The work of `moments`, as far as it can be told beforehand."""
        return 1e-7 * 2.0 ** min(generators, 500)

    @abstractmethod
    def factors(self) -> list[list[int]]:
        """The active qubits of each factor."""

    @abstractmethod
    def moments(self, qubits: list[int], generators: Sequence[PauliString]) -> np.ndarray:
        """Entry y is ⟨φ|X^x Z^z|φ⟩ for the sum (x, z) of the generators that y selects.

        `qubits` lists whole factors, and the generators' qubit k is `qubits[k]`.
        """

    @abstractmethod
    def expectation(self, pauli: PauliString) -> complex:
        """⟨φ|P|φ⟩ for an operator on the active qubits."""

    def physical_expectations(self, paulis: Paulis) -> list[complex]:
        """⟨Ψ|P|Ψ⟩ for each operator. One that anticommutes with a stabilizer has none."""
        return [
            0
            if image.x & ~self.active
            else self.expectation(image._replace(z=image.z & self.active))
            for image in conjugate(self.frame, paulis).strings()
        ]
