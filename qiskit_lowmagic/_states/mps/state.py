"""A matrix product state under a Clifford frame.

    |Ψ⟩ = C (|φ⟩ ⊗ |0…0⟩),  with φ an MPS on the active virtual qubits.

Clifford gates change only C, so the entanglement that they make costs nothing. A rotation is
cos(θ/2) − i·sin(θ/2)·P and a measurement (1 ± P)/2, for some Pauli operator P on the sites. Each is
an operator of bond dimension 2. This form is known as a stabilizer tensor network (Masot-Llima and
Garcia-Saez, arXiv:2403.08724) or a Clifford-augmented MPS. Cao, Cheng and Zhou propose it as the
logical state in the last section of arXiv:2510.06318.

Rotations on one or two qubits wait in a list. They are then fused into two-qubit gates, and applied
in an order that moves the orthogonality centre little.
"""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from ..._core.channels.kraus import weighted_sum
from ..._core.frame.chunk import Chunk, Draws
from ..._core.frame.tracker import pivot_of
from ..._core.pauli.bits import set_bits
from ..._core.pauli.gates import CX, RZ, SX, SXDG, H
from ..._core.pauli.strings import PauliString
from ..._errors import UndecidedOutcomeError
from ..._policy import costs
from ..._support import tolerances
from ..._support.checks import is_prefix
from ..._support.progress import Counter
from ..interface import LogicalState
from ..protocols import HasAmplitudes, HasMps, HasOwnCut
from .canonical import Mps, end_sites, times_right, to_amplitudes
from .forecast import CostForecast
from .fusion import fuse
from .moments import moments
from .order import Interactions
from .schedule import Schedule
from .spectra import bond_spectra, pair_spectra
from .tracking import SiteTracker
from .truncation import TruncationBudget

_MAX_WAITING_OPS = 1 << 16
# One pass over all bonds pays from this many cuts.
_MANY_CUTS = 4
_ZERO_SITE = np.array([[[1], [0]]], np.complex128)


class MpsState(SiteTracker, LogicalState, HasAmplitudes, HasMps, HasOwnCut):
    """Site k of `mps` holds the virtual qubit `qubits[k]`. A site in |0⟩ may hold an idle one."""

    method = "mps"
    is_whole_circuit = False  # Whether it starts from |0…0⟩, and nothing but gates is to come.
    is_monitored = False  # Whether it will draw more outcomes than it has sites.

    def __init__(self, num_qubits: int, max_memory: int, disentangles: bool = True) -> None:
        super().__init__(num_qubits, max_memory)
        self.disentangles = disentangles
        self.mps = Mps()
        self.qubits: list[int] = []
        self._site: dict[int, int] = {}
        self._forecast: CostForecast | None = None
        self._waiting_ops: list[int] = []  # Four integers for each.
        self._waiting_angles: list[float] = []
        self._waiting_qubits = 0
        self._may_compress = False  # Whether a measurement may have left bonds wider than need be.

    @property
    def distance(self) -> float:
        return self.mps.budget.distance

    def for_reading(self) -> Self:
        # Reading moves the centre, which puts new tensors into the list.
        state = super().for_reading()
        state.mps = Mps(self.mps.tensors, self.mps.budget)
        state.mps.centre = self.mps.centre
        return state

    def detach(self) -> None:
        super().detach()
        self._forecast = self.mps.watcher = None

    # Laying out the sites.

    def hold(self, qubits: list[int], tensors: Sequence[np.ndarray]) -> None:
        """Make φ the MPS of these sites, whose centre is the first."""
        self.mps = Mps(tensors, self.mps.budget)
        self.active = sum(1 << qubit for qubit in qubits)
        self._name_sites(qubits)

    def take_over(self, other: LogicalState) -> None:
        """Go on from any state that `HasMps`. That state must not be used again."""
        assert isinstance(other, HasMps)
        self.frame = other.frame
        self.live = other.live
        self.outcomes = other.outcomes
        self.random_outcomes = other.random_outcomes
        self.log_chance = other.log_chance
        self.dropped = other.dropped
        self.past = other.past
        self.idle_by_truncation = other.idle_by_truncation
        qubits = other.active_in_order()
        self.hold(qubits, other.sites(qubits) if qubits else [])
        self.mps.budget = TruncationBudget(spent=other.distance)

    def expect(self, interactions: Interactions, order: list[int], allowed: float) -> None:
        """Lay out the sites for the operations to come, which may move the state by `allowed`."""
        mps = self.mps
        mps.budget = TruncationBudget(allowed, self.limits.max_bond, self.distance)
        if all(len(tensor) == 1 for tensor in mps.tensors):  # A product can take any order.
            held = dict(zip(self.qubits, mps.tensors))
            self._name_sites(list(dict.fromkeys(order + self.qubits)))
            mps.tensors = [held.get(qubit, _ZERO_SITE) for qubit in self.qubits]
            mps.centre = 0
        for before, qubit in zip([None, *order], order):
            if qubit not in self._site:
                self._insert(qubit, 0 if before is None else self._site[before] + 1)
        crossings = interactions.crossings(self.qubits)
        self._forecast = CostForecast(
            mps,
            crossings,
            self.meter,
            self.max_memory,
            self.refuses_early,
            self.is_whole_circuit,
            self.is_monitored,
        )

    def _name_sites(self, qubits: list[int]) -> None:
        self.qubits = qubits
        self._site = {qubit: site for site, qubit in enumerate(qubits)}

    def _insert(self, qubit: int, site: int) -> None:
        if self._forecast and self.qubits:
            self._forecast.add_bond(site)
        self.mps.insert(site)
        self._name_sites([*self.qubits[:site], qubit, *self.qubits[site:]])

    def _site_of(self, qubit: int) -> int:
        """A qubit that the plan did not foresee goes beside the nearest one."""
        if not self.qubits:
            self._insert(qubit, 0)
        elif qubit not in self._site:
            near = min(self.qubits, key=lambda other: abs(other - qubit))
            self._insert(qubit, self._site[near] + 1 if qubit > near else self._site[near])
        return self._site[qubit]

    def _on_sites(self, pauli: PauliString) -> PauliString:
        return pauli.scattered(self._site)

    def _crossed(self, first: int, last: int) -> None:
        if self._forecast:
            self._forecast.crossed(first, last)

    # Evolving.

    def run(
        self, chunk: Chunk, draws: Draws, clbits: np.ndarray, progress: Counter | None = None
    ) -> None:
        super().run(chunk, draws, clbits)  # Its forecast tells progress better than a count does.

    def _tossed(self, count: int) -> None:
        super()._tossed(count)
        probability = max(0.5**count, tolerances.UNDERFLOWING_OUTCOME)
        self.mps.budget.amplify(probability, self.post_selecting)

    def _join(self, qubits: int) -> None:
        for qubit in set_bits(qubits):
            self._site_of(qubit)

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        unitary = np.array([[zero, -np.conj(one)], [one, np.conj(zero)]], np.complex128)
        self.mps.apply_one(self._site_of(qubit), unitary)

    def _rotate(self, pauli: PauliString, angle: float) -> None:
        self.meter.spend(costs.MPS_ROTATION)
        support = pauli.x | pauli.z
        if support.bit_count() <= 2:
            self._add_waiting(pauli, angle)
            return
        if support & self._waiting_qubits:
            self._apply_waiting()
        local = self._on_sites(pauli)
        self.mps.apply_sum(math.cos(angle / 2), -1j * math.sin(angle / 2), local)
        self._crossed(*end_sites(local))

    def _add_waiting(self, pauli: PauliString, angle: float) -> None:
        """Write a rotation on one or two qubits as an RZ between Clifford gates."""
        qubits = list(set_bits(pauli.x | pauli.z))
        to_z = [(SX if pauli.z >> q & 1 else H, q, q, 0) for q in set_bits(pauli.x)]
        if len(qubits) == 2:
            to_z.append((CX, qubits[1], qubits[0], 0))
        back = [(SXDG if code == SX else code, a, b, 0) for code, a, b, _ in reversed(to_z)]
        for op in (*to_z, (RZ, qubits[0], len(self._waiting_angles), 0), *back):
            self._waiting_ops += op
        self._waiting_angles.append(-angle if pauli.sign_bit else angle)
        self._waiting_qubits |= pauli.x | pauli.z
        if len(self._waiting_ops) > 4 * _MAX_WAITING_OPS:
            self._apply_waiting()

    def _apply_waiting(self) -> None:
        if not self._waiting_ops:
            return
        chunk = Chunk(np.array(self._waiting_ops, np.int32).reshape(-1, 4), self._waiting_angles)
        fused = fuse(chunk, self._waiting_qubits.bit_length(), renames=False)
        self._waiting_ops = []
        self._waiting_angles = []
        self._waiting_qubits = 0
        Schedule(self.mps, self.qubits, self._crossed).run(fused.gates)

    def _decide(self, chance_of_1: float, draw: float) -> int:
        """The outcome for a draw. Truncation may have given an impossible one a small chance."""
        certain = tolerances.CERTAIN_MPS_OUTCOME
        if min(chance_of_1, 1 - chance_of_1) < certain + self.distance**2:
            self.random_outcomes -= 1
            if self.distance**2 < certain:
                chance_of_1 = round(chance_of_1)
        return int(draw < chance_of_1)

    def _collapsed(self, probability: float) -> None:
        """Count a projection that has been made."""
        if probability < tolerances.IMPOSSIBLE_OUTCOME:
            raise UndecidedOutcomeError(
                "Its outcome is impossible, or too unlikely for a matrix product state to hold."
            )
        self._amplify(min(probability, 1))
        self.mps.budget.amplify(min(probability, 1), self.post_selecting)
        self._may_compress = True

    def _measured(self, probability: float) -> None:
        self._collapsed(probability)
        self.log_chance += math.log2(probability)

    def _release_site(self, stabilizer: PauliString) -> None:
        """Release a stabilizer that the MPS has been projected on, and leave its pivot in |0⟩."""
        pivot = pivot_of(stabilizer)
        self.release(stabilizer, pivot)
        # On such a state the steps of `release` act as |0⟩⟨0| on the pivot if the stabilizer has
        # an X part, and as |0⟩⟨+| if not. That touches one site, where the steps would touch many.
        self.mps.reduce_to_zero(self._site[pivot], [1, 0] if stabilizer.x else [1, 1])

    def _measure(self, pauli: PauliString, draw: float) -> int:
        self.meter.spend(costs.MPS_MEASUREMENT)
        self._apply_waiting()
        local = self._on_sites(pauli)
        outcome = self._decide((1 - self.mps.expectation(local).real) / 2, draw)
        self._measured(self.mps.apply_sum(0.5, 0.5, local.signed(outcome)))
        self._crossed(*end_sites(local))
        if self.disentangles:
            self._release_site(pauli.signed(outcome))
            # That was a projection of probability 1/2, which can amplify what was truncated.
            self.mps.budget.amplify(0.5, forced=False)
        return outcome

    def _weight(self, paulis: list[PauliString], weights: np.ndarray, probability: float) -> None:
        self.meter.spend(costs.MPS_MEASUREMENT)
        self._apply_waiting()
        terms = weighted_sum([self._on_sites(pauli) for pauli in paulis], weights)
        self._collapsed(self.mps.apply_paulis(terms))

    def settle(self) -> None:
        self._apply_waiting()
        if self._may_compress:
            self.mps.compress()
            self._may_compress = False

    def discard_from(self, first: int) -> bool:
        # An MPS does not look for its stabilizers, so a qubit in |0⟩ may still be active.
        for row in range(2 * first + 1, len(self.frame.x), 2):
            pauli = self.frame.row(row)
            pauli = pauli._replace(z=pauli.z & self.active)
            if not pauli.x & ~self.active and pauli.weight == 1:
                self._release_if_stabilizer(pauli)
        return super().discard_from(first)

    def _release_if_stabilizer(self, pauli: PauliString) -> None:
        """For an operator on one site, whose value is 1 up to what truncation can explain."""
        local = self._on_sites(pauli)
        site = pivot_of(local)
        self.mps.move(site)
        before = self.mps.tensors[site]
        weight_outside = self.mps.apply_sum(0.5, -0.5, local)
        self.mps.tensors[site] = before
        explained = max(self.distance**2, tolerances.IMPOSSIBLE_OUTCOME)
        if weight_outside <= explained < math.sqrt(tolerances.CERTAIN_MPS_OUTCOME):
            self.mps.apply_sum(0.5, 0.5, local)
            is_rounding = weight_outside <= tolerances.IMPOSSIBLE_OUTCOME
            self.mps.budget.record(0.0 if is_rounding else weight_outside)
            self._release_site(pauli)
            if self.distance > 0:
                self.idle_by_truncation += 1

    # Reading.

    def factors(self) -> list[list[int]]:
        found: list[list[int]] = []
        for qubit, tensor in zip(self.qubits, self.mps.tensors):
            if len(tensor) == 1:  # Nothing crosses a bond of dimension 1.
                found.append([])
            if self.active >> qubit & 1:
                found[-1].append(qubit)
        return [factor for factor in found if factor]

    def bonds(self, qubits: list[int]) -> list[int]:
        return [len(self.mps.tensors[self._site[qubit]]) for qubit in qubits] + [1]

    def sites(self, qubits: list[int], first: int = 0, stop: int | None = None) -> list[np.ndarray]:
        self.mps.move(self._site[qubits[first]])
        tensors = self.mps.tensors
        found = []
        for qubit in qubits[first:stop]:
            site = self._site[qubit]
            tensor = tensors[site]
            # The idle sites that follow are in |0⟩, and are contracted into this one.
            while tensor.shape[2] > 1 and not self.active >> self.qubits[site + 1] & 1:
                site += 1
                tensor = times_right(tensor, tensors[site][:, 0])
            found.append(tensor)
        return found

    def amplitudes(self, qubits: list[int]) -> np.ndarray:
        return to_amplitudes(self.sites(qubits))

    def expectation(self, pauli: PauliString) -> complex:
        self._apply_waiting()
        return self.mps.expectation(self._on_sites(pauli))

    def moments(self, qubits: list[int], generators: Sequence[PauliString]) -> np.ndarray:
        local = [self._on_sites(generator.scattered(qubits)) for generator in generators]
        return moments(self.mps, local, self.meter, self.max_memory)

    def moments_cost(self, qubits: list[int], num_generators: int) -> float:
        bonds = np.array(self.bonds(qubits), float)
        products = costs.MPS_MULTIPLICATION * bonds**3 * costs.power_of_two(num_generators)
        return float(np.sum(costs.MPS_SITE_CONTRACTION + products))

    def own_spectra(self, regions: Sequence[Sequence[int]], precise: bool) -> dict[int, np.ndarray]:
        """Without a frame, many cuts or many pairs of qubits can share their contractions."""
        if precise:
            return {}
        cuts = [k for k, region in enumerate(regions) if is_prefix(region)]
        pairs = [k for k, region in enumerate(regions) if len(region) == 2]
        has_many_cuts = len(cuts) >= _MANY_CUTS
        has_many_pairs = len(pairs) > self.num_qubits
        if not (has_many_cuts or has_many_pairs) or not self.active or not self.has_plain_frame:
            return {}

        found: dict[int, np.ndarray] = {}
        order = self.active_in_order()
        ascending = sorted(order)
        if has_many_cuts and order in (ascending, ascending[::-1]):
            spectra = bond_spectra(self.sites(order), self.meter)
            if order != ascending:
                spectra.reverse()
            active_within = np.searchsorted(ascending, np.arange(self.num_qubits + 1))
            found |= {k: spectra[active_within[len(regions[k])]] for k in cuts}
        if has_many_pairs:
            by_sites = pair_spectra(self.sites(order), self.meter)
            known = {frozenset((order[i], order[j])): own for (i, j), own in by_sites.items()}
            found |= {k: known[pair] for k in pairs if (pair := frozenset(regions[k])) in known}
        return found
