"""The signs that Bell samples leave open in a pure state.

They give the size of every ⟨P⟩, and purity ties the signs together, up to a Pauli operator and the
complex conjugation of each unentangled factor. Operators are numbered as in `Paulis`.
"""

from itertools import islice

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...._core.pauli.gf2 import Span, all_sums
from .paulis import Paulis
from .walsh import transformed

# A change of signs counts as a Pauli operator's if it agrees with one on this share of the weight.
_SAME_SIGNS = 0.999


def strongest(paulis: Paulis, squares: np.ndarray) -> list[int]:
    """The largest independent operators. In a product state, each lies in one factor."""
    span = Span()
    independent = (y for y in np.argsort(-squares, kind="stable").tolist() if span.add(y))
    return list(islice(independent, 2 * paulis.qubits))


def _conjugations(paulis: Paulis, basis: list[int]) -> list[np.ndarray]:
    """For what may be a factor, the operators that change sign if it is conjugated."""
    links = np.array([[paulis.anticommute(a, b) for b in basis] for a in basis])
    count, labels = connected_components(links)
    coordinates = np.argsort(all_sums(basis))
    found = []
    for label in range(count):
        odd = np.zeros(len(coordinates), np.int64)
        for a, b in np.argwhere((np.triu(links) > 0) & (labels == label)):
            odd ^= coordinates >> a & coordinates >> b & 1
        found.append(odd.astype(bool))
    return found


def sign_changes(paulis: Paulis, squares: np.ndarray) -> list[np.ndarray]:
    """Those of conjugating any factors, or none, up to a Pauli operator's."""
    changes = [np.zeros(len(squares), bool)]
    for odd in _conjugations(paulis, strongest(paulis, squares)):
        if transformed(np.where(odd, -squares, squares)).max() < _SAME_SIGNS * paulis.size:
            changes += [change ^ odd for change in changes]
    return changes


def deciding(paulis: Paulis, squares: np.ndarray) -> list[int]:
    """Large operators whose signs settle all others."""
    basis = strongest(paulis, squares)
    odds = _conjugations(paulis, basis)
    return basis + [int(np.where(odd, squares, -np.inf).argmax()) for odd in odds]
