"""The order of `schedule.py`, found more quickly for gates that all act on neighbouring sites.

No qubit has to move then, and a gate on bond k can make only the bonds k − 1, k and k + 1 ready. So
the ready bonds stay sorted on two stacks: those ahead of the orthogonality centre, and those behind
it. When none is left ahead, the centre turns back, and the stacks change roles.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .canonical import RIGHT
from .fusion import BOTH_EXCHANGED, ON_TWO, Gate


class OnNeighbours(NamedTuple):
    """Gates by their places in an MPS.

    Attributes:
        first_gates: The site and the matrix of each one-qubit gate. None follows a two-qubit gate
            on its site.
        bonds: The bond of each gate on two qubits.
        matrices: Those of the same gates, with the left site as the high bit.
    """

    first_gates: list[tuple[int, np.ndarray]]
    bonds: list[int]
    matrices: list[np.ndarray]


def on_neighbours(gates: Sequence[Gate], site_of: Mapping[int, int]) -> OnNeighbours | None:
    """None if a gate joins distant sites, or a site has a one-qubit gate after a two-qubit one."""
    first_gates = []
    bonds = []
    matrices = []
    used_bonds = set()
    for kind, a, b, matrix, _, _ in gates:
        site = site_of[a]
        if kind != ON_TWO:
            if site in used_bonds or site - 1 in used_bonds:
                return None
            first_gates.append((site, matrix))
            continue
        other = site_of[b]
        if other == site + 1:
            bond = site
        elif other == site - 1:
            bond = other
            matrix = matrix.take(BOTH_EXCHANGED)
        else:
            return None
        used_bonds.add(bond)
        bonds.append(bond)
        matrices.append(matrix)
    return OnNeighbours(first_gates, bonds, matrices)


def in_order(bonds: Sequence[int], centre: int) -> Iterator[int]:
    """The numbers of the gates on these bonds, in the order in which they are applied."""
    # The numbers of the gates still to come on each site, with the next one last.
    waiting: dict[int, list[int]] = defaultdict(list)
    for number in reversed(range(len(bonds))):
        waiting[bonds[number]].append(number)
        waiting[bonds[number] + 1].append(number)

    def is_ready(bond: int) -> bool:
        left, right = waiting[bond], waiting[bond + 1]
        return bool(left and right) and left[-1] == right[-1]

    ready = sorted(filter(is_ready, set(bonds)))
    ahead = [bond for bond in reversed(ready) if bond >= centre]
    behind = [bond for bond in ready if bond < centre]
    direction = RIGHT
    while ahead or behind:
        if not ahead:
            ahead, behind = behind, ahead
            direction = -direction
        bond = ahead.pop()
        waiting[bond + 1].pop()
        yield waiting[bond].pop()
        if is_ready(bond):
            ahead.append(bond)
            continue
        if is_ready(bond + direction):
            ahead.append(bond + direction)
        if is_ready(bond - direction):
            behind.append(bond - direction)
