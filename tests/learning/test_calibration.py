"""Clifford substitutes, and the values that they calibrate."""

import shutil

import numpy as np
import pytest
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Pauli, Statevector
from qiskit_aer import noise
from qiskit_ibm_runtime.fake_provider import FakeFez

import qiskit_lowmagic as lm
from benchmarks import families
from qiskit_lowmagic._core.pauli.strings import hermitian
from qiskit_lowmagic.learning import Experiment
from qiskit_lowmagic.learning._circuit.calibration import Template
from qiskit_lowmagic.learning._device.circuits import preparation

from .. import oracles
from .test_learning import DATA


def dephasing_sampler(seed, rate=0.04):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.pauli_error([("IZ", rate), ("II", 1 - rate)]), "cx")
    return lm.LowMagicSampler(seed, noise_model=model)


def state_of(template, angles):
    return Statevector(template.bound(template.circuit, angles))


@pytest.mark.parametrize("seed", range(25))
def test_substitutes_against_dense_states(seed):
    circuit = random_circuit(3, 1 + seed % 4, seed=seed)
    circuit.t(0), circuit.rzx(2.0, 0, 2), circuit.rx(-np.pi / 2, 1), circuit.tdg(1)
    template, state = Template(preparation(circuit)), Statevector(circuit)
    assert state_of(template, template.angles).equiv(state)
    calibrated = 0
    for x, z in np.ndindex(8, 8):
        pauli = Pauli(([z >> q & 1 for q in range(3)], [x >> q & 1 for q in range(3)]))
        value, found = state.expectation_value(pauli).real, template.substitutes(hermitian(x, z))
        if found is None:
            assert min(abs(value), 1 - abs(value)) < 1e-9
            continue
        calibrated += 1
        signs = [state_of(template, a).expectation_value(pauli) for a in (found.plus, found.minus)]
        assert signs == pytest.approx([1, -1])
        assert found.others == 1 or abs(abs(value) - found.weight) <= found.others + 1e-9
    assert calibrated


def test_substitutes_differ_only_in_virtual_gates():
    backend = FakeFez()
    sampler = lm.LowMagicSampler(1, backend=backend)
    experiment = Experiment(families.cluster(2, 3, [0, 1]), shots=20_000, seed=1)
    experiment.add_results(sampler.run(experiment.pending(sampler)[0].pubs).result())
    circuits = {c.name: c for batch in experiment.pending(sampler) for c in batch.circuits}

    def gates(name):
        return [(item.name, item.qubits) for item in circuits[name].data]

    targets = [gates(name) for name in circuits if name.startswith("values")]
    names = [name for name in circuits if name.startswith("calibration")]
    assert names and all(gates(name) in targets for name in names)
    assert all(lm.LowMagicState(circuits[name]).nullity == 0 for name in names)
    assert len(experiment.pending(sampler)) <= 4


def test_a_calibration_grows_with_the_budget_and_stays_within_it(tmp_path):
    path, reaches = tmp_path / "run.json", []
    for shots in (500, 10_000, 100_000):
        experiment = Experiment(families.ghz(4, np.pi / 4), shots=shots, seed=1)
        experiment.run(dephasing_sampler(shots, 0.01), checkpoint=path)
        result = Experiment.load(path).entanglement()
        assert 0.99 * shots < experiment.shots_taken <= shots
        assert ("No logical operator was calibrated" in result.notes[-1]) == (shots == 500)
        reaches.append(result.shot_stderr)
    assert abs(result.entropy - oracles.binary_entropy(np.sin(np.pi / 8) ** 2)) < 0.02
    assert reaches[2] < reaches[1] / 2


def test_results_of_one_substitute_are_not_taken_for_the_other():
    experiment, sampler = Experiment(families.ghz(4, 1.0), shots=10_000), dephasing_sampler(1)
    experiment.add_results(sampler.run(experiment.pending()[0].pubs).result())
    circuits = {c.name: c for batch in experiment.pending() for c in batch.circuits}
    circuits["calibration_0"].metadata = circuits["calibration_1"].metadata
    with pytest.raises(lm.InvalidInputError, match="another one"):
        experiment.add_results(sampler.run([circuits["calibration_0"]]).result())


def test_an_experiment_of_format_3_goes_on(tmp_path):
    """Its Bell samples were twirled, and it has the shots of one substitute."""
    experiment = Experiment.load(shutil.copy(DATA / "experiment_v3.json", tmp_path))
    settings = experiment._record.settings
    assert settings["bell"].randomizations == [32] and settings["calibration_1"].parts
    assert settings["calibration_1"].stabilizer.sign_bit and not experiment.done
    experiment.run(dephasing_sampler(2))
    result = experiment.entanglement()
    low, high = result.confidence_interval
    assert low <= oracles.binary_entropy(np.sin(0.5) ** 2) <= high and result.reliable
    assert "calibrated" not in " ".join(result.notes)
