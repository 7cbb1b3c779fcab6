"""Layout, the local search and verification, on models of wide devices."""

import itertools
from functools import partial

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import DensityMatrix, Pauli, Statevector, random_unitary
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeSherbrooke

import qiskit_lowmagic as lm
from benchmarks.devices import chain, group_run, wide_run
from benchmarks.noise import clean_samples, with_noise
from qiskit_lowmagic._core.pauli.strings import PauliString
from qiskit_lowmagic.learning import (
    Experiment,
    bell_circuit,
    learn_stabilizers,
    pauli_scores,
    stabilizers_from_samples,
    verify,
)
from qiskit_lowmagic.learning._device.interleave import interleaved, line_order
from qiskit_lowmagic.learning._device.path import cheapest_path
from qiskit_lowmagic.learning._protocols import flips

from .. import oracles
from ..oracles import same_unsigned_group

group_of_rows = partial(stabilizers_from_samples, columns="ascending")


def wide_samples(circuit, seed=1, shots=4000):
    """With an error on about one qubit in twenty."""
    purity = 0.95**circuit.num_qubits / 10
    return with_noise(clean_samples(circuit, shots, seed), purity, np.random.default_rng(seed))


def outcomes(circuit):
    wires = {circuit.find_bit(i.clbits[0]).index: i.qubits[0] for i in circuit.data if i.clbits}
    state = Statevector(circuit.remove_final_measurements(inplace=False))
    return state.probabilities([circuit.find_bit(wires[bit]).index for bit in sorted(wires)])


@pytest.mark.parametrize("seed", range(12))
def test_interleaved_copies_have_the_bell_circuits_outcomes(seed):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(n := int(rng.integers(2, 6)))
    order = rng.permutation(n).tolist()
    for site in rng.integers(n - 1, size=seed):
        circuit.u(*rng.normal(size=3), int(rng.integers(n)))
        pair = order[site : site + 2][:: rng.choice([1, -1])]
        circuit.unitary(random_unitary(4, seed=rng), pair), circuit.barrier()
    circuit.rx(1.0, order[0])
    line = interleaved(circuit, line_order(circuit))
    assert outcomes(line) == pytest.approx(outcomes(bell_circuit(circuit)), abs=1e-12)
    pairs = [[line.find_bit(q).index for q in i.qubits] for i in line.data if len(i.qubits) > 1]
    assert all(abs(a - b) == 1 for a, b in pairs)


@pytest.mark.parametrize("seed", range(10))
def test_the_cheapest_path_against_all_paths(seed):
    rng, length = np.random.default_rng(seed), 1 + seed % 7
    qubits = rng.random(7)
    edges = {e: rng.random() for e in itertools.combinations(range(7), 2) if rng.random() < 0.35}

    def cost(path):
        steps = (edges.get(tuple(sorted(step)), np.inf) for step in itertools.pairwise(path))
        return sum(steps) + qubits[list(path)].sum()

    found = cheapest_path(tuple(qubits), tuple((*e, c) for e, c in edges.items()), length)
    best = min(map(cost, itertools.permutations(range(7), length)))
    assert (np.inf if found is None else cost(found)) == pytest.approx(best)


@pytest.mark.parametrize(
    ("backend", "n", "is_ring"),
    [(FakeFez, 60, False), (FakeSherbrooke, 30, False), (FakeFez, 30, True)],
)
def test_the_layout_is_live_shallow_and_clifford(backend, n, is_ring):
    backend, circuit = backend(), chain(n, [], 1)
    if is_ring:
        circuit.cx(0, n - 1)
    experiment = Experiment(circuit, shots=4000, seed=n)
    ((compiled,),) = (batch.circuits for batch in experiment.pending(backend))
    for item in compiled.data:
        on = tuple(compiled.find_bit(qubit).index for qubit in item.qubits)
        assert item.name == "barrier" or backend.target[item.name][on].error < 0.5
        assert item.name != "rz" or abs(np.sin(2 * item.params[0])) < 1e-9
    assert is_ring or experiment.forecast(backend).two_qubit_depth == 17
    samples = lm.LowMagicSampler(1).run([compiled], shots=500).result()[0]
    truth = lm.LowMagicState(circuit).stabilizers
    assert same_unsigned_group(group_of_rows(samples).stabilizers, truth)


def test_the_signed_group_on_120_qubits_of_a_device():
    assert group_run(12, seed=7) == (True, 0, True)


def test_the_entropy_on_120_qubits_of_a_device():
    error, covers, reach, reliable, purity, _ = wide_run(seed=7)
    assert abs(error) < 0.1 and covers and reach < 0.2 and reliable and abs(purity) < 0.02


def test_neighbours_guide_the_search_and_a_partial_group_says_so():
    order = np.random.default_rng(1).permutation(60).tolist()
    circuit = QuantumCircuit(60).compose(chain(60, [5, 30], 1, depth=3), order)
    samples, truth = wide_samples(circuit), lm.LowMagicState(circuit)
    edges = list(itertools.pairwise(order))
    for neighbours in (edges, CouplingMap(edges)):
        found = group_of_rows(samples, neighbours=neighbours, seed=1)
        assert same_unsigned_group(found.stabilizers, truth.stabilizers)
        assert "partial" not in " ".join(found.notes)
    for bad in ([(0, 60)], [(1, 1)], [(0, 1, 2)], 7, [(0, -1)]):
        with pytest.raises(lm.InvalidInputError, match="neighbours"):
            group_of_rows(samples, neighbours=bad)


def test_a_few_clean_qubits_in_white_noise_are_a_result():
    circuit = QuantumCircuit(70)
    circuit.h(range(0, 70, 2))
    samples, rng = wide_samples(circuit), np.random.default_rng(0)
    lost = np.tile(np.arange(70) >= 7, 2)
    samples[:, lost] = rng.random((4000, 126)) < 0.5
    found = group_of_rows(samples, seed=1)
    assert sorted(label.strip("I") for label in found.stabilizers.to_labels()) == [*"XXXXZZZ"]
    assert not found.reliable and "nullity is at most 63" in found.notes[0]


def test_a_logical_operator_without_its_partner_is_no_stabilizer():
    circuit = QuantumCircuit(60)
    circuit.ry(np.pi / 4, 0), circuit.cx(0, range(4, 60, 4))
    found = group_of_rows(wide_samples(circuit), seed=1)
    state = lm.LowMagicState(circuit)
    assert len(found.stabilizers) > 40 and not found.reliable
    assert all(abs(state.expectation_value(g)) > 1 - 1e-9 for g in found.stabilizers)


def test_weak_magic_and_white_noise_are_not_reliable():
    circuit = QuantumCircuit(40)
    circuit.rx(0.1, 20), circuit.compose(chain(40, [], 2), inplace=True)
    found = group_of_rows(wide_samples(circuit), seed=1)
    assert not found.reliable and found.resolution > np.sin(0.1) ** 2
    sampler = lm.LowMagicSampler(1, backend=FakeFez(), twirl=True)
    found = learn_stabilizers(circuit, sampler, shots=5000, seed=1)
    assert not found.reliable and "as low as 0.99" in found.notes[0]
    for ones in (0.5, 0.45):
        found = group_of_rows(np.random.default_rng(1).random((20_000, 80)) < ones)
        assert not found.reliable and not len(found.stabilizers)


def test_pauli_scores():
    circuit = oracles.random_circuit(3, 40, np.random.default_rng(2), magic=0.4)
    labels, values = zip(*oracles.pauli_expectations(Statevector(circuit).data).items())
    samples = clean_samples(circuit, 20_000, 1)
    scores, stderr = pauli_scores(samples, labels, columns="ascending")
    pulls = (scores - np.square(values)) / stderr
    assert np.abs(pulls).max() < 4.5 and 0.6 < pulls.std() < 1.4
    assert pauli_scores(samples, -Pauli(labels[7]), columns="ascending")[0] == scores[7]
    for bad, message in [("XX", "state has 3"), (["XQZ"], "Pauli"), (3, "Pauli")]:
        with pytest.raises(lm.InvalidInputError, match=message):
            pauli_scores(samples, bad, columns="ascending")


@pytest.mark.parametrize("seed", range(12))
def test_the_certified_bound_is_below_the_negativity(seed):
    rng = np.random.default_rng(seed)
    circuit, region = oracles.doped(6, seed % 3, rng, layers=3), oracles.random_region(6, rng)
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.003 * seed, 2), ["cx", "cz"])
    simulator = AerSimulator(method="density_matrix", noise_model=model)
    found, saved = verify(circuit, region, simulator, seed=seed), circuit.copy()
    saved.save_density_matrix()
    rho = DensityMatrix(simulator.run(saved).result().data()["density_matrix"])
    negativity = np.log2(np.abs(np.linalg.eigvalsh(rho.partial_transpose(region).data)).sum())
    assert (0.3 * found.pairs if seed < 4 else 0) <= found.distillable <= negativity + 1e-9
    exact = [rho.expectation_value(g).real for g in found.stabilizers]
    assert (np.abs(found.expectations - exact) < 5 * found.stderr).all()
    assert seed % 3 or found.pairs == pytest.approx(lm.entanglement(circuit, region).entropy)


def test_readout_stuck_at_zero_certifies_nothing():
    circuit, model = QuantumCircuit(8), noise.NoiseModel()
    circuit.h(range(4)), circuit.cx(range(4), range(4, 8))
    model.add_all_qubit_readout_error([[1, 0], [1, 0]])
    found = verify(circuit, None, lm.LowMagicSampler(1, noise_model=model), seed=1)
    assert found.distillable == 0 and not found.expectations.any()


def test_verify_on_100_qubits_of_a_device():
    sampler = lm.LowMagicSampler(1, backend=FakeFez(), twirl=True)
    found = verify(chain(100, [], 7), range(0, 100, 2), sampler, shots=20_000, seed=1)
    assert 1 < found.distillable < found.pairs and 19_900 < found.shots <= 20_000
    assert f"{found.distillable:.2f}" in found.plot().axes[0].get_title()
    assert f"{found.distillable:.3f}" in found._repr_html_()


def test_what_verify_refuses():
    magic = QuantumCircuit(2)
    magic.rx(1.0, [0, 1])
    for circuit, options, message in [
        (magic, {}, "no stabilizers"),
        (chain(6, [], 1), {"shots": 1}, "shots"),
        (chain(6, [], 1), {"backend": GenericBackendV2(5)}, "needs 6 qubits"),
    ]:
        with pytest.raises(lm.InvalidInputError, match=message):
            verify(circuit, **options)


@pytest.mark.parametrize("seed", range(8))
def test_qubits_that_always_read_0_certify_nothing(seed):
    circuit, model = QuantumCircuit(4), noise.NoiseModel()
    circuit.h(range(4)), circuit.cz(2, 3), circuit.cz(0, 2), circuit.cz(3, 1)
    model.add_all_qubit_quantum_error(noise.reset_error(1).tensor(noise.reset_error(1)), "cz")
    for qubit in (2, 3):  # The state is |0000⟩.
        model.add_readout_error([[1, 0], [1, 0]], [qubit])
    assert verify(circuit, [2, 0], AerSimulator(noise_model=model), seed=seed).distillable == 0


@pytest.mark.parametrize("weight", [1, 2, 3, 4, 5, 9, 12])
def test_what_a_bias_leaves_after_the_patterns_is_bounded(weight):
    rng, pauli = np.random.default_rng(weight), PauliString(0, (1 << weight) - 1)
    codes, bias = flips.codes_for([pauli], 12), rng.uniform(0.1, 0.5, 12)
    value = (1 - bias[:weight]) * rng.choice([-1, 1], weight)
    signs = [1 - 2 * (mask >> np.arange(weight) & 1) for mask in flips.patterns(codes, rng)]
    left = np.mean([np.prod(value + s * bias[:weight]) for s in signs]) - np.prod(value)
    allowed = flips.surviving(pauli, codes, bias)
    assert abs(left) <= allowed + 1e-12
    assert (allowed == 0) == (weight <= 4)


@pytest.mark.parametrize("wire", range(4))
def test_a_readout_bias_on_one_qubit_is_covered(wire):
    circuit, model = QuantumCircuit(2), noise.NoiseModel()
    circuit.ry(1.0, 0), circuit.cx(0, 1), circuit.h([0, 1])
    model.add_readout_error([[1, 0], [0.25, 0.75]], [wire])
    sampler = lm.LowMagicSampler(wire, noise_model=model)
    result = lm.learning.learn_entanglement(circuit, [1], sampler, shots=10**5, seed=wire)
    (low, high), truth = result.confidence_interval, oracles.binary_entropy(np.sin(0.5) ** 2)
    assert result.reliable and low <= truth <= high and abs(result.entropy - truth) < 0.03
