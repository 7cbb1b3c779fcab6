"""Each shot's Pauli error, carried through Clifford gates and noise beside one shared state.

A shot's state is E|Ψ⟩, for a Pauli operator E of its own. A Clifford gate G takes E to G·E·G†, and
noise multiplies it by another Pauli operator. Signs are global phases, so E is two bits on each
qubit. This is the Pauli frame sampling of Stim (Gidney, arXiv:2103.02202).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._support.kernels.jit import helper, kernel
from ..pauli.bits import xor_into
from ..pauli.gates import BARRIER, CX, CZ, NOISE, RZ, SDG, SWAP, SXDG, H
from .channel import Channel

# The constants of the SplitMix64 generator.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)


class ChannelTable(NamedTuple):
    """The errors of all channels, other than the identity, numbered in one list.

    Attributes:
        widths: The qubits of each channel.
        chances: The probability of any error in each channel.
        first: Channel c has the errors from `first[c]` up to `first[c + 1]`.
        limits: Their cumulative probabilities within a channel, given that one occurs.
        places: Where each error starts in `letters`.
        letters: x + 2z for each qubit of each error.
    """

    widths: np.ndarray
    chances: np.ndarray
    first: np.ndarray
    limits: np.ndarray
    places: np.ndarray
    letters: np.ndarray


def channel_table(channels: Sequence[Channel]) -> ChannelTable:
    """Channels as flat arrays."""
    widths = np.array([channel.width for channel in channels], np.int64)
    sums = [np.cumsum(channel.probabilities[1:]) for channel in channels]
    counts = np.array([len(part) for part in sums], np.int64)
    return ChannelTable(
        widths,
        np.array([part[-1] if len(part) else 0.0 for part in sums], np.float64),
        np.cumsum([0, *counts]),
        np.concatenate([np.empty(0), *(part / part[-1] for part in sums if len(part))]),
        np.cumsum([0, *np.repeat(widths, counts)]),
        np.concatenate([np.empty(0, np.uint8), *(c.letters[1:].reshape(-1) for c in channels)]),
    )


@helper
def uniform(seed: np.ndarray) -> float:
    """SplitMix64, as a number in (0, 1]."""
    seed[0] += _GOLDEN
    bits = (seed[0] ^ (seed[0] >> np.uint64(30))) * _MIX_1
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX_2
    return (np.float64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) + 1) / 2.0**53  # type: ignore[return-value]


@helper
def _exchange(first: np.ndarray, second: np.ndarray) -> None:
    for shot in range(len(first)):
        first[shot], second[shot] = second[shot], first[shot]


@helper
def _draw_errors(
    errors: np.ndarray, rows: np.ndarray, table: ChannelTable, seed: np.ndarray
) -> None:
    """Draw a channel for every shot. The gaps between shots with an error are geometric."""
    c = rows[0, 2]
    shot = -1.0
    rate = math.log1p(-min(table.chances[c], 1.0))
    while table.chances[c] > 0:
        shot += 1 + np.floor(math.log(uniform(seed)) / rate)
        if shot >= errors.shape[2]:
            break
        e = table.first[c]
        draw = uniform(seed)
        while e + 1 < table.first[c + 1] and table.limits[e] < draw:
            e += 1
        for k in range(table.widths[c]):
            letter = table.letters[table.places[e] + k]
            errors[0, rows[k, 1], int(shot)] ^= letter & 1
            errors[1, rows[k, 1], int(shot)] ^= letter >> 1


@kernel
def push(
    errors: np.ndarray, ops: np.ndarray, row: int, table: ChannelTable, seed: np.ndarray
) -> int:
    """Carry `errors[X or Z, qubit, shot]` on from a row, and return the row where it stops.

    It stops where the shots may need different states: at a measurement, or at a rotation whose
    sign some error reverses.
    """
    x, z = errors[0], errors[1]
    while row < len(ops):
        code, a, b = ops[row, 0], ops[row, 1], ops[row, 2]
        if code == H:
            _exchange(x[a], z[a])
        elif code <= SDG:  # S and its inverse.
            xor_into(z[a], x[a])
        elif code <= SXDG:  # √X and its inverse.
            xor_into(x[a], z[a])
        elif code == CX:
            xor_into(x[b], x[a])
            xor_into(z[a], z[b])
        elif code == CZ:
            xor_into(z[b], x[a])
            xor_into(z[a], x[b])
        elif code == SWAP:
            _exchange(x[a], x[b])
            _exchange(z[a], z[b])
        elif code == NOISE:
            _draw_errors(errors, ops[row:], table, seed)
            row += table.widths[b] - 1
        elif code > BARRIER:
            flipped = 0
            for shot in range(x.shape[1]):
                flipped |= x[a, shot]
            if flipped or code != RZ:
                break
        row += 1
    return row


@kernel
def _take_shots(source: np.ndarray, places: np.ndarray, target: np.ndarray) -> None:
    for row in range(len(source)):
        old, new = source[row], target[row]
        for k in range(len(places)):
            new[k] = old[places[k]]


def take_shots(bits: np.ndarray, places: np.ndarray) -> np.ndarray:
    """`bits[..., places]` for bytes, on which NumPy takes several times as long."""
    taken = np.zeros((*bits.shape[:-1], len(places)), np.uint8)
    if bits.view(bool).any():  # On bytes, `any` is many times slower.
        rows = np.ascontiguousarray(bits).reshape(-1, bits.shape[-1])
        _take_shots(rows, places.astype(np.uint64), taken.reshape(len(rows), -1))
    return taken


@kernel
def put_shots(target: np.ndarray, places: np.ndarray, source: np.ndarray) -> None:
    """`target[:, places] = source`."""
    for row in range(len(source)):
        old, new = source[row], target[row]
        for k in range(len(places)):
            new[np.uint64(places[k])] = old[k]


@kernel
def misread(bits: np.ndarray, draws: np.ndarray, flips_0: float, flips_1: float) -> None:
    """Flip each bit whose draw lies below the chance that its value is misread."""
    for shot in range(len(bits)):
        bits[shot] = draws[shot] >= flips_1 if bits[shot] else draws[shot] < flips_0
