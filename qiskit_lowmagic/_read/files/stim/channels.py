"""Stim's noise as Aer's instructions."""

from functools import lru_cache
from itertools import product
from typing import Any

_PAIRS = ["".join(letters) for letters in product("IXYZ", repeat=2)][1:]


@lru_cache(maxsize=4096)
def channel(terms: tuple[tuple[str, float], ...]) -> Any:
    """Exclusive errors with their chances. Each label has its first qubit on the left."""
    from qiskit_aer.noise import PauliError

    rest = ("I" * len(terms[0][0]), max(1 - sum(chance for _, chance in terms), 0.0))
    labels, chances = zip(*(term for term in (*terms, rest) if term[1]))
    return PauliError([label[::-1] for label in labels], list(chances)).to_instruction()


def terms_of(name: str, args: list[float]) -> tuple[tuple[str, float], ...]:
    """The errors of a channel on one or two qubits. A herald is an X on one more qubit."""
    if name.startswith("HERALDED"):
        chances = args if args[1:] else [args[0] / 4] * 4
        return tuple(zip(("IX", "XX", "YX", "ZX"), chances))
    if name.endswith("_ERROR"):
        labels = [name[0]]
    else:
        labels = list("XYZ") if name.endswith("1") else _PAIRS
    chances = [args[0] / len(labels)] * len(labels) if name.startswith("DEPOLARIZE") else args
    return tuple(zip(labels, chances))
