"""Deep circuits on few qubits, beside Aer's state vector and an SVD."""

from functools import partial

import numpy as np
from qiskit.circuit.library import quantum_volume
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

import qiskit_lowmagic as lm

from . import circuits
from . import everyday_circuits as make
from .measure import seconds, side_by_side, table

_LARGEST_REPEATED = 20


def by_aer(circuit, size):
    """The entropy of the first qubits, with Aer's defaults: gate fusion, and all cores."""
    saving = circuit.copy()
    saving.save_statevector()
    amplitudes = AerSimulator(method="statevector").run(saving).result().get_statevector().data
    weights = np.linalg.svd(amplitudes.reshape(-1, 2**size), compute_uv=False) ** 2
    return -weights[weights > 0] @ np.log2(weights[weights > 0])


def cases():
    """The name, the circuit, and the size of the region."""
    yield "Quantum volume, 16 qubits", quantum_volume(16, seed=1), 8
    yield "Quantum volume, 20 qubits", quantum_volume(20, seed=1), 10
    yield "100 generic layers on a line of 16", circuits.generic_chain(16, 100), 8
    yield "`efficient_su2`, 18 qubits, 40 circular", make.su2(18, 40, "circular"), 9
    yield "Tilted Ising quench, 20 qubits, 100 steps", make.tilted_ising(20, 100, 0.7, 0.5), 10
    yield "44 generic layers on a line of 22", circuits.generic_chain(22, 44), 11
    yield "Quantum volume, 24 qubits; 8 of them", quantum_volume(24, seed=1), 8
    yield "Quantum volume, 26 qubits; 6 of them", quantum_volume(26, seed=1), 6


def compared(circuit, size):
    found = []
    ours, aer = side_by_side(
        lambda: found.append(lm.entanglement(circuit, range(size)).entropy),
        lambda: found.append(by_aer(circuit, size)),
        rounds=3 if circuit.num_qubits <= _LARGEST_REPEATED else 1,
    )
    assert np.ptp(found) < 1e-8
    return seconds(ours), seconds(aer), f"{ours / aer:.2f} ×"


def shots(_images):
    rows = []
    for width, count in ((12, 1000), (16, 1000), (20, 1000), (20, 100_000)):
        circuit = quantum_volume(width, seed=2)
        circuit.measure_all()
        ours, aer = side_by_side(
            *(
                partial(sampled, kind(seed=1), circuit, count)
                for kind in (lm.LowMagicSampler, SamplerV2)
            ),
            rounds=3,
        )
        rows.append([width, f"{count:,}", seconds(ours), seconds(aer), f"{ours / aer:.2f} ×"])
    return table(["Qubits of quantum volume", "Shots", "Time", "Aer's sampler", "Ratio"], rows)


def sampled(sampler, circuit, count):
    return sampler.run([circuit], shots=count).result()


def report(_images):
    rows = [[name, *compared(circuit, size)] for name, circuit, size in cases()]
    return table(["Half cut, unless a region is named", "Time", "Aer and an SVD", "Ratio"], rows)
