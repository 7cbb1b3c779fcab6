"""Commuting operators that generate the same group as some disjoint pairs of modes.

Those pairs are measured one after the other, each at the cost of one update of Γ. A chance is the
product of the conditional ones, and must come out the same with noise on Γ at the size of rounding.
"""

import numpy as np

from ..._core.pauli.bits import pack, to_int, to_rows, unpack, word_count
from ..._core.pauli.gf2 import inverse, parities
from ..._core.pauli.strings import PauliString
from ..._support import tolerances
from ..._support.kernels.threads import each_in_parallel
from ..._support.streams import fixed_stream
from ..protocols import Readout
from .covariance import read_pairs
from .modes import Modes

_SECONDS_PER_ENTRY = 3e-11
_ENTRIES_AT_ONCE = 1 << 26
_BYTES_PER_ENTRY = 64


class PairReadout(Readout):
    """Generator k is (−1)^signs[k] times the iγγ of the pairs that `masks[k]` marks."""

    def __init__(self, block: np.ndarray, masks: np.ndarray, signs: np.ndarray, count: int) -> None:
        self._block, self._masks, self._signs = block, masks, signs
        self.seconds = _SECONDS_PER_ENTRY * count * len(block) ** 3
        self.bytes = _BYTES_PER_ENTRY * block.size

    def _read(self, block: np.ndarray, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        bits, logs = np.zeros(draws.shape, bool), np.empty(len(draws))
        step = max(_ENTRIES_AT_ONCE // len(block) ** 3, 1)

        def some(start: int) -> None:
            own = slice(start, start + step)
            read_pairs(block, np.empty_like(block), draws[own], bits[own], logs[own])

        list(each_in_parallel(some, range(0, len(draws), step), len(draws)))
        return bits, logs

    def draw(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        bits, _ = self._read(self._block, rng.random((shots, len(self._masks))))
        return np.asarray(parities(bits, self._masks) ^ self._signs)

    def logs(self, bits: np.ndarray, is_relative: bool) -> np.ndarray:
        count = len(self._masks)
        rows = to_rows(inverse(list(map(to_int, pack(self._masks)))), word_count(count))
        forced = np.where(parities(bits ^ self._signs, unpack(rows, count)), -1.0, 2.0)
        logs = self._read(self._block, np.ascontiguousarray(forced))[1]
        if not is_relative:
            return np.nan_to_num(logs, nan=-np.inf)
        again = self._read(with_noise(self._block), np.ascontiguousarray(forced))[1]
        return np.where(np.abs(logs - again) <= tolerances.PERTURBED_LOG_CHANCE, logs, np.nan)


def with_noise(gamma: np.ndarray) -> np.ndarray:
    """A copy with errors that are somewhat larger than those of rounding."""
    noise = 10 * tolerances.PERTURBATION * fixed_stream().normal(size=gamma.shape)
    return np.asarray(gamma + noise - noise.T)


def readout_of(
    modes: Modes, gamma: np.ndarray, generators: list[PauliString], held: np.ndarray, count: int
) -> PairReadout | None:
    """For independent generators, which `held` some modes. None unless they fit."""
    signature = modes.signatures(held)[-1]
    touched = np.flatnonzero(modes.touched(signature))
    if len(touched) != 2 * len(generators):
        return None
    touched = touched[np.argsort(signature[touched], kind="stable")]
    pairs = touched.reshape(-1, 2)
    if (signature[pairs[:, 0]] != signature[pairs[:, 1]]).any():
        return None
    pairs = pairs[np.argsort(pairs[:, 0])]
    # An operator may be written with the untouched modes of a family, and the other pairs.
    untouched = np.setdiff1d(np.arange(len(modes)), touched)
    anchors = untouched[np.searchsorted(modes.family[untouched], modes.family[pairs[:, 0]])]
    masks = held[:, pairs[:, 0]] ^ held[:, anchors]
    signs = [
        (own.phase - modes.product(pairs[mask].ravel().tolist()).phase - mask.sum()) & 2 > 0
        for own, mask in zip(generators, masks)
    ]
    order = pairs.ravel()
    return PairReadout(gamma[np.ix_(order, order)], masks, np.array(signs), count)
