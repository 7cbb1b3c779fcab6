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
    """The work would cross a memory or size limit. It is raised before the limit is crossed."""


class SizeLimitError(TooMuchMagicError):
    """A limit that has nothing to do with magic, so advice about magic does not apply."""


class PrecisionError(SizeLimitError):
    """Rounding errors have grown until the answer cannot be trusted."""


class TruncationError(PrecisionError):
    """The bound on a chain's error has passed `max_error`."""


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
