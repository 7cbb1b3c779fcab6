"""Aer's errors and Qiskit's channels as Pauli channels, twirled where they are none.

The Pauli transfer matrix of a channel Λ on k qubits is R_PQ = tr(P·Λ(Q))/2^k. It is diagonal for a
Pauli channel. The *twirl* of any other keeps only that diagonal, and its error E has the
probability Σ_P ±R_PP / 4^k, with a minus where P anticommutes with E.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import Gate, Instruction
from qiskit.quantum_info import Operator, PauliList, SuperOp

from ..._errors import InvalidInputError
from ..._pauli.channel import Channel, channel_of
from ..._pauli.gf2 import Span
from ..._pauli.strings import IDENTITY, PauliString, from_vector
from ..._support import tolerances
from ..._upstream.aer import error_of
from ..._upstream.qiskit import stored_definition

_NAMES = ("kraus", "superop", "quantum_channel", "qerror", "roerror", "pauli_lindblad_error")
_PAULI_GATES = ("id", "x", "y", "z", "pauli")
_MAX_TWIRLED_QUBITS = 4
_MAX_GENERATORS = 16


class Noise(NamedTuple):
    """Channels that act one after the other.

    is_twirled: Whether they are the twirl of a channel that is no Pauli channel.
    has_other_kraus: Whether the given Kraus operators are no Pauli operators. Even a Pauli channel
        can have such, as a weak measurement does, and its trajectories then differ.
    is_own_model: Whether the twirl is this library's stated model, and not a change to the user's.
    """

    channels: tuple[Channel, ...]
    is_twirled: bool = False
    has_other_kraus: bool = False
    is_own_model: bool = False


class PauliNoise(Instruction):
    """The noise that a model puts beside a gate."""

    def __init__(self, width: int, noise: Noise) -> None:
        super().__init__("quantum_channel", width, 0, [])
        self.noise = noise


def is_noise(op: Any) -> bool:
    """Whether an instruction is a channel."""
    return op.name in _NAMES and not isinstance(op, Gate)


def noise_of_instruction(op: Any) -> Noise:
    """What a noise instruction does."""
    if isinstance(op, PauliNoise):
        return op.noise
    if (error := error_of(op)) is not None:
        return noise_of_error(error)
    if op.name == "quantum_channel" and (definition := stored_definition(op)) is not None:
        return _mixture(op.num_qubits, [definition], [1.0])  # That is how QPY keeps Aer's errors.
    if op.name not in ("kraus", "superop"):
        raise InvalidInputError("Only quantum errors can be instructions. Give it in a NoiseModel.")
    _check_width(op.num_qubits)
    noise = _twirled(_superoperator(op, tuple(range(op.num_qubits)), op.num_qubits, {}))
    return noise._replace(has_other_kraus=op.name == "kraus" and not _has_pauli_kraus(op))


def _has_pauli_kraus(op: Any) -> bool:
    """Whether each Kraus operator of an instruction is a multiple of one Pauli operator."""
    if op.name in _PAULI_GATES:
        return True
    if op.name != "kraus" and not isinstance(op, Gate):
        return False
    matrices = np.array(op.params if op.name == "kraus" else [Operator(op).data])
    parts = matrices.transpose(0, 2, 1).reshape(len(matrices), -1) @ _basis(op.num_qubits)[0].conj()
    return bool(
        (np.count_nonzero(np.abs(parts) > tolerances.PAULI_TRANSFER_ENTRY, axis=1) <= 1).all()
    )


def _strings(paulis: PauliList) -> list[PauliString]:
    def mask(bits: np.ndarray) -> int:
        return sum(1 << qubit for qubit in np.flatnonzero(bits).tolist())

    return [PauliString(mask(x), mask(z)) for x, z in zip(paulis.x, paulis.z)]


def noise_of_error(error: Any) -> Noise:
    """A `QuantumError`, a `PauliError` or a `PauliLindbladError`."""
    width = error.num_qubits
    if hasattr(error, "rates"):
        chances = -np.expm1(-2 * np.asarray(error.rates)) / 2
        terms = zip(_strings(error.generators), chances.tolist())
        return Noise(tuple(_checked(width, [(IDENTITY, 1 - p), (g, p)]) for g, p in terms))
    if hasattr(error, "paulis"):
        return Noise((_checked(width, list(zip(_strings(error.paulis), error.probabilities))),))
    return _mixture(width, error.circuits, error.probabilities)


def _mixture(width: int, circuits: list[Any], chances: list[float]) -> Noise:
    """One of some circuits, each with its chance."""
    parts = [
        [
            (item.operation, tuple(circuit.find_bit(q).index for q in item.qubits))
            for item in circuit.data
        ]
        for circuit in circuits
    ]
    if all(op.name in _PAULI_GATES for part in parts for op, _ in part):
        return Noise((_checked(width, list(zip(map(_product, parts), chances))),))
    _check_width(width)
    total = np.zeros((4**width,) * 2, np.complex128)
    known: dict[Any, np.ndarray] = {}
    for part, chance in zip(parts, chances):
        matrix = chance * np.eye(4**width)
        for op, qubits in part:
            matrix = _superoperator(op, qubits, width, known) @ matrix
        total += matrix
    is_plain = all(_has_pauli_kraus(op) for part in parts for op, _ in part)
    return _twirled(total)._replace(has_other_kraus=not is_plain)


def _product(part: list[tuple[Any, tuple[int, ...]]]) -> PauliString:
    x = z = 0
    for op, qubits in part:
        for letter, qubit in zip(
            op.params[0][::-1] if op.name == "pauli" else op.name.upper(), qubits
        ):
            x, z = x ^ ((letter in "XY") << qubit), z ^ ((letter in "YZ") << qubit)
    return PauliString(x, z)


def _checked(width: int, terms: list[tuple[PauliString, float]]) -> Channel:
    chances = np.array([chance for _, chance in terms])
    is_positive = chances.min() >= -tolerances.NEGATIVE_PROBABILITY
    if not (is_positive and abs(chances.sum() - 1) <= tolerances.NORMALISATION):
        raise InvalidInputError(
            "Its chances are negative, or do not sum to 1. Give a physical channel."
        )
    if len(Span(pauli.vector(width) for pauli, _ in terms)) > _MAX_GENERATORS:
        raise InvalidInputError(
            f"Its errors have over {_MAX_GENERATORS} generators. Give it as a "
            "PauliLindbladError, or in parts."
        )
    return channel_of(width, terms)


def _check_width(width: int) -> None:
    if width > _MAX_TWIRLED_QUBITS:
        raise InvalidInputError(
            f"It is a channel on {width} qubits, and at most {_MAX_TWIRLED_QUBITS} can be twirled. "
            "Give it as Pauli errors."
        )


_FIXED: dict[Any, np.ndarray] = {}


def _superoperator(
    op: Any, qubits: tuple[int, ...], width: int, known: dict[Any, np.ndarray]
) -> np.ndarray:
    """`known` holds those of one error. Instructions without numbers are the same in all."""
    is_fixed = op.name in ("id", "x", "y", "z", "pauli", "reset")
    key = op.name, qubits, width, *(np.asarray(value).tobytes() for value in op.params)
    store = _FIXED if is_fixed else known
    if key not in store or not (is_fixed or op.params):
        own = SuperOp(op.params[0]) if op.name == "superop" else SuperOp(op)
        store[key] = SuperOp(np.eye(4**width)).compose(own, list(qubits)).data
    return store[key]


@cache
def _basis(width: int) -> tuple[np.ndarray, np.ndarray]:
    """All Paulis as columns, and their commutation signs."""
    paulis = [from_vector(vector, width) for vector in range(4**width)]
    bits = np.arange(4**width)[:, None] >> np.arange(2 * width) & 1 > 0
    matrices = PauliList.from_symplectic(bits[:, width:], bits[:, :width]).to_matrix(array=True)
    signs = np.array([[1 - 2 * p.anticommutes(q) for q in paulis] for p in paulis])
    return matrices.transpose(2, 1, 0).reshape(4**width, -1), signs


def _twirled(superoperator: np.ndarray) -> Noise:
    width = len(superoperator).bit_length() // 2
    columns, signs = _basis(width)
    transfer = columns.conj().T @ superoperator @ columns / 2**width
    if np.abs(transfer[0] - np.eye(4**width)[0]).max() > tolerances.NORMALISATION:
        raise InvalidInputError("It does not preserve the trace. Give a physical channel.")
    chances = signs @ transfer.diagonal().real / 4**width
    terms = [(from_vector(vector, width), chance) for vector, chance in enumerate(chances.tolist())]
    return Noise(
        (_checked(width, terms),),
        bool(
            np.abs(transfer - np.diag(transfer.diagonal())).max() > tolerances.PAULI_TRANSFER_ENTRY
        ),
    )


def relaxation(t1: float | None, t2: float | None, time: float) -> np.ndarray:
    """The chances of I, X, Z and Y in twirled thermal relaxation."""
    t1 = t1 or np.inf
    along = np.exp(-time / t1)
    across = np.exp(-time / min(t2 or np.inf, 2 * t1))
    return np.array([1 + along + 2 * across, 1 - along, 1 + along - 2 * across, 1 - along]) / 4


def noise_of_chances(chances: np.ndarray, is_twirled: bool) -> Noise:
    """From an array with an axis of I, X, Z and Y for each qubit."""
    terms = []
    for letters, chance in np.ndenumerate(chances):
        x, z = (
            sum((letter >> part & 1) << q for q, letter in enumerate(letters)) for part in (0, 1)
        )
        terms.append((PauliString(x, z), float(chance)))
    return Noise((channel_of(chances.ndim, terms),), is_twirled)
