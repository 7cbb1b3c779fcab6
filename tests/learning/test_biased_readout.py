"""A readout that favours one value: it shows in the error, and random flips remove it."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

import qiskit_lowmagic as lm
from qiskit_lowmagic.learning import BellSamples, Experiment, bell_circuit, pauli_scores


def pairs():
    circuit = QuantumCircuit(6)
    circuit.h(range(3)), circuit.cx(range(3), range(3, 6))
    return circuit


def uneven():
    circuit = QuantumCircuit(3)
    circuit.ry(1.0, 0), circuit.cx(0, 2), circuit.rx(0.4, 1), circuit.t(2)
    return circuit


def misreading(up, down, qubit=None):
    model, error = (
        NoiseModel(["h", "cx", "x", "sx", "rz"]),
        ReadoutError([[1 - up, up], [down, 1 - down]]),
    )
    if qubit is None:
        model.add_all_qubit_readout_error(error)
    else:
        model.add_readout_error(error, [qubit])
    return lm.LowMagicSampler(1, noise_model=model)


BIASES = [(0, 0.02), (0.005, 0.03), (0.03, 0), (0, 0.1, 1)]


@pytest.mark.parametrize("errors", BIASES)
def test_a_bias_that_shows_is_part_of_the_error(errors):
    samples = BellSamples(misreading(*errors).run([bell_circuit(pairs())], shots=400_000).result())
    found = samples.renyi2(iter(range(3)))
    assert 0.1 < abs(found.value - 3) < 2 * found.stderr < 0.7 and "flips" in found.notes[0]
    assert samples.profile().stderr[3] == found.stderr
    scores, stderr = pauli_scores(samples, "IIIIXI")
    assert abs(scores) < 2 * stderr


def test_a_fair_readout_keeps_its_small_error():
    result = misreading(0.02, 0.02).run([bell_circuit(pairs())], shots=400_000).result()
    found = BellSamples(result).renyi2()
    assert abs(found.value - 3) < 2 * found.stderr < 0.04 and not found.notes


@pytest.mark.parametrize("errors", BIASES)
def test_flips_remove_a_bias(errors):
    circuits = [bell_circuit(pairs(), flips=k) for k in range(8)]
    found = BellSamples(misreading(*errors).run(circuits, shots=50_000).result()).renyi2()
    assert abs(found.value - 3) < 2 * found.stderr < 0.04


def test_flips_are_put_right_in_every_kind_of_result():
    circuits = [bell_circuit(uneven(), flips=k) for k in range(4)]
    by_sampler = SamplerV2(seed=1).run(circuits, shots=5000).result()
    by_backend = AerSimulator().run(transpile(circuits, AerSimulator()), shots=5000).result()
    for result in (by_sampler, by_sampler[1], by_backend):
        samples = BellSamples(result)
        assert samples.purity().value == 1
        scores, _ = pauli_scores(samples, ["IZI", "ZII"])
        assert scores == pytest.approx(np.cos([0.4, 1.0]) ** 2, abs=0.06)
    with pytest.raises(lm.InvalidInputError, match="give the whole result"):
        BellSamples(by_sampler[0].data.meas.get_counts())
    with pytest.raises(lm.InvalidInputError):
        BellSamples(by_sampler[0].data.meas.get_int_counts(), num_bits=6)


def test_an_experiment_flips_its_readout_across_a_checkpoint_and_an_extension(tmp_path):
    experiment = Experiment(pairs(), shots=200_000, seed=1, flip_readout=True)
    sampler = misreading(0, 0.03)
    (batch,) = experiment.pending()
    experiment.add_results(sampler.run(batch.pubs).result())
    experiment.save(tmp_path / "saved")
    experiment = Experiment.load(tmp_path / "saved")
    experiment.shots = 400_000
    experiment.run(sampler)
    found = experiment.bell_samples.renyi2()
    assert abs(found.value - 3) < 2 * found.stderr < 0.06
    assert experiment.entanglement().entropy == 3 and experiment.shots_taken <= 400_000
    with pytest.raises(lm.InvalidInputError, match="flip_readout"):
        Experiment(pairs(), shots=200_000, seed=1).run(sampler, checkpoint=tmp_path / "saved")


def test_flips_on_a_device():
    sampler = lm.LowMagicSampler(1, backend=FakeGuadalupeV2(), twirl=True)
    found = lm.learning.learn_entanglement(
        uneven(), [0], sampler, shots=60_000, seed=1, flip_readout=True
    )
    low, high = found.confidence_interval
    assert found.reliable and low < lm.entanglement(uneven(), [0]).entropy < high < low + 0.3


def test_an_uneven_bias_is_part_of_the_error():
    result = lm.LowMagicSampler(1).run([bell_circuit(pairs())], shots=200_000).result()
    bits = result[0].data.meas.to_bool_array(order="little")
    bits &= np.random.default_rng(1).random(bits.shape) > np.resize([0.06, 0.005, 0.03, 0.005], 12)
    found = BellSamples(bits, columns="ascending").renyi2()
    assert 0.1 < abs(found.value - 3) < 2 * found.stderr


@pytest.mark.parametrize("seed", range(8))
def test_a_states_own_leans_are_no_bias(seed):
    circuit = efficient_su2(3, reps=2)
    circuit.assign_parameters(np.random.default_rng(seed).uniform(-1.5, 1.5, 18), inplace=True)
    result = misreading(0.01, 0.01).run([bell_circuit(circuit)], shots=100_000).result()
    assert BellSamples(result).renyi2([0]).stderr < 0.01


def test_an_experiments_flips_are_undone_once():
    experiment = Experiment(uneven(), [0], shots=8000, seed=1, flip_readout=True)
    (batch,) = experiment.pending()
    result = lm.LowMagicSampler(1).run(batch.pubs).result()
    experiment.add_results({own.name: pub for own, pub in zip(batch.circuits, result)})
    assert experiment.bell_samples.purity().value == BellSamples(result).purity().value == 1
