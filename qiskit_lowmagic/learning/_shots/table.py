"""Shots as one boolean table, from rows of bits or from strings and integers.

In a table, column j is classical bit j. A string or an integer has bit 0 on the right if its order
is "little", and on the left if it is "big". Rows of bits come in both directions, so a header or
the user must say which.
"""

import re
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..._errors import InvalidInputError
from ..._support.budget.memory import require_for_data
from ..._support.checks import check_choice
from ..._support.text import plural

# What machines with atoms or ions write for a qubit that was lost. Tables have -1, 2 or NaN.
LOST_SIGNS = "2?-*xXlL"
_LOST_NUMBERS = (-1, 2)
_SPACING = re.compile(r"[\s_]")
_BITS = re.compile(f"[01{re.escape(LOST_SIGNS)}]+")
_PREFIXED = re.compile(r"0x[0-9a-f]+|0b[01]+", re.IGNORECASE)
_DECIMAL = re.compile(r"0|[1-9][0-9]*")
_BYTES_PER_BIT = 4  # The table and its copies.
ALL_LOST = "Every shot has a lost qubit, or some other entry than 0 and 1. Check their format."
_NO_HEADER = "The shots are rows of bits, and no header tells their order."

# Names entry k for a message, such as "line 12".
Place = Callable[[int], str]


class Table(NamedTuple):
    """Shots, with classical bit j in column j.

    Attributes:
        lost: For each shot, whether a qubit was lost. Its bits then mean nothing.
        is_from_rows: Whether it was given as rows of bits, on which `order` has no effect.
        unordered: For rows that are still as they were given, why their direction is not known.
        stated: The direction that the data itself tells for its columns, if it does.
        is_reversed: Whether those rows had bit 0 in their last column.
        randomizations: The label of each shot, if they were twirled.
        is_from_decimals: Whether strings were taken for decimal numbers.
    """

    bits: np.ndarray
    lost: np.ndarray
    is_from_rows: bool = False
    randomizations: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    is_from_decimals: bool = False
    unordered: str | None = None
    stated: str | None = None
    is_reversed: bool = False

    def selected(self, kept: np.ndarray, notes: Sequence[str]) -> "Table":
        """Some of the shots, with notes that say why."""
        return self._replace(
            bits=self.bits[kept],
            lost=self.lost[kept],
            randomizations=None if self.randomizations is None else self.randomizations[kept],
            notes=(*self.notes, *notes),
        )


def whole(bits: np.ndarray) -> Table:
    """A table in which no qubit was lost."""
    return Table(bits, np.zeros(len(bits), bool))


def notes_of_loss(lost: np.ndarray) -> list[str]:
    """What to say when the shots with a lost qubit are dropped. Refuses if none is left."""
    if not (count := int(lost.sum())):
        return []
    if count == len(lost):
        raise InvalidInputError(ALL_LOST)
    return [
        f"Dropped {count:,} of {plural(len(lost), 'shot')}, since a qubit was lost. The "
        "numbers describe the state when none is."
    ]


def as_rows(table: Table, unordered: str | None = _NO_HEADER) -> Table:
    """The same, as rows of bits whose direction is not known unless `unordered` is None."""
    return table._replace(is_from_rows=True, unordered=unordered)


def in_order(table: Table, columns: str | None) -> Table:
    """With bit 0 in the first column. `columns` must agree with anything else that tells that."""
    if columns is not None:
        check_choice("columns", columns, "ascending", "descending")
    if columns is not None and table.stated not in (None, columns):
        raise InvalidInputError(
            f"columns is '{columns}', but by their own names the columns are {table.stated}. Leave "
            "it out if those names are right, and otherwise remove them."
        )
    if table.unordered is None or table.bits.shape[1] < 2:
        return table._replace(unordered=None)
    if columns is None:
        raise InvalidInputError(
            f"{table.unordered} Pass columns='ascending' if bit 0 is in the first column, or "
            "columns='descending' if it is in the last, as BitArray.to_bool_array() has it."
        )
    bits = table.bits if columns == "ascending" else table.bits[:, ::-1]
    return table._replace(bits=bits, unordered=None, is_reversed=columns == "descending")


def _from_number(key: Any, number: int, num_bits: int | None, place: str) -> str:
    if num_bits is None:
        raise InvalidInputError(
            f"In {place}, {key!r:.60} does not show the width of a shot. Give it as num_bits."
        )
    if not 0 <= number < 1 << num_bits:
        raise InvalidInputError(
            f"In {place}, {key!r:.60} is not a string of bits, nor a number of {num_bits} bits. "
            "Check num_bits."
        )
    return f"{number:0{num_bits}b}"


def _are_decimal(texts: list[str], num_bits: int | None) -> bool:
    """JSON and CSV turn integers into text. A digit above 1 gives them away."""
    if num_bits is None or all(len(text) == num_bits for text in texts):
        return False
    return all(map(_DECIMAL.fullmatch, texts)) and any(text.strip("01") for text in texts)


def _as_digits(keys: Sequence[Any], num_bits: int | None, place: Place) -> tuple[list[str], bool]:
    """Each key with one character for each bit, and whether they were decimal."""
    texts = [_SPACING.sub("", key) if isinstance(key, str) else "" for key in keys]
    are_decimal = _are_decimal(texts, num_bits)
    # "0x10" could also be four bits, of which one was lost.
    are_prefixed = all(map(_PREFIXED.fullmatch, texts))
    digits = []
    for k, (key, text) in enumerate(zip(keys, texts)):
        if isinstance(key, Integral):
            digits.append(_from_number(key, int(key), num_bits, place(k)))
        elif are_decimal:
            digits.append(_from_number(key, int(text), num_bits, place(k)))
        elif _BITS.fullmatch(text) and not are_prefixed:
            digits.append(text)
        elif _PREFIXED.fullmatch(text):
            digits.append(_from_number(key, int(text, 0), num_bits, place(k)))
        else:
            advice = "Give strings such as '0110'."
            if text.isdecimal():
                advice = "If the shots are decimal numbers, give their width as num_bits."
            raise InvalidInputError(f"In {place(k)}, {key!r:.60} is not a string of bits. {advice}")
    return digits, are_decimal


def _characters(digits: Sequence[str]) -> np.ndarray:
    text = "".join(digits).encode("ascii", "replace")
    return np.frombuffer(text, np.uint8).reshape(len(digits), -1)


def _plain_characters(keys: Sequence[Any], num_bits: int | None) -> np.ndarray | None:
    """The quick way, for keys that are all strings of bits of one length."""
    if not all(isinstance(key, str) for key in keys) or _PREFIXED.fullmatch(keys[0]):
        return None
    width = num_bits or len(keys[0])
    if not width or set(map(len, keys)) != {width} or not all(map(str.isascii, keys)):
        return None
    characters = _characters(keys)
    is_allowed = np.isin(characters[has_other_signs(characters)], list(f"01{LOST_SIGNS}".encode()))
    return characters if is_allowed.all() else None


def has_other_signs(characters: np.ndarray) -> np.ndarray:
    """For each row, whether it has anything but 0 and 1."""
    return (characters.min(axis=1) < ord("0")) | (characters.max(axis=1) > ord("1"))


def from_strings(keys: Sequence[Any], num_bits: int | None, order: str, place: Place) -> Table:
    """One shot for each string or integer."""
    if isinstance(keys[0], str) and keys[0].startswith("("):  # Tuples, once they were text.
        rows = [re.sub(r"[(),]", "", str(key)) for key in keys]
        return as_rows(from_strings(rows, num_bits, "big", place))
    are_decimal = False
    characters = _plain_characters(keys, num_bits)
    if characters is None:
        require_for_data(_BYTES_PER_BIT * len(keys) * (num_bits or 0), "Reading the shots")
        digits, are_decimal = _as_digits(keys, num_bits, place)
        width = num_bits or len(digits[0])
        for k, text in enumerate(digits):
            if len(text) != width:
                raise InvalidInputError(
                    f"The samples are ragged: in {place(k)}, {keys[k]!r:.60} has {len(text)} "
                    f"bits, and not {width}. Give every shot all its bits, leading zeros too."
                )
        characters = _characters(digits)
    lost = has_other_signs(characters)
    if order == "little":
        characters = characters[:, ::-1]
    return Table(characters == ord("1"), lost, is_from_decimals=are_decimal)


def _as_numbers(rows: Any, place: Place) -> np.ndarray:
    if not isinstance(rows, np.ndarray):
        for k, row in enumerate(rows):
            if not hasattr(row, "__len__") or len(row) != len(rows[0]):
                raise InvalidInputError(
                    f"The samples are ragged: {place(k)} has not the length of {place(0)}. Give "
                    "every shot the same bits."
                )
    if isinstance(rows, np.ma.MaskedArray):
        return np.ma.filled(rows.astype(float), np.nan)
    try:
        numbers = np.asarray(rows)
        return numbers if numbers.dtype.kind in "biuf" else numbers.astype(float, casting="unsafe")
    except (TypeError, ValueError):
        raise InvalidInputError("The samples must be a table of 0 and 1, and not text.") from None


def from_rows(rows: Any, place: Place) -> Table:
    """One shot for each row of bits."""
    numbers = _as_numbers(rows, place)
    if numbers.ndim == 3 and numbers.shape[1] == 1:  # Cirq has an axis for repeated keys.
        numbers = numbers[:, 0]
    if numbers.ndim != 2:
        raise InvalidInputError(
            f"The samples have the shape {numbers.shape}. Give a table of 0 and 1, with one row "
            "for each shot."
        )
    if numbers.dtype == bool:
        return as_rows(whole(numbers))
    bits = numbers == 1
    is_bit = bits | (numbers == 0)
    lost = ~is_bit.all(axis=1)
    if lost.any():
        faulty = numbers[lost]
        is_allowed = is_bit[lost] | np.isin(faulty, _LOST_NUMBERS) | np.isnan(faulty)
        if not is_allowed.all():
            row, column = np.argwhere(~is_allowed)[0]
            raise InvalidInputError(
                f"In {place(np.flatnonzero(lost)[row])}, column {column} is {faulty[row, column]}. "
                "Give a table of 0 and 1, with -1, 2 or NaN for a lost qubit."
            )
        if (faulty == -1).any() and not (numbers == 0).any():
            raise InvalidInputError(
                "The samples look like eigenvalues ±1. Give a table of 0 and 1, with 0 for +1."
            )
    return as_rows(Table(bits, lost))


def repeated(table: Table, counts: Sequence[Any], place: Place) -> Table:
    """Each row as often as it was counted."""
    for k, count in enumerate(counts):
        is_number = isinstance(count, int | float | np.integer | np.floating)
        if not (is_number and count >= 0 and count % 1 == 0):
            raise InvalidInputError(
                f"In {place(k)}, the count is {count!r:.60}. Give whole numbers of shots."
            )
    repeats = [int(count) for count in counts]
    total = sum(repeats)
    require_for_data(_BYTES_PER_BIT * total * table.bits.shape[1], f"Reading {total:,} shots")
    return table._replace(
        bits=np.repeat(table.bits, repeats, axis=0), lost=np.repeat(table.lost, repeats)
    )
