"""The question that docs/architecture.md adds, in one file."""

import math
from dataclasses import dataclass

import numpy as np

from qiskit_lowmagic._questions.question import Question


@dataclass
class Purity(Question):
    """tr ρ_A² = 2^−|A| Σ⟨P⟩², over the Pauli operators inside A."""

    region: tuple
    name = "the purity"

    def from_source(self, source):
        values = source.values(source.group(self.region))
        return float(np.sum(np.abs(values) ** 2)) / 2 ** len(self.region)

    def bound(self, value, angle):
        return 4 * math.sin(angle)
