"""A sum of K stabilizer states that share no small code, held as its terms.

    |Ψ⟩ = Σ c_j |ψ_j⟩

This is the last open case of Cao, Cheng and Zhou, arXiv:2510.06318. An expectation value is a sum
of K² overlaps, and tr ρ_A^k is a sum of K^(2k) overlaps on k copies; see `overlaps.py`.

The von Neumann entropy has no such form, but it has bounds. The Schmidt rank is at most the sum of
the terms' ranks. And ρ_A is close to the mixture of the terms' own reduced states, if those of the
other side are nearly orthogonal. A mixture's entropy exceeds the mean of its parts by at most that
of its weights.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..._core.pauli import tableau
from ..._core.pauli.gf2 import Span
from ..._core.pauli.strings import IDENTITY, PauliString
from ..._errors import OutOfReach, TooInexact, TooSlow
from ..._policy import costs
from ..._support import tolerances
from ..._support.budget.deadline import check_time
from ..._support.text import duration
from ..interface import LogicalState
from ..protocols import HasOwnEntropies, HasOwnReadout, TermBounds, Way
from .overlaps import Overlap, Stabilizer, matrix_element, projected_elements, trace_of_product

_LONGEST_SECONDS = 600
_WHAT_IT_GIVES = (
    "A sum that is held as its terms gives expectation values, probabilities, "
    "entropy(region, alpha) for alpha 2 and 3, and bounds(region)."
)


def merged(
    coefficients: Sequence[complex], terms: Sequence[Stabilizer]
) -> dict[Stabilizer, complex]:
    """Equal terms as one. If they cancel, their rounding errors would swamp a small purity."""
    found: dict[Stabilizer, complex] = {}
    for coefficient, term in zip(coefficients, terms):
        for other in found:
            overlap = matrix_element(other, IDENTITY, term)
            if overlap.phase and not overlap.halvings:
                found[other] += overlap.phase * coefficient
                break
        else:
            found[term] = coefficient
    least = tolerances.SUPERPOSITION_ROUNDING * max(map(abs, coefficients))
    given = dict(zip(terms, coefficients))
    return {term: own for term, own in found.items() if abs(own) > least or own == given[term]}


def _log_of_sum(weights: Sequence[complex], overlaps: Sequence[Overlap]) -> float:
    """log₂ of a sum that is real and positive."""
    pairs = [(weight * own.phase, own.halvings) for weight, own in zip(weights, overlaps)]
    logs = np.array([math.log2(abs(size)) - halvings / 2 for size, halvings in pairs if size])
    phases = np.array([size / abs(size) for size, _ in pairs if size])
    sizes = np.exp2(logs - logs.max())
    total = float((phases @ sizes).real)
    if total < tolerances.TERMS_CANCELLATION * sizes.sum():
        raise TooInexact(
            "The terms cancel so nearly that rounding errors would show. Leave those out."
        )
    return float(logs.max()) + math.log2(total)


class _Projections(Way):
    """A chance is a sum of K² matrix elements of its projector."""

    bytes = 0

    def __init__(self, state: "TermsState", generators: list[PauliString], seconds: float) -> None:
        self._state, self._generators, self.seconds = state, generators, seconds

    def logs(self, bits: np.ndarray, is_relative: bool) -> np.ndarray:
        signed = (
            [own.signed(bit) for own, bit in zip(self._generators, row)] for row in bits.tolist()
        )
        return np.array([self._state.log_chance_of(own, is_relative) for own in signed])


class TermsState(LogicalState, HasOwnEntropies, HasOwnReadout):
    """It has no frame, and cannot evolve."""

    method = "terms"
    own_indices = (2, 3)

    def __init__(self, terms: dict[Stabilizer, complex], max_memory: int) -> None:
        self._terms = list(terms)
        super().__init__(self._terms[0].num_qubits, max_memory)
        self.active = self.live
        self._coefficients = np.array(list(terms.values()))
        self._pairs = self._close_pairs()
        self.norm = math.sqrt(max(self._unnormalised(IDENTITY).real, 0))

    def _close_pairs(self) -> list[tuple[int, int]]:
        """Those whose matrix elements can be larger than rounding errors.

        No ⟨φ|P|ψ⟩ exceeds 2^(−r/2), where r is the rank of their stabilizers' commutation matrix.
        """
        pairs = []
        for (i, first), (j, second) in itertools.combinations(enumerate(self._terms), 2):
            check_time()
            rank = len(
                Span(g.x for g in tableau.conjugate(first.frame, second.generators).strings())
            )
            if 0.5 ** (rank / 2) > tolerances.NEGLIGIBLE_OVERLAP:
                pairs += [(i, j), (j, i)]
        return pairs

    def _unnormalised(self, pauli: PauliString) -> complex:
        check_time()
        coefficients, terms = self._coefficients, self._terms
        row = tableau.from_strings([pauli], self.words)
        total = 0j
        for coefficient, term in zip(coefficients, terms):
            image = tableau.conjugate(term.frame, row).row(0)
            if not image.x:
                total += abs(coefficient) ** 2 * 1j**image.phase
        for i, j in self._pairs:
            weight = coefficients[i].conjugate() * coefficients[j]
            total += weight * matrix_element(terms[i], pauli, terms[j]).value
        return total

    def expectation(self, pauli: PauliString) -> complex:
        return self._unnormalised(pauli) / self.norm**2

    def moments_cost(self, qubits: list[int], num_generators: int) -> float:
        each = costs.TERM_VALUE * len(self._terms) + self._overlap_seconds(1) * len(self._pairs)
        return each * costs.power_of_two(num_generators)

    def moments(self, qubits: list[int], generators: Sequence[PauliString]) -> np.ndarray:
        _check_seconds(self.moments_cost(qubits, len(generators)), "The spectrum of this region")
        return super().moments(qubits, generators)

    def _overlap_seconds(self, copies: int) -> float:
        qubits = copies * self.num_qubits
        return costs.OVERLAP + costs.OVERLAP_WORD * qubits**2 * (1 + qubits // 64)

    def own_readout(
        self, qubits: Sequence[int], generators: Sequence[PauliString], count: int
    ) -> Way:
        seconds = count * len(self._terms) ** 2 * self._overlap_seconds(1)
        return _Projections(self, [own.scattered(qubits) for own in generators], seconds)

    def log_chance_of(self, generators: list[PauliString], is_relative: bool) -> float:
        """log₂ of the chance that some commuting operators are all +1. NaN if its terms cancel."""
        check_time()
        paulis, terms = tableau.from_strings(generators, self.words), self._terms
        overlaps = [own for ket in terms for own in projected_elements(terms, paulis, ket)]
        if not any(own.phase for own in overlaps):
            return -math.inf
        weights = np.outer(self._coefficients, self._coefficients.conj()).ravel() / self.norm**2
        try:
            return _log_of_sum(weights.tolist(), overlaps)
        except TooInexact:
            return math.nan if is_relative else -math.inf

    def own_entropy(self, region: Sequence[int], alpha: float) -> float:
        copies = int(alpha)
        count = len(self._terms)
        seconds = self._overlap_seconds(copies) * count ** (2 * copies) / copies
        _check_seconds(seconds, f"The Rényi-{copies} entropy of {count} terms")
        self.meter.spend(seconds)
        # The trace is cyclic, so the rotations of a choice of terms all give the same.
        choices = itertools.product(itertools.product(range(count), repeat=2), repeat=copies)
        classes = Counter(min(own[k:] + own[:k] for k in range(copies)) for own in choices)
        weights, overlaps = [], []
        for choice, repeats in classes.items():
            bras, kets = map(list, zip(*choice))
            weights.append(
                repeats * np.prod(self._coefficients[bras].conj() * self._coefficients[kets])
            )
            overlaps.append(self._trace(bras, kets, region))
            self.meter.show(len(overlaps), len(classes))
        log_trace = _log_of_sum(weights, overlaps) - 2 * copies * math.log2(self.norm)
        return max(0.0, log_trace / (1 - copies))

    def _trace(self, bras: Sequence[int], kets: Sequence[int], region: Sequence[int]) -> Overlap:
        check_time()
        return trace_of_product(
            [self._terms[k] for k in bras], [self._terms[k] for k in kets], region
        )

    def entropy_bounds(self, region: Sequence[int]) -> TermBounds:
        sizes = np.abs(self._coefficients)
        weights = sizes**2 / (sizes @ sizes)
        count = len(sizes)
        entropies = np.array(
            [self._trace([k, k], [k, k], region).halvings / 2 for k in range(count)]
        )
        by_rank = float(np.logaddexp2.reduce(entropies))
        # ‖X‖₁² ≤ rank X · tr XX†, for the cross term X of either side.
        cross = np.zeros(2)
        for i, j in itertools.combinations(range(count), 2):
            for side, kets in enumerate(([i, j], [j, i])):
                square = self._trace([i, j], kets, region)
                if square.phase:
                    log_norm = (min(entropies[i], entropies[j]) - square.halvings / 2) / 2
                    cross[side] += 2 * sizes[i] * sizes[j] * 2.0 ** min(log_norm, 0)
        mean = float(weights @ entropies)
        mixing = -float(weights @ np.log2(np.maximum(weights, np.finfo(float).tiny)))
        return TermBounds(by_rank, mean, mean + mixing, float(cross.min()) / self.norm**2)

    def _prepare(self, qubit: int, zero: complex, one: complex) -> None:
        raise cannot_evolve()

    def _rotate(self, pauli: PauliString, angle: float) -> None:
        raise cannot_evolve()

    def _measure(self, pauli: PauliString, draw: float) -> int:
        raise cannot_evolve()


def cannot_evolve() -> OutOfReach:
    """The refusal of a further circuit."""
    return OutOfReach(
        "A sum that is held as its terms cannot evolve. Append the gates to each term."
    )


def _check_seconds(seconds: float, what: str) -> None:
    if seconds > _LONGEST_SECONDS:
        raise TooSlow(
            f"{what} would take {duration(seconds)}, and the limit is "
            f"{duration(_LONGEST_SECONDS)}. {_WHAT_IT_GIVES}"
        )
