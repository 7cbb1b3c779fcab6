"""Leaving out what one cut does not need."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Statevector

import qiskit_lowmagic as lm
from benchmarks import everyday_circuits as make
from qiskit_lowmagic._engine import choice
from qiskit_lowmagic._engine.routes.amplitudes import WholeAmplitudesRoute

from ... import oracles


@pytest.fixture(autouse=True)
def only_trimmed(monkeypatch):
    monkeypatch.setattr(
        choice, "ROUTES", [r for r in choice.ROUTES if r is not WholeAmplitudesRoute]
    )


def commuting_layers(n, rng):
    """Diagonal and X-type gates with any angles, so that much commutes and some is Clifford."""
    circuit = QuantumCircuit(n, 1)
    circuit.h(range(n))
    for _ in range(30):
        a, b, c = rng.permutation(n)[:3].tolist()
        angle = rng.choice([rng.uniform(-3, 3), np.pi / 2])
        name = rng.choice(["rzz", "rzz", "cp", "cx", "rxx", "rx", "rz", "ccz", "swap", "measure"])
        arguments = {"cx": [a, b], "swap": [a, b], "ccz": [a, b, c], "measure": [a, 0]}
        arguments |= {"rx": [angle, a], "rz": [angle, a]}
        getattr(circuit, name)(*arguments.get(name, [angle, a, b]))
        if name == "measure" and rng.random() < 0.5:
            with circuit.if_test((circuit.cregs[0], 1)):
                circuit.h(b)
    return circuit


@pytest.mark.parametrize("batch", range(4))
def test_trimming_keeps_the_spectrum_and_the_outcomes(batch, each_mps):
    for seed in range(40 * batch, 40 * batch + 40):
        rng = np.random.default_rng(seed)
        circuit, region = commuting_layers(8, rng), oracles.random_region(8, rng)
        options = {"seed": seed, "final_measurements": "keep"}
        outcomes = lm.LowMagicState(circuit, **options).outcomes
        for method in ("amplitudes", "mps"):
            result = lm.entanglement(circuit, region, method=method, **options)
            assert result.outcomes == outcomes
            oracles.assert_matches(result, oracles.dense_state(circuit, outcomes))


@pytest.mark.parametrize("level", [None, 0, 1, 2, 3])
def test_commuting_gates_leave_a_narrow_cone(level):
    circuit = make.ising(100, 5)
    if level is not None:
        circuit = transpile(circuit, basis_gates=["rz", "sx", "cz"], optimization_level=level)
    result = lm.entanglement(circuit, method="amplitudes")
    assert result.logical_qubits == 10
    expected = oracles.dense_entropy(Statevector(make.ising(14, 5)).data, range(7))
    assert result.entropy == pytest.approx(expected, abs=1e-9)


def test_one_qaoa_layer_is_the_product_of_its_crossing_trees():
    import rustworkx

    edges = make.cubic_graph(60)
    graph = rustworkx.PyGraph()
    graph.extend_from_edge_list([(a, b) for a, b in edges if (a < 30) != (b < 30)])
    expected = 0.0
    for part in map(sorted, rustworkx.connected_components(graph)):
        own = [(part.index(a), part.index(b)) for a, b in graph.edge_list() if a in part]
        region = [k for k, qubit in enumerate(part) if qubit < 30]
        expected += oracles.dense_entropy(Statevector(make.qaoa(len(part), own)).data, region)
    result = lm.entanglement(make.qaoa(60, edges))
    assert (result.entropy, result.error_bound) == (pytest.approx(expected, abs=1e-9), 0)
