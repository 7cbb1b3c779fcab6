"""A circuit with each block on two qubits in Cartan's form, whatever a transpiler has made of it.

    U = (A ⊗ B) · exp(i·(a·XX + b·YY + c·ZZ)) · (C ⊗ D)

The form is not unique where the middle passes phases on, as RZZ does and RZZ with a SWAP. So a
transpiler leaves arbitrary phases on both sides of such a block, which cancel only across it. Here
each is carried forward until it meets its partner. Between the middles, a qubit then has the same
rotations as before it was transpiled, up to Clifford gates.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from ..._core.frame.chunk import Chunk
from ..._core.pauli.gates import BARRIER, KRAUS, NOISE, ONE_QUBIT, RZ, H
from ..._core.program.control import chunks_in, map_chunks
from ..._core.program.program import Program
from ..._read.circuits.emitter import Context, Emitter, euler_angles
from ..._read.circuits.two_qubit import cartan_form
from ..._read.options import Options
from ..._states.mps.fusion import BYTES_PER_GATE, ON_ONE, ON_TWO, gate_count, multiplied_out
from ..._states.special import NotOfItsKind
from ..._support.budget.memory import require
from ..._support.budget.meter import Meter
from ..._support.tolerances import ANGLE_ROUNDING
from .gates import Gates

_SECONDS_PER_BLOCK = 1e-4
_SAMPLED_LAYERS = 6
_SAVING = 0.7
_QUARTER = math.pi / 4
# An error in a matrix counts twice as an angle, and its entries are compared one by one.
_DROPPED_PER_ERROR = 8


class _Writer:
    """One-qubit gates wait as a matrix. A qubit that is `plain` is known to be |0⟩ or |1⟩."""

    def __init__(self, num_wires: int, tolerance: float, plain: bool) -> None:
        self.out = Emitter(Context(tolerance, max_memory=1 << 62))
        self._tolerance = max(tolerance, ANGLE_ROUNDING)
        self._waiting = [np.eye(2)] * num_wires
        self.rotations_read = 0
        self._in_use: set[int] = set()
        self._plain = [plain] * num_wires

    def _write(self, wire: int, keeps_phase: bool) -> None:
        """All that waits, or all but its last rotation about Z."""
        first, tilt, last, _ = euler_angles(self._waiting[wire], self._tolerance)
        if not self._plain[wire]:
            self.out.rz(first, wire)
        if tilt > ANGLE_ROUNDING:
            self.out.rotation("Y", [wire], tilt)
        self._plain[wire] &= abs(math.remainder(tilt, math.pi)) <= self._tolerance
        self._waiting[wire] = np.diag([1, np.exp(1j * last * keeps_phase)])
        if not (keeps_phase or self._plain[wire]):
            self.out.rz(last, wire)

    def _is_near(self, angles: Iterable[float], value: float) -> bool:
        return all(2 * abs(angle - value) <= self._tolerance for angle in angles)

    def one(self, matrix: np.ndarray, wire: int) -> None:
        """A gate on one qubit."""
        self._in_use.add(wire)
        self._waiting[wire] = matrix @ self._waiting[wire]

    def two(self, matrix: np.ndarray, wires: tuple[int, int]) -> None:
        """A block, whose high bit is the first wire."""
        if (form := cartan_form(matrix)) is None:
            raise NotOfItsKind("A block has no precise form.")
        before, (a, b, c), after = form.before, form.angles, form.after
        self.out.drop(_DROPPED_PER_ERROR * form.error * (form.error > ANGLE_ROUNDING))
        is_diagonal, swaps = self._is_near((b, c), 0), self._is_near((a, b), _QUARTER)
        if is_diagonal:
            before = [ONE_QUBIT[H] @ own for own in before]
            after = [own @ ONE_QUBIT[H] for own in after]
            a, b, c = c, b, a
        # If the middle is nothing, or only a SWAP, then every gate passes it.
        passes_all = self._is_near((a, b, c), 0) or self._is_near((a, b, c), _QUARTER)
        for own, wire in zip(before, wires):
            self.one(own, wire)
            if not passes_all:
                self._write(wire, is_diagonal or swaps)
        for letters, angle in (("XX", a), ("YY", b), ("ZZ", c)):
            if abs(angle) > ANGLE_ROUNDING:
                self.out.rotation(letters, wires, -2 * angle)
        for table in (self._waiting, self._plain) if swaps else ():
            table[wires[0]], table[wires[1]] = table[wires[1]], table[wires[0]]  # type: ignore
        for own, wire in zip(after, wires):
            self.one(own, wire)
            self._plain[wire] &= is_diagonal or swaps

    def other(self, row: np.ndarray) -> None:
        """A measurement or a reset."""
        self._write(int(row[1]), False)
        self.out.rows(row[None])
        self._plain[row[1]] = True

    def take(self, chunk: Chunk, is_sample: bool, meter: Meter) -> None:
        """Some operations without barriers, or those behind one block near their start."""
        items, matrices, item_of = multiplied_out(chunk, len(self._plain))
        rows = items.tolist()
        chosen = _early_past(rows, len(self._plain)) if is_sample else range(len(rows))
        self.rotations_read += int(np.isin(item_of[chunk.ops[:, 0] == RZ], chosen).sum())
        for k in chosen:
            kind, a, b = rows[k]
            if kind == ON_TWO:
                meter.spend(_SECONDS_PER_BLOCK)
                self.two(matrices[k], (a, b))
            elif kind == ON_ONE:
                self.one(matrices[k, ::2, ::2], a)
            else:
                self.other(chunk.ops[b])
        if not is_sample:
            for wire in sorted(self._in_use):
                self._write(wire, False)


def _early_past(items: list[list[int]], num_wires: int) -> list[int]:
    """The first item that is a few layers deep, and all that lead to it."""
    depths, last = [0] * num_wires, len(items) - 1
    for k, (kind, a, b) in enumerate(items):
        if kind == ON_TWO:
            depths[a] = depths[b] = max(depths[a], depths[b]) + 1
            if depths[a] == _SAMPLED_LAYERS:
                last = k
                break
    reached: set[int] = set()
    past = []
    for k in range(last, -1, -1):
        kind, a, b = items[k]
        wires = {a, b} if kind == ON_TWO else {a}
        if k == last or wires & reached:
            reached |= wires
            past.append(k)
    return past[::-1]


class Respeller:
    """With `snapshots`, no gate passes a barrier. Unless it `continues`, it starts from |0…0⟩.

    Attributes:
        has_saved: Whether it has written far fewer rotations than it read, as after a transpiler.
    """

    def __init__(
        self, program: Program, options: Options, snapshots: bool, continues: bool, meter: Meter
    ) -> None:
        self._program, self._options, self._meter = program, options, meter
        self._snapshots = snapshots
        self.has_saved = False
        self._opening = None if continues else next(iter(program.nodes), None)

    def _chunk(self, chunk: Chunk, is_sample: bool = False) -> Chunk:
        plain = Gates.of(chunk).in_place_of(chunk)
        codes = plain.ops[:, 0]
        if np.isin(codes, (NOISE, KRAUS)).any():
            raise NotOfItsKind("Noise parts its blocks.")
        require(BYTES_PER_GATE * gate_count(plain.ops), self._options.max_memory, "Its blocks")
        tolerance = self._options.angle_tolerance
        writer = _Writer(self._program.num_wires, tolerance, chunk is self._opening)
        walls = (
            np.flatnonzero(codes == BARRIER).tolist() if self._snapshots and not is_sample else []
        )
        for start, stop in pairwise([-1, *walls, len(codes)]):
            writer.take(plain.take(slice(start + 1, stop)), is_sample, self._meter)
            writer.out.rows(plain.ops[stop : stop + 1])
        written = writer.out.finish()
        angles, dropped = writer.out.context.angles, chunk.dropped + written.dropped
        self.has_saved = 0 < len(angles) < _SAVING * writer.rotations_read
        return replace(chunk, ops=written.ops, angles=angles, dropped=dropped)

    def sample(self) -> list[Chunk]:
        """A few blocks from the start, for a quick look."""
        return [self._chunk(own, True) for own in islice(chunks_in(self._program.nodes), 1)]

    def program(self) -> Program:
        """All of it."""
        return replace(self._program, nodes=map_chunks(self._program.nodes, self._chunk))
