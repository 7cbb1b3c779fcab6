"""No shot is paid for twice."""

import pickle
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeGuadalupeV2

import qiskit_lowmagic as lm
from benchmarks import families
from benchmarks.devices import chain
from qiskit_lowmagic.learning import Experiment, learn_entanglement

from ..oracles import doped
from .mock_queue import Queue
from .test_learning import DATA, Recording, assert_signed_group, small_circuit

TRUTH = pytest.approx(lm.entanglement(small_circuit()).entropy, abs=0.05)


def learn(queue, shots=40_000, **options):
    path = queue.folder / "run.json"
    return learn_entanglement(small_circuit(), None, queue, shots=shots, checkpoint=path, **options)


def raising(error, victim):
    def on_wait(name):
        if name == victim:
            raise error

    return on_wait


@pytest.mark.parametrize("victim", ["job-0", "job-1"])
def test_a_killed_process_reattaches(tmp_path, victim):
    code = "import sys, tests.learning.mock_queue as q; q.wait_to_be_killed(*sys.argv[1:])"
    command, root = [sys.executable, "-c", code, tmp_path, victim], Path(__file__).parents[2]
    with subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE, text=True) as process:
        line = process.stdout.readline()
        process.kill()
    assert line == "waiting\n"
    queue = Queue(tmp_path)
    result = learn(queue, retrieve=queue.job)
    assert (result.entropy, queue.billed, result.notes) == (TRUTH, 40_000, ())


@pytest.mark.parametrize("error", [KeyboardInterrupt(), ConnectionError("no route")])
@pytest.mark.parametrize("victim", ["job-0", "job-2"])
def test_an_interruption_or_a_lost_poll_needs_no_file(tmp_path, error, victim):
    queue = Queue(tmp_path, raising(error, victim))
    with pytest.raises((KeyboardInterrupt, lm.LowMagicError)) as caught:
        learn_entanglement(small_circuit(), None, queue, shots=40_000)
    experiment, queue.on_wait = caught.value.experiment, lambda name: None
    with pytest.warns(UserWarning, match=f"already, as {victim}"):
        pickle.loads(pickle.dumps(experiment)).pending()
    experiment.run(queue)
    assert (experiment.entanglement().entropy, queue.billed) == (TRUTH, 40_000)


def test_a_job_that_cannot_be_reattached_is_noted(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        learn(Queue(tmp_path, raising(KeyboardInterrupt(), "job-0")))
    queue = Queue(tmp_path)
    with pytest.raises(lm.LowMagicError, match="job-0 could not be retrieved: no route"):
        learn(queue, retrieve=raising(ConnectionError("no route"), "job-0"))
    with pytest.raises(lm.InvalidInputError, match="retrieve is 'job-0'"):
        learn(queue, retrieve="job-0")
    assert queue.billed == 20_000
    (note,) = learn(queue).notes
    assert "job-0, of 20,000 shots, could not be reattached" in note and queue.billed == 60_000


def test_a_death_during_submission_is_noted(tmp_path):
    class Dying(Queue):
        def run(self, pubs):
            super().run(pubs)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        learn(Dying(tmp_path))
    assert "no id" in learn(type("Dying", (Queue,), {})(tmp_path)).notes[0]


def test_an_ibm_backend_finds_its_own_jobs(tmp_path):
    queue = Queue(tmp_path, raising(KeyboardInterrupt(), "job-0"))
    queue.backend = type("IBMBackend", (FakeGuadalupeV2,), {"service": Queue(tmp_path)})()
    with pytest.raises(KeyboardInterrupt):
        learn(queue)
    assert (learn(queue).entropy, queue.billed) == (TRUTH, 40_000)


def test_a_round_goes_together_and_outlasts_one_failed_job(tmp_path):
    queue = Queue(tmp_path, failing=["job-1"])
    with pytest.raises(lm.LowMagicError, match="A job failed: calibration") as caught:
        learn(queue)
    assert queue.events == ["submit", "wait", "submit", "submit", "wait", "wait"]
    assert caught.value.experiment.shots_taken > 39_000
    result = learn(queue)
    assert (result.entropy, result.notes, queue.events.count("submit")) == (TRUTH, (), 4)


@pytest.mark.parametrize("victim", [None, "job-0", "job-1"])
def test_a_larger_budget_extends_the_experiment(tmp_path, victim):
    try:
        first = learn(Queue(tmp_path, raising(KeyboardInterrupt(), victim)), shots=4000)
    except KeyboardInterrupt:
        first = None
    queue = Queue(tmp_path)
    result = learn(queue, retrieve=queue.job)
    experiment = Experiment.load(tmp_path / "run.json")
    assert result.entropy == TRUTH and (victim or result.stderr < first.stderr / 2)
    assert 39_990 < queue.billed == experiment.shots_taken <= 40_000
    assert experiment.stabilizers().shots == 20_000
    with pytest.raises(lm.InvalidInputError, match="larger budget of 40,000"):
        learn(queue, shots=4000)


def test_more_shots_settle_a_doubt():
    experiment, sampler = Experiment(small_circuit(), shots=20, seed=1), lm.LowMagicSampler(1)
    experiment.run(sampler)
    assert "Take more" in experiment.entanglement().notes[0]
    experiment.shots = 20_000
    experiment.run(sampler)
    assert_signed_group(experiment.stabilizers(), small_circuit())
    assert experiment.entanglement().entropy == TRUTH
    with pytest.raises(lm.InvalidInputError, match="shots"):
        experiment.shots = 100


def test_an_experiment_of_format_1_extends(tmp_path):
    shutil.copy(DATA / "experiment_v1.json", tmp_path / "run.json")
    path, sampler = tmp_path / "run.json", lm.LowMagicSampler(2)
    result = learn_entanglement(small_circuit(), None, sampler, shots=40_000, checkpoint=path)
    assert result.entropy == TRUTH


def test_an_experiment_of_format_2_goes_on(tmp_path):
    """It has a local decoding, and waits for its second round."""
    path = shutil.copy(DATA / "experiment_v2.json", tmp_path)
    experiment, asked = Experiment.load(path), []
    experiment.run(lm.LowMagicSampler(2), retrieve=asked.append)
    circuit, result = chain(24, [11, 12], 5, depth=2), experiment.entanglement()
    assert asked == ["job-1", "job-2"] and "local" in " ".join(experiment.stabilizers().notes)
    assert_signed_group(experiment.stabilizers(), circuit)
    low, high = result.confidence_interval
    assert low <= lm.entanglement(circuit).entropy <= high


@pytest.mark.parametrize(
    "sizes",
    [{}, {"num_randomizations": 32}, {"num_randomizations": 32, "shots_per_randomization": 100}],
)
def test_twirling_stays_within_the_budget(sizes):
    class Counting(RuntimeSampler):
        def run(self, pubs):
            result = super().run(pubs).result()
            billed.extend(pub.join_data().num_shots for pub in result)
            return SimpleNamespace(result=lambda: result)

    circuit, billed = QuantumCircuit(2), []
    circuit.h(0), circuit.cx(0, 1)
    sampler = Counting(FakeGuadalupeV2(), {"twirling": {"enable_measure": True, **sizes}})
    experiment, before = Experiment(circuit, shots=500, seed=1), repr(sampler.options)
    with pytest.warns(UserWarning, match="twirling changes these jobs by"):
        experiment.pending(sampler)
    experiment.run(sampler)
    assert 300 < sum(billed) == experiment.shots_taken <= 500 and repr(sampler.options) == before
    assert experiment.done


def test_the_forecast_is_near_what_the_device_gives():
    sampler = lm.LowMagicSampler(1, backend=FakeGuadalupeV2())
    experiment = Experiment(chain(6, [2], 1), shots=20_000, seed=1)
    found = experiment.forecast(sampler)
    assert (found.jobs, found.shots, found.notes) == (len(experiment.pending(sampler)), 20_000, ())
    experiment.run(sampler)
    assert np.log(found.purity) == pytest.approx(np.log(experiment.stabilizers().purity), rel=0.25)
    assert (experiment.forecast().shots, experiment.forecast().purity) == (0, None)


def test_a_hopeless_run_warns_before_it_spends():
    sampler = Recording()
    sampler.backend = FakeFez()
    experiment = Experiment(doped(20, 0, np.random.default_rng(1)), shots=10_000, seed=1)
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="unlikely"):
        experiment.run(sampler)
    assert not sampler.jobs


def test_verify_resumes_and_extends_from_a_checkpoint(tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    circuit, path = QuantumCircuit(4), tmp_path / "run.json"
    circuit.h([0, 1]), circuit.cx([0, 1], [2, 3]), circuit.y(0), circuit.s(3)
    with pytest.raises(KeyboardInterrupt):
        lm.learning.verify(circuit, [0, 1], Queue(tmp_path, interrupt), shots=800, checkpoint=path)
    queue = Queue(tmp_path)
    first = lm.learning.verify(
        circuit, [0, 1], queue, shots=800, checkpoint=path, retrieve=queue.job
    )
    assert queue.events == ["wait"] and queue.billed == first.shots == 800
    more = lm.learning.verify(circuit, [0, 1], queue, shots=8000, checkpoint=path)
    assert queue.billed == more.shots == 8000 and more.expectations.tolist() == [1] * 4
    assert 1 < first.distillable < more.distillable < more.pairs == 2
    with pytest.raises(lm.InvalidInputError, match="differs in region"):
        lm.learning.verify(circuit, [0], queue, shots=8000, checkpoint=path)
    with pytest.raises(lm.InvalidInputError, match=r"verify\(\)"):
        Experiment.load(path)


@pytest.mark.parametrize("copies", [1, 2])
def test_the_forecast_counts_and_tells_the_width(copies):
    circuit, model = families.ghz(4, 1.0), noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.02, 2), "cx")
    device = AerSimulator(noise_model=model)
    experiment = Experiment(circuit, [0], shots=30_000, seed=1, copies=copies)
    found = experiment.forecast(device)
    assert found.circuits == sum(len(batch.circuits) for batch in experiment.pending(device))
    assert found.two_qubit_gates == {1: 3, 2: 10}[copies]
    assert experiment.forecast().interval_width < found.interval_width
    assert experiment.shots_taken == 0
    experiment.run(device)
    assert found.interval_width == pytest.approx(4 * experiment.entanglement().stderr, rel=0.35)


def test_shots_with_a_lost_qubit_are_spent_and_dropped():
    circuit, sampler = families.ghz(3, 1.0), lm.LowMagicSampler(1)
    experiment = Experiment(circuit, [0], shots=20_000, seed=1)
    with pytest.raises(lm.InvalidInputError, match="Every shot has a lost qubit"):
        experiment.add_results({"bell": {"00?000": 5}})
    while not experiment.done:
        for batch in experiment.pending():
            for own, pub in zip(batch.circuits, sampler.run(batch.pubs).result()):
                shots = pub.join_data().get_bitstrings()
                shots[::5] = ["?" + "1" * (len(shots[0]) - 1)] * len(shots[::5])
                experiment.add_results({own.name: shots})
    result = experiment.entanglement()
    assert experiment.shots_taken <= 20_000 and experiment.bell_samples.shots == 8000
    assert result.purity == 1 and any("lost qubit" in note for note in result.notes)
    assert result.entropy == pytest.approx(lm.entanglement(circuit, [0]).entropy, abs=0.03)
