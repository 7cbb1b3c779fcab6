"""Thermal relaxation, and the depolarization that a device's gates have beside it.

Over a time t, the Z part of a Bloch vector relaxes by e^(−t/T1) toward its thermal value, and the
rest shrinks by e^(−t/T2). That is amplitude damping, and a random Z gate for what T2 adds.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from ..._core.channels.channel import Channel, channel_of
from ..._core.channels.kraus import Instrument, Mixture, Step
from ..._core.channels.transfer import pauli_matrices
from ..._core.pauli.strings import PauliString
from .errors import with_transfer
from .kraus import instrument_of


class Relaxation(NamedTuple):
    """The two factors of one qubit, and the population of |1⟩ toward which it relaxes."""

    along: float
    across: float
    excited: float

    @property
    def chances(self) -> np.ndarray:
        """Those of I, X, Z and Y in its twirl."""
        along, across, _ = self
        return np.array([1 + along + 2 * across, 1 - along, 1 + along - 2 * across, 1 - along]) / 4

    @property
    def transfer(self) -> np.ndarray:
        """Its transfer matrix."""
        matrix = np.diag([1, self.across, self.along, self.across])
        matrix[2, 0] = (1 - self.along) * (1 - 2 * self.excited)
        return matrix

    @property
    def instrument(self) -> Instrument:
        """Its Kraus operators, the likeliest first."""
        kept = np.sqrt(self.along)
        lost = np.sqrt(1 - self.along)
        flip = (1 - min(self.across / kept, 1)) / 2 if kept else 0.0
        down = [
            np.sqrt(1 - flip) * np.diag([1, kept]),
            np.sqrt(flip) * np.diag([1, -kept]),
            np.array([[0, lost], [0, 0]]),
        ]
        operators = [np.sqrt(1 - self.excited) * own for own in down]
        operators += [np.sqrt(self.excited) * own[::-1, ::-1] for own in down]
        return instrument_of(np.array([own for own in operators if own.any()]))


def relaxation(t1: float | None, t2: float | None, time: float, excited: float = 0.0) -> Relaxation:
    """A missing T1 or T2 is as long as it can be."""
    t1 = t1 or np.inf
    return Relaxation(np.exp(-time / t1), np.exp(-time / min(t2 or np.inf, 2 * t1)), excited)


def chance_of_no_error(qubits: Sequence[Relaxation]) -> float:
    """The process fidelity of several qubits that relax."""
    return float(np.prod([own.chances[0] for own in qubits]))


@cache
def _pauli_gates(width: int) -> list[list[Step]]:
    qubits = tuple(range(width))
    return [[Step(qubits, instrument_of(matrix[None]))] for matrix in pauli_matrices(width)]


def relaxing(qubits: Sequence[Relaxation], depolarized: float = 0.0) -> Channel:
    """Each qubit relaxes, except that with some chance all are fully depolarized instead."""
    width = len(qubits)
    each_pauli = depolarized / 4**width
    chances = reduce(np.multiply.outer, [own.chances for own in qubits])
    terms = []
    for letters, chance in np.ndenumerate((1 - depolarized) * chances + each_pauli):
        x = sum((letter & 1) << q for q, letter in enumerate(letters))
        z = sum((letter >> 1) << q for q, letter in enumerate(letters))
        terms.append((PauliString(x, z), float(chance)))
    transfer = (1 - depolarized) * reduce(np.kron, [own.transfer for own in reversed(qubits)])
    channel = with_transfer(channel_of(width, terms), transfer)
    if channel.is_pauli:
        return channel
    steps = [Step((q,), own.instrument) for q, own in enumerate(qubits)]
    branches = [steps, *_pauli_gates(width)]
    of_branches = np.array([1 - depolarized, *[each_pauli] * 4**width])
    return replace(channel, kraus=Mixture(of_branches, branches))
