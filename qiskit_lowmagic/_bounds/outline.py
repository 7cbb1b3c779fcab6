"""Bounds on an entropy from a program's gates alone, in polynomial time.

They hold for every outcome of its measurements, and every draw of its noise.

- Stabilizer tracking gives a code that holds the state; see `_bounds/tracking.py`.
- A gate across the cut multiplies the Schmidt rank by at most its operator Schmidt rank, and a
  measurement does not raise it.
- A unitary program is its Clifford gates, followed by rotations about Pauli operators. One by θ
  across the cut changes the entropy by at most one bit, and by at most 1.9123·θ/2 bits (Childs,
  Leung, Verstraete and Vidal, quant-ph/0207052). One on either side changes nothing.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._core.channels.drawing import kraus_rows
from .._core.frame.chunk import Chunk, Draws
from .._core.frame.tracker import Tracker
from .._core.pauli import tableau
from .._core.pauli.bits import ZERO, pack
from .._core.pauli.gates import BARRIER, CX, MARK, RZ, SWAP, H, X, Z, apply_clifford
from .._core.pauli.tableau import Paulis
from .._core.program.angles import with_small_angles
from .._core.program.control import Control, Machine, Node, chunks_in
from .._core.program.program import Program
from .._core.program.trim import trimmed
from .._support.budget.deadline import check_time
from .._support.budget.meter import Meter
from .._support.kernels.jit import kernel
from .interval import Interval, Source, between
from .tracking import code_bounds

# The most bits for each radian by which exp(−iθ·P⊗Q/2) can change an entropy, rounded up.
_BITS_PER_RADIAN = 1.9124 / 2
_WORDS_PER_CALL = 1 << 26
_GENERIC_ANGLE = 1.0


def _static(nodes: Iterable[Node]) -> list[Node]:
    """Chunks whose tracked group stabilizes the state up to signs, whatever control flow does."""
    found: list[Node] = []
    for node in nodes:
        check_time()
        if isinstance(node, Chunk):
            found.append(node)
        elif isinstance(node, _Unknown) or not all(map(_changes_only_signs, chunks_in([node]))):
            # Only what commutes with X and Z on all its qubits is sure to stay a stabilizer.
            rows = [
                (code, q, 0 if code == RZ else q, 0) for q in node.qubits for code in (RZ, H, RZ, H)
            ]
            found.append(Chunk(np.array(rows, np.int32).reshape(-1, 4), [_GENERIC_ANGLE]))
    return found


@dataclass
class _Unknown(Control):
    """Stands for whatever a Kraus operator does to its qubits."""

    def run(self, machine: Machine) -> None:
        raise NotImplementedError("It is only looked at, and never run.")


def _with_kraus_apart(nodes: Iterable[Node]) -> list[Node]:
    found: list[Node] = []
    for node in nodes:
        if not isinstance(node, Chunk):
            found.append(node)
            continue
        is_kraus = kraus_rows(node)
        edges = [0, *(np.flatnonzero(np.diff(is_kraus)) + 1).tolist(), len(is_kraus)]
        for start, stop in pairwise(edges):
            check_time()
            run = node.take(slice(start, stop))
            is_unknown = is_kraus[start:stop].any()
            found.append(_Unknown(qubits=np.unique(run.ops[:, 1]).tolist()) if is_unknown else run)
    return found


def _changes_only_signs(chunk: Chunk) -> bool:
    if kraus_rows(chunk).any():
        return False
    codes = chunk.ops[:, 0]
    is_pauli = (codes >= X) & (codes <= Z)
    return not chunk.dropped and bool((is_pauli | ((codes >= MARK) & (codes <= BARRIER))).all())


def _tracked(nodes: Iterable[Node], num_wires: int, max_memory: int) -> Tracker:
    tracker = Tracker(num_wires, max_memory)
    draws = Draws(0)
    for chunk in chunks_in(nodes):
        check_time()
        tracker.run(chunk, draws, chunk.spare_clbits())
    return tracker


def _bits_of_gates(chunks: Sequence[Chunk], inside: np.ndarray) -> int:
    """log₂ of a bound on the Schmidt rank. Gates in a row on one pair count as one, of rank 4."""
    total = 0
    last: dict[int, list[int]] = {}  # For each qubit, its latest run: its partner, and its bits.
    for chunk in chunks:
        codes = chunk.ops[:, 0]
        for code, a, b, _ in chunk.ops[(codes >= CX) & (codes <= SWAP)].tolist():
            if a not in last or last[a] is not last.get(b):
                last[a] = last[b] = [0]
            if inside[a] != inside[b]:
                more = min(2 if code == SWAP else 1, 2 - last[a][0])
                last[a][0] += more
                total += more
    return total


@kernel
def _mark_crossing(images: Paulis, ops: np.ndarray, inside: np.ndarray, out: np.ndarray) -> None:
    """Going backward, mark each rotation whose axis at the end lies on both sides of the cut."""
    for k in range(len(ops) - 1, -1, -1):
        code, a, b = np.int64(ops[k, 0]), np.int64(ops[k, 1]), np.int64(ops[k, 2])
        if code <= BARRIER:
            apply_clifford(images, code, a, b)  # type: ignore[arg-type]
            continue
        within = without = ZERO
        for w in range(len(inside)):
            support = images.x[2 * a + 1, w] | images.z[2 * a + 1, w]
            within |= support & inside[w]
            without |= support & ~inside[w]
        out[k] = within != ZERO and without != ZERO


def _bits_of_rotations(chunks: Sequence[Chunk], inside: np.ndarray) -> float:
    images = tableau.identity(len(inside))
    packed = pack(inside[None])[0]
    step = max(_WORDS_PER_CALL // len(packed), 1)
    total = 0.0
    for chunk in reversed(chunks):
        crosses = np.zeros(len(chunk.ops), bool)
        for at in reversed(range(0, len(chunk.ops), step)):
            check_time()
            _mark_crossing(images, chunk.ops[at : at + step], packed, crosses[at : at + step])
        angles = np.array(chunk.angles, float)[chunk.ops[crosses, 2]]
        # A half turn is a Pauli operator, which changes no entropy.
        sizes = np.abs(np.remainder(angles + math.pi / 2, math.pi) - math.pi / 2)
        total += float(np.minimum(_BITS_PER_RADIAN * sizes, 1).sum())
    return total


def outline_bounds(program: Program, region: Sequence[int], max_memory: int) -> Interval:
    """For the program as it was read, with its angles rounded."""
    width = program.num_wires
    inside = np.isin(np.arange(width), region)
    if program.has_kraus:
        program = replace(program, nodes=_with_kraus_apart(program.nodes))
    nodes = trimmed(program.nodes, inside, Meter()) or list(program.nodes)
    # Trimming must come first: it would take the stand-ins for control flow to be local gates.
    found = code_bounds(_tracked(_static(nodes), width, max_memory), region)
    if not found.width or not program.is_static:
        return found
    chunks = list(chunks_in(program.nodes))
    found = found.within(between(0, _bits_of_gates(chunks, inside), Source.GATES))
    if not program.is_random:
        chunks = list(chunks_in(with_small_angles(nodes) or nodes))
        cliffords = [chunk.take(chunk.ops[:, 0] != RZ) for chunk in chunks]
        bits = code_bounds(_tracked(cliffords, width, max_memory), region).lower
        change = _bits_of_rotations(chunks, inside)
        found = found.within(between(bits - change, bits + change, Source.ROTATIONS))
    return found
