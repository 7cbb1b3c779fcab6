"""The settings of some shots, and whether their bases can have been drawn uniformly."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, gammaln

from ...._errors import InvalidInputError
from ...._support.streams import fixed_stream
from ...._support.text import plural

# With fewer, neither their spread nor their uniformity shows.
FEWEST_SETTINGS = 12
_RISK = 1e-6
_MOST_TESTED = 20_000
_ADVICE = (
    "A purity needs bases that are drawn uniformly, as by random_pauli_circuits, or else 20 "
    "shots in every basis of the region. expectation_value does not."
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


def _letter_misfit(letters: np.ndarray, qubits: tuple[int, ...]) -> str | None:
    """By χ² tests of all letters together, of each qubit's, and of each two's."""
    width, total = letters.shape
    has_letter = np.concatenate([letters == letter for letter in (1, 2, 3)]).astype(float)
    pairs = (has_letter @ has_letter.T).reshape(3, width, 3, width)
    alone = np.einsum("aiai->ai", pairs)
    of_each = chdtrc(2, ((alone - total / 3) ** 2).sum(axis=0) / (total / 3))
    if of_each.min() < _RISK / width:
        return f"Qubit {qubits[of_each.argmin()]} was measured in some bases"
    if chdtrc(2, np.sum((alone.mean(axis=1) - total / 3) ** 2) / (total / 3) * width) < _RISK:
        return "The qubits were measured in some bases"
    of_pairs = chdtrc(8, ((pairs - total / 9) ** 2).sum(axis=(0, 2)) / (total / 9))
    np.fill_diagonal(of_pairs, 1)
    if of_pairs.min() < _RISK / width**2:
        a, b = divmod(int(of_pairs.argmin()), width)
        return f"Qubits {qubits[a]} and {qubits[b]} were measured in some pairs of bases"
    return None


def _has_too_few_bases(letters: np.ndarray) -> bool:
    """The chance that N draws all fall on some m of B bases is below C(B, m)·(m/B)^N."""
    bases, met = 3 ** len(letters), np.unique(letters, axis=1).shape[1]
    ways = gammaln(bases + 1) - gammaln(met + 1) - gammaln(bases - met + 1)
    return bool(ways + letters.shape[1] * np.log(met / bases) < np.log(_RISK))


def check_uniform(codes: np.ndarray, settings: Settings, qubits: tuple[int, ...]) -> None:
    """A setting counts once, whatever its shots. On few qubits that makes the tests milder."""
    fewest = min(FEWEST_SETTINGS, 3 ** (len(codes) - 1) + 1)
    if (count := len(settings.firsts)) < fewest:
        raise InvalidInputError(
            f"The shots have only {plural(count, 'setting')}, and a random choice needs at least "
            f"{fewest}. {_ADVICE}"
        )
    letters = codes[np.ix_(np.array(qubits), settings.firsts[:_MOST_TESTED])] >> 1
    which = _letter_misfit(letters, qubits)
    if not which and _has_too_few_bases(letters):
        which = "The region was measured in some bases"
    if which:
        raise InvalidInputError(f"{which} far more often than in others. {_ADVICE}")
