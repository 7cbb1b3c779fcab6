"""A channel as a mixture of Pauli errors and resets, if it is one.

Relaxation with T2 ≤ T1 is such a mixture: a reset with the chance 1 − e^(−t/T1), and a Z for the
rest of the dephasing. With T2 > T1 that Z has a negative chance, which a gate's depolarizing error
may make up for. And on a qubit whose phase no measurement will see, a Z changes nothing. There any
damping is such a mixture.

So the chances p_e ≥ 0 are found by least squares, from Σ_e p_e·R_e = R for the transfer matrices.
Each of those can differ from 0 in only five entries for each qubit.
"""

from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._support import tolerances
from .transfer import width_of

# A letter is x + 2z for a Pauli error. With this added, the qubit is reset before it.
RESETS = 4
# The five entries, as 4·row + column: I from I, Z from Z, Z from I, X from X, and Y from Y.
_ENTRIES = (0, 10, 8, 5, 15)
_ROWS_OF_I_AND_Z = (0, 1, 2, 3, 8, 9, 10, 11)
_LETTERS = (0, 1, RESETS, RESETS + 1, 2, 3)
# Those entries of each of those letters. Without phases, the first three of the first four count.
_TRANSFERS = np.array(
    [
        [1, 1, 0, 1, 1],
        [1, -1, 0, 1, -1],
        [1, 0, 1, 0, 0],
        [1, 0, -1, 0, 0],
        [1, 1, 0, -1, -1],
        [1, -1, 0, -1, 1],
    ]
)


class ResetMixture(NamedTuple):
    """Row e of `letters` has a letter for each qubit, and happens with the chance `chances[e]`.

    The rows without a reset come first. Together they have the chance `spared`.
    """

    letters: np.ndarray
    chances: np.ndarray
    spared: float

    @property
    def has_reset(self) -> np.ndarray:
        """For each row."""
        return np.asarray((self.letters >= RESETS).any(axis=1))


def reset_mixture(transfer: np.ndarray, phase_matters: tuple[bool, ...]) -> ResetMixture | None:
    """One with the same effect, but for the phases of the qubits where those do not matter."""
    from scipy.optimize import nnls

    width = width_of(transfer)
    # An axis for each qubit, from qubit 0 on, which runs over its rows and columns.
    axes = [axis for qubit in reversed(range(width)) for axis in (qubit, qubit + width)]
    entries = transfer.reshape([4] * 2 * width).transpose(axes).reshape([16] * width)
    seen = entries[np.ix_(*(range(16) if own else _ROWS_OF_I_AND_Z for own in phase_matters))]
    wanted = entries[np.ix_(*(_ENTRIES if own else _ENTRIES[:3] for own in phase_matters))]
    if np.abs(seen).sum() - np.abs(wanted).sum() > tolerances.RESET_MIXTURE:
        return None
    each = [_TRANSFERS if own else _TRANSFERS[:4, :3] for own in phase_matters]
    candidates = reduce(np.kron, each).T.astype(float)
    chances = nnls(candidates, wanted.reshape(-1), maxiter=100 * candidates.shape[1])[0]
    if np.abs(candidates @ chances - wanted.reshape(-1)).max() > tolerances.RESET_MIXTURE:
        return None
    letters = np.array(list(product(*(_LETTERS[: len(own)] for own in each))), np.uint8)
    letters, chances = letters[chances > 0], chances[chances > 0] / chances.sum()
    has_reset = (letters >= RESETS).any(axis=1)
    order = np.argsort(has_reset, kind="stable")
    return ResetMixture(letters[order], chances[order], max(1 - chances[has_reset].sum(), 0.0))
