"""The library's exceptions."""

from qiskit.exceptions import QiskitError


class LowMagicError(QiskitError):
    """Base class of every error that this library raises."""

    def __str__(self) -> str:
        # QiskitError prints its message in quotes.
        return str(self.message)


class InvalidInputError(LowMagicError, ValueError):
    """An argument, circuit or file that cannot be used."""


class TooMuchMagicError(LowMagicError):
    """The answer is out of reach. It is raised before a limit is crossed.

    The class itself means that the state has too much magic or entanglement for the memory, or
    that the methods failed for different reasons. Its three subclasses name other causes.
    """

    # Whether the Rényi-2 entropy of the same cut is within reach.
    _renyi_2_fits = False


class SizeLimitError(TooMuchMagicError):
    """An input or a result is too large, whatever its magic: too many qubits, gates or entries."""


class PrecisionError(TooMuchMagicError):
    """Rounding or truncation errors have grown until the answer cannot be trusted."""


class TimeLimitError(TooMuchMagicError):
    """The work would fit in memory, but would take longer than is allowed."""


class TruncationError(PrecisionError):
    """The bound on the error of a matrix product state has passed `max_error`."""


class TooSensitiveError(TruncationError):
    """The von Neumann entropy is within `max_error`, but the number asked for may not be."""


class UndecidedOutcomeError(PrecisionError, InvalidInputError):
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
