"""Learning from one copy: the circuit's group is tested, and the logical state is measured."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import noise

import qiskit_lowmagic as lm
from benchmarks import families, one_copy
from qiskit_lowmagic.learning import Experiment, learn_entanglement

from .. import oracles
from .mock_queue import Queue
from .test_regions import assert_covers

DATA = Path(__file__).parent.parent / "data"


class Faulty(lm.LowMagicSampler):
    """A device that applies some gates of its own before each circuit."""

    def __init__(self, extra):
        super().__init__(1)
        self.extra = extra

    def run(self, pubs, *, shots=None):
        return super().run([(c.compose(self.extra, front=True), None, n) for c, _, n in pubs])


@pytest.mark.parametrize("seed", range(6))
def test_complex_states_and_scattered_regions(seed):
    rng = np.random.default_rng(seed)
    circuit = oracles.scramble(
        oracles.random_circuit(3, 25, rng, 0.4).tensor(QuantumCircuit(4)), range(7), 3, rng
    )
    region = rng.permutation(7)[:3].tolist()
    result = learn_entanglement(circuit, region, lm.LowMagicSampler(seed), seed=seed, copies=1)
    truth = oracles.dense_entropy(oracles.dense_state(circuit), region)
    assert result.reliable and abs(result.entropy - truth) < max(4 * result.stderr, 1e-9) < 0.12
    assert "tested, not found" in str(result) and result.purity is None


@pytest.mark.parametrize("make", [one_copy.cluster_case, one_copy.graph_case])
@pytest.mark.filterwarnings("ignore:Properties of fake_nighthawk")
def test_a_whole_device(make):
    found, _ = one_copy.wide_run(make, 1)
    assert found.reliable and found.covers and abs(found.error) < 0.05 and found.reach < 0.15


@pytest.mark.parametrize("kind", ["dephasing", "damping", "readout bias"])
def test_uneven_noise_is_calibrated_away(kind):
    found = one_copy.run("Rotated GHZ", kind, 1, 10**5)
    assert found.reliable and found.covers and abs(found.error) < 0.03


def test_a_fit_that_is_pure_by_luck_still_has_an_interval():
    assert one_copy.run("Faint tail", None, 5).reach > 0.02


def test_many_logical_qubits_are_measured_in_small_sets():
    circuit = families.cluster(4, 8, [*range(8, 16), 0, 31])
    experiment = Experiment(circuit, range(16), seed=1, copies=1)
    assert sum(len(batch.circuits) for batch in experiment.pending()) < 60
    experiment.run(lm.LowMagicSampler(1))
    result = experiment.entanglement()
    assert_covers(result, circuit, 0.3)
    assert result.nullity == 10 and "in sets" in str(result)
    with pytest.raises(lm.InvalidInputError, match="do not cover"):
        experiment.entanglement([0, 9])
    with pytest.raises(lm.InvalidInputError, match="no Bell samples"):
        experiment.bell_samples  # noqa: B018
    with pytest.raises(lm.TooMuchMagicError, match="copies=2"):
        Experiment(families.ising_steps(8, 3, 0.5, 0.5), copies=1)


def test_the_logical_state_is_the_devices_and_not_the_circuits():
    extra = QuantumCircuit(5)
    extra.ry(0.2, 0)
    result = learn_entanglement(families.ghz(5, 0.8), [1, 4], Faulty(extra), seed=1, copies=1)
    assert result.entropy == pytest.approx(oracles.binary_entropy(np.sin(0.5) ** 2), abs=0.03)


@pytest.mark.parametrize(("gate", "angles"), [("x", ()), ("h", ()), ("ry", (0.7,))])
def test_a_state_that_lacks_a_generator_is_not_reliable(gate, angles):
    extra = QuantumCircuit(9)
    getattr(extra, gate)(*angles, 7)
    experiment = Experiment(families.cluster(3, 3, [4]), shots=20_000, seed=1, copies=1)
    experiment.run(Faulty(extra))
    for found in (experiment.entanglement(), experiment.stabilizers()):
        assert not found.reliable and "lacks" in found.notes[0]


def test_a_generator_does_not_excuse_its_own_loss():
    extra = QuantumCircuit(2)
    extra.ry(1.0, 0)
    experiment = Experiment(families.ghz(2, np.pi / 2), seed=1, copies=1)
    experiment.run(Faulty(extra))
    assert not experiment.entanglement().reliable


def test_stray_entanglement_between_sets_is_noticed():
    class Stray(lm.LowMagicSampler):
        def run(self, pubs, *, shots=None):
            pubs = [(circuit.copy(), None, count) for circuit, _, count in pubs]
            for circuit, _, _ in pubs:
                last = max(
                    k
                    for k, item in enumerate(circuit.data)
                    if item.name == "t" and item.qubits[0] in circuit.qubits[2:4]
                )
                circuit.data.insert(last, extra.data[0].replace(qubits=circuit.qubits[2:4]))
            return super().run(pubs)

    circuit, extra = QuantumCircuit(6), QuantumCircuit(2)
    circuit.h(range(6))
    circuit.t(range(6))
    extra.cz(0, 1)
    for sampler, is_faithful in ((lm.LowMagicSampler(1), True), (Stray(1), False)):
        experiment = Experiment(circuit, range(3), shots=10_000, seed=1, copies=1)
        experiment.run(sampler)
        assert experiment.entanglement().reliable == is_faithful


def test_a_readout_that_is_stuck_confirms_nothing():
    model = noise.NoiseModel()
    model.add_all_qubit_readout_error([[1, 0], [1, 0]])
    experiment = Experiment(families.cluster(2, 4, []), shots=20_000, seed=1, copies=1)
    with pytest.warns(UserWarning, match="does not know"):
        experiment.run(lm.LowMagicSampler(1, noise_model=model))
    assert not experiment.entanglement().reliable


def test_it_resumes_and_extends_in_one_round_each(tmp_path):
    circuit, path, queue = families.ghz(4, 1.0), tmp_path / "run.json", Queue(tmp_path)
    options = {"checkpoint": path, "copies": 1, "retrieve": queue.job}
    first = learn_entanglement(circuit, [0], queue, shots=10_000, seed=1, **options)
    assert queue.events == sorted(queue.events) and len(queue.events) <= 8
    assert learn_entanglement(circuit, [0], queue, shots=10_000, **options) == first
    more = learn_entanglement(circuit, [0], queue, shots=90_000, **options)
    assert more.stderr < 0.6 * first.stderr and 89_000 < queue.billed <= 90_000
    with pytest.raises(lm.InvalidInputError, match="it is for one copy"):
        learn_entanglement(circuit, [0], queue, shots=90_000, checkpoint=path)


def test_an_experiment_of_format_4_goes_on(tmp_path):
    """It has one copy of a dynamic circuit with a flag, two regions and a layout."""
    experiment = Experiment.load(shutil.copy(DATA / "experiment_v4.json", tmp_path))
    assert experiment.regions == [(0,), (2, 4)]
    result = experiment.entanglement([2, 4])
    assert result.entropy == pytest.approx(oracles.binary_entropy(np.sin(0.5) ** 2), abs=0.1)
    assert "flags kept" in str(result) and experiment.stabilizers().ancillas == (1, 3, 5)
    experiment.shots += 1000
    assert sum(len(batch.circuits) * batch.shots for batch in experiment.pending()) > 900
