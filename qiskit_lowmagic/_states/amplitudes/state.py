"""The amplitude method's state, and how it is read. `evolution.py` has how it changes.

    |Ψ⟩ = C (|φ₁⟩ ⊗ … ⊗ |φₘ⟩ ⊗ |0…0⟩)

An expectation value is a product over the blocks.
"""

from collections.abc import Sequence

import numpy as np

from ..._core.pauli import dense
from ..._core.pauli.basis import change_basis
from ..._core.pauli.bits import set_bits
from ..._core.pauli.gf2 import all_sums
from ..._core.pauli.strings import PauliString
from ..._core.pauli.tableau import from_strings
from ..._errors import SizeLimitError
from ..._policy import costs
from ..._support import tolerances
from ..._support.budget.memory import require
from ..mps.canonical import Mps, from_amplitudes
from ..protocols import HasAmplitudes, HasMps
from ..tables import tables_of
from .evolution import BlockEvolution
from .store import KEEPS_SMALL, UNCHECKED, without_gaps

# The vector on the virtual qubits, and two more during the change of basis.
_STATE_VECTOR_BYTES_PER_AMPLITUDE = 48
# Multiplying one block's values into a group's takes about this many passes over them.
_PASSES_PER_BLOCK = 4
# The room that blocks have left as they shrank is given back if it is more than this.
_FEW_ENTRIES = 1 << 18


class AmplitudeState(BlockEvolution, HasAmplitudes, HasMps):
    """Once it is settled, no block has a stabilizer, so the nullity is exact."""

    method = "amplitudes"
    knows_nullity = True
    # The state as it was before `settle` rounded the blocks that kept their small amplitudes.
    _unrounded: "AmplitudeState | None" = None

    def settle(self) -> None:
        if self._store is None:
            return
        if len(rows := self._rows_with(UNCHECKED)):
            self._reduce(rows)
        if len(rows := self._rows_with(KEEPS_SMALL)):
            self._unrounded = None  # So that the copy does not hold an older copy.
            self._unrounded = self.copy()
            self.store.rows[rows, KEEPS_SMALL] = 0
            self._reduce(self.store.in_use(), rounding=True)
        if len(self.store.phi) > _FEW_ENTRIES + 2 * self.store.entries:
            self._store, self._views = without_gaps(self.store), {}

    def _rows_with(self, column: int) -> np.ndarray:
        rows = self.store.in_use()
        return rows[self.store.rows[rows, column] > 0]

    def continued(self) -> "AmplitudeState":
        if self._unrounded is None:
            return self.copy()
        if self._unrounded.live == self.live:  # Later forced outcomes may need what was rounded.
            return self._unrounded.copy()
        # Qubits were discarded since, so the rounding stands, and must be reported.
        state = self.copy()
        state.dropped += tolerances.MIN_STABILIZER_ANGLE
        state._unrounded = None
        return state

    def _widths(self, qubits: list[int]) -> list[int]:
        return [len(block.qubits) for block in self.blocks(qubits)]

    def expectation(self, pauli: PauliString) -> complex:
        value = 1j**pauli.phase
        unsigned = pauli._replace(phase=0)
        for block in self.blocks(set_bits(pauli.x | pauli.z)):
            value *= dense.expectation(block.phi, unsigned.gathered(block.qubits))
        return value

    def moments(self, qubits: list[int], generators: Sequence[PauliString]) -> np.ndarray:
        values = np.ones(1 << len(generators), np.complex128)
        for entries, table in tables_of((block.phi for block in self.blocks(qubits)), generators):
            values *= table[all_sums(entries)]
        return values

    def moments_cost(self, qubits: list[int], num_generators: int) -> float:
        widths = self._widths(qubits)
        tables = sum(2.0 ** (k + min(2 * k, num_generators)) for k in widths)
        products = _PASSES_PER_BLOCK * len(widths) * costs.power_of_two(num_generators)
        return costs.TABLE_ENTRY * (tables + products)

    def amplitudes(self, qubits: list[int]) -> np.ndarray:
        return dense.tensor([block.phi for block in self.blocks(qubits)])

    def bonds(self, qubits: list[int]) -> list[int]:
        lefts = [1 << min(k, width - k) for width in self._widths(qubits) for k in range(width)]
        return [*lefts, 1]

    def sites(self, qubits: list[int], first: int = 0, stop: int | None = None) -> list[np.ndarray]:
        self.meter.spend(self.sites_cost(qubits))
        mps = Mps([site for block in self.blocks(qubits) for site in from_amplitudes(block.phi)])
        mps.move(first)
        return mps.tensors[first:stop]

    def sites_cost(self, qubits: list[int]) -> float:
        return sum(
            costs.BLOCK_TO_MPS + costs.BLOCK_TO_MPS_OPERATION * 2 ** (1.5 * width)
            for width in self._widths(qubits)
        )

    def physical_amplitudes(self) -> np.ndarray:
        """The state vector of |Ψ⟩, up to a global phase."""
        count = self.num_qubits
        needed = _STATE_VECTOR_BYTES_PER_AMPLITUDE << count
        require(needed, self.max_memory, f"A state vector of {count} qubits", SizeLimitError)
        active = self.active_in_order()
        virtual = np.zeros(1 << count, np.complex128)
        virtual[: 1 << len(active)] = self.amplitudes(active) if active else 1
        order = [*active, *set_bits(self.live & ~self.active)]
        rows = [row.gathered(order) for row in self.frame.strings()]
        return change_basis([virtual], list(zip(rows[0::2], rows[1::2])))

    def compacted(self) -> "AmplitudeState":
        """A copy whose virtual qubits are 0 to n − 1, with none discarded in between."""
        state = AmplitudeState(self.num_qubits, self.max_memory, self.tolerance)
        live = list(set_bits(self.live))
        rows = [row.gathered(live) for row in self.frame.strings()]
        state.frame = from_strings(rows, state.words)
        state.dropped = self.dropped
        state.outcomes = self.outcomes.copy()
        state.random_outcomes = self.random_outcomes
        state.log_chance = self.log_chance
        for block in self.blocks():
            state.add_block([live.index(qubit) for qubit in block.qubits], block.phi)
        return state
