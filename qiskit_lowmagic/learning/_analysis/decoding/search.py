"""The search for stabilizers in Bell samples: the paper's rule, and one that tolerates noise.

A stabilizer has the same parity a·u + b·v on every shot without an error. So it commutes with the
difference of any two such shots. That is the rule of Cao, Cheng and Zhou (arXiv:2510.06318), and
one faulty shot breaks it. Finding such a parity despite errors is the problem of learning parity
with noise, and the search here is information-set decoding:

1. Draw a few shots at random, and hope that none is faulty.
2. Their differences leave a space of 2^14 operators. One Walsh-Hadamard transform scores them all
   on all the shots.
3. Accept those that stand out, and keep only the shots that agree with them. That removes faulty
   shots, so each stabilizer makes the next one easier to find.
"""

import math

import numpy as np

from ...._core.pauli.bits import copy_columns, to_int, to_rows, to_words, word_count
from ...._core.pauli.dense import walsh
from ...._core.pauli.echelon import eliminate
from ...._core.pauli.gf2 import Span, combine
from ...._core.pauli.strings import PauliString, from_vector
from ...._core.pauli.symplectic import commutant
from ...._support import tolerances
from .bell import PackedShots, count
from .coherence import Violations
from .local import threshold

# A drawn round scores 2^this operators.
_DRAWN_DIMENSION = 14
# Up to so many generators, one round scores all that are left.
EXHAUSTIVE_DIMENSION = 18
_CANDIDATES = 64
MAX_TRIALS = 1500
# A round draws this many more shots than there are generators, since some add nothing new.
_SPARE_SHOTS = 128
# After so many times the mean number of draws, a stabilizer has turned up but for a chance of e^−8.
_MEAN_WAITS = 8
_LARGEST_EXPONENT = 700  # It keeps a hopeless number of draws finite.


def _by_first_disagreement(
    differences: np.ndarray, vectors: list[int]
) -> tuple[list[int], np.ndarray]:
    """Recombine operators so that each is violated as late as can be; -1 for never.

    Row k of `differences` marks the shots whose difference from the first violates `vectors[k]`.
    """
    words = differences.shape[1]
    matrix = np.hstack([differences, to_rows(vectors, word_count(max(vectors).bit_length()))])
    leads = eliminate(matrix, words)
    return [to_int(row) for row in matrix[:, words:]], leads


def _differences(parities: np.ndarray, size: int) -> np.ndarray:
    ones = to_words((1 << size) - 1, parities.shape[1])
    return parities ^ (ones * (parities[:, :1] & np.uint64(1)))


def plain_rule(samples: PackedShots) -> tuple[list[PauliString], int]:
    """The commutant of all shot differences, and the number of shots since it last shrank."""
    units = [1 << k for k in range(2 * samples.num_qubits)]
    vectors, leads = _by_first_disagreement(_differences(samples.columns, samples.size), units)
    found = [from_vector(v, samples.num_qubits) for v, lead in zip(vectors, leads) if lead < 0]
    return found, samples.size - 1 - max(int(leads.max()), 0)


class Search:
    """Candidates from the logical operators of the group accepted so far, on agreeing shots."""

    def __init__(
        self,
        samples: PackedShots,
        shots: np.ndarray,
        group: list[PauliString],
        rng: np.random.Generator,
    ) -> None:
        self._samples = samples
        self._rng = rng
        self.group = list(group)
        self._kept = shots & samples.agreeing(group)
        width = samples.num_qubits
        span = Span(g.vector(width) for g in group)
        self._basis = [g for g in commutant(group, width) if span.add(g.vector(width))]
        self._parities = np.array([samples.parities(g) for g in self._basis], np.uint64)

    @property
    def is_exhaustive(self) -> bool:
        """Whether one round scores every operator that is left."""
        return len(self._basis) <= EXHAUSTIVE_DIMENSION

    @property
    def threshold(self) -> float:
        """The standard deviations that chance gives to no candidate in a thousand searches."""
        scored = 1 << len(self._basis) if self.is_exhaustive else MAX_TRIALS << _DRAWN_DIMENSION
        return threshold(scored)

    def trials_needed(self) -> float:
        """The draws after which a remaining stabilizer is all but sure to have turned up."""
        if self.is_exhaustive:
            return 1
        odd = count(self._kept & self._samples.odd)
        total = count(self._kept)
        # As many even shots are faulty as there are odd ones.
        clean = max(1 - (odd + 1) / max(total - odd, 1), tolerances.FIT_FLOOR)
        drawn = len(self._basis) - _DRAWN_DIMENSION
        return _MEAN_WAITS * math.exp(min(-math.log(clean) * drawn, _LARGEST_EXPONENT))

    def _draw(self, even: np.ndarray) -> tuple[list[PauliString], int]:
        """The commutant of so many random differences that it is small, and the shots used."""
        width = self._samples.num_qubits
        members = self._samples.members(even)
        chosen = self._rng.choice(
            members, min(len(members), len(self._basis) + _SPARE_SHOTS), replace=False
        )
        parities = np.zeros((len(self._basis), word_count(len(chosen))), np.uint64)
        copy_columns(self._parities, chosen, parities, 0)
        vectors = [g.vector(width) for g in self._basis]
        vectors, leads = _by_first_disagreement(_differences(parities, len(chosen)), vectors)
        leads[leads < 0] = len(chosen)
        last = np.argsort(leads)[-_DRAWN_DIMENSION:]
        return [from_vector(vectors[k], width) for k in last], int(leads[last[0]])

    def candidates(self) -> list[tuple[PauliString, float]]:
        """The best operators of one round, with how many standard deviations they score."""
        even = self._kept & ~self._samples.odd
        width = self._samples.num_qubits
        if not self._basis or not even.any():
            return []
        generators, used = (self._basis, 0) if self.is_exhaustive else self._draw(even)
        sums = self._samples.histogram(generators, even).astype(np.complex128)
        walsh(sums, len(generators))
        # The shots that were drawn agree by construction, and prove nothing.
        sigmas = (np.abs(sums.real[1:]) - used) / math.sqrt(max(count(even) - used, 1))
        best = np.argpartition(-sigmas, min(_CANDIDATES, len(sigmas) - 1))[:_CANDIDATES]
        vectors = [g.vector(width) for g in generators]
        return [
            (from_vector(combine(vectors, int(k) + 1), width), float(sigmas[k]))
            for k in best[np.argsort(-sigmas[best], kind="stable")]
        ]

    def _is_stabilizer(self, pauli: PauliString, sigmas: float) -> bool:
        samples = self._samples
        if any(pauli.anticommutes(g) for g in self.group):
            return False
        if not any(pauli.anticommutes(g) for g in self._basis):
            return False  # It is in the group already.
        even = self._kept & ~samples.odd
        total = count(even)
        summed_signs = total - 2 * count(samples.violations(pauli) & even)
        significant = summed_signs > sigmas * math.sqrt(total)
        return significant and not Violations.of(samples, pauli, self._kept).are_logical

    def _accept(self, pauli: PauliString) -> None:
        """Add an operator to the group. The logical operators lose it and its partner."""
        width = self._samples.num_qubits
        self.group.append(pauli)
        self._kept &= ~self._samples.violations(pauli)
        partner, *others = [k for k, g in enumerate(self._basis) if g.anticommutes(pauli)]
        self._parities[others] ^= self._parities[partner]
        for k in others:
            self._basis[k] = self._basis[k].times(self._basis[partner])
        span = Span(g.vector(width) for g in self.group)
        rest = [k for k, g in enumerate(self._basis) if k != partner and span.add(g.vector(width))]
        self._basis = [self._basis[k] for k in rest]
        self._parities = self._parities[rest]

    def run(self) -> None:
        """Accept significant operators, best first, until no more turn up."""
        failures = 0
        while self._basis and failures < min(self.trials_needed(), MAX_TRIALS):
            failures += 1
            threshold = self.threshold
            for pauli, sigmas in self.candidates():
                if sigmas > threshold and self._is_stabilizer(pauli, threshold):
                    self._accept(pauli)
                    failures = 0
