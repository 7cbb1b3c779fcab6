"""The interval holds on states that are not scrambled, and under noise that is not even."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_aer import noise
from qiskit_ibm_runtime.fake_provider import FakeFez

import qiskit_lowmagic as lm
from benchmarks import calibration, families
from benchmarks.calibration import CHANNELS, Case, learned
from benchmarks.dense_device import DenseDevice
from qiskit_lowmagic.learning import Experiment, bell_circuit, learn_entanglement
from qiskit_lowmagic.learning._analysis.fitting.purity import least_entropy, most_entropy

from .. import oracles

GHZ_ENTROPY = oracles.binary_entropy(np.sin(0.5) ** 2)


def half_cut(circuit, sampler, shots, seed=1):
    region = range(circuit.num_qubits // 2)
    return learned(Case(circuit, region, sampler, shots, lm.entanglement(circuit).entropy), seed)


def t_states(n):
    circuit = QuantumCircuit(n)
    circuit.h(range(n)), circuit.t(range(n))
    return circuit


@pytest.mark.parametrize("family", families.FAMILIES)
def test_a_quick_part_of_the_calibration_suite(family):
    noises = [None, None, None, *CHANNELS]
    outcomes = [
        learned(calibration.draw(family, name, 500 + k, most=5), k) for k, name in enumerate(noises)
    ]
    reliable = [found for found in outcomes if found.reliable]
    assert len(reliable) >= 7 and sum(not found.covers for found in reliable) <= 1
    assert np.median([found.reach for found in reliable]) < 0.15


@pytest.mark.parametrize(
    ("circuit", "shots", "error"),
    [(t_states(8), 10**4, 0.01), (families.ising_steps(8, 2, 0.5, 0.5), 10**5, 0.015)],
    ids=["product", "Ising"],
)
def test_shot_noise_is_not_taken_for_entanglement(circuit, shots, error):
    found = half_cut(circuit, lm.LowMagicSampler(1), shots)
    assert found.reliable and found.covers and abs(found.error) < error and found.reach < 0.02


def test_a_faint_flat_tail_is_covered():
    """Its weights lie below the shot noise, where no fit can tell how many they are."""
    weights = np.r_[0.97, np.full(7, 0.03 / 7)]
    circuit = QuantumCircuit(6)
    circuit.prepare_state(np.sqrt(weights), range(3))
    circuit.cx(range(3), range(3, 6)), circuit.u(0.9, 0.5, 0.3, range(6))
    outcomes = [half_cut(circuit, lm.LowMagicSampler(k), 3000, k) for k in range(8)]
    assert sum(found.covers for found in outcomes) >= 7
    assert abs(np.mean([found.error for found in outcomes])) < 0.035


@pytest.mark.parametrize("kind", ["product", "Ising"])
def test_one_side_alone_is_not_biased(kind):
    circuit = t_states(10) if kind == "product" else families.ising_steps(10, 2, 0.5, 0.5)
    result = learn_entanglement(circuit, range(3), lm.LowMagicSampler(1), shots=50_000, seed=1)
    (low, high), truth = result.confidence_interval, lm.entanglement(circuit, range(3)).entropy
    assert "alone" in result.notes[0] and low <= truth + 1e-9 <= high < low + 0.08


def test_a_routed_lattice_and_more_shots():
    circuit, sampler = (
        families.cluster(4, 4, [5]),
        lm.LowMagicSampler(1, backend=FakeFez(), twirl=True),
    )
    fewer, more = (half_cut(circuit, sampler, shots) for shots in (40_000, 200_000))
    for found in (fewer, more):
        assert found.reliable and found.covers and abs(found.error) < 0.05
    assert more.reach < fewer.reach < 0.12


def test_a_rotated_ghz_state_whose_coherence_decays():
    found = half_cut(
        families.ghz(12, 1.0), lm.LowMagicSampler(1, backend=FakeFez(), twirl=True), 10**5
    )
    assert found.reliable and found.covers and abs(found.error) < 0.02


def test_damping_that_passes_every_check():
    """The shots without a jump have less of |1…1⟩, and the entropy of that state is 0.68."""
    model, damping = noise.NoiseModel(), noise.amplitude_damping_error(0.025)
    model.add_all_qubit_quantum_error(damping.tensor(damping), "cx")
    found = half_cut(families.ghz(6, 1.0), DenseDevice(1, model), 10**5)
    assert found.reliable and found.covers and abs(found.error) < 0.02


def test_a_doubt_about_the_group_reaches_the_entropy():
    experiment = Experiment(families.ghz(40, 1.0), shots=20_000, seed=1)
    experiment.run(lm.LowMagicSampler(1, backend=FakeFez(), twirl=True))
    group, result = experiment.stabilizers(), experiment.entanglement()
    assert not group.reliable and not result.reliable and result.notes[0] == group.notes[0]
    assert result.confidence_interval == (0, 20) and "±" not in str(result).split("\n")[1]


@pytest.mark.parametrize("is_noisy", [False, True])
def test_rounds_that_made_different_states_are_not_reliable(is_noisy):
    experiment = Experiment(families.ghz(2, 1.0), shots=10**5, seed=1)
    model = noise.NoiseModel()
    if is_noisy:
        model.add_all_qubit_quantum_error(noise.depolarizing_error(0.01, 2), "cx")
    sampler = lm.LowMagicSampler(1, noise_model=model)
    (result,) = sampler.run([bell_circuit(families.ghz(2, 0.7))], shots=50_000).result()
    experiment.add_results({"bell": result})
    experiment.run(sampler)
    assert experiment.stabilizers().reliable and not experiment.entanglement().reliable


@pytest.mark.parametrize("seed", range(20))
def test_a_purity_limits_the_entropy(seed):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.full(size := int(rng.integers(2, 17)), 10 ** rng.uniform(-1, 1)))
    entropy, purity = -weights @ np.log2(weights), weights @ weights
    assert least_entropy(purity) - 1e-9 <= entropy <= most_entropy(purity, size) + 1e-9
    flat_tail = np.r_[weights.max(), np.full(size - 1, (1 - weights.max()) / (size - 1))]
    assert most_entropy(flat_tail @ flat_tail, size) == pytest.approx(
        -flat_tail @ np.log2(flat_tail)
    )
    assert least_entropy(0.4**2 + 0.4**2 + 0.2**2) == pytest.approx(1.521928)


def test_the_dense_device_gives_the_shots_of_a_bell_circuit():
    circuit = bell_circuit(oracles.random_circuit(3, 30, np.random.default_rng(1), magic=0.4))
    exact = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities()
    assert DenseDevice(1)._chances(circuit) == pytest.approx(exact, abs=1e-12)


def on_gates(error, names):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(error, names)
    return model


def test_many_weakly_entangled_pairs():
    """Their spectrum has a long flat tail, along which the entropy changes very fast."""
    circuit = QuantumCircuit(16)
    circuit.ry(0.3, range(8)), circuit.cx(range(8), range(8, 16))
    outcomes = [half_cut(circuit, lm.LowMagicSampler(k), 10**5, k) for k in range(2)]
    assert all(found.reliable and found.covers and found.reach < 0.05 for found in outcomes)


def test_damping_before_a_rotation():
    """It gives Z a value where the ideal state has none, so no Clifford substitute sees it."""
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.ry(0.7, 0), circuit.cx(0, 1)
    model = on_gates(noise.amplitude_damping_error(0.05), "h")
    outcomes = [half_cut(circuit, DenseDevice(k, model), 10**5, k) for k in range(3)]
    assert all(found.reliable and found.covers for found in outcomes)


def test_dephasing_between_small_rotations():
    circuit = QuantumCircuit(2)
    circuit.ry(0.08, [0] * 10), circuit.cx(0, 1)
    model = on_gates(noise.pauli_error([("Z", 0.03), ("I", 0.97)]), "ry")
    outcomes = [half_cut(circuit, DenseDevice(k, model), 10**5, k) for k in range(3)]
    assert all(found.reliable and found.covers for found in outcomes)


@pytest.mark.parametrize("is_calibrated", [True, False])
@pytest.mark.parametrize("first", [0.3, -0.2])
def test_an_error_that_only_reverses_the_first_of_two_rotations(first, is_calibrated, monkeypatch):
    if not is_calibrated:
        monkeypatch.setattr(
            "qiskit_lowmagic.learning._protocols.two_copies.in_turns", lambda *_: []
        )
    circuit = QuantumCircuit(2)
    circuit.ry(first, 0), circuit.id(0), circuit.ry(0.6, 0), circuit.cx(0, 1)
    model = on_gates(noise.pauli_error([("Z", 0.05), ("I", 0.95)]), "id")
    outcomes = [half_cut(circuit, DenseDevice(k, model), 10**5, k) for k in range(3)]
    assert all(found.reliable and found.covers for found in outcomes)
    assert all(found.reach < (0.08 if is_calibrated else 0.2) for found in outcomes)


@pytest.mark.parametrize("angles", [(-1.8, -1.1), (1.3, 1.3)])
def test_damping_between_two_rotations(angles):
    circuit = QuantumCircuit(2)
    circuit.ry(angles[0], 0), circuit.id(0), circuit.ry(angles[1], 0), circuit.cx(0, 1)
    model = on_gates(noise.amplitude_damping_error(0.05), "id")
    outcomes = [half_cut(circuit, DenseDevice(k, model), 10**5, k) for k in range(3)]
    assert all(found.reliable and found.covers for found in outcomes)


def test_damping_of_a_lone_qubit_without_a_calibration(monkeypatch):
    monkeypatch.setattr("qiskit_lowmagic.learning._protocols.two_copies.in_turns", lambda *_: [])
    circuit = QuantumCircuit(2)
    circuit.ry(1.0, 0), circuit.cx(0, 1)
    model = on_gates(noise.amplitude_damping_error(0.1), "ry")
    outcomes = [half_cut(circuit, DenseDevice(k, model), 10**5, k) for k in range(3)]
    assert all(found.reliable and found.covers for found in outcomes)
