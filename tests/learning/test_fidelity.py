"""The measured fidelity, against dense states and known values."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, state_fidelity
from qiskit_aer import noise

import qiskit_lowmagic as lm
from benchmarks import bell, families
from benchmarks.dense_device import DenseDevice
from qiskit_lowmagic.learning import Experiment, fidelity
from qiskit_lowmagic.learning._protocols import fidelity_plan, fidelity_whole

from .. import oracles
from .mock_queue import Queue
from .test_one_copy import Faulty


@pytest.mark.parametrize(
    ("whole", "listed"), [(10, 9), (0, 9), (0, 0)], ids=["whole", "listed", "wide blocks"]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_device_that_makes_another_pure_state(seed, whole, listed, monkeypatch):
    monkeypatch.setattr(fidelity_whole, "_MOST_GENERATORS", whole)
    monkeypatch.setattr(fidelity_plan, "_LISTED_QUBITS", listed)
    rng = np.random.default_rng(seed)
    circuit, extra = oracles.random_circuit(4, 25, rng, 0.25), QuantumCircuit(4)
    extra.rxx(0.7, 0, 3)
    extra.ry(0.5, 1)
    truth = state_fidelity(Statevector(circuit), Statevector(extra.compose(circuit)))
    found = fidelity(circuit, Faulty(extra), seed=seed)
    assert abs(found.value - truth) < 3.5 * found.stderr < 0.13


@pytest.mark.parametrize("kind", bell.KINDS[2:])
def test_noisy_and_twirled_states(kind):
    resolved, near, _ = np.sum([bell.run(kind, seed)[-1] for seed in range(6)], axis=0)
    assert resolved == 6 and near >= 5


def test_a_wide_state_with_magic():
    circuit, extra = families.cluster(10, 15, [3, 77, 78, 140]), QuantumCircuit(150)
    extra.rx(0.6, [3, 20, 149])
    found = fidelity(circuit, Faulty(extra), shots=6400, seed=1)
    assert abs(found.value - np.cos(0.3) ** 6) < 3 * found.stderr < 0.12


@pytest.mark.filterwarnings("ignore:The noise model does not know")
def test_a_biased_readout_never_raises_it():
    model = noise.NoiseModel()
    model.add_all_qubit_readout_error([[1, 0], [0.4, 0.6]])
    found = fidelity(QuantumCircuit(2), lm.LowMagicSampler(1, noise_model=model), seed=1)
    assert abs(found.value - 0.8**2) < 3 * found.stderr < 0.08 and "readout" in found.notes[-1]


def test_one_job_that_resumes_and_extends(tmp_path):
    def interrupt(name):
        raise KeyboardInterrupt

    circuit, path = families.ghz(3, 1.0), tmp_path / "run.json"
    with pytest.raises(KeyboardInterrupt):
        fidelity(circuit, Queue(tmp_path, interrupt), shots=128, checkpoint=path)
    queue = Queue(tmp_path)
    first = fidelity(circuit, queue, shots=128, checkpoint=path, retrieve=queue.job)
    assert queue.events == ["wait"] and queue.billed == 128
    more = fidelity(circuit, queue, shots=5120, checkpoint=path)
    assert more.stderr < first.stderr / 3 and 5000 <= queue.billed <= 5120
    with pytest.raises(lm.InvalidInputError, match=r"fidelity\(\)"):
        Experiment.load(path)
    with pytest.raises(lm.InvalidInputError, match="at least 64"):
        fidelity(circuit, shots=10)


def test_too_much_magic_is_warned_of_before_a_shot():
    class Unpaid(lm.LowMagicSampler):
        def run(self, pubs, *, shots=None):
            raise KeyboardInterrupt

    circuit = oracles.doped(30, 30, np.random.default_rng(0), layers=1)
    with pytest.warns(UserWarning, match="only to about"), pytest.raises(KeyboardInterrupt):
        fidelity(circuit, Unpaid(), shots=64)


def _depolarizing(rate):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(rate, 2), "cx")
    return model


@pytest.mark.parametrize("angle", [np.pi / 2, 1.0])
def test_a_small_group_is_measured_whole(angle):
    circuit, model = families.ghz(4, angle), _depolarizing(0.05)
    truth = state_fidelity(Statevector(circuit), DenseDevice(0, model).state(circuit, 0))
    few, many = (fidelity(circuit, DenseDevice(1, model), shots=k, seed=1) for k in (6400, 102_400))
    assert all(abs(own.value - truth) < 3 * own.stderr for own in (few, many))
    assert many.stderr < min(few.stderr / 3.5, 0.003)


def test_a_whole_group_resumes_and_extends(tmp_path):
    circuit, path, queue = families.ghz(3, 1.0), tmp_path / "run.json", Queue(tmp_path)
    first, more = (fidelity(circuit, queue, shots=k, checkpoint=path) for k in (2000, 20_000))
    assert more.stderr < first.stderr / 2.5 and 19_800 < queue.billed <= 20_000
