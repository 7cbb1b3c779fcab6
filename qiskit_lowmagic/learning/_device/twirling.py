"""The twirling of IBM's sampler, which rounds shots up to whole randomizations."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_FIELDS = ("num_randomizations", "shots_per_randomization")
# Left to itself, the sampler makes up to this many randomizations, of at least this many shots.
_DEFAULT_RANDOMIZATIONS = 32
_DEFAULT_LEAST_SHOTS = 64


class Twirling:
    """A sampler's twirling options, which may be absent or off."""

    def __init__(self, sampler: Any) -> None:
        self._options = options = getattr(getattr(sampler, "options", None), "twirling", None)
        self._is_on = any(
            getattr(options, f"enable_{x}", None) is True for x in ("gates", "measure")
        )

    def _split(self, shots: int) -> tuple[int, int]:
        """The randomizations and the shots of each, as the sampler would choose them."""
        count, each = (getattr(self._options, name) for name in _FIELDS)
        if not isinstance(each, int) and isinstance(count, int):
            each = math.ceil(shots / count)
        elif not isinstance(each, int):
            each = max(_DEFAULT_LEAST_SHOTS, math.ceil(shots / _DEFAULT_RANDOMIZATIONS))
        return count if isinstance(count, int) else math.ceil(shots / each), each

    def billed(self, shots: int) -> int:
        """The shots that a circuit would get if it asked for this many."""
        return math.prod(self._split(shots)) if self._is_on else shots

    def _count(self, shots: int) -> int:
        return min(self._split(shots)[0], shots)

    def randomizations(self, shots: int) -> int | None:
        """How many a circuit gets `within` this many shots. None if there is no twirling."""
        return self._count(shots) if self._is_on else None

    def affordable(self, shots: int) -> int:
        """The most shots, up to these, that its randomizations share equally."""
        return shots - shots % self._count(shots) if self._is_on else shots

    @contextmanager
    def within(self, shots: int) -> Iterator[None]:
        """For a while, make it take exactly `affordable(shots)`."""
        if not self._is_on:
            yield
            return
        before = [getattr(self._options, name) for name in _FIELDS]
        count = self._count(shots)
        try:
            for name, value in zip(_FIELDS, (count, shots // count)):
                setattr(self._options, name, value)
            yield
        finally:
            for name, value in zip(_FIELDS, before):
                setattr(self._options, name, value)
