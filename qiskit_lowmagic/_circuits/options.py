"""The options of an evolution, checked once."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._errors import InvalidInputError
from .._support.memory import default_limit

Seed = int | np.random.Generator | None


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
        raise InvalidInputError(f"{name} is {value!r}. Give a number from {least:g} to {most:g}.")
    return float(value)


def check_alpha(alpha: Any) -> float:
    """A Rényi index."""
    return check_real("The Rényi index alpha", alpha, 0, math.inf)


def memory_limit(max_memory: Any) -> int:
    """The limit in bytes."""
    if max_memory is None:
        return default_limit()
    return int(min(check_real("max_memory", max_memory, 1, math.inf), 1 << 56))


def _bits(outcomes: Any) -> tuple[int, ...]:
    if isinstance(outcomes, str):
        raise InvalidInputError(
            "outcomes is a string, whose bit order would be a guess. Give a list of bits in the "
            "order of execution."
        )
    if not isinstance(outcomes, Iterable):
        raise InvalidInputError(f"outcomes is {outcomes!r}. Give a list of bits.")
    bits = list(outcomes)
    for k, bit in enumerate(bits):
        if not isinstance(bit, Real | np.bool_) or bit not in (0, 1):
            raise InvalidInputError(f"outcomes[{k}] is {bit!r}. Give 0 or 1.")
    return tuple(int(bit) for bit in bits)


@dataclass(frozen=True)
class Options:
    """See `entanglement`. The seed is an integer, so that several attempts draw alike."""

    seed: int
    outcomes: tuple[int, ...] | None
    final_measurements: str
    method: str
    use_layout: bool
    angle_tolerance: float
    max_memory: int
    memory_is_default: bool
    progress: bool | None


def make_options(
    *,
    seed: Seed = None,
    outcomes: Iterable[int] | None = None,
    final_measurements: str = "auto",
    method: str = "auto",
    use_layout: bool = True,
    angle_tolerance: float = 1e-6,
    max_memory: float | None = None,
    progress: bool | None = None,
) -> Options:
    """Check a user's options."""
    check_choice("final_measurements", final_measurements, "auto", "keep", "ignore")
    check_choice("method", method, "auto", "amplitudes", "heisenberg")
    return Options(
        draw_seed(generator(seed)),
        None if outcomes is None else _bits(outcomes),
        final_measurements,
        method,
        bool(use_layout),
        check_real("angle_tolerance", angle_tolerance, 0, math.pi / 4),
        memory_limit(max_memory),
        max_memory is None,
        progress,
    )
