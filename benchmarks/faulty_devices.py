"""Random devices that break what a calibration assumes, simulated by Aer.

Each has ordinary noise too, of a kind and a size that are drawn, so that the calibration is needed.
"""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import RGate, RZGate, RZZGate
from qiskit_aer import noise

from .dense_device import DenseDevice

_ROTATIONS = ("rx", "ry", "rz", "p", "rzz")
_NOISY_ALONE = ("t", "rx", "ry", "u", "sx")
_GATES_FOR_A_RATE = 10  # A shorter circuit gets the rate of one with so many.


def _parts(circuit):
    for item in circuit.data:
        if item.name != "barrier":
            yield item.operation, [circuit.find_bit(qubit).index for qubit in item.qubits]


class Device(DenseDevice):
    """Depolarizing, dephasing or damping after each gate, and a biased readout."""

    def __init__(self, rng, circuit):
        super().__init__(rng)
        self.width = circuit.num_qubits
        self.kind = rng.choice(["depolarizing", "dephasing", "damping"])
        self.rate = rng.uniform(0.02, 0.2) / max(circuit.size(), _GATES_FOR_A_RATE)
        self.misread = rng.uniform(0, 0.02) * np.array([0.3, 1])
        self.draw_fault(rng)

    def draw_fault(self, rng):
        """What is special to a kind of device."""

    def turns(self, op, qubits):
        """The unitary errors that follow a gate. They are part of the state."""
        return []

    def rate_of(self, op, copy):
        return self.rate

    def _error(self, rate):
        if self.kind == "depolarizing":
            return noise.depolarizing_error(rate, 1)
        if self.kind == "dephasing":
            return noise.pauli_error([("Z", rate / 2), ("I", 1 - rate / 2)])
        return noise.amplitude_damping_error(rate)

    def errors(self, op, copy):
        """The errors on each of a gate's qubits, which are no part of the state."""
        is_noisy = op.num_qubits > 1 or op.name in _NOISY_ALONE
        return [self._error(rate)] if is_noisy and (rate := self.rate_of(op, copy)) else []

    def made(self, circuit, copy=None):
        """What the device runs on one copy. With none given, that is without incoherent errors."""
        out = QuantumCircuit(circuit.num_qubits)
        for op, qubits in _parts(circuit):
            out.append(op, qubits)
            for turn, on in self.turns(op, qubits):
                out.append(turn, on)
            for error in self.errors(op, copy) if copy is not None else ():
                for qubit in qubits:
                    out.append(error, [qubit])
        return out

    def state(self, gates, copy):
        return super().state(self.made(gates, copy), copy)

    def read(self, bits):
        return bits ^ (self.rng.random(bits.shape) < self.misread[bits.astype(int)])


class LocalPhases(Device):
    def draw_fault(self, rng):
        self.angles = rng.uniform(-0.2, 0.2, self.width)

    def turns(self, op, qubits):
        return [(RZGate(self.angles[q]), [q]) for q in qubits] if qubits[1:] else []


class LocalTurns(Device):
    def draw_fault(self, rng):
        self.gates = [RGate(rng.uniform(0, 0.15), rng.uniform(0, 7)) for _ in range(self.width)]

    def turns(self, op, qubits):
        return [(self.gates[q], [q]) for q in qubits] if qubits[1:] else []


class OverRotation(Device):
    """Each rotation turns too far, by a fixed angle or by a share of its own."""

    def draw_fault(self, rng):
        self.fixed, self.share = rng.permutation([0, 1]) * rng.uniform(-1, 1) * [0.25, 0.1]

    def turns(self, op, qubits):
        if op.name not in ("rx", "ry", "rzz"):
            return []
        return [(op.base_class(self.fixed + self.share * float(op.params[0])), qubits)]


class Crosstalk(Device):
    """A two-qubit gate couples its second qubit to a spectator."""

    def draw_fault(self, rng):
        self.angle = rng.uniform(0.02, 0.15)

    def turns(self, op, qubits):
        others = [q for q in range(self.width) if q not in qubits]
        if len(qubits) < 2 or not others:
            return []
        return [(RZZGate(self.angle), [qubits[1], min(others, key=lambda q: abs(q - qubits[1]))])]


class ErrorByAngle(Device):
    def rate_of(self, op, copy):
        if op.name not in _ROTATIONS:
            return self.rate
        return 2 * self.rate * abs(float(op.params[0])) / (np.pi / 2)


class Drift(Device):
    """Each job has its own gate errors and readout errors, within a factor of two."""

    def draw_fault(self, rng):
        self.first = self.rate, self.misread

    def run(self, pubs, *, shots=None):
        self.rate, self.misread = (own * 2 ** self.rng.uniform(-0.5, 0.5) for own in self.first)
        return super().run(pubs)


class Compiler(Device):
    """The provider optimises what it is sent."""

    def state(self, gates, copy):
        basis = ["rz", "sx", "x", "cz"]
        made = transpile(gates, basis_gates=basis, optimization_level=2, seed_transpiler=1)
        return super().state(made, copy)


class Leakage(Device):
    """A qubit leaves its two levels, with a chance for each of its two-qubit gates.

    It then reads as 1, and the Bell measurement gives its partner a random bit.
    """

    def sample(self, circuit, shots):
        self.counts = np.zeros(circuit.num_qubits)
        for _, qubits in _parts(circuit):
            self.counts[qubits] += len(qubits) == 2
        return super().sample(circuit, shots)

    def read(self, bits):
        has_leaked = self.rng.random(bits.shape) < self.rate / 2 * self.counts
        if bits.shape[1] > self.width:
            bits ^= np.roll(has_leaked, self.width, axis=1) & (self.rng.random(bits.shape) < 0.5)
        return super().read(bits | has_leaked)


class UnequalCopies(Device):
    def draw_fault(self, rng):
        self.factor = 3 ** rng.uniform(-1, 1)

    def rate_of(self, op, copy):
        return self.rate * self.factor**copy


class Reversals(Device):
    """After each rotation, one Pauli error is far likelier than the others."""

    def draw_fault(self, rng):
        chance = rng.uniform(0.002, 0.01)
        self.flip = noise.pauli_error([(rng.choice(list("XYZ")), chance), ("I", 1 - chance)])

    def errors(self, op, copy):
        return [*super().errors(op, copy), *[self.flip] * (op.name in _ROTATIONS)]


class Heating(Device):
    """Each gate is worse than the one before, and qubits relax toward |1⟩ too."""

    def draw_fault(self, rng):
        self.growth = rng.uniform(0.05, 0.3)

    def made(self, circuit, copy=None):
        self.gates = 0
        return super().made(circuit, copy)

    def errors(self, op, copy):
        self.gates += op.num_qubits > 1
        rate = self.rate * (1 + self.growth * self.gates)
        return [noise.amplitude_damping_error(rate, 0.3)] * (
            op.num_qubits > 1 or op.name in _NOISY_ALONE
        )


class ReadoutCrosstalk(Device):
    """A qubit that reads 1 makes its neighbour likelier to read 1 too."""

    def draw_fault(self, rng):
        self.chance = rng.uniform(0.005, 0.03)

    def read(self, bits):
        is_lit = np.roll(bits, 1, axis=1) & (self.rng.random(bits.shape) < self.chance)
        return super().read(bits | is_lit)


class CoherentDrift(Device):
    """Each job has its own small turn after each two-qubit gate, which is 0 on average."""

    def draw_fault(self, rng):
        self.spread = rng.uniform(0.01, 0.05)

    def run(self, pubs, *, shots=None):
        self.angle = self.rng.normal(0, self.spread)
        return super().run(pubs)

    def errors(self, op, copy):
        return [*super().errors(op, copy), *[RZGate(self.angle)] * (op.num_qubits > 1)]


class BadQubit(Device):
    """One qubit's readout relaxes far more than the others'."""

    def draw_fault(self, rng):
        self.wire, self.chance = rng.integers(self.width), rng.uniform(0.03, 0.12)

    def read(self, bits):
        bits[:, self.wire] &= self.rng.random(len(bits)) > self.chance
        return super().read(bits)


FAULTS = {
    "None": Device,
    "Phases after two-qubit gates": LocalPhases,
    "Other local turns": LocalTurns,
    "Over-rotation": OverRotation,
    "Crosstalk": Crosstalk,
    "An error that grows with the angle": ErrorByAngle,
    "Drift between jobs": Drift,
    "A provider that optimises": Compiler,
    "Leakage": Leakage,
    "Unequal copies": UnequalCopies,
    # The method was not developed on these.
    "One likely Pauli error": Reversals,
    "Heating": Heating,
    "Crosstalk in the readout": ReadoutCrosstalk,
    "Phases that drift": CoherentDrift,
    "One bad readout": BadQubit,
}
