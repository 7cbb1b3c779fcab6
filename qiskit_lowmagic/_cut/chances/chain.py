"""Chances in a matrix product state, one bit at a time, through the window of `window/plan.py`.

Each generator becomes one Z as the sites go by, and is projected on its eigenvalue. The chance is
the product of the conditional ones, so it does not underflow. Qubits that are traced out join a
spare index, which a QR factorization keeps as small as the bond and the window.

A string may draw its amplitude from the faintest Schmidt vectors, which rounding has spoiled. So
the sum is made again with noise of that size at each site, and must come out the same.
"""

import math

import numpy as np

from ..._core.pauli import dense
from ..._core.pauli.bits import to_rows, unpack, word_count
from ..._core.pauli.gf2 import inverse, parities
from ..._core.pauli.symplectic import Algebra
from ..._policy import costs
from ..._states.interface import LogicalState
from ..._states.mps.canonical import Mps
from ..._states.protocols import HasMps, Way
from ..._support import tolerances
from ..._support.budget.deadline import check_time
from ..._support.kernels.threads import blas_threads_for
from ..._support.streams import fixed_stream
from ..components import Component
from ..window.contraction import entered, halves
from ..window.plan import ENTER, TO_B, TO_CENTRE, plan_window
from ..window.sizes import BYTES_PER_ENTRY

_ENTRIES_AT_ONCE = 1 << 18


def perturbed(sites: list[np.ndarray], centre: int) -> list[np.ndarray]:
    """Sites whose centre is the first, with noise at the size of rounding, and a new centre."""
    mps, rng = Mps(sites), fixed_stream()
    for site in range(len(sites)):
        check_time()
        mps.move(site)
        tensor = mps.tensors[site]
        noise = rng.normal(size=(*tensor.shape, 2)) @ [1, 1j] / math.sqrt(2 * tensor.size)
        mps.tensors[site] = tensor + tolerances.MPS_PERTURBATION * noise
    mps.move(centre)
    return mps.tensors


def unless_doubtful(
    logs: np.ndarray, again: np.ndarray, bits: float = tolerances.PERTURBED_LOG_CHANCE
) -> np.ndarray:
    """NaN wherever a perturbed sum gave another value, unless the string is impossible."""
    with np.errstate(invalid="ignore"):
        is_sure = np.isneginf(logs) | (np.abs(logs - again) <= bits)
    return np.where(is_sure, logs, np.nan)


class Chain(Way):
    """For a state that `HasMps`."""

    def __init__(self, state: LogicalState, component: Component, count: int) -> None:
        assert isinstance(state, HasMps)
        self._state = state
        self._qubits = list(component.qubits)
        generators = list(component.generators)
        self._plan = plan = plan_window(Algebra([], generators), 0, len(self._qubits), generators)
        self._bond = max(state.bonds(self._qubits))
        held = self._bond << plan.widest
        self._entries = held * (held if len(generators) < len(self._qubits) else 1)
        self.bytes = BYTES_PER_ENTRY * self._entries
        each = costs.WINDOW_ENTRY + costs.WINDOW_MULTIPLICATION * self._bond
        entries = costs.power_of_two(math.log2(self._entries * count))
        self.seconds = state.sites_cost(self._qubits)
        self.seconds += len(plan.steps) * (costs.WINDOW_STEP + each * entries)

    def logs(self, bits: np.ndarray, is_relative: bool) -> np.ndarray:
        probes, first = self._plan.probes, self._plan.first
        masks = inverse([probe.mask for probe in probes])
        signs = np.array([probe.sign for probe in probes], bool)
        central = parities(bits ^ signs, unpack(to_rows(masks, word_count(len(masks))), len(masks)))
        logs = self._for_all(self._state.sites(self._qubits, first), central)
        if not is_relative:
            return logs
        sites = perturbed(self._state.sites(self._qubits), first)[first:]
        return unless_doubtful(logs, self._for_all(sites, central))

    def _for_all(self, sites: list[np.ndarray], central: np.ndarray) -> np.ndarray:
        step = max(_ENTRIES_AT_ONCE // self._entries, 1)
        with blas_threads_for(self._bond):
            starts = range(0, len(central), step)
            return np.concatenate([self._follow(sites, central[at : at + step]) for at in starts])

    def _follow(self, sites: list[np.ndarray], central: np.ndarray) -> np.ndarray:
        """The tensor has the axes (string, spare, bond, window)."""
        count = len(central)
        tensor = np.tile(np.eye(len(sites[0]), dtype=complex)[:, :, None], (count, 1, 1, 1))
        following, outcomes = iter(sites), iter(central.T.astype(int))
        logs = np.zeros(count)
        for kind, value in self._plan.steps:
            check_time()
            bond = tensor.shape[2]
            if kind == ENTER:
                tensor = entered(tensor, next(following))
            elif isinstance(value, tuple):
                dense.rotate(tensor.reshape(-1), value, math.pi / 2)
            elif kind == TO_CENTRE:
                kept = halves(tensor, value)[next(outcomes), np.arange(count)].reshape(count, -1)
                chances = np.sum(kept.real**2 + kept.imag**2, axis=1)
                is_impossible = chances < tolerances.IMPOSSIBLE_OUTCOME
                chances[is_impossible] = 1
                logs += np.where(is_impossible, -math.inf, np.log2(chances))
                tensor = (kept / np.sqrt(chances)[:, None]).reshape(*tensor.shape[:3], -1)
            else:
                assert kind == TO_B
                rows = halves(tensor, value).swapaxes(0, 1).reshape(count, 2 * tensor.shape[1], -1)
                if rows.shape[1] > rows.shape[2]:
                    rows = np.asarray(np.linalg.qr(rows, mode="r"))
                tensor = np.ascontiguousarray(rows).reshape(count, rows.shape[1], bond, -1)
        return logs
