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
    for w in range(len(first_z)):
        first_z[w], second_z[w] = second_z[w], first_z[w]
    frame.phase[r], frame.phase[s] = frame.phase[s], frame.phase[r]


@helper
def apply_clifford(frame: Paulis, code: int, a: int, b: int) -> None:
    """C ← G·C: the row of each letter P becomes the rows' product for G† P G."""
    # Gates share their loops over words, since each loop adds to the time of the first call.
    xa, za, xb, zb = 2 * a, 2 * a + 1, 2 * b, 2 * b + 1
    phase = frame.phase
    if code == H or code == SWAP:
        for k in range(1 if code == H else 2):
            _swap_rows(frame, xa + k, za if code == H else xb + k)
    elif code <= SXDG:
        # S†XS = -iXZ and √X† Z √X = -iZX; the inverses have +i.
        changed, other = (xa, za) if code <= SDG else (za, xa)
        multiply_rows(frame, changed, frame, other)
        phase[changed] = (phase[changed] + (3 if code == S or code == SX else 1)) & 3
    elif code <= Z:
        phase[xa] ^= 0 if code == X else 2
        phase[za] ^= 0 if code == Z else 2
    elif code <= CZ:
        multiply_rows(frame, xa, frame, xb if code == CX else zb)
        multiply_rows(frame, zb if code == CX else xb, frame, za)
