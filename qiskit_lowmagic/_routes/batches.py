"""Many shots of a noisy or dynamic circuit, sharing their evolution.

A *batch* is some shots whose states differ by Pauli errors alone. Noise, fair coins and
feed-forward of Pauli gates change only those errors. A batch parts where its shots need different
logical states.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._cut.sampling import sample
from .._frame.chunk import FORCE_0, FORCE_1, Chunk, GivenDraws
from .._frame.shot_errors import ChannelTable, push
from .._logical.interface import LogicalState
from .._pauli import tableau
from .._pauli.bits import first_bit, get_column, set_bits
from .._pauli.gates import RESET, RZ, X, Z
from .._pauli.strings import PauliString
from .._program.control import Branch, Machine, Node
from .._program.feedforward import PauliBody, bodies_of, case_taken, pauli_body, unrolled
from .._program.noise import Misread, drawn
from .._support.checks import draw_seed

# So few shots are quicker one by one, where the compiled loop takes their measurements.
_FEW = 3
_CERTAIN = 1e-13
_NO_CLBITS = np.empty(0, np.uint8)


@dataclass
class Batch:
    """`pending` holds the nodes still to run, last first. `draws` has a row for each outcome."""

    state: LogicalState
    shots: np.ndarray
    errors: np.ndarray
    clbits: np.ndarray
    draws: np.ndarray
    pending: list[Node]

    def part(self, chosen: np.ndarray, shares_state: bool = False) -> "Batch":
        """The shots that a mask chooses."""
        arrays = self.shots, self.errors, self.clbits, self.draws
        places = np.flatnonzero(chosen)
        shots, errors, clbits, draws = (array.take(places, axis=-1) for array in arrays)
        state = self.state if shares_state else self.state.copy()
        return Batch(state, shots, errors, clbits, draws, list(self.pending))

    def multiply(self, pauli: PauliString, chosen: np.ndarray) -> None:
        """Give some shots one more error."""
        for errors, qubits in zip(self.errors, pauli[:2]):
            errors[list(set_bits(qubits))] ^= chosen


class BatchRunner:
    """Runs runner to their end. `finals` are measurements that follow all else."""

    def __init__(self, table: ChannelTable, finals: np.ndarray, rng: np.random.Generator) -> None:
        self._table, self._finals, self._rng = table, finals, rng
        self._seed = np.array([draw_seed(rng)], np.uint64)
        self._bodies: dict[int, list[PauliBody | None]] = {}

    def finished(self, whole: Batch) -> Iterator[Batch]:
        """The parts of a batch, with their classical bits, as they finish."""
        waiting = [whole]
        while waiting:
            batch = waiting.pop()
            parts = None
            while batch.pending and parts is None:
                parts = self._step(batch)
            if parts is None:
                self._read_out(batch)
                yield batch
            else:  # The smallest goes first, so that few states wait at a time.
                waiting += sorted(parts, key=lambda part: -len(part.shots))

    def _step(self, batch: Batch) -> list[Batch] | None:
        node = batch.pending[-1]
        is_plain = isinstance(node, Chunk | Misread) or (
            isinstance(node, Branch) and not node.uses_variables
        )
        if len(batch.shots) == 1:
            self._alone(batch)
            return None
        if len(batch.shots) <= _FEW or not is_plain:
            return self._divided(batch, np.arange(len(batch.shots)))
        batch.pending.pop()
        if isinstance(node, Misread):
            node.apply(batch.clbits, self._rng)
            return None
        return self._branch(batch, node) if isinstance(node, Branch) else self._chunk(batch, node)  # type: ignore[arg-type]

    def _divided(self, batch: Batch, labels: np.ndarray) -> list[Batch]:
        """A part for each label, in their order."""
        kinds = np.unique(labels).tolist()
        return [batch.part(labels == kind, kind == kinds[-1]) for kind in kinds]

    def _alone(self, batch: Batch) -> None:
        rows = [
            (code, q, q, 0) for code, own in zip((X, Z), batch.errors) for q in np.flatnonzero(own)
        ]
        draws = GivenDraws(batch.draws[:, 0], draw_seed(self._rng))
        machine = Machine(batch.state, draws, len(batch.clbits))
        machine.memory.clbits[:] = batch.clbits[:, 0]
        machine.run(
            [
                Chunk(np.array(rows, np.int32).reshape(-1, 4), ()),
                *drawn(batch.pending[::-1], self._rng),
            ]
        )
        batch.clbits[:, 0], batch.errors[:], batch.pending = machine.memory.clbits, 0, []

    def _run(self, batch: Batch, chunk: Chunk, draw: float | None = None) -> None:
        if len(chunk.ops) or chunk.dropped:
            draws = GivenDraws(np.array([] if draw is None else [draw]))
            batch.state.run(
                chunk, draws, _NO_CLBITS if draw is None else np.empty(len(batch.clbits), np.uint8)
            )
            batch.state.outcomes.clear()

    def _chunk(self, batch: Batch, chunk: Chunk) -> list[Batch] | None:
        start, dropped, chunk = 0, chunk.dropped, replace(chunk, dropped=0.0)
        batch.state.dropped += dropped
        while True:
            row = push(batch.errors, chunk.ops, start, self._table, self._seed)
            batch.state.meter.spend(1e-5 + 2e-10 * (row - start) * len(batch.shots))
            self._run(batch, chunk.take(slice(start, row)))
            if row == len(chunk.ops):
                return None
            op, start = chunk.take(slice(row, row + 1)), row + 1
            parts = self._rotate(batch, op) if op.ops[0, 0] == RZ else self._measure(batch, op)
            if parts:
                for part in parts:
                    part.pending.append(chunk.take(slice(start, None)))
                return parts

    def _flipper(self, state: LogicalState, qubit: int) -> PauliString | None:
        """An unsigned stabilizer that anticommutes with Z on a qubit, if there is one."""
        if not (idle := state.frame.row(2 * qubit + 1).x & ~state.active):
            return None
        odd = get_column(state.frame.x, first_bit(idle))
        x, z = (
            int.from_bytes(np.packbits(odd[k::2], bitorder="little").tobytes(), "little")
            for k in (1, 0)
        )
        return PauliString(x, z)

    def _rotate(self, batch: Batch, op: Chunk) -> list[Batch] | None:
        qubit, state = int(op.ops[0, 1]), batch.state
        flipped = batch.errors[0, qubit].copy()
        if flipper := self._flipper(state, qubit):  # R(−θ)|ψ⟩ = S·R(θ)|ψ⟩
            batch.multiply(flipper, flipped)
            self._run(batch, op)
            return None
        parts = self._divided(batch, flipped) if not flipped.all() else [batch]
        for part in parts:
            sign = 1 - 2 * int(part.errors[0, qubit, 0])
            ops = np.array([[RZ, qubit, 0, op.ops[0, 3]]], np.int32)
            self._run(part, replace(op, ops=ops, angles=[sign * op.angles[op.ops[0, 2]]]))
        return parts if parts[1:] else None

    def _measure(self, batch: Batch, op: Chunk) -> list[Batch] | None:
        (code, qubit, clbit, _), state = op.ops[0].tolist(), batch.state
        draws = batch.draws[0] if len(batch.draws) else self._rng.random(len(batch.shots))
        batch.draws, flipped = batch.draws[1:], batch.errors[0, qubit].copy()
        if flipper := self._flipper(state, qubit):  # The state for a 1 is S times that for a 0.
            bits = (draws < 0.5).view(np.uint8)
            batch.multiply(flipper, bits ^ flipped)
            own = np.zeros_like(bits)
        else:
            z = tableau.from_strings([PauliString(0, 1 << qubit)], state.words)
            value = state.physical_expectations(z)[0].real
            value = round(value) if abs(value) > 1 - _CERTAIN else value
            bits = (draws < (1 - value * (1 - 2.0 * flipped)) / 2).view(np.uint8)
            own = bits ^ flipped
        if code == RESET:
            batch.errors[0, qubit] = 0
        else:
            batch.clbits[clbit] = bits
        parts = self._divided(batch, own) if own.min() != own.max() else [batch]
        for part, outcome in zip(parts, np.unique(own).tolist()):
            self._run(part, op, FORCE_1 if outcome else FORCE_0)
        return parts if parts[1:] else None

    def _branch(self, batch: Batch, node: Branch) -> list[Batch] | None:
        read = sorted(node.parity[0] if node.parity else node.reads)
        bits = (
            np.bitwise_xor.reduce(batch.clbits[read], keepdims=True)
            if node.parity
            else batch.clbits[read]
        )
        keys = np.zeros(len(batch.shots), np.int64)
        for start in range(0, len(bits), 30):
            piece = bits[start : start + 30]
            keys = np.unique(
                keys << 30 | (1 << np.arange(len(piece))) @ piece, return_inverse=True
            )[1]
        examples = np.unique(keys, return_index=True)[1]
        cases = np.array([case_taken(node, batch.clbits[:, shot]) for shot in examples])[keys]
        if id(node) not in self._bodies:
            self._bodies[id(node)] = [pauli_body(body) for body in bodies_of(node)]
        bodies, taken = self._bodies[id(node)], np.unique(cases).tolist()
        if any(bodies[case] is None for case in taken):
            parts = self._divided(batch, cases)
            for part, case in zip(parts, taken):
                part.pending += unrolled(bodies_of(node)[case])[::-1]
            return parts
        for case in taken:
            body, chosen = bodies[case], cases == case
            assert body is not None
            batch.multiply(body.pauli, chosen.view(np.uint8))
            batch.state.dropped += body.dropped
            if body.noise:
                errors = np.ascontiguousarray(batch.errors[..., chosen])
                push(errors, body.noise.ops, 0, self._table, self._seed)
                batch.errors[..., chosen] = errors
        return None

    def _read_out(self, batch: Batch) -> None:
        if len(self._finals):
            batch.state.settle()
            qubits, rows = np.unique(self._finals[:, 1], return_inverse=True)
            bits = (
                sample(batch.state, qubits.tolist(), len(batch.shots), self._rng)
                ^ batch.errors[0, qubits]
            )
            batch.clbits[self._finals[:, 2]] = bits[rows]
