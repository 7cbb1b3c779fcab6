"""Draw the pictures of the topics. Run it from the root, as `python -m docs.make_figures`."""

from pathlib import Path
from unittest import mock

import numpy as np
from matplotlib import pyplot
from qiskit import QuantumCircuit
from qiskit_ibm_runtime.fake_provider import FakeFez

import qiskit_lowmagic as lm
from benchmarks import circuits
from qiskit_lowmagic._bounds import schedule

IMAGES = Path(__file__).with_name("images")


def area(axes):
    state = lm.LowMagicState(circuits.encoded_t_states(40, 12, 3))
    sizes = range(41)
    cuts = [state.entanglement(range(size)) for size in sizes]
    areas = [found.area for found in cuts]
    axes.bar(sizes, areas, label="area")
    axes.bar(
        sizes, [found.logical_entropy for found in cuts], bottom=areas, label="logical entropy"
    )
    axes.set(xlabel="qubits in the region", title="12 T states under Clifford gates on 40 qubits")


def windows(axes):
    state = lm.LowMagicState(circuits.t_states_on_a_lattice(10, 30, 8))
    sizes = [6, 10, 14, 16]
    found = []
    for size in sizes:
        with mock.patch.object(schedule, "_LARGEST_WINDOW", size):
            found.append(state.bounds(max_time=20))
    # Each run may order the qubits in another way, and the bounds of the earlier ones still hold.
    uppers = np.minimum.accumulate([own.upper for own in found])
    lowers = np.maximum.accumulate([own.lower for own in found])
    axes.plot(sizes, uppers, "v-", label="upper bound")
    axes.plot(sizes, lowers, "^-", label="lower bound")
    axes.set(xlabel="logical qubits in the largest window", xticks=sizes)
    axes.set(title="A T state on each site of a 10 × 30 lattice")


def learning(axes):
    circuit = QuantumCircuit(40)
    circuit.h(range(40))
    circuit.t(19)
    circuit.h(19)
    for first in (0, 1):
        circuit.cz(range(first, 39, 2), range(first + 1, 40, 2))
    for seed in range(1, 21):
        sampler = lm.LowMagicSampler(seed, backend=FakeFez(), twirl=True)
        found = lm.learning.learn_entanglement(circuit, None, sampler, shots=20_000, seed=seed)
        assert found.reliable
        errors = np.abs(np.subtract(found.confidence_interval, found.entropy))[:, None]
        axes.errorbar(seed, found.entropy, errors, fmt="o", color="C0")
    axes.axhline(lm.entanglement(circuit).entropy, color="C1", label="the ideal circuit")
    axes.set(xlabel="experiment", xticks=[1, 5, 10, 15, 20])
    axes.set(title="40 qubits on a model of Fez, 20,000 shots each")


if __name__ == "__main__":
    for draw in (area, windows, learning):
        figure, axes = pyplot.subplots(figsize=(6.4, 3.6), layout="constrained")
        draw(axes)
        axes.set_ylabel("entropy (bits)")
        axes.legend()
        figure.savefig(IMAGES / f"{draw.__name__}.png", dpi=110)
