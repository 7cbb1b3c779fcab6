"""The settings of some shots, and whether their bases can have been drawn uniformly."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ...._errors import InvalidInputError
from ...._support.streams import fixed_stream

# With fewer, neither their spread nor their uniformity shows.
FEWEST_SETTINGS = 16
_RISK = 1e-6
_MOST_TESTED = 20_000
_ADVICE = (
    "A purity needs bases that are drawn uniformly, as by random_pauli_circuits, or else every "
    "basis of the region. expectation_value does not."
)


class Settings(NamedTuple):
    """The distinct rows of bases, in a random order: the first shot of each, and each shot's."""

    firsts: np.ndarray
    of_shot: np.ndarray
    shots: np.ndarray


def settings_of(codes: np.ndarray) -> Settings:
    """Rows are told apart by a hash."""
    hashes = np.zeros(codes.shape[1], np.uint64)
    for row, keys in zip(
        codes, fixed_stream().integers(1 << 63, size=(len(codes), 8), dtype=np.uint64)
    ):
        hashes ^= keys[::2].repeat(2).take(row)
    return Settings(*np.unique(hashes, True, True, True)[1:])


def check_uniform(codes: np.ndarray, settings: Settings, qubits: tuple[int, ...]) -> None:
    """By the letters of each qubit, and of each two."""
    if len(settings.firsts) < FEWEST_SETTINGS:
        raise InvalidInputError(
            f"There are only {len(settings.firsts)} settings, of which a random choice needs at "
            f"least {FEWEST_SETTINGS}. {_ADVICE}"
        )
    # On few qubits, a basis is drawn many times. Its shots then tell how many.
    draws = np.maximum(np.round(settings.shots / np.quantile(settings.shots, 0.1)), 1)[
        :_MOST_TESTED
    ]
    letters = codes[np.ix_(np.array(qubits), settings.firsts[:_MOST_TESTED])] >> 1
    has_letter = np.concatenate([letters == letter for letter in (1, 2, 3)]).astype(float)
    width, total = len(qubits), draws.sum()
    pairs = ((has_letter * draws) @ has_letter.T).reshape(3, width, 3, width)
    misfits = ((pairs - total / 9) ** 2).sum(axis=(0, 2)) / (total / 9)
    chances = chdtrc(8, misfits)
    alone = np.einsum("aiai->ai", pairs)
    np.fill_diagonal(chances, chdtrc(2, ((alone - total / 3) ** 2).sum(axis=0) / (total / 3)))
    if chances.min() < _RISK / width**2:
        if chances.diagonal().min() < _RISK / width**2:
            which = f"Qubit {qubits[chances.diagonal().argmin()]} was measured in some bases"
        else:
            a, b = divmod(int(chances.argmin()), width)
            which = f"Qubits {qubits[a]} and {qubits[b]} were measured in some pairs of bases"
        raise InvalidInputError(f"{which} far more often than in others. {_ADVICE}")
