"""The options of an evolution, checked once."""

import inspect
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import wraps
from numbers import Real
from typing import Any, TypedDict, TypeVar, cast, get_args

import numpy as np

from .._errors import InvalidInputError
from .._states.interface import Limits
from .._support import tolerances
from .._support.budget.deadline import check_max_time
from .._support.budget.memory import memory_limit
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
from .reading import Reading

_F = TypeVar("_F", bound=Callable[..., Any])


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
        may_specialise: Whether `"auto"` tries the methods that hold only some circuits.
    """

    seed: int
    outcomes: tuple[int, ...] | None
    method: str
    max_bond: int | None
    memory_is_default: bool
    max_time: float | None
    progress: bool | None
    twirl: bool
    is_layout_stated: bool
    allows_for_rounding: bool = False
    may_specialise: bool = True

    @property
    def tolerated(self) -> float:
        """How far any other number than the von Neumann entropy may be off.

        A smaller `max_error` truncates less, and so brings more of those within this.
        """
        return max(self.max_error, tolerances.MAX_ERROR)

    @property
    def accepted(self) -> float | None:
        """The same for a bare number, or None if a `max_bond` accepts any error."""
        return self.tolerated if self.max_bond is None else None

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
    """Check a user's options. This is the one place that has their defaults."""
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
        is_layout_stated=use_layout is not None,
    )


class LimitOptions(TypedDict, total=False):
    """The options that an entry point takes are one of these groups."""

    max_memory: float | None
    max_time: float | None


class RoundingOptions(LimitOptions, total=False):
    angle_tolerance: float


class TruncationOptions(RoundingOptions, total=False):
    max_error: float
    max_bond: int | None


class MethodOptions(TruncationOptions, total=False):
    method: str


class CircuitOptions(MethodOptions, total=False):
    final_measurements: str
    use_layout: bool | None
    progress: bool | None


class EnsembleOptions(CircuitOptions, total=False):
    seed: Seed
    noise: str


class TrajectoryOptions(EnsembleOptions, total=False):
    outcomes: Iterable[int] | None


def takes_options(**defaults: Any) -> Callable[[_F], _F]:
    """For a function with `**options: Unpack[Group]`, and any `defaults` of its own.

    Its signature then shows each option of the group, and it refuses all others.
    """

    def decorate(function: _F) -> _F:
        signature = inspect.signature(function)
        *own, group = signature.parameters.values()
        names = get_args(group.annotation)[0].__annotations__
        options = [
            option.replace(default=defaults.get(name, option.default))
            for name, option in inspect.signature(make_options).parameters.items()
            if name in names
        ]
        known = {parameter.name for parameter in (*own, *options)}

        @wraps(function)
        def checked(*args: Any, **given: Any) -> Any:
            if unknown := given.keys() - known:
                name = function.__qualname__
                raise TypeError(f"{name}() got an unexpected keyword argument {min(unknown)!r}")
            return function(*args, **(defaults | given))

        vars(checked)["__signature__"] = signature.replace(parameters=[*own, *options])
        return cast(_F, checked)

    return decorate
