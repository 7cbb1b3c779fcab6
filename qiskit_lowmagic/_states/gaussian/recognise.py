"""Whether some axes and |0…0⟩ are free fermions (Chapman and Flammia, arXiv:2003.05465).

They are if each axis is ±iγ_aγ_b, and the state fixes iγ_aγ_b for each pair of a perfect matching.
Take the modes as the vertices of a graph, and such operators as its edges. Two of them anticommute
if they share just one vertex.

1. The stabilizers that commute with all axes stay as they are. Their qubits are left idle.
2. The graph grows from one edge. An axis that meets one of its vertices leads to a new vertex. One
   that meets two must equal the product of a path between them.
3. Each stabilizer of |0…0⟩ meets a set of vertices. Those sets must have a basis of disjoint pairs
   and single vertices. A single one is matched with a new mode, on which no gate acts.

So a ring with no definite parity is not free: its last bond is a path times that parity.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..._core.pauli import tableau
from ..._core.pauli.bits import first_bit, pack, set_bits, to_int, to_words, unpack
from ..._core.pauli.gf2 import Span
from ..._core.pauli.strings import IDENTITY, PauliString, hermitian
from ..._core.pauli.tableau import Paulis
from ..._support.budget.meter import Meter
from .modes import Modes, adjoint, anticommuting, packed

_SECONDS_PER_AXIS = 3e-5
_SECONDS_PER_WORD = 2e-9
_Family = list[PauliString]
_Link = tuple[int, int | None, PauliString]  # Two vertices, or one and a new mode; a stabilizer.


class Fermions(NamedTuple):
    """|0…0⟩ under a `frame`, in which iγ_aγ_b = s for each (a, b, s) of a `matching`."""

    frame: Paulis
    active: int
    modes: Modes
    matching: list[tuple[int, int, int]]


def _on_few_qubits(axes: Paulis, num_qubits: int) -> tuple[Paulis, int, list[PauliString]]:
    """Step 1: a frame, its active qubits, and the distinct axes on those."""
    frame, active = tableau.identity(num_qubits), 0
    for row in Span(map(to_int, axes.x)).basis():
        pivot = first_bit(row)
        tableau.control(frame, pivot, PauliString(row ^ 1 << pivot, 0))
        active |= 1 << pivot
    if active.bit_count() < num_qubits:
        axes = tableau.conjugate(frame, axes)
    z_parts = axes.z & to_words(active, axes.z.shape[1])
    distinct = dict.fromkeys(zip(map(to_int, axes.x), map(to_int, z_parts)))
    return frame, active, [hermitian(x, z) for x, z in distinct if x | z]


def _beyond(vertex: PauliString, edge: PauliString) -> PauliString:
    """F_b, from F_a and the edge iγ_aγ_b."""
    return vertex.times(edge._replace(phase=(edge.phase - 1) & 3))


def _graph(edges: list[PauliString], words: int, meter: Meter) -> list[_Family] | None:
    """Step 2: the F of each vertex, for each connected part."""
    rows = packed(edges, words)
    vertex_rows = np.zeros((min(len(edges), 128 * words + 1) + 1, 2 * words), np.uint64)
    is_waiting = np.ones(len(edges), bool)
    families = []
    for seed in range(len(edges)):
        if not is_waiting[seed]:
            continue
        is_waiting[seed] = False
        family, queue = [IDENTITY], deque([seed])
        while queue:
            edge = edges[queue.popleft()]
            meter.spend(_SECONDS_PER_AXIS + _SECONDS_PER_WORD * words * len(family))
            met = anticommuting(vertex_rows[: len(family)], edge)
            # The root hides whether it meets these vertices, or all the others.
            choices = [np.flatnonzero(own).tolist() for own in (met, ~met) if own.sum() <= 2]
            paths = [
                adjoint(family[own[0]]).times(family[own[1]]) for own in choices if len(own) == 2
            ]
            if any(path[:2] == edge[:2] for path in paths):
                continue
            if not (ends := [own[0] for own in choices if len(own) == 1]):
                return None
            family.append(_beyond(family[ends[0]], edge))
            vertex_rows[len(family) - 1] = packed(family[-1:], words)
            meter.spend(_SECONDS_PER_WORD * rows.size)
            neighbours = np.flatnonzero(anticommuting(rows, edge) & is_waiting)
            is_waiting[neighbours] = False
            queue += neighbours.tolist()
        families.append(family)
    return families


def _links(families: list[_Family], active: list[int], words: int) -> list[_Link] | None:
    """Step 3. The vertices are numbered family by family."""
    vertices = [own for family in families for own in family]
    count = len(vertices)
    met = pack(unpack(packed(vertices, words)[:, :words], 64 * words)[:, active].T)
    # Each set is tagged with its stabilizer. A whole family is as good as no vertex.
    sets = Span(to_int(row) | 1 << (count + qubit) for row, qubit in zip(met, active))
    start = 0
    for family in families:
        sets.add(((1 << len(family)) - 1) << start)
        start += len(family)
    sets.basis()
    classes: dict[int, dict[int, int]] = {}  # Two vertices of one class are met by a stabilizer.
    for vertex in range(count):
        rest = sets.reduce(1 << vertex)
        classes.setdefault(rest & ((1 << count) - 1), {})[vertex] = rest >> count

    singles = classes.pop(0, {})
    links: list[_Link] = [(vertex, None, PauliString(0, z)) for vertex, z in singles.items()]
    used = Span(singles.values())
    for members in classes.values():
        while members:
            a, z = members.popitem()
            if not members:
                return None
            b = next((b for b, other in members.items() if used.add(z ^ other)), min(members))
            links.append((a, b, PauliString(0, z ^ members.pop(b))))
    return links if len(used) == len(active) else None


def _linked(families: list[_Family], links: list[_Link]) -> tuple[list[_Family], list[list[int]]]:
    """The families that the links join, and the new numbers of each link's two modes."""
    owner = [k for k, family in enumerate(families) for _ in family]
    vertices = [own for family in families for own in family]
    members: list[list[int]] = [[] for _ in families]
    for vertex, k in enumerate(owner):
        members[k].append(vertex)
    pairs = []
    for a, b, stabilizer in links:
        if b is None:
            b = len(vertices)
            vertices.append(IDENTITY)
            owner.append(len(members))
            members.append([b])
        pairs.append((a, b))
        if owner[a] != owner[b]:
            kept, moved = sorted((a, b), key=lambda own: -len(members[owner[own]]))
            change = _beyond(vertices[kept], stabilizer).times(adjoint(vertices[moved]))
            joining, members[owner[moved]] = members[owner[moved]], []
            members[owner[kept]] += joining
            for vertex in joining:
                vertices[vertex], owner[vertex] = change.times(vertices[vertex]), owner[kept]
    number = {vertex: k for k, vertex in enumerate(v for own in members for v in own)}
    joined = [[vertices[vertex] for vertex in own] for own in members if own]
    return joined, [[number[a], number[b]] for a, b in pairs]


def is_graph(axes: Paulis, num_qubits: int) -> bool:
    """Steps 1 and 2. What fails them fails with any further axes."""
    return _graph(_on_few_qubits(axes, num_qubits)[2], axes.x.shape[1], Meter()) is not None


def fermions_of(axes: Paulis, num_qubits: int, meter: Meter) -> Fermions | None:
    """None if they are not free."""
    words = axes.x.shape[1]
    frame, active, edges = _on_few_qubits(axes, num_qubits)
    qubits = list(set_bits(active))
    if (families := _graph(edges, words, meter)) is None:
        return None
    if (links := _links(families, qubits, words)) is None:
        return None
    families, pairs = _linked(families, links)
    modes = Modes(families, qubits)
    matching = []
    for a, b in pairs:
        x, _, phase = modes.product([a, b])
        assert not x and phase & 1
        matching.append((a, b, phase - 2))  # i·i^phase, for a phase of 1 or 3.
    return Fermions(frame, active, modes, matching)
