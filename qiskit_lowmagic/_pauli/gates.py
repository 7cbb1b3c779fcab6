"""The instruction set that every circuit is lowered to, and its Clifford gates on a frame.

An operation is four `int32`: a code, a qubit a, an argument b, and the position of the
instruction that it came from, which a Clifford gate may leave at 0. b is an index into a list of
angles for RZ and of channels for NOISE, a classical bit for MEASURE and READOUT, the second qubit
for two-qubit gates, as told below for MARK, and a again for the rest. A BARRIER with a negative b
has its qubits in entry ~b of a list.
"""

import numpy as np

from .._support.jit import helper
from .tableau import Paulis, multiply_rows

H, S, SDG, SX, SXDG, X, Y, Z, CX, CZ, SWAP = range(11)
MARK = 11  # Changes nothing; see below.
NOISE = 12  # One on each qubit of a channel, with its index. The engine itself passes over it.
BARRIER = 13  # Changes nothing; marks a place for a snapshot.
RESET = 14
RZ = 15  # exp(-iθZ/2), never at a Clifford angle.
MEASURE = 16
READOUT = 17  # A MEASURE that is a whole instruction, and so may be a final measurement.

# Marks frame the operations of a gate with several controls, for a state that can apply it whole.
# There is one on each control, then one on the target with the index of its matrix, and one after.
CONTROL_ON_1, CONTROL_ON_0, END_OF_GATE = -1, -2, -3

CLIFFORD_NAMES = ("h", "s", "sdg", "sx", "sxdg", "x", "y", "z", "cx", "cz", "swap")
_SX = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2
# In the order of their codes.
ONE_QUBIT = np.array(
    [
        np.array([[1, 1], [1, -1]]) / np.sqrt(2),
        np.diag([1, 1j]),
        np.diag([1, -1j]),
        _SX,
        _SX.conj(),
        [[0, 1], [1, 0]],
        [[0, -1j], [1j, 0]],
        np.diag([1, -1]),
    ],
    np.complex128,
)


def measures(ops: np.ndarray) -> np.ndarray:
    """Which operations take an outcome."""
    codes = ops[:, 0]
    return (codes >= MEASURE) | (codes == RESET)


@helper
def _swap_rows(frame: Paulis, r: int, s: int) -> None:
    first_x, second_x, first_z, second_z = frame.x[r], frame.x[s], frame.z[r], frame.z[s]
    for w in range(len(first_x)):
        first_x[w], second_x[w] = second_x[w], first_x[w]
        first_z[w], second_z[w] = second_z[w], first_z[w]
    frame.phase[r], frame.phase[s] = frame.phase[s], frame.phase[r]


# What each gate does to the rows X_a, Z_a, X_b and Z_b. A step (target, source, turn) multiplies
# the target by the source and by i^turn. For example, S†XS = -iXZ and √X† Z √X = -iZX.
_XA, _ZA, _XB, _ZB, _NONE = range(5)
_EXCHANGE = 4  # In place of a turn: the two rows change places.
_RULES = {
    H: [(_XA, _ZA, _EXCHANGE)],
    S: [(_XA, _ZA, 3)],
    SDG: [(_XA, _ZA, 1)],
    SX: [(_ZA, _XA, 3)],
    SXDG: [(_ZA, _XA, 1)],
    X: [(_ZA, _NONE, 2)],
    Y: [(_XA, _NONE, 2), (_ZA, _NONE, 2)],
    Z: [(_XA, _NONE, 2)],
    CX: [(_XA, _XB, 0), (_ZB, _ZA, 0)],
    CZ: [(_XA, _ZB, 0), (_XB, _ZA, 0)],
    SWAP: [(_XA, _XB, _EXCHANGE), (_ZA, _ZB, _EXCHANGE)],
}
_FIRST_STEP = np.cumsum([0, *(len(_RULES.get(code, ())) for code in range(BARRIER + 1))])
_STEPS = np.array([step for code in sorted(_RULES) for step in _RULES[code]])


@helper
def apply_clifford(frame: Paulis, code: int, a: int, b: int) -> None:
    """C ← G·C: the row of each letter P becomes the rows' product for G† P G."""
    # A table, since a branch for each gate would take over a second longer to compile.
    for k in range(_FIRST_STEP[code], _FIRST_STEP[code + 1]):
        target, source, turn = _STEPS[k, 0], _STEPS[k, 1], _STEPS[k, 2]
        r = 2 * (a if target < _XB else b) + (target & 1)
        s = 2 * (a if source < _XB else b) + (source & 1)
        if turn == _EXCHANGE:
            _swap_rows(frame, r, s)
            continue
        if source != _NONE:
            multiply_rows(frame, r, frame, s)
        frame.phase[r] = (frame.phase[r] + turn) & 3
