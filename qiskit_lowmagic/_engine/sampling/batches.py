"""Many shots of a noisy or dynamic circuit, sharing one simulation.

A *batch* is some shots whose states are E|Ψ⟩, with one shared state Ψ and a Pauli error E for each
shot. Clifford gates, Pauli noise and feed-forward of Pauli gates change only the errors (see
`_core/channels/shot_errors.py`). Two things can make shots differ by more:

- A rotation R(θ) about Z, since an X error reverses it: R(θ)·X = X·R(−θ).
- A measurement of Z, since shots get different outcomes.

Both are harmless if Ψ has a stabilizer S that anticommutes with that Z. Then

    R(−θ)|Ψ⟩ = S·R(θ)|Ψ⟩   and   (1 − Z)|Ψ⟩ = S·(1 + Z)|Ψ⟩,

so those shots only gain the error S. Otherwise the batch is divided, and each part is simulated
separately, which is slower. So is it at feed-forward of other gates, and at a channel that is no
Pauli channel, where the shots that draw each Kraus operator go on together. A part of few shots is
finished by `compiled.py`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._core.channels.channel import Channel
from ..._core.channels.drawing import Misread, branch_rows, branch_taken, drawn
from ..._core.channels.kraus import Instrument
from ..._core.channels.shot_errors import channel_table, push
from ..._core.frame.chunk import FORCE_0, FORCE_1, Chunk, Draws, GivenDraws, kraus_drawn
from ..._core.pauli import tableau
from ..._core.pauli.bits import first_bit, get_column, pack, to_int
from ..._core.pauli.gates import KRAUS, NOISE, RESET, RZ
from ..._core.pauli.strings import PauliString
from ..._core.program.control import Branch, Machine
from ..._core.program.feedforward import PauliBody, bodies_of, case_taken, pauli_body, unrolled
from ..._cut.sampling import sample
from ..._noise.twirl import is_non_pauli
from ..._policy import costs
from ..._states.interface import LogicalState
from ..._support import tolerances
from ..._support.checks import draw_seed
from .batch import NO_CLBITS, ShotBatch
from .compiled import CompiledShots

# So few shots are quicker one by one, where the compiled loop takes their measurements.
_FEW_SHOTS = 3
# Shots are told apart by this many classical bits at a time, which leaves room in 64.
_BITS_PER_KEY = 30


def _stabilizer_against_z(state: LogicalState, qubit: int) -> PauliString | None:
    """An unsigned stabilizer that anticommutes with Z on a qubit, if the frame has one."""
    idle = state.frame.row(2 * qubit + 1).x & ~state.active
    if not idle:
        return None
    # It is the Z of that idle qubit, whose physical letters follow from what it anticommutes with.
    anticommutes = get_column(state.frame.x, first_bit(idle))
    x, z = pack(np.array([anticommutes[1::2], anticommutes[0::2]]))
    return PauliString(to_int(x), to_int(z))


def _cases_taken(node: Branch, clbits: np.ndarray) -> np.ndarray:
    """The case of each shot. The condition is evaluated once for each value of its bits."""
    if node.parity:
        bits = np.bitwise_xor.reduce(clbits[sorted(node.parity[0])], keepdims=True)
    else:
        bits = clbits[sorted(node.reads)]
    keys = np.zeros(clbits.shape[1], np.int64)
    for start in range(0, len(bits), _BITS_PER_KEY):
        piece = bits[start : start + _BITS_PER_KEY]
        longer = (keys << _BITS_PER_KEY) | (1 << np.arange(len(piece))) @ piece
        keys = np.unique(longer, return_inverse=True)[1]
    examples = np.unique(keys, return_index=True)[1]
    return np.array([case_taken(node, clbits[:, shot]) for shot in examples])[keys]


class BatchRunner:
    """Runs batches to their end. `finals` are measurements that follow all else.

    Each step returns the parts into which it has divided a batch, or None if that stays whole.
    """

    def __init__(
        self, channels: Sequence[Channel], finals: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._table = channel_table(channels)
        self._non_pauli = np.array(list(map(is_non_pauli, channels)), bool)
        self._finals = finals
        self._rng = rng
        self._draws = Draws(draw_seed(rng))
        self._kernel_seed = np.array([draw_seed(rng)], np.uint64)
        self._bodies: dict[int, list[PauliBody | None]] = {}
        self._compiled = CompiledShots(channels, finals, rng)

    def finished(self, whole: ShotBatch) -> Iterator[ShotBatch]:
        """The parts of a batch, with their classical bits, as they finish."""
        waiting = [whole]
        while waiting:
            batch = waiting.pop()
            if batch is not whole and self._compiled.finish(batch):
                yield batch
                continue
            parts = None
            while batch.pending and parts is None:
                parts = self._step(batch)
            if parts is None:
                self._read_out(batch)
                yield batch
            else:  # The smallest goes first, so that few states wait at a time.
                waiting += sorted(parts, key=lambda part: -len(part.shots))

    def _step(self, batch: ShotBatch) -> list[ShotBatch] | None:
        if len(batch.shots) == 1:
            self._run_alone(batch)
            return None
        node = batch.pending[-1]
        if len(batch.shots) > _FEW_SHOTS:
            if isinstance(node, Chunk):
                batch.pending.pop()
                return self._chunk(batch, node)
            if isinstance(node, Branch) and not node.uses_variables:
                batch.pending.pop()
                return self._branch(batch, node)
            if isinstance(node, Misread):
                batch.pending.pop()
                node.apply(batch.clbits, self._rng)
                return None
        return batch.divided(np.arange(len(batch.shots)))

    def _run_alone(self, batch: ShotBatch) -> None:
        """Apply a single shot's error as gates, and run the rest as any program runs."""
        error = batch.take_errors(np.flatnonzero(batch.errors.any(axis=(0, 2))).tolist())
        batch.state.meter.spend(costs.PYTHON_SHOT + costs.PYTHON_NODE * len(batch.pending))
        machine = Machine(batch.state, self._draws, len(batch.clbits))
        machine.memory.clbits[:] = batch.clbits[:, 0]
        machine.run([error, *drawn(batch.pending[::-1], self._rng)])
        batch.clbits[:, 0] = machine.memory.clbits
        batch.pending = []

    def _chunk(self, batch: ShotBatch, chunk: Chunk) -> list[ShotBatch] | None:
        batch.state.dropped += chunk.dropped  # Once, and not with each of its pieces.
        chunk = replace(chunk, dropped=0.0)
        if len(chunk.ops) and chunk.ops[0, 0] == KRAUS:
            return self._instrument(batch, chunk)
        if self._non_pauli.any():
            rows = np.flatnonzero(chunk.ops[:, 0] == NOISE)
            rows = rows[self._non_pauli[chunk.ops[rows, 2]]]
            if len(rows) and rows[0] == 0:
                return self._mixture(batch, chunk)
            if len(rows):
                batch.pending.append(chunk.take(slice(rows[0], None)))
                chunk = chunk.take(slice(rows[0]))
        start = 0
        while True:
            row = push(batch.errors, chunk.ops, start, self._table, self._kernel_seed)
            gates = (row - start) * len(batch.shots)
            batch.state.meter.spend(costs.BATCH_STRETCH + costs.SHOT_GATE * gates)
            batch.run_shared(chunk.take(slice(start, row)))
            if row == len(chunk.ops):
                return None
            if chunk.ops[row, 0] == KRAUS:
                batch.pending.append(chunk.take(slice(row, None)))
                return None
            op = chunk.take(slice(row, row + 1))
            start = row + 1
            parts = self._rotate(batch, op) if op.ops[0, 0] == RZ else self._measure(batch, op)
            if parts:
                for part in parts:
                    part.pending.append(chunk.take(slice(start, None)))
                return parts

    def _mixture(self, batch: ShotBatch, chunk: Chunk) -> list[ShotBatch]:
        """A chunk that begins with a channel. Each shot takes one of that channel's branches."""
        channel = chunk.channels[chunk.ops[0, 2]]
        assert channel.kraus is not None
        batch.pending.append(chunk.take(slice(channel.width, None)))
        branches = branch_taken(channel.kraus.chances, self._rng.random(len(batch.shots)))
        parts = batch.divided(branches)
        for part, branch in zip(parts, np.unique(branches).tolist()):
            instruments: dict[Instrument, int] = {}
            rows = branch_rows(
                channel.kraus.branches[branch], chunk.ops[: channel.width], instruments
            )
            ops = np.array(rows, np.int32).reshape(-1, 4)
            part.pending.append(replace(chunk, ops=ops, instruments=list(instruments)))
        return parts

    def _instrument(self, batch: ShotBatch, chunk: Chunk) -> list[ShotBatch]:
        """A chunk that begins with an instrument. The errors on its qubits become gates first."""
        instrument = chunk.instruments[chunk.ops[0, 2]]
        op = chunk.take(slice(instrument.width))
        qubits = op.ops[:, 1].tolist()
        batch.pending.append(chunk.take(slice(instrument.width, None)))
        errors = batch.errors[:, qubits].reshape(-1, len(batch.shots))
        parts = []
        for alike in batch.divided((1 << np.arange(len(errors))) @ errors):
            alike.run_shared(alike.take_errors(qubits))
            chances = alike.state.kraus_chances(instrument, qubits)
            numbers = kraus_drawn(chances, self._rng.random(len(alike.shots)))
            for part, number in zip(alike.divided(numbers), np.unique(numbers).tolist()):
                draws = GivenDraws(np.empty(0))
                draws.kraus_choices = iter([number])
                part.state.run(op, draws, NO_CLBITS)
                parts.append(part)
        return parts

    def _rotate(self, batch: ShotBatch, op: Chunk) -> list[ShotBatch] | None:
        """A rotation that an error reverses in at least one shot."""
        _, qubit, index, position = op.ops[0].tolist()
        is_reversed = batch.errors[0, qubit].copy()
        if stabilizer := _stabilizer_against_z(batch.state, qubit):
            batch.multiply(stabilizer, is_reversed)
            batch.run_shared(op)
            return None
        parts = [batch] if is_reversed.all() else batch.divided(is_reversed)
        ops = np.array([[RZ, qubit, 0, position]], np.int32)
        for part in parts:
            angle = -op.angles[index] if part.errors[0, qubit, 0] else op.angles[index]
            part.run_shared(replace(op, ops=ops, angles=[angle]))
        return parts if len(parts) > 1 else None

    def _measure(self, batch: ShotBatch, op: Chunk) -> list[ShotBatch] | None:
        code, qubit, clbit, _ = op.ops[0].tolist()
        state = batch.state
        draws = self._rng.random(len(batch.shots))
        is_flipped = batch.errors[0, qubit].copy()

        # A shot reads `bits`, and its shared state is projected on `shared_bits`.
        if stabilizer := _stabilizer_against_z(state, qubit):
            bits = (draws < 0.5).view(np.uint8)
            batch.multiply(stabilizer, bits ^ is_flipped)
            shared_bits = np.zeros_like(bits)
        else:
            z = tableau.from_strings([PauliString(0, 1 << qubit)], state.words)
            value = state.physical_expectations(z)[0].real
            if abs(value) > 1 - tolerances.CERTAIN_OUTCOME:
                value = round(value)
            chances_of_1 = (1 - np.where(is_flipped, -value, value)) / 2
            bits = (draws < chances_of_1).view(np.uint8)
            shared_bits = bits ^ is_flipped
        if code == RESET:
            batch.errors[0, qubit] = 0
        else:
            batch.clbits[clbit] = bits

        outcomes = np.unique(shared_bits).tolist()
        parts = [batch] if len(outcomes) == 1 else batch.divided(shared_bits)
        for part, outcome in zip(parts, outcomes):
            part.run_shared(op, FORCE_1 if outcome else FORCE_0)
        return parts if len(parts) > 1 else None

    def _branch(self, batch: ShotBatch, node: Branch) -> list[ShotBatch] | None:
        cases = _cases_taken(node, batch.clbits)
        taken = np.unique(cases).tolist()
        if id(node) not in self._bodies:
            self._bodies[id(node)] = [pauli_body(body) for body in bodies_of(node)]
        bodies = self._bodies[id(node)]
        if any(bodies[case] is None for case in taken):
            parts = batch.divided(cases)
            for part, case in zip(parts, taken):
                part.pending += unrolled(bodies_of(node)[case])[::-1]
            return parts
        for case in taken:
            body = bodies[case]
            assert body is not None
            chosen = cases == case
            batch.multiply(body.pauli, chosen.view(np.uint8))
            batch.state.dropped += body.dropped
            if body.noise:
                errors = np.ascontiguousarray(batch.errors[..., chosen])
                push(errors, body.noise.ops, 0, self._table, self._kernel_seed)
                batch.errors[..., chosen] = errors
        return None

    def _read_out(self, batch: ShotBatch) -> None:
        if len(self._finals):
            batch.state.settle()
            qubits, rows = np.unique(self._finals[:, 1], return_inverse=True)
            bits = sample(batch.state, qubits.tolist(), len(batch.shots), self._rng)
            for row, (_, qubit, clbit, _) in zip(rows.tolist(), self._finals.tolist()):
                np.bitwise_xor(bits[row], batch.errors[0, qubit], out=batch.clbits[clbit])
