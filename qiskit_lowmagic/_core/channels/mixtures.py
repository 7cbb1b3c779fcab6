"""One shot's draw of the channels that are mixtures of Pauli errors and resets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._support.kernels.jit import kernel
from ..pauli.gates import NOISE, RESET, X, Z
from .channel import Channel
from .resets import RESETS
from .shot_errors import uniform

ANYWHERE = -1
MOST_GATES_PER_LETTER = 2


class MixtureTable(NamedTuple):
    """The errors of all channels in one list.

    Attributes:
        spared: The chance that each channel does not reset.
        first: Channel c has the errors from `first[c]` up to `first[c + 1]`.
        limits: Their cumulative chances within a channel.
        places: Where each error starts in `letters`.
    """

    widths: np.ndarray
    spared: np.ndarray
    first: np.ndarray
    limits: np.ndarray
    places: np.ndarray
    letters: np.ndarray


def mixture_table(channels: Sequence[Channel]) -> MixtureTable:
    """Each channel's `resets`, or else its twirl."""
    mixtures = [channel.as_mixture for channel in channels]
    widths = np.array([channel.width for channel in channels], np.int64)
    counts = np.array([len(own.chances) for own in mixtures], np.int64)
    return MixtureTable(
        widths,
        np.array([own.spared for own in mixtures]),
        np.cumsum([0, *counts]),
        np.concatenate([np.empty(0), *(own.chances.cumsum() for own in mixtures)]),
        np.cumsum([0, *np.repeat(widths, counts)]),
        np.concatenate([np.empty(0, np.uint8), *(own.letters.reshape(-1) for own in mixtures)]),
    )


@kernel
def draw_gates(
    ops: np.ndarray, table: MixtureTable, wait: np.ndarray, seed: np.ndarray, out: np.ndarray
) -> int:
    """Write `ops` with gates in place of their noise, and return how many rows that makes.

    `wait[0]` counts down the uses until the first reset, which may also come ANYWHERE.
    """
    size = row = 0
    while row < len(ops):
        if ops[row, 0] != NOISE:
            for column in range(4):
                out[size, column] = ops[row, column]
            size += 1
            row += 1
            continue
        c = ops[row, 2]
        draw = uniform(seed)
        if wait[0] > 0:
            draw *= table.spared[c]
        elif wait[0] == 0:
            draw = table.spared[c] + draw * (1 - table.spared[c])
        wait[0] -= 1
        e = table.first[c]
        while e + 1 < table.first[c + 1] and table.limits[e] < draw:
            e += 1
        for k in range(table.widths[c]):
            letter = table.letters[table.places[e] + k]
            for bit, code in ((RESETS, RESET), (1, X), (2, Z)):
                if letter & bit:
                    out[size, 0] = code
                    out[size, 1] = out[size, 2] = ops[row, 1]
                    out[size, 3] = ops[row, 3]
                    size += 1
            row += 1
    return size
