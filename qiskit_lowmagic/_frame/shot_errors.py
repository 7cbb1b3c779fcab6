"""Each shot's Pauli error, carried through Clifford gates and noise beside one shared state."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._pauli.bits import xor_into
from .._pauli.channel import Channel
from .._pauli.gates import BARRIER, CX, CZ, NOISE, RZ, SDG, SWAP, SXDG, H
from .._support.jit import helper, kernel

_GOLDEN, _MIX_1, _MIX_2 = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


class ChannelTable(NamedTuple):
    """Channel c has the errors `first[c]` to `first[c + 1]`, other than the identity.

    `limits` are their summed chances, given that one occurs. `letters[places[e]:]` spells error e.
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
def _uniform(seed: np.ndarray) -> float:
    """SplitMix64, as a number in (0, 1]."""
    seed[0] += _GOLDEN
    bits = (seed[0] ^ seed[0] >> np.uint64(30)) * _MIX_1
    bits = (bits ^ bits >> np.uint64(27)) * _MIX_2
    return (np.float64((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) + 1) / 2.0**53  # type: ignore[return-value]


@helper
def _exchange(first: np.ndarray, second: np.ndarray) -> None:
    for shot in range(len(first)):
        first[shot], second[shot] = second[shot], first[shot]


@helper
def _strike(errors: np.ndarray, rows: np.ndarray, table: ChannelTable, seed: np.ndarray) -> None:
    """Draw a channel for every shot, by skipping from one that it strikes to the next."""
    c, shot = rows[0, 2], -1.0
    rate = math.log1p(-min(table.chances[c], 1.0))
    while table.chances[c] > 0:
        shot += 1 + np.floor(math.log(_uniform(seed)) / rate)
        if shot >= errors.shape[2]:
            break
        e, draw = table.first[c], _uniform(seed)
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
    """Carry `errors[X or Z, qubit, shot]` on from a row, up to the first at which shots may part.

    That is a measurement, or a rotation whose sign some error flips.
    """
    x, z = errors[0], errors[1]
    while row < len(ops):
        code, a, b = ops[row, 0], ops[row, 1], ops[row, 2]
        if code == H:
            _exchange(x[a], z[a])
        elif code <= SDG:
            xor_into(z[a], x[a])
        elif code <= SXDG:
            xor_into(x[a], z[a])
        elif code == CX or code == CZ:
            xor_into(x[b] if code == CX else z[b], x[a])
            xor_into(z[a], z[b] if code == CX else x[b])
        elif code == SWAP:
            _exchange(x[a], x[b])
            _exchange(z[a], z[b])
        elif code == NOISE:
            _strike(errors, ops[row:], table, seed)
            row += table.widths[b] - 1
        elif code > BARRIER:
            flipped = 0
            for shot in range(x.shape[1]):
                flipped |= x[a, shot]
            if flipped or code != RZ:
                break
        row += 1
    return row
