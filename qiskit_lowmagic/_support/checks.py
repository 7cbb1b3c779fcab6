"""Checks of the arguments that many functions share."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._errors import InvalidInputError

Seed = int | np.random.Generator | None
# Each of these is a folder in `_states/`, and needs no other entry; see `_states/special.py`.
SPECIAL_METHODS = ("gaussian",)
METHODS = ("auto", "amplitudes", "heisenberg", "mps", *SPECIAL_METHODS)


def generator(seed: Seed) -> np.random.Generator:
    """The random generator for a user's seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InvalidInputError(
            f"seed is {seed!r}. Give a non-negative integer or a NumPy Generator."
        ) from None


def draw_seed(rng: np.random.Generator) -> int:
    """A seed for an independent stream."""
    return int(rng.integers(1 << 63))


def check_choice(name: str, value: object, *choices: str) -> None:
    """Refuse a value that is not one of some words."""
    if not isinstance(value, str) or value not in choices:
        raise InvalidInputError(
            f"{name} is {value!r}. Choose from {', '.join(map(repr, choices))}."
        )


def check_integer(name: str, value: Any, least: int) -> int:
    """A whole number that is not below `least`."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or isinstance(value, bool) or value < least:
        raise InvalidInputError(f"{name} is {value!r}. Give an integer of at least {least}.")
    return int(value)


def check_real(name: str, value: Any, least: float, most: float) -> float:
    """A number in a closed interval."""
    if not isinstance(value, Real) or not least <= float(value) <= most:
        raise InvalidInputError(f"{name} is {value!r}. Give a float from {least:g} to {most:g}.")
    return float(value)


def check_alpha(alpha: Any) -> float:
    """A Rényi index."""
    return check_real("The Rényi index alpha", alpha, 0, math.inf)


def check_precision(precision: Any) -> float:
    """A standard error to reach."""
    return check_real("precision", precision, 0, math.inf)


def is_prefix(region: Sequence[int]) -> bool:
    """Whether some distinct qubits are the first so many."""
    if isinstance(region, range) and region == range(len(region)):
        return True
    return max(region, default=-1) < len(region)


def check_flag(name: str, value: object) -> bool:
    """An option that is on or off."""
    if not isinstance(value, bool | np.bool_):
        raise InvalidInputError(f"{name} is {value!r:.60}. Give True or False.")
    return bool(value)
