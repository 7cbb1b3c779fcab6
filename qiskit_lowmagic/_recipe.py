"""How an approximated state was made, so that it can be made again more exactly."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

_S = TypeVar("_S")
# From the state so far, or None for |0…0⟩, and the most by which the result may be moved.
Step: TypeAlias = Callable[[_S | None, float], _S]


@dataclass
class Recipe(Generic[_S]):
    """The last exact state, and the steps since.

    Attributes:
        latest: The steps that were made again last, the angle that they kept to, and their state.
            A loop that evolves and asks in turn then repeats each step only once.
    """

    start: _S | None = None
    steps: tuple[Step[_S], ...] = ()
    latest: tuple[int, float, _S] | None = None

    def then(self, step: Step[_S]) -> "Recipe[_S]":
        """With one more step."""
        return Recipe(self.start, (*self.steps, step), self.latest)

    def within(self, angle: float) -> _S:
        """The state, moved by no more than an angle."""
        done, state = 0, self.start
        if self.latest and self.latest[1] <= angle:
            done, angle, state = self.latest
        for step in self.steps[done:]:
            state = step(state, angle)
        assert state is not None
        self.latest = len(self.steps), angle, state
        return state
