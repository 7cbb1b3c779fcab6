"""A noisy device of up to 8 qubits a copy, from Aer's density matrices.

It shares no code with the library's sampler, and twirls nothing.
"""

import itertools

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, SamplerPubResult
from qiskit_aer import AerSimulator
from scipy.linalg import hadamard


class Job:
    def __init__(self, results):
        self._results = results

    def result(self):
        return self._results


def _one_copy(circuit):
    """The gates of the first copy of a Bell circuit. They end at its last barrier."""
    n = circuit.num_qubits // 2
    end = max(k for k, item in enumerate(circuit.data) if item.name == "barrier")
    copy = QuantumCircuit(n)
    for item in circuit.data[:end]:
        qubits = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if max(qubits) < n:
            copy.append(item.operation, qubits)
    return copy


def _inverted(circuit):
    """A mask of the wires that have an X gate after the last barrier."""
    last = itertools.takewhile(lambda item: item.name != "barrier", reversed(circuit.data))
    return sum(1 << circuit.find_bit(item.qubits[0]).index for item in last if item.name == "x")


def bell_chances(rho, sigma):
    """Entry u + v·2ⁿ is Σ (−1)^(u·d) ρ[k, k⊕d] σ[k⊕v, k⊕v⊕d] / 2ⁿ, over k and d."""
    k = np.arange(len(rho))
    first, second = (state[k[:, None], k[:, None] ^ k] for state in (rho, sigma))
    sums = np.array([(first * second[k ^ v]).sum(axis=0) for v in k])
    return (sums.real @ hadamard(len(rho))).reshape(-1) / len(rho)


class DenseDevice(BaseSamplerV2):
    """Gate errors come from a `NoiseModel`; the gates of the Bell measurement itself have none.

    `readout` maps a wire to its chances of reading 1 for 0, and 0 for 1.
    """

    def __init__(self, seed, model=None, readout=None):
        self.model = model
        self.rng = np.random.default_rng(seed)
        self._simulator = AerSimulator(
            method="density_matrix", noise_model=model, max_parallel_threads=1
        )
        self._readout = readout or {}

    def state(self, gates, copy):
        """The density matrix that some gates make, on the first copy or the second."""
        gates = gates.copy()
        gates.save_density_matrix()
        return np.asarray(self._simulator.run(gates, shots=1).result().data()["density_matrix"])

    def read(self, bits):
        """With the readout's errors."""
        for wire, (up, down) in self._readout.items():
            if wire < bits.shape[1]:
                bits[:, wire] ^= self.rng.random(len(bits)) < np.where(bits[:, wire], down, up)
        return bits

    def _chances(self, circuit):
        if circuit.name.startswith("bell"):
            chances = bell_chances(*(self.state(_one_copy(circuit), copy) for copy in (0, 1)))
            return chances[np.arange(len(chances)) ^ _inverted(circuit)]
        gates = QuantumCircuit(*circuit.qregs)
        gates.data = [item for item in circuit.data if item.name != "measure"]  # In their order.
        return self.state(gates, 0).diagonal().real

    def sample(self, circuit, shots):
        chances = np.maximum(self._chances(circuit), 0)
        outcomes = self.rng.choice(len(chances), shots, p=chances / chances.sum())
        bits = (outcomes[:, None] >> np.arange(circuit.num_qubits) & 1).astype(bool)
        samples = BitArray.from_bool_array(self.read(bits), order="little")
        return SamplerPubResult(DataBin(**{circuit.cregs[0].name: samples}))

    def run(self, pubs, *, shots=None):
        return Job([self.sample(circuit, count) for circuit, _, count in pubs])
