"""Aer's errors and Qiskit's channels as `Channel`s.

The twirl of a channel with the transfer matrix R on k qubits has the error E with the probability
Σ_P ±R_PP / 4^k, with a minus where P anticommutes with E.
"""

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from qiskit.circuit import Gate, Instruction, Reset
from qiskit.circuit.library import PauliGate
from qiskit.quantum_info import PTM, Kraus, Operator, PauliList, SuperOp

from ..._core.channels.channel import Channel, channel_of
from ..._core.channels.kraus import Instrument, Mixture, Step
from ..._core.channels.transfer import choi_matrix, index_of, paulis_on, transfer_of, width_of
from ..._core.pauli.gf2 import Span
from ..._core.pauli.strings import IDENTITY, PauliString, from_vector
from ..._errors import InvalidInputError
from ..._support import tolerances
from ..._support.budget.deadline import check_time
from ..._support.upstream.aer import error_of
from ..._support.upstream.qiskit import is_standard, stored_definition
from .kraus import instrument_of

_NAMES = ("kraus", "superop", "quantum_channel", "qerror", "roerror", "pauli_lindblad_error")
_PAULI_GATES = ("id", "x", "y", "z")
_MAX_QUBITS = 4  # Of a channel that is not given as Pauli errors.
_MAX_GENERATORS = 16
_Qubits = tuple[int, ...]


class Noise(NamedTuple):
    """Channels that act one after the other."""

    channels: tuple[Channel, ...]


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
    if op.name == "superop":
        _check_matrices(op, 4**op.num_qubits)
        return _of_superoperator(SuperOp(op.params[0]))
    return _of_parts(op.num_qubits, [[(op, tuple(range(op.num_qubits)))]], [1.0])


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


def _instructions(circuit: Any) -> list[tuple[Any, _Qubits]]:
    check_time()
    return [
        (item.operation, tuple(circuit.find_bit(q).index for q in item.qubits))
        for item in circuit.data
    ]


def _is_pauli_gate(op: Any) -> bool:
    """A gate of the user's may have the same name."""
    return isinstance(op, PauliGate) or (op.name in _PAULI_GATES and is_standard(op))


def _mixture(width: int, circuits: list[Any], chances: list[float]) -> Noise:
    """One of some circuits, each with its chance."""
    parts = list(map(_instructions, circuits))
    if all(_is_pauli_gate(op) for part in parts for op, _ in part):
        return Noise((_checked(width, list(zip(map(_product, parts), chances))),))
    _check_width(width)
    return _of_parts(width, parts, chances)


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
    if width > _MAX_QUBITS:
        raise InvalidInputError(
            f"It is a channel on {width} qubits, and the limit is {_MAX_QUBITS}. "
            "Give it as Pauli errors, or in parts."
        )


def _check_matrices(op: Any, size: int) -> None:
    if not op.params or any(np.shape(matrix) != (size, size) for matrix in op.params):
        raise InvalidInputError(f"It needs matrices of the size {size} × {size}. Give it those.")


def _operators(op: Any) -> np.ndarray:
    """The Kraus operators of an instruction: the given ones, if there are any."""
    if isinstance(op, Gate):
        return np.array([Operator(op).data])
    if op.name == "kraus":
        _check_matrices(op, 2**op.num_qubits)
        return np.array(op.params, np.complex128)
    if isinstance(op, Reset):
        return np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]])
    return np.array(Kraus(SuperOp(op.params[0] if op.name == "superop" else op)).data)


# Instructions without numbers are the same in all errors.
_FIXED: dict[Any, tuple[Step, np.ndarray]] = {}


def _step(
    op: Any, qubits: _Qubits, width: int, known: dict[Any, tuple[Step, np.ndarray]]
) -> tuple[Step, np.ndarray]:
    """An instruction, and its transfer matrix on all qubits. `known` holds those of one error."""
    key: object
    operators = None
    if _is_pauli_gate(op) or isinstance(op, Reset):
        store, key = _FIXED, (op.name, qubits, width, *op.params)
    else:  # Neither its name nor its parameters tell what it is.
        operators = _operators(op)
        store, key = known, (qubits, operators.tobytes())
    if key not in store:
        operators = _operators(op) if operators is None else operators
        one = Operator(np.eye(1 << width))
        placed = np.array([one.compose(Operator(own), list(qubits)).data for own in operators])
        store[key] = Step(qubits, instrument_of(operators)), transfer_of(placed)
    return store[key]


def _of_parts(width: int, parts: list[list[tuple[Any, _Qubits]]], chances: list[float]) -> Noise:
    total = np.zeros((4**width, 4**width))
    known: dict[Any, tuple[Step, np.ndarray]] = {}
    branches = []
    for part, chance in zip(parts, chances):
        check_time()
        found = [_step(op, qubits, width, known) for op, qubits in part]
        branches.append([step for step, _ in found])
        matrix = chance * np.eye(4**width)
        for _, transfer in found:
            matrix = transfer @ matrix
        total += matrix
    channel = channel_of_transfer(total)
    if not all(step.instrument.are_paulis for branch in branches for step in branch):
        channel = replace(channel, kraus=Mixture(np.array(chances), branches))
    return Noise((channel,))


def _of_superoperator(given: SuperOp) -> Noise:
    """It names no Kraus operators. A trajectory takes Pauli errors, or else the canonical ones."""
    width = given.num_qubits
    # Qiskit's letters are I, X, Y and Z, so the last two of each qubit change places.
    order = [index ^ (index >> 1 & (4**width - 1) // 3) for index in range(4**width)]
    matrix = PTM(given).data[np.ix_(order, order)]
    channel = channel_of_transfer(matrix.real)
    choi = choi_matrix(matrix.real).reshape(4**width, -1)
    values, vectors = np.linalg.eigh(choi)
    if max(-values[0], np.abs(matrix.imag).max()) > tolerances.NORMALISATION:
        raise InvalidInputError("It is not completely positive. Give a physical channel.")
    if channel.is_pauli:
        return Noise((channel,))
    kept = values > tolerances.KRAUS_ROUNDING
    scaled = (vectors[:, kept] * np.sqrt(values[kept])).T
    operators = scaled.reshape(-1, 1 << width, 1 << width).transpose(0, 2, 1)
    return Noise((replace(channel, kraus=only(instrument_of(operators))),))


def only(instrument: Instrument) -> Mixture:
    """An instrument on all of a channel's qubits."""
    return Mixture(np.ones(1), [[Step(tuple(range(instrument.width)), instrument)]])


@cache
def _signs(width: int) -> np.ndarray:
    paulis = paulis_on(width)
    return np.array([[1 - 2 * p.anticommutes(q) for q in paulis] for p in paulis])


def channel_of_transfer(transfer: np.ndarray) -> Channel:
    """The channel with a transfer matrix, without Kraus operators."""
    width = width_of(transfer)
    if not np.abs(transfer[0] - np.eye(4**width)[0]).max() <= tolerances.NORMALISATION:
        raise InvalidInputError("It does not preserve the trace. Give a physical channel.")
    chances = _signs(width) @ transfer.diagonal() / 4**width
    paulis = [from_vector(vector, width) for vector in range(4**width)]
    twirl = _checked(width, [(pauli, chances[index_of(pauli)]) for pauli in paulis])
    return with_transfer(twirl, transfer)


def with_transfer(twirl: Channel, transfer: np.ndarray) -> Channel:
    """A channel from its twirl and its transfer matrix."""
    exact = np.where(np.abs(transfer) > tolerances.KRAUS_ROUNDING, transfer, 0.0)
    exact[0] = np.eye(len(exact))[0]  # The trace is kept exactly, however the user has rounded.
    if np.abs(exact - np.diag(exact.diagonal())).max() <= tolerances.PAULI_TRANSFER_ENTRY:
        return twirl
    return replace(twirl, transfer=exact)
