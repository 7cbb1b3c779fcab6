"""Bits packed into `uint64` words, with bit 0 of word 0 first."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..._support.kernels.jit import helper, kernel

ZERO = np.uint64(0)
ONE = np.uint64(1)


@intrinsic
def _popcount(_context: Any, word: Any) -> Any:
    return types.int64(word), lambda _c, builder, _s, args: builder.ctpop(args[0])


@helper
def bit_count(word: Any) -> int:
    """The number of set bits in a 64-bit word."""
    return _popcount(word)  # type: ignore[call-arg]


@helper
def parity(word: Any) -> int:
    """1 if a 64-bit word has an odd number of set bits."""
    return _popcount(word) & 1  # type: ignore[call-arg]


@helper
def lowest_bit(word: Any) -> int:
    """The position of the lowest set bit of a non-zero 64-bit word."""
    bits = np.uint64(word)
    return _popcount(~bits & (bits - ONE))  # type: ignore[call-arg]


@helper
def highest_bit(word: int) -> int:
    """The position of the highest set bit of a positive integer."""
    position = 0
    while word >> position > 1:
        position += 1
    return position


@helper
def get_bit(words: np.ndarray, position: int) -> int:
    """One bit of a packed row."""
    return np.int64((words[position >> 6] >> np.uint64(position & 63)) & ONE)  # type: ignore


@helper
def add_bit(words: np.ndarray, position: int, bit: int) -> None:
    """Add 0 or 1 to one bit of a packed row. A branch on a random bit would cost more."""
    words[position >> 6] ^= np.uint64(bit) << np.uint64(position & 63)


@helper
def flip_bit(words: np.ndarray, position: int) -> None:
    """Invert one bit of a packed row."""
    add_bit(words, position, 1)


@helper
def xor_into(target: np.ndarray, source: np.ndarray) -> None:
    """Add one packed row to another."""
    for w in range(len(target)):
        target[w] ^= source[w]


@kernel
def copy_columns(source: np.ndarray, columns: np.ndarray, target: np.ndarray, start: int) -> None:
    """Add the chosen bit columns of `source` to `target`, side by side from bit `start`."""
    for r in range(len(source)):
        for k in range(len(columns)):
            if get_bit(source[r], columns[k]):
                flip_bit(target[r], start + k)


def word_count(bits: int) -> int:
    """The words that hold this many bits; at least one."""
    return max((bits + 63) >> 6, 1)


def pack(bits: np.ndarray) -> np.ndarray:
    """Pack each row of a boolean matrix."""
    packed = np.zeros((len(bits), 8 * word_count(bits.shape[1])), np.uint8)
    packed[:, : (bits.shape[1] + 7) // 8] = np.packbits(bits, axis=1, bitorder="little")
    return packed.view(np.uint64)


def unpack(words: np.ndarray, count: int) -> np.ndarray:
    """The first `count` bits of each packed row, as booleans."""
    data = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(data, axis=1, count=count, bitorder="little").view(np.bool_)


def to_int(words: np.ndarray) -> int:
    """A packed row as a Python integer."""
    return int.from_bytes(words.tobytes(), "little")


def to_words(value: int, count: int) -> np.ndarray:
    """A Python integer as a packed row of `count` words."""
    return np.frombuffer(bytearray(value.to_bytes(8 * count, "little")), np.uint64)


# For kernels that only read it. Arithmetic circuits ask for the same few rows thousands of times.
shared_words = lru_cache(maxsize=512)(to_words)


def to_rows(values: list[int], count: int) -> np.ndarray:
    """Python integers as packed rows of `count` words."""
    data = bytearray().join(value.to_bytes(8 * count, "little") for value in values)
    return np.frombuffer(data, np.uint64).reshape(len(values), count)


def set_bits(value: int) -> Iterator[int]:
    """The positions of the set bits of an integer, ascending."""
    while value:
        low = value & -value
        yield low.bit_length() - 1
        value ^= low


def first_bit(value: int) -> int:
    """The position of the lowest set bit of a non-zero integer."""
    return (value & -value).bit_length() - 1


def get_column(rows: np.ndarray, position: int) -> np.ndarray:
    """One bit of every packed row, as booleans."""
    return rows[:, position >> 6] & (ONE << np.uint64(position & 63)) != ZERO
