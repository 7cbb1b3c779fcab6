"""What follows from the purities of regions, whichever kind of shots gave those."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.program.wires import Region, Wires
from ..._results.estimate import Estimate
from ..._support.text import PrintsAsTable, format_ranges, plural
from .bell.means import Mean

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SURE = "with 99.9% confidence"


class PurityEstimates(PrintsAsTable, ABC):
    """Where the shots cannot resolve a value, its `stderr` is infinite, and it is a bound."""

    _wires: Wires
    _notes: tuple[str, ...]
    _advice = "Take more settings."

    @property
    @abstractmethod
    def shots(self) -> int:
        """The shots that are kept."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What was dropped or assumed. Every estimate repeats them."""
        return self._notes

    @abstractmethod
    def _purity(self, qubits: Iterable[int]) -> Mean: ...

    @abstractmethod
    def _of_prefixes(self) -> Iterable[Mean]:
        """The purities of the first 1, 2, …, n qubits."""

    @abstractmethod
    def _mutual(self, a: tuple[int, ...], b: tuple[int, ...]) -> tuple[list[Mean], float]:
        """Those of A, B and A ∪ B. If all are resolved, the variance of the mutual information."""

    @abstractmethod
    def _estimate(
        self, name: str, value: Any, stderr: Any, notes: list[str], *purities: Mean
    ) -> Estimate: ...

    def purity(self, region: Region = None) -> Estimate:
        """The purity tr ρ_A². For Bell samples of unequal copies, it is their overlap tr ρ_A σ_A.

        Args:
            region: Indices or a slice. The default is all qubits.

        Returns:
            An unbiased estimate, so one near zero can be negative.

        Raises:
            InvalidInputError: The region cannot be used, or the shots give no purity.
        """
        found = self._purity(self._wires.region(slice(None) if region is None else region))
        notes = []
        if not found.is_resolved:
            most = 2 ** -found.least_bits()
            notes.append(f"The purity cannot be told from zero. It is below {most:.2g}, {SURE}.")
        return self._estimate("purity", found.value, found.stderr, notes, found)

    def renyi2(self, region: Region = None) -> Estimate:
        """The Rényi-2 entropy −log₂ tr ρ_A².

        Args:
            region: Indices or a slice. The default is the first half.

        Returns:
            The entropy in bits, or a lower bound if the purity cannot be told from zero.

        Raises:
            InvalidInputError: The region cannot be used, or the shots give no purity.
        """
        found = self._purity(self._wires.region(region))
        notes = []
        if not found.is_resolved:
            notes.append(
                f"The purity cannot be told from zero with {plural(self.shots, 'shot')}. The value "
                f"is only a lower bound: the entropy is at least {found.least_bits():.2f} bits, "
                f"{SURE}. {self._advice}"
            )
        return self._estimate("S2", *found.bits(), notes, found)

    def profile(self) -> Estimate:
        """The Page curve: the Rényi-2 entropy of the first 0, 1, …, n qubits.

        Returns:
            Arrays of n + 1 entries, each as from `renyi2`.
        """
        purities = [Mean(1.0, 0.0), *self._of_prefixes()]
        values, errors = np.array([purity.bits() for purity in purities]).T
        notes = []
        if unresolved := tuple(np.flatnonzero(np.isinf(errors)).tolist()):
            notes.append(
                f"The purity cannot be told from zero at the cuts {format_ranges(unresolved)}. "
                f"Their values are only lower bounds, each {SURE}."
            )
        return self._estimate("S2", values, errors, notes, *purities)

    def mutual_information(self, a: Region, b: Region) -> Estimate:
        """The Rényi-2 mutual information S₂(A) + S₂(B) − S₂(A ∪ B).

        Args:
            a: A region.
            b: One that shares no qubit with it.

        Returns:
            The value in bits. If a purity cannot be told from zero, it is the bound that `notes`
            describes, or NaN if there is none.

        Raises:
            InvalidInputError: A region cannot be used, or they overlap.
        """
        first, second = self._wires.pair(a, b)
        if not (first and second):
            return self._estimate("I2", 0.0, 0.0, [])
        purities, variance = self._mutual(first, second)
        if not all(purity.is_resolved for purity in purities):
            value, note = _bound_on_mutual_information(*purities)
            return self._estimate("I2", value, math.inf, [note], *purities)
        of_a, of_b, of_both = (purity.value for purity in purities)
        value = math.log2(of_both / (of_a * of_b))
        return self._estimate("I2", value, math.sqrt(variance), [], *purities)

    def plot(self) -> "Figure":
        """Draw the Page curve with its error bars. Cuts that are not resolved show their bounds.

        Returns:
            A Matplotlib figure.

        Raises:
            ImportError: Matplotlib is not installed.
        """
        from ..._results.plotting import plot_page_curve

        profile = self.profile()
        return plot_page_curve(profile.value, profile.stderr, self.shots)


def _bound_on_mutual_information(a: Mean, b: Mean, both: Mean) -> tuple[float, str]:
    """What is left to say when a purity is not resolved."""
    opening = "A purity cannot be told from zero"
    if a.is_resolved and b.is_resolved:
        most = a.most_bits() + b.most_bits() - both.least_bits()
        return most, f"{opening}. The value is only an upper bound: at most {most:.2f} bits."
    if both.is_resolved:
        least = a.least_bits() + b.least_bits() - both.most_bits()
        return least, f"{opening}. The value is only a lower bound: at least {least:.2f} bits."
    return math.nan, f"{opening}, so these shots say nothing of it. Take smaller regions."
