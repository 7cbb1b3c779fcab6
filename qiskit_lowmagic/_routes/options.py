"""The options of an evolution, checked once."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .._errors import InvalidInputError
from .._inputs.reading import Reading
from .._logical.interface import Limits
from .._support import tolerances
from .._support.checks import (
    METHODS,
    Seed,
    check_choice,
    check_flag,
    check_integer,
    check_real,
    draw_seed,
    generator,
)
from .._support.deadline import check_max_time
from .._support.memory import memory_limit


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


@dataclass(frozen=True, kw_only=True)
class Options(Reading):
    """See `entanglement`. The seed is an integer, so that several attempts draw alike.

    Attributes:
        allows_for_rounding: Whether the answer is an interval that rounding only widens.
    """

    seed: int
    outcomes: tuple[int, ...] | None
    method: str
    max_bond: int | None
    memory_is_default: bool
    max_time: float | None
    progress: bool | None
    twirl: bool
    allows_for_rounding: bool = False

    @property
    def tolerated(self) -> float:
        """How far any other number than the von Neumann entropy may be off.

        A smaller `max_error` truncates less, and so brings more of those within this.
        """
        return max(self.max_error, tolerances.MAX_ERROR)

    def angle_for(self, size: float) -> float:
        """How far a state may be moved, for an operator whose weights add up to `size`.

        At an angle θ, the value of a Pauli operator changes by at most 2·sin θ.
        """
        return max(self.tolerated / (2 * size), tolerances.LEAST_ANGLE) if size else math.inf

    def unasked_angle(self, distance: float, dropped: float) -> float:
        """How far truncation and rounding have moved a state, unless the user chose so."""
        return distance * (self.max_bond is None) + dropped / 2 * (not self.asks_for_rounding)

    @property
    def asks_for_rounding(self) -> bool:
        """Whether the user has raised `angle_tolerance`."""
        return self.angle_tolerance > tolerances.ANGLE_TOLERANCE

    @property
    def may_stay_rounded(self) -> bool:
        """Whether a heavily rounded answer is given, where no other is in reach."""
        return self.asks_for_rounding or self.allows_for_rounding

    @property
    def limits(self) -> Limits:
        """How far an MPS may be truncated. A `max_bond` takes the place of `max_error`."""
        return Limits(self.max_error if self.max_bond is None else 0.0, self.max_bond)


def make_options(
    *,
    seed: Seed = None,
    outcomes: Iterable[int] | None = None,
    final_measurements: str = "auto",
    method: str = "auto",
    max_error: float = 1e-3,
    max_bond: int | None = None,
    noise: str = "refuse",
    use_layout: bool | None = True,
    angle_tolerance: float = 1e-6,
    max_memory: float | None = None,
    max_time: float | None = None,
    progress: bool | None = None,
    twirl: bool = False,
) -> Options:
    """Check a user's options."""
    check_choice("final_measurements", final_measurements, "auto", "keep", "ignore")
    check_choice("method", method, *METHODS)
    check_choice("noise", noise, "refuse", "ignore", "sample")
    return Options(
        seed=draw_seed(generator(seed)),
        outcomes=None if outcomes is None else _bits(outcomes),
        final_measurements=final_measurements,
        method=method,
        noise=noise,
        max_error=check_real("max_error", max_error, 0, math.inf),
        max_bond=None if max_bond is None else check_integer("max_bond", max_bond, 1),
        use_layout=use_layout is None or bool(use_layout),
        angle_tolerance=check_real("angle_tolerance", angle_tolerance, 0, math.pi / 4),
        max_memory=memory_limit(max_memory),
        max_time=check_max_time(max_time),
        memory_is_default=max_memory is None,
        progress=progress,
        twirl=check_flag("twirl", twirl),
    )
