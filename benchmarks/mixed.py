"""Negativity, noisy entropies and noisy shots."""

import importlib.util
from functools import partial

import numpy as np
import rustworkx
import stim
from qiskit import QuantumCircuit, transpile
from qiskit_aer import noise
from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

import qiskit_lowmagic as lm

from . import circuits
from .measure import seconds, side_by_side, stim_text, table, timed

_SHOTS, _ONE_QUBIT_ERROR, _TWO_QUBIT_ERROR, _READOUT_ERROR = 100_000, 3e-4, 3e-3, 1e-2


def on_edges(n, edges, layers, t_count, seed=0):
    """Random one-qubit Cliffords, and CX on a random matching of some edges, with a few T gates."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(n)
    t_layers = np.linspace(1, layers - 1, t_count).astype(int).tolist()
    for layer in range(layers):
        for qubit, k in enumerate(rng.integers(len(circuits.ONE_QUBIT), size=n)):
            getattr(circuit, circuits.ONE_QUBIT[k])(qubit)
        for qubit in n // 2 - 4 + rng.choice(8, t_layers.count(layer), replace=False):
            circuit.h(qubit), circuit.t(qubit)
        busy = set()
        for a, b in rng.permutation(edges).tolist():
            if busy.isdisjoint((a, b)):
                circuit.cx(a, b), busy.update((a, b))
    return circuit


def negativity():
    circuit, found = circuits.layered(1000, 40, 8), []

    def run():
        found.append(lm.LowMagicState(circuit).log_negativity(range(333), range(333, 667)))

    return seconds(*side_by_side(run, rounds=3)), f"{found[0]:.4f} bits"


def noisy_entropy():
    backend, found = FakeSherbrooke(), []
    model = noise.NoiseModel.from_backend(backend)
    circuit = on_edges(127, list(backend.coupling_map), 10, 10)
    circuit = transpile(circuit, backend, initial_layout=list(range(127)), optimization_level=0)

    def run():
        found.append(lm.MixedState(circuit, noise_model=model).entropy(range(59, 67)))

    return seconds(*side_by_side(run, rounds=3)), f"{found[0]:.4f} bits"


def relaxed_ising():
    backend, found = FakeSherbrooke(), []
    graph = backend.coupling_map.graph.to_undirected(multigraph=False)
    colours = rustworkx.graph_bipartite_edge_color(graph)
    circuit = QuantumCircuit(127)
    for _ in range(2):
        circuit.rx(0.7, range(127))
        for edge in sorted(colours, key=colours.get):
            circuit.rzz(0.6, *graph.get_edge_endpoints_by_index(edge))
    circuit = transpile(circuit, backend, initial_layout=list(range(127)), optimization_level=1)

    def run():
        state = lm.MixedState(circuit, backend=backend)
        found.append(state.entropy([61, 62, 63, 64]))
        assert not any("twirl" in note for note in state.notes)

    return seconds(*side_by_side(run, rounds=3)), f"{found[0]:.4f} bits, exact"


def weak_trajectories(misread, shots):
    ring = circuits.weakly_monitored_ring(64, 64, misread)
    time, runs = timed(
        lambda: lm.dynamics.trajectories(
            ring, [range(32)], shots=shots, noise="sample", seed=1, n_jobs=2
        )
    )
    found = f"{runs.entropy.mean():.2g} bits; `error_bound` {runs.error_bound.max():.1g}"
    return seconds(time), found


def _with_noise(text):
    lines = []
    for line in text.splitlines():
        name, *qubits = line.split()
        if name == "M":
            lines.append(f"M({_READOUT_ERROR}) {qubits[0]}")
        else:  # Stim's chance leaves out the identity, and Aer's includes it.
            chance = _TWO_QUBIT_ERROR * 15 / 16 if qubits[1:] else _ONE_QUBIT_ERROR * 3 / 4
            lines += [line, f"DEPOLARIZE{len(qubits)}({chance}) {' '.join(qubits)}"]
    return "\n".join(lines)


def noisy_shots():
    circuit = lm.learning.bell_circuit(on_edges(60, [(k, k + 1) for k in range(59)], 10, 4))
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(
        noise.depolarizing_error(_ONE_QUBIT_ERROR, 1), [*circuits.ONE_QUBIT, "t"]
    )
    model.add_all_qubit_quantum_error(noise.depolarizing_error(_TWO_QUBIT_ERROR, 2), "cx")
    model.add_all_qubit_readout_error(np.abs(np.eye(2) - _READOUT_ERROR))
    skeleton, text = (
        stim.Circuit(_with_noise(stim_text(circuit))),
        _with_noise(stim_text(circuit, "T")),
    )
    runs = {
        "": lambda: lm.LowMagicSampler(1, noise_model=model).run([circuit], shots=_SHOTS),
        "Stim, with S for T": lambda: skeleton.compile_sampler().sample(_SHOTS),
    }
    if importlib.util.find_spec("clifft"):
        import clifft

        runs["Clifft"] = lambda: clifft.sample(clifft.compile(text), _SHOTS)
    ours, *others = side_by_side(*runs.values(), rounds=3)
    return seconds(ours), "; ".join(f"{name}: {seconds(t)}" for name, t in zip([*runs][1:], others))


CASES = [
    ("Negativity between two thirds of 1,000 qubits, 40 layers, 8 T", negativity),
    ("Entropy of 8 of 127 qubits, 10 layers, 10 T, `FakeSherbrooke`'s noise model", noisy_entropy),
    ("Entropy of 4 of 127 qubits, 2 Ising steps, `backend=FakeSherbrooke()`", relaxed_ising),
    (
        "100 trajectories of a weakly measured ring, 64 qubits, 64 layers, error 0.1%",
        partial(weak_trajectories, 0.001, 100),
    ),
    ("20 trajectories of the same, with an error of 1%", partial(weak_trajectories, 0.01, 20)),
    ("10⁵ noisy shots of a Bell circuit on 120 qubits, 10 layers, 4 T a copy", noisy_shots),
]


def report(_images):
    rows = [[name, *function()] for name, function in CASES]
    return table(["Work", "Time", "Answer, or peers"], rows)
