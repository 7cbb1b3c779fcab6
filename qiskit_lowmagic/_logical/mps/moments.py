"""The expectation values of a whole group on a chain.

Operators that agree on the sites so far share their contraction, and the two halves of the chain
meet in the middle. So k qubits cost 2^k contractions for each half, and not 4^k.
"""

from collections.abc import Sequence

import numpy as np

from ..._pauli.gf2 import Span, all_sums
from ..._pauli.strings import PauliString
from ..._support.memory import require
from ..._support.meter import Meter
from .canonical import LETTERS, Mps, end_sites

_BYTES_PER_ENTRY, _BATCH = 64, 1 << 20


def _columns(generators: Sequence[PauliString], site: int) -> list[int]:
    """Which generators have an X at a site, and which a Z."""
    return [sum((g[part] >> site & 1) << k for k, g in enumerate(generators)) for part in (0, 1)]


def _ranks(columns: Sequence[list[int]]) -> list[int]:
    span, ranks = Span(), [0]
    for pair in columns:
        ranks.append(ranks[-1] + sum(map(span.add, pair)))
    return ranks


def _half(
    tensors: Sequence[np.ndarray],
    columns: Sequence[list[int]],
    bond: int,
    count: int,
    meter: Meter,
    max_memory: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct contractions [class, bra, ket], and the class of each operator."""
    seen, known, tagged = np.eye(bond, dtype=np.complex128)[None], list[int](), Span()
    for tensor, pair in zip(tensors, columns):
        parts = []
        for column in pair:  # The letter's bit is a parity of the bits that name a class.
            if (rest := tagged.reduce(column)) & (1 << count) - 1:
                tagged.add(column | 1 << count + len(known))
                rest = 1 << count + len(known)
                known.append(column)
            parts.append(rest >> count)
        left, _, right = tensor.shape
        classes = np.arange(1 << len(known))
        what = f"Too much magic. Contracting {len(classes):,} operators at a bond of {right:,}"
        require(_BYTES_PER_ENTRY * len(classes) * max(left, right) ** 2, max_memory, what)
        meter.spend(3e-5 + len(classes) * (1e-7 + 1e-9 * left * right * (left + right)))
        letters = (np.bitwise_count(classes & parts[0]) & 1) + 2 * (
            np.bitwise_count(classes & parts[1]) & 1
        )
        kets = (seen @ tensor.reshape(left, -1)).reshape(len(seen), 2 * left, right)
        earlier, seen = len(seen), np.empty((len(classes), right, right), np.complex128)
        for letter, matrix in enumerate(LETTERS):
            chosen = classes[letters == letter]
            bra = (matrix.T @ tensor.conj()).reshape(-1, right).T
            seen[chosen] = bra @ kets[chosen % earlier]
    steps = [sum((column >> k & 1) << j for j, column in enumerate(known)) for k in range(count)]
    return seen.reshape(len(seen), -1), all_sums(steps)


def moments(
    mps: Mps, generators: Sequence[PauliString], meter: Meter, max_memory: int
) -> np.ndarray:
    """Entry y is ⟨X^x Z^z⟩ for the sum of the generators that y selects."""
    spans = [end_sites(g) for g in generators if g.x | g.z]
    if not spans:
        return np.ones(1 << len(generators), np.complex128)
    first, last = min(span[0] for span in spans), max(span[1] for span in spans)
    mps.move(min(max(mps.centre, first), last))
    tensors = mps.tensors[first : last + 1]
    columns = [_columns(generators, site) for site in range(first, last + 1)]
    middle = int(np.maximum(_ranks(columns), _ranks(columns[::-1])[::-1]).argmin())
    mirrored = [np.ascontiguousarray(tensor.T) for tensor in tensors[middle:][::-1]]
    rest = len(generators), meter, max_memory
    lefts, i = _half(tensors[:middle], columns[:middle], len(tensors[0]), *rest)
    rights, j = _half(mirrored, columns[middle:][::-1], tensors[-1].shape[2], *rest)
    if len(lefts) * len(rights) <= 4 * len(i):
        return (lefts @ rights.T)[i, j]
    step = max(_BATCH // lefts.shape[1], 1)
    pieces = [slice(at, at + step) for at in range(0, len(i), step)]
    return np.concatenate([np.einsum("kb,kb->k", lefts[i[at]], rights[j[at]]) for at in pieces])
