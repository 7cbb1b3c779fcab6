"""The Pauli operators inside a region that can have an expectation value, and those values.

    ρ_A = 2^(−|A|) Σ_P ⟨P⟩ P,

and in a code ⟨P⟩ is zero unless P commutes with all stabilizers. Those P form the region's *group*:
its stabilizers times its logical operators. A `Source` gives that group and its values, for a pure
state here and for a noisy one in `_noise/sums/`. Density matrices and negativities need no more.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .._core.pauli import tableau
from .._core.pauli.gf2 import Span, all_sums, coordinates
from .._core.pauli.strings import POWERS_OF_I, PauliString, from_vector, product_phases
from .._errors import OutOfReach
from .._states.interface import LogicalState
from .._support.budget.memory import require
from . import components
from .elimination import LOGICAL, STABILIZER, classify, physical, region_rows

BYTES_PER_VALUE = 96


class Source(Protocol):
    """A state, pure or mixed, as far as its reduced states go."""

    max_memory: int

    def group(self, qubits: Sequence[int]) -> list[PauliString]:
        """Independent Hermitian generators of all on these qubits whose value may not be 0."""

    def independent_parts(self, generators: list[PauliString]) -> list[list[PauliString]]:
        """Commuting subgroups whose values multiply. With stabilizers, they generate the group."""

    def values(self, generators: Sequence[PauliString]) -> np.ndarray:
        """Entry y is the expectation of the ordered product of the generators that y selects."""


def check_group(count: int, max_memory: int) -> None:
    """Refuse a group that is too large to sum over."""
    what = f"The region's group is too large to sum. With {count} generators, it"
    try:
        require(BYTES_PER_VALUE << count, max_memory, what)
    except OutOfReach as error:
        raise error.add("Ask about fewer qubits.") from None


class Inside(NamedTuple):
    """A region's stabilizers, and its logical operators in parts that are independent."""

    stabilizers: list[PauliString]
    parts: list[list[PauliString]]


class PureSource:
    """A frame and a logical state."""

    def __init__(self, state: LogicalState) -> None:
        self.state = state
        self.max_memory = state.max_memory
        self._factors = state.factors()
        self._active = state.active_in_order()

    def inside(self, region: Sequence[int]) -> Inside:
        """The unsigned physical operators."""
        qubits = np.array(region, np.int64)
        width = self.state.num_qubits
        found = classify(self.state.frame, self._active, region_rows(qubits), combinations=True)
        # Each logical action is tagged with its physical operator, which follows the reduction.
        shift = 2 * len(self._active)
        rows = Span(
            v | (g.vector(width) << shift)
            for v, g in zip(found.logicals, physical(found, LOGICAL, qubits, width))
        ).basis()
        parts = components.split([row & ((1 << shift) - 1) for row in rows], self._factors)
        operators = [from_vector(row >> shift, width) for row in rows]
        return Inside(
            physical(found, STABILIZER, qubits, width),
            [[operators[k] for k in members] for _, members in parts],
        )

    def group(self, qubits: Sequence[int]) -> list[PauliString]:
        stabilizers, parts = self.inside(qubits)
        return stabilizers + [generator for part in parts for generator in part]

    def independent_parts(self, generators: list[PauliString]) -> list[list[PauliString]]:
        return [generators]

    def values(self, generators: Sequence[PauliString]) -> np.ndarray:
        state, active = self.state, self._active
        check_group(len(generators), self.max_memory)
        physical = tableau.from_strings(generators, state.words)
        images = [
            image.gathered(active) for image in tableau.conjugate(state.frame, physical).strings()
        ]
        basis = Span(image.vector(len(active)) for image in images).basis()
        places = [coordinates(image.vector(len(active)), basis) for image in images]
        # Each value is a phase, times an entry of the table of each independent component.
        values = POWERS_OF_I[product_phases(images)]
        for component, members in components.split(basis, self._factors):
            table = state.moments(list(component.qubits), component.generators)
            own = (sum((place >> k & 1) << j for j, k in enumerate(members)) for place in places)
            values *= table[all_sums(own)]
        return values
