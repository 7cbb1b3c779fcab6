"""The library's exceptions."""

from typing import Self

from qiskit.exceptions import QiskitError

# The calls that refusals point to. The command line has a flag for each.
BOUNDS_CALL = "entanglement_bounds(circuit, region)"
STATE_BOUNDS_CALL = "The state's bounds(region)"
RENYI_2_CALL = "entropy(circuit, region, alpha=2)"


class LowMagicError(QiskitError):
    """Base class of every error that this library raises."""

    message: str

    def __str__(self) -> str:
        # QiskitError prints its message in quotes.
        return str(self.message)


class InvalidInputError(LowMagicError, ValueError):
    """An argument, circuit or file that cannot be used."""


class OpaqueGateError(InvalidInputError):
    """A gate has no definition and no matrix."""


class TooMuchMagicError(LowMagicError):
    """The answer is out of reach. It is raised before a limit is crossed.

    The class itself means that the state has too much magic or entanglement for the memory, or
    that the methods failed for different reasons. Its three subclasses name other causes.
    """

    _renyi_2_fits = False  # Whether the Rényi-2 entropy of the same cut is within reach.


class SizeLimitError(TooMuchMagicError):
    """An input or a result is too large, whatever its magic: too many qubits, gates or entries."""


class PrecisionError(TooMuchMagicError):
    """Rounding or truncation errors have grown until the answer cannot be trusted."""


class TimeLimitError(TooMuchMagicError):
    """The work would fit in memory, but would take longer than is allowed."""


class OutOfReach(TooMuchMagicError):
    """The signal that one way gives up, so that another may be tried.

    If none is left, the entry point turns it into the user's error. The subclasses below stand for
    the public ones.
    """

    def after(self, sentence: str) -> Self:
        """The same refusal, with a sentence before its message."""
        self.message = f"{sentence} {self.message}"
        return self

    def add(self, sentence: str) -> Self:
        """The same refusal, with a sentence after its message."""
        self.message = f"{self.message} {sentence}"
        return self

    def for_user(self) -> TooMuchMagicError:
        """The public error that it stands for."""
        if isinstance(self, InvalidInputError):
            return self
        kinds = (PrecisionError, TimeLimitError, TooMuchMagicError)
        error = next(kind for kind in kinds if isinstance(self, kind))(self.message)
        error._renyi_2_fits = self._renyi_2_fits
        return error


class TooSlow(OutOfReach, TimeLimitError):
    """One way is forecast to take too long."""


class TooInexact(OutOfReach, PrecisionError):
    """One way cannot keep its errors small enough."""


class TruncationError(TooInexact):
    """The bound on the error of a matrix product state has passed `max_error`."""


class TooSensitiveError(TruncationError):
    """The von Neumann entropy is within `max_error`, but the number asked for may not be."""


class LostInRounding(TooInexact):
    """A chance is too small to tell from rounding errors."""


class UndecidedOutcomeError(TooInexact, InvalidInputError):
    """A method cannot tell a forced outcome from an impossible one."""


class OutcomeCountError(InvalidInputError):
    """`outcomes` has too many bits, or too few."""


class ImpossibleOutcomeError(InvalidInputError):
    """A forced outcome has probability zero."""


class RoundedAwayError(ImpossibleOutcomeError):
    """A forced outcome has probability zero, but only after something was rounded."""


class MissingExtraError(LowMagicError, ImportError):
    """An optional dependency is not installed."""


class OverBudgetError(Exception):
    """No route reached a goal within its budget. It never reaches the user."""
