"""The standard model of the measurement-induced transition, with T gates."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._core.frame.chunk import Chunk
from .._core.frame.synthesis import as_ops
from .._core.pauli.gates import BARRIER, CX, MEASURE, RZ, SWAP, SX, H, S, X, Y, Z
from .._core.program.limits import check_qubits
from .._core.program.program import Program
from .._core.program.wires import Wires
from .._errors import InvalidInputError
from .._read.operators import append_ops
from .._support.checks import Seed, check_integer, check_real, draw_seed, generator
from .._support.kernels.jit import helper, kernel
from .._support.streams import Stream, stream

_SITES_PER_CHUNK = 1 << 15


@cache
def two_qubit_cliffords() -> np.ndarray:
    """All 11,520 two-qubit Cliffords as rows of (code, a, b) on qubits 0 and 1, padded with -1.

    Each is a one-qubit Clifford on both qubits, then nothing, a SWAP, or a CX with or without a
    SWAP and with one of three permutations of X, Y and Z on each qubit.
    """
    turns = [(), (H,), (S,), (SX,), (H, S), (S, H)]
    singles = [turn + pauli for turn in turns for pauli in [(), (X,), (Y,), (Z,)]]
    cycles = [(), (H, S), (S, H)]

    def local(first: tuple[int, ...], second: tuple[int, ...]) -> list[tuple[int, int, int]]:
        return [(code, 0, 0) for code in first] + [(code, 1, 1) for code in second]

    cores = [[], *([(CX, 0, 1), *local(*pair)] for pair in itertools.product(cycles, cycles))]
    cores += [[*core, (SWAP, 0, 1)] for core in cores]
    gates = [local(*pair) + core for pair in itertools.product(singles, singles) for core in cores]
    table = np.full((len(gates), max(map(len, gates)) + 1, 3), -1, np.int8)
    for row, ops in zip(table, gates):
        row[: len(ops)] = np.reshape(ops, (-1, 3))
    return table


@helper
def _write(ops: np.ndarray, count: int, code: int, a: int, b: int, layer: int) -> int:
    ops[count, 0] = code
    ops[count, 1] = a
    ops[count, 2] = b
    ops[count, 3] = layer
    return count + 1


@kernel
def _write_layers(
    chances: np.ndarray,
    table: np.ndarray,
    first: int,
    p_t: float,
    p_measure: float,
    ops: np.ndarray,
) -> int:
    """Turn uniform numbers of shape (layers, 3, qubits) into operations, and count them."""
    width = chances.shape[2]
    count = 0
    for k in range(len(chances)):
        layer = first + k
        for left in range(layer & 1, width, 2):
            pair = (left, (left + 1) % width)
            for code, a, b in table[int(chances[k, 0, left] * len(table))]:
                if code < 0:
                    break
                count = _write(ops, count, code, pair[a], pair[b], layer)
        for qubit in range(width):
            if chances[k, 1, qubit] < p_t:
                count = _write(ops, count, RZ, qubit, 0, layer)
        for qubit in range(width):
            if chances[k, 2, qubit] < p_measure:
                count = _write(ops, count, MEASURE, qubit, qubit, layer)
        count = _write(ops, count, BARRIER, 0, 0, layer)
    return count


@dataclass(frozen=True)
class MonitoredBrickwork:
    """A ring of qubits from |0…0⟩, under random Cliffords, T gates and measurements.

    Layers of uniformly random two-qubit Cliffords alternate between the even and the odd bonds.
    After each layer every qubit gets a T gate with chance `p_t`, then a Z measurement with chance
    `p_measure`. `trajectories` feeds the layers to the engine as they are drawn, so memory does
    not grow with `depth`.

    Attributes:
        num_qubits: An even number.
        depth: The number of layers.
        p_measure: The chance of a measurement, for each qubit and layer.
        p_t: The chance of a T gate, for each qubit and layer.
        reference_qubits: Reference qubit k is qubit `num_qubits` + k. It starts in a Bell pair with
            qubit k, and nothing acts on it. Its entropy tells how far the ring has purified.
    """

    num_qubits: int
    depth: int
    p_measure: float
    p_t: float = 0.0
    reference_qubits: int = 0

    def __post_init__(self) -> None:
        for name, least in (("num_qubits", 2), ("depth", 0), ("reference_qubits", 0)):
            object.__setattr__(self, name, check_integer(name, getattr(self, name), least))
        for name in ("p_measure", "p_t"):
            object.__setattr__(self, name, check_real(name, getattr(self, name), 0, 1))
        if self.reference_qubits > self.num_qubits:
            raise InvalidInputError(
                f"reference_qubits is {self.reference_qubits}, but the ring has only "
                f"{self.num_qubits} qubits to pair them with. Give at most that."
            )
        check_qubits(self._width, "The model")
        if self.num_qubits % 2:
            raise InvalidInputError(
                f"num_qubits is {self.num_qubits}. Bricks tile only a ring of an even size."
            )

    @property
    def _width(self) -> int:
        return self.num_qubits + self.reference_qubits

    def _chunks(self, seed: Seed) -> Iterator[Chunk]:
        """The operations, a few layers at a time, with a barrier after each layer."""
        if self.reference_qubits:
            paired = np.arange(self.reference_qubits)
            gates = (
                as_ops(H, paired),
                as_ops(CX, paired, self.num_qubits + paired),
                as_ops(BARRIER, 0),
            )
            yield Chunk(np.concatenate(gates), [math.pi / 4])
        # A stream of its own, since the same seed also draws the outcomes.
        rng = stream(draw_seed(generator(seed)), Stream.CIRCUIT)
        table = two_qubit_cliffords()
        step = max(_SITES_PER_CHUNK // self.num_qubits, 1)
        for first in range(0, self.depth, step):
            chances = rng.random((min(step, self.depth - first), 3, self.num_qubits))
            # Half a two-qubit Clifford, a T gate, a measurement, and at most one barrier.
            rows_per_site = table.shape[1] // 2 + 3
            ops = np.empty((len(chances) * self.num_qubits * rows_per_site, 4), np.int32)
            count = _write_layers(chances, table, first, self.p_t, self.p_measure, ops)
            yield Chunk(ops[:count], [math.pi / 4])

    def _program(self, seed: int) -> Program:
        wires = Wires(self._width, list(range(self._width)))
        return Program(_Layers(self, seed), wires, self.num_qubits, angles=[math.pi / 4])

    def to_circuit(self, seed: Seed = None) -> QuantumCircuit:
        """One draw of the model.

        Args:
            seed: One from `Trajectories.seeds` gives that trajectory's circuit, and
                `entanglement(circuit, seed=seed, final_measurements="keep")` has its outcomes too.

        Returns:
            A circuit with a barrier after each layer, and after any reference qubits are paired.
            Qubit q is measured into bit q.

        Raises:
            InvalidInputError: The seed cannot be used.
        """
        circuit = QuantumCircuit(self._width, self.num_qubits)
        for chunk in self._chunks(seed):
            append_ops(circuit, chunk.ops)
        return circuit


@dataclass(frozen=True)
class _Layers:
    """One draw of a model, which is made again each time that it is read."""

    model: MonitoredBrickwork
    seed: int

    def __iter__(self) -> Iterator[Chunk]:
        return self.model._chunks(self.seed)
