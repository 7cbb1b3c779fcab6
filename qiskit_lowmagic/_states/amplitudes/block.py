"""One factor of the logical state, as a dense vector."""

from dataclasses import dataclass

import numpy as np

from ..._core.pauli import dense


@dataclass(eq=False, slots=True)
class Block:
    """Amplitudes on some active qubits.

    Attributes:
        qubits: Bit k of an index into `phi` is `qubits[k]`.
        phi: The amplitudes, of norm 1.
        unchecked: The rotations since the last search for stabilizers.
        perturbed: Under post-selection, a copy with larger rounding errors; see `perturbed.py`.
        keeps_small: Whether it is near a stabilizer or a product but must not be rounded to it,
            because a forced outcome may yet select its smallest amplitudes.
    """

    qubits: list[int]
    phi: np.ndarray
    unchecked: int = 0
    perturbed: np.ndarray | None = None
    keeps_small: bool = False


def merged(blocks: list[Block]) -> Block:
    """The tensor product of some blocks."""
    block = Block(
        [qubit for part in blocks for qubit in part.qubits],
        dense.tensor([part.phi for part in blocks]),
        keeps_small=any(part.keeps_small for part in blocks),
    )
    if any(part.perturbed is not None for part in blocks):
        copies = [part.phi if part.perturbed is None else part.perturbed for part in blocks]
        block.perturbed = dense.tensor(copies)
    return block
