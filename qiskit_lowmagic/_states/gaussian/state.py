"""A Gaussian logical state under a Clifford frame.

`recognise.py` finds the Majorana modes, `modes.py` writes operators with them, and `covariance.py`
has the arithmetic. Rotations wait in a list, and are applied together when the state is read.

A region's qubits are not its modes in general. A block of Γ gives its entropy only if its logical
algebra is the whole even algebra of some modes. With m of a family, that has m − 1 generators.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from ..._core.frame.advance import Measurements
from ..._core.frame.chunk import Chunk
from ..._core.pauli import tableau
from ..._core.pauli.bits import set_bits
from ..._core.pauli.gates import KRAUS, RZ
from ..._core.pauli.strings import PauliString, hermitian
from ..._core.pauli.tableau import Paulis
from ..._errors import TooInexact, TooSlow, UndecidedOutcomeError
from ..._policy import costs
from ..._support import tolerances
from ..._support.budget.memory import require
from ..._support.budget.meter import Meter
from ..protocols import HasOwnAlgebras, HasOwnReadout, Product, Readout
from ..special import NotOfItsKind, SpecialState
from . import covariance
from .axes import Axes, around_one_axis, joined, new_axes, next_axes
from .readout import readout_of, with_noise
from .recognise import Fermions, fermions_of, is_graph

_BYTES_PER_ENTRY = 48  # Γ, its copies on the way, and the tables of its modes.
_FIRST_OPS_PER_QUBIT = 64
_MOST_WAITING = 1 << 17
_LONGEST_SECONDS = 600
# Seconds for each operation, for each entry of Γ that changes, and for one Pauli operator's value.
_PER_OPERATION, _PER_ENTRY, _PER_VALUE = 2e-8, 5e-10, 1e-4
_NOT_QUADRATIC = "is not quadratic in the same fermions as the gates before it"


def _axes_in(frame: Paulis, chunks: Sequence[Chunk]) -> Iterator[tuple[Chunk, Axes]]:
    seen: set[int] = set()
    for chunk in chunks:
        if len(rows := np.flatnonzero(chunk.ops[:, 0] == KRAUS)):
            raise NotOfItsKind(f"The channel at {chunk.where(rows[0])} is no Pauli channel.")
        yield from ((chunk, axes) for axes in new_axes(frame, chunk.ops, seen))


class GaussianState(SpecialState, HasOwnAlgebras, HasOwnReadout):
    """Its active qubits are all that any of its gates will need, from the start."""

    method = "gaussian"
    not_its_own = (
        "The state is one of free fermions, but the region is no set of their modes, as one end "
        "of a chain would be."
    )

    def __init__(self, num_qubits: int, max_memory: int, fermions: Fermions) -> None:
        super().__init__(num_qubits, max_memory)
        self.frame, self.active, self._modes, matching = fermions
        size = len(self._modes)
        require(_BYTES_PER_ENTRY * size**2, max_memory, f"A covariance matrix of {size:,} modes")
        gamma = np.zeros((size, size))
        for a, b, sign in matching:
            gamma[a, b], gamma[b, a] = sign, -sign
        self._gammas = [gamma]  # Under post-selection, a second one has larger rounding errors.
        self._waiting: list[tuple[np.ndarray, np.ndarray]] = []
        self._count_waiting = 0

    @classmethod
    def looks_likely(cls, chunks: Sequence[Chunk], num_qubits: int, max_memory: int) -> bool:
        first, left = [], _FIRST_OPS_PER_QUBIT * num_qubits
        for chunk in chunks:
            if left > 0:
                first.append(chunk.take(slice(left)))
                left -= len(chunk.ops)
        frame = tableau.identity(num_qubits)
        found = [axes for _, axes in _axes_in(frame, first)]
        return is_graph(around_one_axis(joined(found, frame.x.shape[1])), num_qubits)

    @classmethod
    def for_circuit(
        cls, chunks: Sequence[Chunk], num_qubits: int, max_memory: int, meter: Meter, explains: bool
    ) -> Self:
        frame = tableau.identity(num_qubits)
        words, found, count = frame.x.shape[1], [], 0
        meter.spend(_PER_OPERATION * words * sum(len(chunk.ops) for chunk in chunks))
        for chunk, axes in _axes_in(frame, chunks):
            found.append((chunk, axes))
            count += len(axes.rows)
            require(64 * words * count, max_memory, f"A list of {count:,} axes of rotation")
        paulis = joined([axes for _, axes in found], words)
        if fermions := fermions_of(paulis, num_qubits, meter):
            return cls(num_qubits, max_memory, fermions)
        if not explains:
            raise NotOfItsKind("The circuit is not one of free fermions.")

        def fails(last: int) -> bool:
            first = paulis.take(slice(last + 1))
            return not (
                fermions_of(first, num_qubits, meter)
                if is_quadratic
                else is_graph(first, num_qubits)
            )

        is_quadratic = is_graph(paulis, num_qubits)
        places = [(chunk, row) for chunk, axes in found for row in axes.rows.tolist()]
        chunk, row = places[min(bisect_left(range(count), True, key=fails), count - 1)]
        cause = (
            "makes fermions in which the initial state is not Gaussian"
            if is_quadratic
            else _NOT_QUADRATIC
        )
        raise NotOfItsKind(f"The gate at {chunk.where(row)} {cause}.")

    def can_run(self, chunks: Sequence[Chunk]) -> bool:
        try:
            for _, axes in _axes_in(self.frame.copy(), chunks):
                self._pairs_of(axes)
        except NotOfItsKind:
            return False
        return True

    # Evolving.

    def _pair(self, pauli: PauliString) -> tuple[int, int, int]:
        """(a, b, k) if an operator is i^k·γ_aγ_b, and with a = b if it is a stabilizer."""
        modes, power = [0] * 4, 0
        if not pauli.x & ~self.active:
            modes, power = self._modes.string(pauli._replace(z=pauli.z & self.active))
        if len(modes) > 2:
            raise NotOfItsKind(f"It {_NOT_QUADRATIC}.")
        a, b = modes or (0, 0)
        return a, b, power

    def _pairs_of(self, axes: Axes) -> np.ndarray:
        """A row of (a, b, k) for each."""
        hashes, firsts, places = np.unique(axes.hashes, return_index=True, return_inverse=True)
        known = self._modes.pairs
        for key, first in zip(hashes.tolist(), firsts.tolist()):
            if key not in known:
                self.meter.spend(_PER_VALUE / 4)
                known[key] = self._pair(axes.paulis.row(first)._replace(phase=0))
        pairs = np.array([known[key] for key in hashes.tolist()], np.int64).reshape(-1, 3)[places]
        pairs[:, 2] += axes.paulis.phase
        return pairs

    def _add_waiting(self, pairs: np.ndarray, angles: np.ndarray) -> None:
        """exp(−iθ·i^k·γ_aγ_b/2) turns by θ if k is 1, and by −θ if it is 3."""
        moves = pairs[:, 0] != pairs[:, 1]
        self._waiting.append((pairs[moves, :2], (angles * (1 - (pairs[:, 2] & 2)))[moves]))
        self._count_waiting += len(pairs)
        if self._count_waiting > _MOST_WAITING:
            self.settle()

    def _handle(self, chunk: Chunk, index: int, record: Measurements) -> int:
        if chunk.ops[index, 0] != RZ:
            return super()._handle(chunk, index, record)
        axes, stop = next_axes(self.frame, chunk.ops, index, only_rotations=True)
        self._add_waiting(self._pairs_of(axes), chunk.angles_of(axes.rows))
        return stop

    def settle(self) -> None:
        if self._waiting:
            pairs, angles = map(np.concatenate, zip(*self._waiting))
            size = len(self._modes)
            self.meter.spend(_PER_VALUE + _PER_ENTRY * size * (2 * len(pairs) + 8 * size))
            self._gammas = [covariance.turned(gamma, pairs, angles) for gamma in self._gammas]
            self._waiting, self._count_waiting = [], 0

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        raise NotOfItsKind(f"It {_NOT_QUADRATIC}.")

    def _rotate(self, pauli: PauliString, angle: float) -> None:
        self._add_waiting(np.array([self._pair(pauli)]), np.array([angle]))

    def _check_probability(self, probability: float) -> None:
        if probability < tolerances.CERTAIN_OUTCOME:
            raise UndecidedOutcomeError(
                "Its outcome is impossible, or too unlikely for a covariance matrix to hold."
            )

    def _measure(self, pauli: PauliString, draw: float) -> int:
        a, b, power = self._pair(pauli)
        outcome, _ = self._draw_outcome(pauli, draw)
        if self.post_selecting and len(self._gammas) == 1:
            self._gammas.append(with_noise(self._gammas[0]))
        self.meter.spend(_PER_VALUE + _PER_ENTRY * len(self._modes) ** 2)
        for gamma in self._gammas:
            covariance.project(gamma, a, b, (1 - 2 * outcome) * (1 - (power & 2)))
        if (
            len(self._gammas) > 1
            and not np.abs(np.subtract(*self._gammas)).max() <= tolerances.MAX_DRIFT
        ):
            raise TooInexact("The forced outcomes have amplified the rounding errors too far.")
        return outcome

    # Reading.

    def expectation(self, pauli: PauliString) -> complex:
        self.settle()
        modes, power = self._modes.string(pauli)
        self.meter.spend(_PER_VALUE / 2 + _PER_ENTRY * len(modes) ** 3 / 4)
        block = self._gammas[0][np.ix_(modes, modes)]
        return complex(1j ** ((power - len(modes) // 2) & 3) * covariance.pfaffian(block))

    def moments_cost(self, qubits: list[int], num_generators: int) -> float:
        return _PER_VALUE * costs.power_of_two(num_generators)

    def moments(self, qubits: list[int], generators: Sequence[PauliString]) -> np.ndarray:
        if self.moments_cost(qubits, len(generators)) > _LONGEST_SECONDS:
            raise TooSlow(
                f"These qubits are no set of fermion modes, and their 2^{len(generators)} "
                "operators are too many to take one by one."
            )
        return super().moments(qubits, generators)

    def own_products(
        self, generators: list[int], counts: Sequence[int], precise: bool
    ) -> Iterator[Product | None]:
        modes, gamma = self._modes, self._gammas[0]
        signatures = modes.signatures(modes.held_by(generators))
        starts = np.cumsum(modes.sizes) - modes.sizes
        for count in counts:
            inside = modes.touched(signatures[count])
            sizes = np.bincount(modes.family[inside], minlength=len(starts))
            if np.maximum(sizes - 1, 0).sum() != count:
                yield None
                continue
            weights = [np.empty(0)]
            for family in np.flatnonzero((sizes > 1) & (sizes < modes.sizes - 1)).tolist():
                own = slice(starts[family], starts[family] + modes.sizes[family])
                beside = gamma[own, own][inside[own]][:, ~inside[own]]
                self.meter.spend(_PER_VALUE + costs.singular_values(1, *beside.shape) / 8)
                weights.append(covariance.smaller_weights(beside, precise))
            yield Product(int((sizes // 2).sum()), np.concatenate(weights))

    def own_readout(
        self, qubits: Sequence[int], generators: Sequence[PauliString], count: int
    ) -> Readout | None:
        active = list(set_bits(self.active))
        assert list(qubits) == active
        held = self._modes.held_by([own.vector(len(active)) for own in generators])
        placed = [hermitian(own.x, own.z).scattered(active) for own in generators]
        return readout_of(self._modes, self._gammas[0], placed, held, count)
