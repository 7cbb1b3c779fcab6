"""Writing operations: rotations are rounded to Cliffords here, and global phases kept."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ..._core.channels.channel import Channel
from ..._core.pauli.gates import (
    CONTROL_ON_0,
    CONTROL_ON_1,
    CX,
    END_OF_GATE,
    MARK,
    MEASURE,
    NOISE,
    ROTATION_AXES,
    RZ,
    SDG,
    SX,
    SXDG,
    H,
    S,
    X,
    Z,
)
from ..._core.program.limits import check_instructions
from ..._errors import InvalidInputError, SizeLimitError
from ..._support.budget.memory import require
from ..._support.tolerances import ANGLE_ROUNDING

# Up to this many operations are copied as lists, which is quicker than as arrays.
_SHORT = 64
# A shorter program is too small to count against `max_memory`.
_FEW_OPS = 1 << 20
# Beyond this many radians, the remainder by a rounded π would be off.
LARGE_ANGLE = 100
_BYTES_PER_OP = 48  # Sixteen, and the copies made while a program is assembled and trimmed.
_INDEXED = (RZ, MARK, NOISE)  # Their argument is no bit.
_WITH_PHASE = ("p", "u1")  # These are e^(iθ/2) times their rotation.
_TO_Z = {"X": (H, H), "Y": (SX, SXDG)}


@dataclass
class Context:
    """What all emitters of one circuit share."""

    tolerance: float
    max_memory: int
    snapshots: bool = False
    angles: list[float] = field(default_factory=list)
    matrices: list[np.ndarray] = field(default_factory=list)
    noise: str = "refuse"
    channels: list[Channel] = field(default_factory=list)
    barriers: list[tuple[int, ...]] = field(default_factory=list)  # Their wires, for snapshots.
    notes: dict[str, None] = field(default_factory=dict)
    symbolic: bool = False  # Whether unbound angles become slots.
    inner_barriers: bool = True  # Whether barriers inside blocks are snapshots too.
    draws_last: bool = False  # Whether the final measurements are drawn, and not ignored.
    given_channels: list[int] = field(default_factory=list)  # Those of noise instructions.
    evolution_error: float = 0.0  # The norm by which a wide evolution may miss its exponential.
    # The place in `angles` of each standard rotation that is no Clifford gate, by name and angle.
    angle_places: dict[tuple[str, float], int] = field(default_factory=dict)


@dataclass(slots=True)
class Template:
    """A lowered instruction on its own bits 0, 1, …, which equals e^(i·phase) times its ops."""

    ops: np.ndarray
    phase: float
    dropped: float
    _rows: list[list[int]] | None = field(default=None, init=False)

    @property
    def rows(self) -> list[list[int]]:
        """The operations as lists, which are quicker to copy when there are few."""
        if self._rows is None:
            self._rows = self.ops.tolist()
        return self._rows


class Emitter:
    """Collects operations. `pending` takes four integers for each."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.pending: list[int] = []
        self.position = 0
        self.phase = 0.0
        self.dropped = 0.0
        self._parts: list[np.ndarray] = []
        self._size = 0

    def op(self, code: int, a: int, b: int | None = None) -> None:
        """One operation."""
        self.pending.extend((code, a, a if b is None else b, self.position))

    def rows(self, ops: np.ndarray) -> None:
        """Operations that are already on the right bits."""
        if len(ops) <= _SHORT:
            self.pending += ops.ravel().tolist()
        else:
            self._reserve(len(ops))
            self._parts.append(ops)

    def add(self, template: Template, qubits: Sequence[int], clbits: Sequence[int] = ()) -> None:
        """A template on the given bits."""
        self.phase += template.phase
        self.dropped += template.dropped
        if len(template.ops) <= _SHORT:
            extend = self.pending.extend
            position = self.position
            for code, a, b, _ in template.rows:
                if code not in _INDEXED:
                    b = qubits[b] if code < RZ else clbits[b]
                extend((code, qubits[a], b, position))
            return
        self._reserve(len(template.ops))
        ops = template.ops.copy()
        wires = np.array(qubits, np.int32)
        ops[:, 1] = wires[ops[:, 1]]
        ops[:, 3] = self.position
        on_qubits = (ops[:, 0] < RZ) & ~np.isin(ops[:, 0], _INDEXED)
        for chosen, bits in ((on_qubits, wires), (ops[:, 0] > RZ, np.array(clbits, np.int32))):
            ops[chosen, 2] = bits[ops[chosen, 2]]
        self._parts.append(ops)

    def controlled(self, body: Template, matrix: np.ndarray, controls: int, state: int) -> None:
        """A one-qubit gate under its controls, as marks around the operations that make it."""
        for k in range(controls):
            self.op(MARK, k, CONTROL_ON_1 if state >> k & 1 else CONTROL_ON_0)
        self.op(MARK, controls, len(self.context.matrices))
        self.context.matrices.append(matrix)
        self.add(body, range(controls + 1))
        self.op(MARK, controls, END_OF_GATE)

    def channel(self, channel: Channel) -> None:
        """Noise on those of the qubits 0, 1, … that it acts on."""
        support = list(range(channel.width))
        if channel.is_pauli and channel.kraus is None:
            support = [q for q in support if any((g.x | g.z) >> q & 1 for g in channel.generators)]
            generators = tuple(g.gathered(support) for g in channel.generators)
            channel = Channel(len(support), generators, channel.probabilities)
        if support:
            self.context.channels.append(channel)
        for qubit in support:
            self.op(NOISE, qubit, len(self.context.channels) - 1)

    def repeat(self, body: Template, count: int) -> None:
        """Operations that are already on the right bits, many times."""
        if len(body.ops):
            self._reserve(len(body.ops) * count)
            self._parts.append(np.tile(body.ops, (count, 1)))
        self.phase += count * body.phase
        self.dropped += count * body.dropped

    def _reserve(self, count: int) -> None:
        """Close the pending operations, and check that `count` more will fit."""
        if self.pending:
            self._parts.append(
                np.fromiter(self.pending, np.int32, len(self.pending)).reshape(-1, 4)
            )
            count += len(self._parts[-1])
            del self.pending[:]
        self._size += count
        check_instructions(self._size)
        if self._size > _FEW_OPS:
            what = f"A program of {self._size:,} operations"
            require(_BYTES_PER_OP * self._size, self.context.max_memory, what, SizeLimitError)

    def finish(self) -> Template:
        """Hand over all that was written, and start afresh."""
        if self._parts or len(self.pending) > 4 * _SHORT:
            self._reserve(0)
            ops = np.concatenate(self._parts) if self._parts[1:] else self._parts[0]
        else:
            ops = np.array(self.pending, np.int32).reshape(-1, 4)
            del self.pending[:]
        done = Template(ops, self.phase, self.dropped)
        self._parts = []
        self._size = 0
        self.phase = 0.0
        self.dropped = 0.0
        return done

    def drop(self, angle: float) -> None:
        """Count an angle that was rounded away."""
        if abs(angle) > ANGLE_ROUNDING:
            self.dropped += abs(angle)

    def rz(self, angle: float, qubit: int) -> None:
        """exp(-i·angle·Z/2), as a Clifford gate if it is one within the tolerance."""
        if abs(angle) > LARGE_ANGLE:
            angle = 2 * math.atan2(math.sin(angle / 2), math.cos(angle / 2))
        quarters = round(angle / (math.pi / 2))
        excess = angle - quarters * (math.pi / 2)
        if self.keeps(excess):
            self.op(RZ, qubit, len(self.context.angles))
            self.context.angles.append(angle)
            return
        self.drop(excess)
        self.phase -= quarters * math.pi / 4
        if quarters % 4:
            self.op((S, Z, SDG)[quarters % 4 - 1], qubit)

    def keeps(self, excess: float) -> bool:
        """Whether an angle that is so far from a Clifford gate's stays a rotation."""
        return abs(excess) > self.context.tolerance and abs(excess) > ANGLE_ROUNDING

    def generic_rotation(self, name: str, angle: object, qubits: Sequence[int]) -> bool:
        """Write a gate of `ROTATION_AXES` with a plain number. False if its angle needs more care.

        An ansatz has a new angle in each such gate, so a template would never be used again.
        """
        if type(angle) is not float:
            return False
        context = self.context
        place = context.angle_places.get((name, angle))
        if place is None:
            is_moderate = abs(angle) <= LARGE_ANGLE  # NaN is not.
            if not (is_moderate and self.keeps(math.remainder(angle, math.pi / 2))):
                return False
            place = context.angle_places[name, angle] = len(context.angles)
            context.angles.append(angle)
        for code, a, b, _ in _rows_of_rotation(name):
            self.pending += (code, qubits[a], place if code == RZ else qubits[b], self.position)
        if name in _WITH_PHASE:
            self.phase += angle / 2
        return True

    def gather_parity(self, letters: str, qubits: Sequence[int], undo: bool) -> int:
        """Turn a Pauli product into Z on the qubit that is returned, or back."""
        used = [(letter, qubit) for letter, qubit in zip(letters, qubits) if letter != "I"]
        target = used[0][1]
        turns = [(_TO_Z[letter][undo], qubit, qubit) for letter, qubit in used if letter != "Z"]
        sums = [(CX, qubit, target) for _, qubit in used[1:]]
        for op in sums + turns if undo else turns + sums:
            self.op(*op)
        return target

    def rotation(self, letters: str, qubits: Sequence[int], angle: float) -> None:
        """exp(-i·angle·P/2), where P has `letters[k]` on `qubits[k]`."""
        if letters == "Z":
            self.rz(angle, qubits[0])
        elif letters in _TO_Z:
            self.op(_TO_Z[letters][0], qubits[0])
            self.rz(angle, qubits[0])
            self.op(_TO_Z[letters][1], qubits[0])
        elif not letters.strip("I"):
            self.phase -= angle / 2
        else:  # The gates stay at an angle of zero too, since they tell which qubits are in use.
            self.rz(angle, self.gather_parity(letters, qubits, undo=False))
            self.gather_parity(letters, qubits, undo=True)

    def measurement(self, letters: str, negative: bool) -> None:
        """Measure ±P on qubits 0, 1, … into classical bit 0."""
        if not letters.strip("I"):
            raise InvalidInputError("It measures the identity. Remove it.")
        qubits = range(len(letters))
        target = self.gather_parity(letters, qubits, undo=False)
        for code in (X, MEASURE, X) if negative else (MEASURE,):
            self.op(code, target, 0 if code == MEASURE else target)
        self.gather_parity(letters, qubits, undo=True)

    def single_qubit(self, matrix: np.ndarray, qubit: int) -> None:
        """A 2×2 unitary as RZ·RY·RZ, in which a Clifford has only Clifford angles."""
        first, tilt, last, phase = euler_angles(matrix, max(self.context.tolerance, ANGLE_ROUNDING))
        self.phase += phase
        self.rz(first, qubit)
        if tilt > ANGLE_ROUNDING:
            self.rotation("Y", [qubit], tilt)
        self.rz(last, qubit)


def euler_angles(matrix: np.ndarray, tolerance: float) -> tuple[float, float, float, float]:
    """Those of a 2×2 unitary about Z, Y and Z, in the order of time, and its phase."""
    (a, b), (c, d) = matrix.tolist()
    phase = cmath.phase(a * d - b * c) / 2
    c, d = c * cmath.exp(-1j * phase), d * cmath.exp(-1j * phase)
    tilt = 2 * math.atan2(abs(c), abs(d))
    half_sum, half_difference = cmath.phase(d), cmath.phase(c)
    # At the poles only one combination of the outer angles matters, so one of them is zero.
    if tilt <= tolerance:
        half_difference = half_sum
    elif tilt >= math.pi - tolerance:
        half_sum = half_difference
    return half_sum - half_difference, tilt, half_sum + half_difference, phase


@cache
def _rows_of_rotation(name: str) -> list[list[int]]:
    """The operations of a gate of `ROTATION_AXES`, which are the same for every generic angle."""
    out = Emitter(Context(tolerance=0.0, max_memory=0))
    out.rotation(ROTATION_AXES[name], (0, 1), angle=1.0)
    return out.finish().rows
