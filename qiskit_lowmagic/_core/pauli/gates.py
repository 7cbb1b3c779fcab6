"""The instruction set that every circuit is lowered to, and its Clifford gates on a frame.

An operation is a row of four `int32`: a code, a qubit a, an argument b, and the position of the
instruction that it came from, which a Clifford gate may leave at 0.

    Code                 b
    CX, CZ, SWAP         The second qubit
    RZ                   An index into the list of angles
    NOISE                An index into the list of channels
    KRAUS                An index into the list of instruments
    MEASURE, READOUT     A classical bit
    MARK                 See below
    BARRIER              If it is negative, the barrier's qubits are entry ~b of a list
    Any other            The qubit a again

The codes are ordered so that one comparison tells a class: `code <= SWAP` is a Clifford gate, and
`code <= BARRIER` is anything that needs only the frame.
"""

import numpy as np

from ..._support.kernels.jit import helper
from .tableau import Paulis, multiply_rows

H, S, SDG, SX, SXDG, X, Y, Z, CX, CZ, SWAP = range(11)
MARK = 11  # Changes nothing; see below.
NOISE = 12  # One on each qubit of a channel, with its index. The engine itself passes over it.
BARRIER = 13  # Changes nothing; marks a place for a snapshot.
KRAUS = 14  # One on each qubit of an instrument, with its index. Only drawn noise has these.
RESET = 15
RZ = 16  # exp(-iθZ/2), never at a Clifford angle.
MEASURE = 17
READOUT = 18  # A MEASURE that is a whole instruction, and so may be a final measurement.

# Marks frame the operations of a gate with several controls, for a state that can apply it whole.
# There is one on each control, then one on the target with the index of its matrix, and one after.
CONTROL_ON_1 = -1
CONTROL_ON_0 = -2
END_OF_GATE = -3

CLIFFORD_NAMES = ("h", "s", "sdg", "sx", "sxdg", "x", "y", "z", "cx", "cz", "swap")
# The letter on each qubit of a standard gate that is exp(−iθ·axis/2), up to a phase.
ROTATION_AXES = {"rx": "X", "ry": "Y", "rz": "Z", "p": "Z", "u1": "Z"}
ROTATION_AXES |= {"rxx": "XX", "ryy": "YY", "rzz": "ZZ", "rzx": "ZX"}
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


def on_two_qubits(ops: np.ndarray) -> np.ndarray:
    """Which operations are two-qubit gates."""
    codes = ops[:, 0]
    return (codes >= CX) & (codes <= SWAP)


@helper
def _swap_rows(frame: Paulis, r: int, s: int) -> None:
    first_x = frame.x[r]
    second_x = frame.x[s]
    first_z = frame.z[r]
    second_z = frame.z[s]
    for w in range(len(first_x)):
        first_x[w], second_x[w] = second_x[w], first_x[w]
    for w in range(len(first_z)):
        first_z[w], second_z[w] = second_z[w], first_z[w]
    frame.phase[r], frame.phase[s] = frame.phase[s], frame.phase[r]


@helper
def apply_clifford(frame: Paulis, code: int, a: int, b: int) -> None:
    """C ← G·C: the row of each letter P becomes the rows' product for G† P G."""
    # Gates share their loops over words, since each loop adds to the time of the first call.
    xa = 2 * a
    za = 2 * a + 1
    xb = 2 * b
    zb = 2 * b + 1
    phase = frame.phase
    if code == H or code == SWAP:
        for k in range(1 if code == H else 2):
            _swap_rows(frame, xa + k, za if code == H else xb + k)
    elif code <= SXDG:
        # S†XS = -iXZ and √X† Z √X = -iZX; the inverses have +i.
        changed, other = (xa, za) if code <= SDG else (za, xa)
        multiply_rows(frame, changed, frame, other)
        phase[changed] = (phase[changed] + (3 if code == S or code == SX else 1)) & 3
    elif code <= Z:  # A Pauli gate changes the signs of the letters that it anticommutes with.
        phase[xa] ^= 0 if code == X else 2
        phase[za] ^= 0 if code == Z else 2
    elif code <= CZ:
        # CX takes X_a to X_a X_b, and Z_b to Z_a Z_b. CZ takes X_a to X_a Z_b, and X_b to Z_a X_b.
        multiply_rows(frame, xa, frame, xb if code == CX else zb)
        multiply_rows(frame, zb if code == CX else xb, frame, za)
