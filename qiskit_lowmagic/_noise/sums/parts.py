"""A region's group under noise, as parts that are independent, without its certain stabilizers.

Three things can move the value of a Pauli operator away from ±1: an error that it anticommutes
with, an event that it does not commute with, and an X part at the start. Each is a linear function
on the group, which we write as a mask of its generators. What is even on every mask is still a
stabilizer, and stays out of the sum.

Choose a basis among the masks, and the dual basis of the rest of the group. An error then touches
few of these new generators. Link two generators or events if

- one use of a channel touches both;
- they do not commute;
- or their X parts are in one linear relation.

The values factorize over what stays unlinked, so the entropies of those parts add.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..._core.pauli import tableau
from ..._core.pauli.bits import set_bits
from ..._core.pauli.gates import NOISE
from ..._core.pauli.gf2 import Span
from ..._core.pauli.strings import PauliString, hermitian, product
from ..._support.budget.deadline import check_time
from .events import History, anticommuting, error_masks

_MASK_BITS = 62


def _errors(history: History, images: Sequence[PauliString]) -> set[tuple[int, ...]]:
    """For each use of a channel, the masks of the operators that its errors anticommute with."""
    chunk = history.chunk
    rows = np.flatnonzero(chunk.ops[:, 0] == NOISE)
    shifts = range(0, len(images), _MASK_BITS)
    pieces = []
    for at in shifts:
        check_time()
        frame = tableau.identity(history.width)
        pieces.append(history.run(frame, 0, len(chunk.ops), images[at : at + _MASK_BITS])[rows])
    found: set[tuple[int, ...]] = set()
    is_felt = np.any(pieces, axis=(0, 2))
    for index in np.unique(chunk.ops[rows[is_felt], 2]).tolist():
        channel = chunk.channels[index]
        own = chunk.ops[rows, 2] == index
        generators = 1 << np.arange(len(channel.generators))
        total = 0
        for at, piece in zip(shifts, pieces):
            masks = error_masks(channel, piece[own].reshape(-1, channel.width, 2))[:, generators]
            total = total + (masks.astype(object) << at)
        found.update(map(tuple, np.asarray(total).tolist()))
    return found


def _disturbing(history: History) -> Iterator[PauliString]:
    """What a stabilizer must commute with, beside the errors of channels.

    A channel that is no Pauli channel keeps each operator that its twirl keeps.
    """
    chunk = history.chunk
    for event in history.events:
        code, _, argument, _ = chunk.ops[event.row].tolist()
        if code != NOISE or chunk.channels[argument].is_pauli:
            yield event.shifts[0].pauli
        elif chunk.channels[argument].is_conditional:
            yield event.probes[0]
    yield from (PauliString(0, 1 << qubit) for qubit in range(history.width))


def _uncertain(history: History, generators: list[PauliString]) -> list[PauliString]:
    """The dual basis of the masks. With certain stabilizers, it generates the whole group."""
    images = history.images(generators)
    masks = {mask for use in _errors(history, images) for mask in use}
    masks |= {anticommuting(images, other) for other in _disturbing(history)}
    span = Span()
    basis = [mask for mask in sorted(masks) if span.add(mask)]
    # Tags follow the reduction. Row j then tells which masks sum to a mask with only its pivot.
    size = len(generators)
    duals: list[list[PauliString]] = [[] for _ in basis]
    for row in Span(mask | 1 << (size + k) for k, mask in enumerate(basis)).basis():
        for k in set_bits(row >> size):
            duals[k].append(generators[next(set_bits(row))])
    return [hermitian(*product(factors)[:2]) for factors in duals]


def _links(history: History, images: list[PauliString]) -> Iterator[int]:
    """Masks of linked operators: the generators, and then the shifts that their values need."""
    paulis = list(images)
    for image in images:
        yield anticommuting(images, image) | 1 << images.index(image)
    for event in reversed(history.events):
        check_time()
        touched = 0
        for probe in event.probes:
            touched |= anticommuting(paulis, probe)
        if touched:
            shifts = [shift.pauli for shift in event.shifts]
            yield touched | ((1 << len(shifts)) - 1) << len(paulis)
            paulis += shifts
    for use in _errors(history, paulis):
        yield _union(use)
    x_parts = Span()
    for k, pauli in enumerate(paulis):
        rest = x_parts.reduce(pauli.x | 1 << (history.width + k))
        if rest & ((1 << history.width) - 1):
            x_parts.add(rest)
        else:
            yield rest >> history.width


def _union(masks: Iterable[int]) -> int:
    total = 0
    for mask in masks:
        total |= mask
    return total


def independent_parts(history: History, generators: list[PauliString]) -> list[list[PauliString]]:
    """See `Source`."""
    uncertain = _uncertain(history, generators)
    if not uncertain:
        return []
    groups: list[int] = []
    for link in _links(history, history.images(uncertain)):
        joined = link | _union(group for group in groups if group & link)
        groups = [*(group for group in groups if not group & link), joined]
        if groups == [joined] and not ~joined & ((1 << len(uncertain)) - 1):
            break
    parts = [[uncertain[k] for k in set_bits(group) if k < len(uncertain)] for group in groups]
    return [part for part in parts if part]
