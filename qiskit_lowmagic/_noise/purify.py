"""A program without measurements whose extra qubits, once traced out, give the average state.

This is the principle of deferred measurement:

- A measurement is a CX onto a fresh qubit, which then holds its classical bit.
- A reset is a SWAP with a fresh qubit.
- A gate that depends on outcomes is controlled by the qubits that hold them.
- The noise of such a gate is a channel that acts only where the condition holds.
- An erasure, which applies each member of a Pauli group with the same probability, is each of the
  group's generators controlled by a fresh qubit in |+⟩.

These are Clifford gates, and add no magic. The exceptions are a condition that is no parity, and a
controlled gate that is no Pauli gate.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._core.channels.channel import Channel, channel_of
from .._core.channels.drawing import Misread, with_readout_noise
from .._core.frame.chunk import Chunk
from .._core.pauli.bits import set_bits
from .._core.pauli.dense import walsh
from .._core.pauli.gates import (
    CX,
    CZ,
    MEASURE,
    NOISE,
    RESET,
    RZ,
    SDG,
    SWAP,
    SX,
    SXDG,
    H,
    S,
    X,
    Y,
    Z,
    measures,
)
from .._core.pauli.strings import PauliString
from .._core.program.control import Branch, Control, Node, chunks_in
from .._core.program.feedforward import bodies_of, case_taken, pauli_body, unrolled
from .._core.program.limits import check_qubits
from .._core.program.program import Program
from .._errors import InvalidInputError

# A condition that is no parity is written out over all values of its bits.
_MAX_CONDITION_BITS = 8
_QUARTER_TURN = math.pi / 2
_TURNS = {S: _QUARTER_TURN, SDG: -_QUARTER_TURN, SX: _QUARTER_TURN, SXDG: -_QUARTER_TURN}
_AND = np.array([False, False, False, True])


_Refusal = Callable[[Control, str], InvalidInputError]


def _cannot_average(node: Control, fault: str) -> InvalidInputError:
    return InvalidInputError(
        f"MixedState cannot average over {node.where}: {fault}. Use dynamics.trajectories, or "
        "replace the measurement by controlled gates."
    )


def _misreading(of_0: float, of_1: float) -> Channel:
    """A readout error, on the qubit that holds its bit. Only that qubit's Z is ever read."""
    mean = (of_0 + of_1) / 2
    twirl = channel_of(1, [(PauliString(0, 0), 1 - mean), (PauliString(1, 0), mean)])
    if of_0 == of_1:
        return twirl
    transfer = twirl.whole_transfer.copy()
    transfer[2, 0] = of_1 - of_0
    return replace(twirl, transfer=transfer)


class _Purifier:
    def __init__(self, program: Program, refuse: _Refusal) -> None:
        self._refuse = refuse
        self.width = program.num_wires
        self._num_clbits = program.num_clbits
        self.angles = list(program.angles)
        self.channels = list(program.channels)
        self.parts: list[np.ndarray] = [np.empty((0, 4), np.int32)]
        self.dropped = 0.0
        self._position = 0
        self.holders: dict[int, int] = {}  # The qubit that holds each classical bit.
        self._misread: dict[int, np.ndarray] = {}

    def _fresh(self) -> int:
        self.width += 1
        check_qubits(
            self.width, "With a qubit for each measurement, reset and erasure, the circuit"
        )
        return self.width - 1

    def _op(self, code: int, a: int, b: int | None = None) -> None:
        self.parts.append(np.array([[code, a, a if b is None else b, self._position]], np.int32))

    def add(self, node: Node) -> None:
        if isinstance(node, Chunk):
            self._chunk(node)
        elif isinstance(node, Misread):  # It matters only if the bit is used.
            self._misread.update(zip(node.clbits.tolist(), node.flips))
        elif isinstance(node, Branch) and not node.uses_variables:
            self._branch(node)
        else:
            raise self._refuse(node, "it has a variable, or a loop whose length is not fixed")

    def _chunk(self, chunk: Chunk) -> None:
        ops = chunk.ops
        is_replaced = measures(ops)
        if (is_noise := ops[:, 0] == NOISE).any():
            erasures = [k for k, channel in enumerate(self.channels) if channel.is_uniform]
            is_replaced |= is_noise & np.isin(ops[:, 2], erasures)
        start = 0
        for row in np.flatnonzero(is_replaced).tolist():
            if row < start:  # A further qubit of the last erasure.
                continue
            self.parts.append(ops[start:row])
            code, a, b, self._position = ops[row].tolist()
            start = row + 1
            if code == NOISE:
                start = row + self.channels[b].width
                for generator in self.channels[b].generators:
                    self._op(H, coin := self._fresh())
                    self._controlled(coin, generator.scattered(ops[row:start, 1].tolist()))
            elif code == RESET:
                self._op(SWAP, a, self._fresh())
            else:
                self.holders[b] = self._fresh()
                self._misread.pop(b, None)
                self._op(CX, a, self.holders[b])
        self.parts.append(ops[start:])
        self.dropped += chunk.dropped

    def _controlled(self, control: int, pauli: PauliString) -> None:
        """Up to a phase on the control, which is traced out."""
        for code, wires in ((CX, pauli.x), (CZ, pauli.z)):
            for wire in set_bits(wires):
                self._op(code, control, wire)

    def _bit(self, clbit: int) -> int:
        """The qubit that holds a classical bit. Its first use brings in its readout error."""
        holder = self.holders[clbit]
        if (flips := self._misread.pop(clbit, None)) is not None:
            self.channels.append(_misreading(*flips.tolist()))
            self._op(NOISE, holder, len(self.channels) - 1)
        return holder

    def _controlled_rz(self, control: int, wire: int, angle: float) -> None:
        for half in (angle / 2, -angle / 2):
            self.angles.append(half)
            self._op(RZ, wire, len(self.angles) - 1)
            self._op(CX, control, wire)

    def _controlled_gate(self, control: int, code: int, a: int, b: int) -> None:
        """One operation as controlled Z rotations. A change of basis needs no control."""
        if code in (X, Y, Z):
            self._controlled(control, PauliString(int(code != Z) << a, int(code != X) << a))
        elif code in (S, SDG, RZ):
            self._controlled_rz(control, a, self.angles[b] if code == RZ else _TURNS[code])
        elif code in (SX, SXDG):
            self._op(H, a)
            self._controlled_rz(control, a, _TURNS[code])
            self._op(H, a)
        elif code == H:
            for part in (S, SX, S):
                self._controlled_gate(control, part, a, a)
        elif code == CZ:  # S ⊗ S, and a quarter turn back about Z ⊗ Z.
            self._controlled_rz(control, a, _QUARTER_TURN)
            self._controlled_rz(control, b, _QUARTER_TURN)
            self._op(CX, a, b)
            self._controlled_rz(control, b, -_QUARTER_TURN)
            self._op(CX, a, b)
        elif code == CX:
            self._op(H, b)
            self._controlled_gate(control, CZ, a, b)
            self._op(H, b)
        elif code == RESET:
            self._controlled_gate(control, SWAP, a, self._fresh())
        elif code == SWAP:
            self._op(CX, b, a)
            self._controlled_gate(control, CX, a, b)
            self._op(CX, b, a)

    def _controlled_body(self, control: int, body: list[Node], branch: Branch) -> None:
        for node in body:
            if isinstance(node, Branch) and not node.uses_variables:
                self._branch(node, control)
            elif isinstance(node, Chunk) and not (node.ops[:, 0] >= MEASURE).any():
                uses = set(node.uses_of(lambda _: True).tolist())
                for row, (code, a, b, _) in enumerate(node.ops.tolist()):
                    if row in uses:
                        self._conditional_channel(control, node, row)
                    else:
                        self._controlled_gate(control, code, a, b)
                self.dropped += node.dropped
            else:
                raise self._refuse(branch, "its feed-forward measures or loops")

    def _branch(self, node: Branch, outer: int | None = None) -> None:
        """`outer` is the qubit that holds the condition of a branch around this one."""
        bits = sorted((node.parity[0] if node.parity else node.reads) & self.holders.keys())
        holders = [self._bit(clbit) for clbit in bits]
        if not node.parity and len(bits) > _MAX_CONDITION_BITS:
            raise self._refuse(
                node, f"its condition is no parity, and has over {_MAX_CONDITION_BITS} bits"
            )
        # The case depends on the parities of these groups of bits.
        groups = [[holder] for holder in holders]
        if node.parity and holders:
            groups = [holders]
        taken = []
        for values in range(1 << len(groups)):
            clbits = np.zeros(self._num_clbits, np.uint8)
            clbits[[bits[k] for k in set_bits(values)]] = 1
            taken.append(case_taken(node, clbits))
        for case, nodes in enumerate(bodies_of(node)):
            body = pauli_body(nodes)
            if case in taken and (body is None or body.pauli.weight or body.noise):
                flag = self._flag(groups, np.equal(taken, case))
                if outer is not None:
                    flag = self._flag([[outer], [flag]], _AND)
                if body is None:
                    self._controlled_body(flag, unrolled(nodes), node)
                    continue
                self._controlled(flag, body.pauli)
                if body.noise:
                    for row in body.noise.uses_of(lambda _: True).tolist():
                        self._conditional_channel(flag, body.noise, row)
            self.dropped += body.dropped if body else 0

    def _flag(self, groups: Sequence[list[int]], truth: np.ndarray) -> int:
        """A fresh qubit that holds a function of the parities of some groups of qubits.

        The gate X^f is exp(-iπfX/2), up to a phase on the other qubits. A Walsh-Hadamard transform
        writes f as a sum of products of their Zs, so the gate is one rotation for each product.
        """
        flag = self._fresh()
        amounts = truth.astype(np.complex128) / len(truth)
        walsh(amounts, len(groups))
        self._op(H, flag)
        for mask, quarters in enumerate((2 * amounts.real).tolist()):
            sums = [qubit for k in set_bits(mask) for qubit in groups[k]] if quarters else []
            for qubit in sums:
                self._op(CX, qubit, flag)
            if quarters % 1:
                self.angles.append(quarters * math.pi / 2)
                self._op(RZ, flag, len(self.angles) - 1)
            elif quarters:
                self._op((S, Z, SDG)[int(quarters) % 4 - 1], flag)
            for qubit in sums:
                self._op(CX, qubit, flag)
        self._op(H, flag)
        return flag

    def _conditional_channel(self, flag: int, chunk: Chunk, row: int) -> None:
        """The use of a channel that begins at a row, where a flag is 1."""
        channel = self.channels[chunk.ops[row, 2]]
        self.channels.append(channel.conditional)
        for wire in [flag, *chunk.ops[row : row + channel.width, 1].tolist()]:
            self._op(NOISE, wire, len(self.channels) - 1)

    def read_out(self) -> None:
        """Bring in the readout errors of all bits, as if each were used."""
        for clbit in self.holders:
            self._bit(clbit)


def purified(program: Program) -> Program:
    """A program of one chunk, on more wires. Noise other than erasures stays in it."""
    return deferred(program)[0]


def deferred(
    program: Program, refuse: _Refusal = _cannot_average, reads_out: bool = False
) -> tuple[Program, dict[int, int]]:
    """The same, and the wire that holds each classical bit at the end.

    If it `reads_out`, those wires have their readout errors too.
    """
    purifier = _Purifier(program, refuse)
    for node in unrolled(with_readout_noise(program.nodes, program.readout)):
        purifier.add(node)
    if reads_out:
        purifier.read_out()
    matrices = next((chunk.matrices for chunk in chunks_in(program.nodes)), ())
    ops = np.concatenate(purifier.parts)
    chunk = Chunk(
        ops, purifier.angles, program.names, purifier.dropped, matrices, purifier.channels
    )
    unitary = replace(
        program,
        nodes=[chunk],
        wires=replace(program.wires, labels=list(range(purifier.width))),
        angles=purifier.angles,
        given_qubits_in_use=int(program.wires_in_use().sum()),
        channels=purifier.channels,
        readout={},
    )
    return unitary, purifier.holders
