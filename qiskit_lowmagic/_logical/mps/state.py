"""A matrix product state under the frame."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._errors import UndecidedOutcomeError
from ..._frame.chunk import Chunk, Draws
from ..._pauli.bits import first_bit, set_bits
from ..._pauli.gates import CX, RZ, SX, SXDG, H
from ..._pauli.strings import PauliString
from ..._support.progress import Counter
from ..interface import LogicalState
from .canonical import Mps, end_sites, times_right, to_amplitudes
from .forecast import CostForecast
from .fusion import fuse
from .moments import moments
from .order import Interactions
from .schedule import Schedule
from .tracking import SiteTracker
from .truncation import TruncationBudget

_MAX_WAITING_OPS = 1 << 16
_STEP_COST = 2e-5
# Chances below the first are rounding. An outcome below the second cannot be divided by.
_CERTAIN, _IMPOSSIBLE = 1e-14, 1e-24


class MpsState(SiteTracker, LogicalState):
    """C(|φ⟩ ⊗ |0…0⟩), with φ a matrix product state. A site in |0⟩ may stand for an idle qubit.

    Rotations on one or two qubits wait, to be fused and applied in sweeps.
    """

    method = "mps"

    def __init__(self, num_qubits: int, max_memory: int, disentangles: bool = True) -> None:
        super().__init__(num_qubits, max_memory)
        self.disentangles = disentangles
        self.mps, self.qubits = Mps(), list[int]()
        self._site: dict[int, int] = {}
        self._forecast: CostForecast | None = None
        self._ops: list[int] = []
        self._angles: list[float] = []
        self._waiting = 0
        self._is_loose = False  # Whether a measurement may have left bonds wider than they need be.

    @property
    def distance(self) -> float:
        return self.mps.budget.distance

    def for_reading(self) -> Self:
        # Reading moves the centre, which puts new tensors into the list.
        state = super().for_reading()
        state.mps = Mps(self.mps.tensors, self.mps.budget)
        state.mps.centre = self.mps.centre
        return state

    def hold(self, qubits: list[int], tensors: Sequence[np.ndarray]) -> None:
        """Make φ the chain of these sites, whose centre is the first."""
        self.mps = Mps(tensors, self.mps.budget)
        self.active = sum(1 << qubit for qubit in qubits)
        self._name_sites(qubits)

    def take_over(self, other: LogicalState) -> None:
        """Go on from a state in any form that has `sites`. That state must not be used again."""
        for name in ("frame", "live", "outcomes", "random_outcomes", "dropped", "past", "hidden"):
            setattr(self, name, getattr(other, name))
        qubits = [qubit for factor in other.factors() for qubit in factor]
        self.hold(qubits, other.sites(qubits) if qubits else [])
        self.mps.budget = TruncationBudget(spent=other.distance)

    def expect(self, interactions: Interactions, order: list[int], allowed: float) -> None:
        """Lay out the sites for the operations to come, which may move the state by `allowed`."""
        mps = self.mps
        mps.budget = TruncationBudget(allowed, self.limits.max_bond, self.distance)
        if all(len(tensor) == 1 for tensor in mps.tensors):  # A product can take any order.
            held, zero = dict(zip(self.qubits, mps.tensors)), np.array([[[1], [0]]], np.complex128)
            self._name_sites(list(dict.fromkeys(order + self.qubits)))
            mps.tensors, mps.centre = [held.get(qubit, zero) for qubit in self.qubits], 0
        for before, qubit in zip([None, *order], order):
            if qubit not in self._site:
                self._insert(qubit, 0 if before is None else self._site[before] + 1)
        crossings = interactions.crossings(self.qubits)
        self._forecast = CostForecast(mps, crossings, self.meter, self.max_memory, self.look_ahead)

    def detach(self) -> None:
        super().detach()
        self._forecast = self.mps.announce = None

    def _name_sites(self, qubits: list[int]) -> None:
        self.qubits, self._site = qubits, {qubit: site for site, qubit in enumerate(qubits)}

    def _insert(self, qubit: int, site: int) -> None:
        if self._forecast and self.qubits:
            self._forecast.add_bond(site)
        self.mps.insert(site)
        self._name_sites([*self.qubits[:site], qubit, *self.qubits[site:]])

    def _site_of(self, qubit: int) -> int:
        """A qubit that the plan did not foresee goes beside the nearest one."""
        if qubit not in self._site:
            near = min(self.qubits, key=lambda other: abs(other - qubit), default=None)
            self._insert(qubit, 0 if near is None else self._site[near] + (qubit > near))
        return self._site[qubit]

    def _on_sites(self, pauli: PauliString) -> PauliString:
        return pauli.scattered(self._site)

    def _crossed(self, first: int, last: int) -> None:
        if self._forecast:
            self._forecast.crossed(first, last)

    def run(
        self, chunk: Chunk, draws: Draws, clbits: np.ndarray, progress: Counter | None = None
    ) -> None:
        super().run(chunk, draws, clbits)  # Its pace tells its progress better than a count does.

    def _tossed(self, count: int) -> None:
        super()._tossed(count)
        self.mps.budget.amplify(max(0.5**count, 1e-300), self.post_selecting)

    def _join(self, qubits: int) -> None:
        for qubit in set_bits(qubits):
            self._site_of(qubit)

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        turn = np.array([[zero, -np.conj(one)], [one, np.conj(zero)]], np.complex128)
        self.mps.apply_one(self._site_of(qubit), turn)

    def _rotate(self, pauli: PauliString, angle: float) -> None:
        self.meter.spend(_STEP_COST)
        support = pauli.x | pauli.z
        if support.bit_count() > 2:
            if support & self._waiting:
                self._flush()
            local = self._on_sites(pauli)
            self.mps.apply_sum(math.cos(angle / 2), -1j * math.sin(angle / 2), local)
            self._crossed(*end_sites(local))
            return
        qubits = list(set_bits(support))
        turns = [(SX if pauli.z >> q & 1 else H, q, q, 0) for q in set_bits(pauli.x)]
        steps = [*turns, (CX, qubits[1], qubits[0], 0)] if qubits[1:] else turns
        undone = [(SXDG if code == SX else code, a, b, 0) for code, a, b, _ in reversed(steps)]
        for op in (*steps, (RZ, qubits[0], len(self._angles), 0), *undone):
            self._ops += op
        self._angles.append(-angle if pauli.sign_bit else angle)
        self._waiting |= support
        if len(self._ops) > 4 * _MAX_WAITING_OPS:
            self._flush()

    def _flush(self) -> None:
        if self._ops:
            ops = np.array(self._ops, np.int32).reshape(-1, 4)
            fused = fuse(Chunk(ops, self._angles), self._waiting.bit_length(), renames=False)
            self._ops, self._angles, self._waiting = [], [], 0
            Schedule(self.mps, self.qubits, self._crossed).run(fused.gates)

    def _decide(self, chance_of_1: float, draw: float) -> int:
        if min(chance_of_1, 1 - chance_of_1) < _CERTAIN + self.distance**2:
            self.random_outcomes -= 1
            chance_of_1 = round(chance_of_1) if self.distance**2 < _CERTAIN else chance_of_1
        return int(draw < chance_of_1)

    def _collapsed(self, probability: float) -> None:
        if probability < _IMPOSSIBLE:
            raise UndecidedOutcomeError(
                "Its outcome is impossible, or too unlikely for a matrix product state to hold."
            )
        self._amplify(min(probability, 1))
        self.mps.budget.amplify(min(probability, 1), self.post_selecting)
        self._is_loose = True

    def _measure(self, pauli: PauliString, draw: float) -> int:
        self.meter.spend(5 * _STEP_COST)
        self._flush()
        local = self._on_sites(pauli)
        outcome = self._decide((1 - self.mps.expectation(local).real) / 2, draw)
        self._collapsed(self.mps.apply_sum(0.5, 0.5, local.signed(outcome)))
        self._crossed(*end_sites(local))
        if self.disentangles:
            # On the projected state, the transvections of `release` do no more than this.
            pivot = first_bit(pauli.x or pauli.z)
            self.release(pauli.signed(outcome), pivot)
            self.mps.reduce_to_zero(self._site[pivot], [1, 0] if pauli.x else [1, 1])
            self.mps.budget.amplify(0.5, False)
        return outcome

    def settle(self) -> None:
        self._flush()
        if self._is_loose:
            self.mps.compress()
            self._is_loose = False

    def discard_from(self, first: int) -> bool:
        for row in range(2 * first + 1, len(self.frame.x), 2):
            pauli = self.frame.row(row)
            pauli = pauli._replace(z=pauli.z & self.active)
            if pauli.x & ~self.active or pauli.weight != 1:
                continue
            site = self._site[qubit := first_bit(pauli.x | pauli.z)]
            self.mps.move(site)
            before = self.mps.tensors[site]
            lost = self.mps.apply_sum(0.5, -0.5, self._on_sites(pauli))
            self.mps.tensors[site] = before
            if lost <= max(self.distance**2, _IMPOSSIBLE) < _CERTAIN**0.5:
                self.mps.apply_sum(0.5, 0.5, self._on_sites(pauli))
                self.mps.budget.record(lost if lost > _IMPOSSIBLE else 0.0)
                self.release(pauli, qubit)
                self.mps.reduce_to_zero(site, [1, 0] if pauli.x else [1, 1])
                self.hidden += self.distance > 0
        return super().discard_from(first)

    def factors(self) -> list[list[int]]:
        found: list[list[int]] = []
        for qubit, tensor in zip(self.qubits, self.mps.tensors):
            found += [[]] if len(tensor) == 1 else []
            found[-1] += [qubit] * (self.active >> qubit & 1)
        return [factor for factor in found if factor]

    def bonds(self, qubits: list[int]) -> list[int]:
        return [len(self.mps.tensors[self._site[qubit]]) for qubit in qubits] + [1]

    def sites(self, qubits: list[int], first: int = 0, stop: int | None = None) -> list[np.ndarray]:
        tensors, found = self.mps.tensors, []
        self.mps.move(self._site[qubits[first]])
        for qubit in qubits[first:stop]:
            site = self._site[qubit]
            found.append(tensors[site])
            while found[-1].shape[2] > 1 and not self.active >> self.qubits[site + 1] & 1:
                site += 1
                found[-1] = times_right(found[-1], tensors[site][:, 0])
                if site + 1 == len(tensors):
                    break
        return found

    def dense_widths(self, qubits: list[int]) -> list[int]:
        return [len(qubits)]

    def amplitudes(self, qubits: list[int]) -> np.ndarray:
        return to_amplitudes(self.sites(qubits))

    def expectation(self, pauli: PauliString) -> complex:
        self._flush()
        return self.mps.expectation(self._on_sites(pauli))

    def moment_cost(self, qubits: list[int], generators: int) -> float:
        bonds = np.array(self.bonds(qubits), float)
        return float(np.sum(3e-5 + 1e-9 * bonds**3 * 2.0 ** min(generators, 500)))

    def moments(self, qubits: list[int], generators: Sequence[PauliString]) -> np.ndarray:
        local = [self._on_sites(g.scattered(qubits)) for g in generators]
        return moments(self.mps, local, self.meter, self.max_memory)
