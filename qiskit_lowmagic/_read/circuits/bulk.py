"""The gates of a long circuit, written as arrays with no Python step for each.

`native.py` lists the Clifford gates, and the standard gates with at most one angle. The first use
of each such gate and angle is read in Python, which makes its template. All later uses are copies.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from qiskit.circuit import CircuitInstruction, QuantumCircuit

from ..._core.pauli.gates import RZ
from .emitter import Emitter, Template
from .native import OTHER, ROTATION_NAMES, Listing, listing_of

# So few gates between two that need Python are quicker in Python too.
_SHORTEST_RUN = 24
# With more gates than this for each rotation, copying costs more than it saves.
_GATES_PER_ROTATION = 100
_NO_TEMPLATE = -1
_Numbered = Iterator[tuple[int, CircuitInstruction]]


class _Templates:
    """Numbered templates, with their operations in one array."""

    def __init__(self, count: int) -> None:
        # The last entry is for a Clifford gate, which is its own operation.
        self._starts = np.zeros(count + 1, np.int64)
        self._lengths = np.ones(count + 1, np.int64)
        self._phases = np.zeros(count + 1)
        self._dropped = np.zeros(count + 1)
        self._ops = np.zeros((1, 4), np.int32)
        self._used = 1

    def set(self, number: int, template: Template) -> None:
        stop = self._used + len(template.ops)
        if stop > len(self._ops):
            self._ops = np.resize(self._ops, (2 * stop, 4))
        self._ops[self._used : stop] = template.ops
        self._starts[number] = self._used
        self._lengths[number] = len(template.ops)
        self._phases[number] = template.phase
        self._dropped[number] = template.dropped
        self._used = stop

    def write(self, out: Emitter, gates: np.ndarray, numbers: np.ndarray) -> None:
        """Each row of `gates` is a Clifford gate, or has the qubits of its template's use."""
        lengths = self._lengths[numbers]
        ops = np.repeat(gates, lengths, axis=0)
        firsts = np.cumsum(lengths) - lengths
        places = np.arange(len(ops)) + np.repeat(self._starts[numbers] - firsts, lengths)
        copied = np.flatnonzero(places)
        codes, a, b, _ = self._ops[places[copied]].T
        first, second = ops[copied, 1], ops[copied, 2]
        ops[copied, 0] = codes
        ops[copied, 1] = np.where(a, second, first)
        ops[copied, 2] = np.where(codes == RZ, b, np.where(b, second, first))
        out.rows(ops)
        out.phase += float(self._phases[numbers].sum())
        out.dropped += float(self._dropped[numbers].sum())


def _numbered(listing: Listing) -> tuple[np.ndarray, np.ndarray]:
    """The template of each instruction, and the instruction that first uses each template."""
    numbers = np.full(len(listing.ops), _NO_TEMPLATE)
    rows = np.flatnonzero(listing.ops[:, 0] < OTHER)
    angles = np.unique(listing.angles[rows], return_inverse=True)[1]
    keys = angles * len(ROTATION_NAMES) + listing.rotations(rows)
    _, firsts, numbers[rows] = np.unique(keys, return_index=True, return_inverse=True)
    return numbers, rows[firsts]


def instructions_left(
    circuit: QuantumCircuit,
    wires: Sequence[int],
    out: Emitter,
    template_of: Callable[[CircuitInstruction], Template],
    names: dict[int, str] | None = None,
) -> _Numbered:
    """The instructions to read one by one. Any others are written to `out` in their turn.

    For the outermost circuit, `names` takes those of the gates that a message may have to name.
    """
    listing = listing_of(circuit, wires)
    if listing is None:
        return enumerate(circuit.data)
    if np.count_nonzero(listing.ops[:, 0] < OTHER) * _GATES_PER_ROTATION < len(listing.ops):
        return _between_cliffords(circuit, listing.ops, out)
    return _between_runs(circuit, listing, out, template_of, names)


def _between_cliffords(circuit: QuantumCircuit, ops: np.ndarray, out: Emitter) -> _Numbered:
    data = circuit.data
    start = 0
    for position in np.flatnonzero(ops[:, 0] <= OTHER).tolist():
        if position > start:
            out.rows(ops[start:position])
        start = position + 1
        yield position, data[position]
    if start < len(ops):
        out.rows(ops[start:])


def _between_runs(
    circuit: QuantumCircuit,
    listing: Listing,
    out: Emitter,
    template_of: Callable[[CircuitInstruction], Template],
    names: dict[int, str] | None,
) -> _Numbered:
    data = circuit.data
    ops = listing.ops
    numbers, firsts = _numbered(listing)
    is_rotation = numbers != _NO_TEMPLATE
    needs_python = ops[:, 0] == OTHER
    needs_python[firsts] = True
    runs = np.cumsum(needs_python)
    needs_python |= is_rotation & (np.bincount(runs)[runs] < _SHORTEST_RUN)

    copies = np.flatnonzero(is_rotation & ~needs_python)
    ops[copies, 3] = out.position if names is None else copies
    if names is not None:
        own_names = np.array(ROTATION_NAMES, object)[listing.rotations(copies)]
        names.update(zip(copies.tolist(), own_names.tolist()))
    to_keep = set(firsts[np.unique(numbers[copies])].tolist())
    copies_before = np.searchsorted(copies, [*np.flatnonzero(needs_python), len(ops)]).tolist()

    templates = _Templates(len(firsts))
    start = copied = 0
    for position, count in zip([*np.flatnonzero(needs_python).tolist(), len(ops)], copies_before):
        if count > copied:
            templates.write(out, ops[start:position], numbers[start:position])
        elif position > start:
            out.rows(ops[start:position])
        start, copied = position + 1, count
        if position < len(ops):
            yield position, data[position]
        if position in to_keep:
            templates.set(numbers[position], template_of(data[position]))
