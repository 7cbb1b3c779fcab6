"""From shots as they were given to shots (u, v): the order of bits, their pairing, lost qubits."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...._errors import InvalidInputError
from ...._support.checks import check_choice
from ..._shots.objects import read_table
from ..._shots.table import Table, in_order, notes_of_loss
from .means import BOUND_SIGMAS, mean_of_count

ORDERS = ("little", "big")
PAIRINGS = ("halves", "neighbours")
_PAIRED = {"halves": "bits j and n + j", "neighbours": "bits 2j and 2j + 1"}
_SHOTS_TO_COMPARE = 2000
# Some states look pure under both pairings. The other must look better by this much, to be named.
_CLEARLY_PURER = 0.1
# Relaxation by γ raises a qubit's likeliest outcome by up to (1 + γ)². This allows for γ = 0.1.
_MOST_BIAS = 1.21
_IMPOSSIBLE_SIGMAS = 6


class Conventions(NamedTuple):
    """A user's options; see `BellSamples`."""

    order: str
    pairing: str | None
    columns: str | None

    def check(self) -> None:
        """Refuse an unknown order or pairing."""
        check_choice("order", self.order, *ORDERS)
        check_choice("pairing", self.pairing or "halves", *PAIRINGS)

    def described(self, table: Table) -> str:
        """How the bits were read, for whoever reads the numbers."""
        first = f"on the {'right' if self.order == 'little' else 'left'} (order {self.order})"
        if table.is_from_rows:
            first = f"in the {'last' if table.is_reversed else 'first'} column"
        if table.is_from_decimals:
            first += " of decimal numbers"
        pairing = self.pairing or "halves"
        return f"bit 0 is {first}; qubit j has {_PAIRED[pairing]} (pairing {pairing})"


def _in_halves(bits: np.ndarray, pairing: str) -> np.ndarray:
    return bits if pairing == "halves" else np.hstack([bits[:, 0::2], bits[:, 1::2]])


def _pairing_notes(bits: np.ndarray, pairing: str) -> list[str]:
    """A wrong pairing usually shows, as a low purity. A wrong order never does."""
    some = bits[:: max(len(bits) // _SHOTS_TO_COMPARE, 1)]
    purities = {}
    for name in PAIRINGS:
        u, v = np.hsplit(_in_halves(some, name), 2)
        purities[name] = mean_of_count(int(np.logical_xor.reduce(u & v, axis=1).sum()), len(some))
    own = purities.pop(pairing)
    ((name, other),) = purities.items()
    if other.value - own.value < _CLEARLY_PURER + BOUND_SIGMAS * (own.stderr + other.stderr):
        return []
    return [
        f"The purity is about {own.value:.2f}, and would be {other.value:.2f} with "
        f"pairing='{name}'. Check which bits belong together."
    ]


def refusal_of(bits: np.ndarray) -> str | None:
    """What to say of shots that are too often alike, as those of a single copy can be.

    A Bell state of k pairs of qubits has the chance tr(ρ P σᵀ P)/2^k, which is at most 2^−k.
    """
    u, v = np.hsplit(bits[:: max(len(bits) // _SHOTS_TO_COMPARE, 1)].astype(np.uint8), 2)
    letters = u + 2 * v
    for size, outcomes in ((1, letters), (2, letters[:, 1:] + 4 * letters[:, :-1])):
        most = (_MOST_BIAS / 2) ** size
        margin = _IMPOSSIBLE_SIGMAS * math.sqrt(most * (1 - most) / len(letters))
        shares = np.array([np.mean(outcomes == own, axis=0) for own in range(4**size)]).max(axis=0)
        if (shares > most + margin).sum() > len(shares) / 2:  # Fewer may be bad qubits.
            first = int(shares.argmax())
            where = f"qubit {first}" if size == 1 else f"qubits {first} and {first + 1}"
            return (
                f"One outcome on {where} comes up in {shares[first]:.0%} of the shots, and two "
                f"copies of a state allow at most {2**-size:.0%}. Check that these are Bell "
                "samples, from bell_circuit(circuit) and not from the circuit itself."
            )
    return None


def read_bell_table(
    samples: Any, num_bits: int | None, conventions: Conventions, pub: int | str | None
) -> Table:
    """Whole shots, with u in the first half of the columns and v in the second."""
    table = read_table(samples, num_bits, conventions.order, pub)
    if dropped := notes_of_loss(table.lost):
        table = table.selected(~table.lost, dropped)
    if table.bits.shape[1] % 2:
        raise InvalidInputError(
            f"The shots have an odd number of bits, {table.bits.shape[1]}. Bell samples of n "
            "qubits have 2n bits; see bell_circuit(). If it had flips, give the whole result, "
            "whose metadata says which bits were inverted."
        )
    table = in_order(table, conventions.columns)
    pairing = conventions.pairing or "halves"
    doubts = _pairing_notes(table.bits, pairing)
    if doubts and conventions.pairing is None:
        raise InvalidInputError(f"{doubts[0]} Then pass that, or pairing='halves'.")
    notes = [*table.notes, *doubts]
    return table._replace(bits=_in_halves(table.bits, pairing), notes=tuple(notes))
