"""The sizes beyond which a circuit is refused."""

from ..._errors import SizeLimitError

MAX_QUBITS = 50_000
# What Qiskit takes for a classical bit, and for the body of a branch or a loop.
BYTES_PER_BIT = 400
BYTES_PER_BLOCK = 10_000
MAX_CLBITS = 10**7
MAX_INSTRUCTIONS = 10**8
MAX_NESTING = 150


def check_qubits(count: int, where: str = "The circuit") -> None:
    """Refuse a circuit that is too wide."""
    if count > MAX_QUBITS:
        raise SizeLimitError(
            f"{where} has {count:,} qubits, and the limit is {MAX_QUBITS:,}. "
            "Remove the qubits that are not needed."
        )


def check_instructions(count: int) -> None:
    """Refuse definitions or loops that expand too far."""
    if count > MAX_INSTRUCTIONS:
        raise SizeLimitError(
            f"It expands to more than the limit of {MAX_INSTRUCTIONS:,} instructions. "
            "Shorten its loops or nested definitions."
        )


def too_deep() -> SizeLimitError:
    """The error for definitions that nest absurdly, or contain themselves."""
    return SizeLimitError(
        f"Its definitions nest deeper than the limit of {MAX_NESTING} levels. "
        "Flatten them, and check that none contains itself."
    )
