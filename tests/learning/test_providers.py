"""Every provider's results are read rightly or refused, and its device gets what it can run."""

from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import BackendSamplerV2, PrimitiveResult
from qiskit.quantum_info import Operator
from qiskit.result import Result
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime.fake_provider import FakeFractionalBackend, FakeGuadalupeV2, FakeSherbrooke
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import qiskit_lowmagic as lm
from qiskit_lowmagic.learning import Experiment, learn_entanglement, pauli_scores, verify
from qiskit_lowmagic.learning._analysis.decoding.randomizations import upper_limit
from qiskit_lowmagic.learning._device.constraints import within_bounds

from ..oracles import binary_entropy
from .mock_providers import FORMS, GateTwirling, Provider
from .mock_queue import Queue, QueuedJob
from .test_learning import assert_signed_group, small_circuit

TRUTH = pytest.approx(lm.entanglement(small_circuit()).entropy, abs=0.05)


def bell_pair(gates=1):
    circuit = QuantumCircuit(2)
    circuit.h([0, 1])
    for _ in range(gates):
        circuit.cz(0, 1)
    return circuit


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("is_wrapped", [False, True])
def test_every_form_of_result(form, is_wrapped):
    provider = Provider(FORMS[form], names=is_wrapped)
    backend = BackendSamplerV2(backend=provider) if is_wrapped else provider
    experiment = Experiment(small_circuit(), shots=20_000, seed=1)
    experiment.run(backend)
    assert_signed_group(experiment.stabilizers(), small_circuit())
    assert experiment.entanglement().entropy == TRUTH
    assert provider.billed <= 20_010 and len(provider.results) == 3
    found = verify(bell_pair(), [0], backend, seed=1)
    assert found.distillable > 0.95 and (found.expectations == 1).all()


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (lambda shots: {"probabilities": {"0x0": 1.0}}, "neither memory nor counts"),
        (lambda shots: {"counts": {shots[0]: 0.5}}, "whole numbers"),
        (lambda shots: {"memory": [str(int(s, 2)) for s in shots]}, "not a string of bits"),
        (lambda shots: {"counts": Counter("0" + s for s in shots)}, "ragged"),
        (lambda shots: {"memory": [[[0.1, 0.2]]] * len(shots)}, "not a list of bit strings"),
        (lambda shots: {"memory": [[*map(int, s)] for s in shots]}, "not a list of bit strings"),
        (lambda shots: {"probabilities": np.ones(4) / 4}, "neither memory nor counts"),
    ],
)
def test_a_result_that_cannot_be_read_is_refused_and_not_bought_again(form, message):
    provider, experiment = Provider(form), Experiment(small_circuit(), shots=2000, seed=1)
    for _ in range(2):
        with pytest.raises(lm.LowMagicError, match=f"job-0 cannot be read.*{message}"):
            experiment.run(provider)
    assert (provider.billed, experiment.shots_taken) == (1000, 0)
    with pytest.raises(lm.LowMagicError, match=message):
        verify(bell_pair(), [0], provider, seed=1)
    provider._form = FORMS["binary counts"]
    experiment.run(provider, retrieve=lambda name: None)
    assert "job-0, of 1,000 shots, could not be reattached" in experiment.stabilizers().notes[0]


def test_a_backends_result_can_be_handed_in():
    provider, experiment = Provider(), Experiment(small_circuit(), shots=20_000, seed=1)
    while batches := experiment.pending(provider):
        for batch in batches:
            experiment.add_results(provider.run(batch.circuits, shots=batch.shots).result())
    assert experiment.entanglement().entropy == TRUTH


def test_results_in_another_order_are_read_by_name():
    provider = Provider()
    provider.on_wait = lambda name, result: Result(results=result.results[::-1])
    assert learn_entanglement(small_circuit(), None, provider, shots=20_000).entropy == TRUTH


@pytest.mark.parametrize("how", ["retrieve", "retrieve_job", None])
def test_a_plain_backends_job_outlasts_a_dropped_connection(tmp_path, how):
    def drop(name, result):
        raise ConnectionError("no route")

    provider, options = Provider(), {"shots": 20_000, "checkpoint": tmp_path / "run.json"}
    provider.on_wait = drop
    with pytest.raises(lm.LowMagicError, match="job-0 did not arrive: no route"):
        learn_entanglement(small_circuit(), None, provider, **options)
    provider.on_wait = lambda name, result: result
    if how == "retrieve":
        options["retrieve"] = provider.job
    elif how:
        provider.retrieve_job = provider.job
    result = learn_entanglement(small_circuit(), None, provider, **options)
    assert result.entropy == TRUTH and provider.billed == pytest.approx(
        20_000 if how else 30_000, 1e-3
    )
    assert ("job-0, of 10,000 shots, could not be" in " ".join(result.notes)) == (how is None)


@pytest.mark.parametrize("empty", [None, [], PrimitiveResult([]), Result(results=[])])
@pytest.mark.parametrize("is_seen_first_on_resume", [False, True])
def test_an_empty_result_does_not_block_a_resume(
    tmp_path, monkeypatch, empty, is_seen_first_on_resume
):
    def result(job):
        if interruptions:
            raise interruptions.pop()
        return empty if job.name == "job-0" else real(job)

    real, interruptions = QueuedJob.result, [KeyboardInterrupt()] * is_seen_first_on_resume
    monkeypatch.setattr(QueuedJob, "result", result)
    queue = Queue(tmp_path)
    options = {"shots": 20_000, "checkpoint": tmp_path / "run.json", "retrieve": queue.job}
    with pytest.raises(KeyboardInterrupt if is_seen_first_on_resume else lm.LowMagicError):
        learn_entanglement(small_circuit(), None, queue, **options)
    found = learn_entanglement(small_circuit(), None, queue, **options)
    assert found.entropy == TRUTH and "job-0 returned no shots" in found.notes[0]


def test_verify_refuses_an_empty_result():
    provider = Provider()
    provider.on_wait = lambda name, result: None
    with pytest.raises(lm.LowMagicError, match="empty result"):
        verify(bell_pair(), [0], provider)


def test_ibms_stated_limit_on_shots_splits_no_job():
    backend = type("IBMBackend", (FakeGuadalupeV2,), {})()
    shots = 4 * backend.configuration().max_shots
    (batch,) = Experiment(small_circuit(), shots=shots).pending(backend)
    assert batch.shots == shots // 2


@pytest.mark.parametrize("in_metadata", [True, False])
def test_verify_under_gate_twirling(in_metadata):
    """Nine turns of ±0.25 leave one stabilizer at cos(0.25)⁹, and the other at 1."""
    truth = 1 - binary_entropy((1 - np.cos(0.25) ** 9) / 2)
    runs = [
        verify(bell_pair(9), [0], GateTwirling(seed, 0.25, in_metadata), shots=80_000, seed=seed)
        for seed in range(15)
    ]
    bounds = np.array([found.distillable for found in runs])
    assert (bounds <= truth).sum() >= 14 and np.median(bounds) > truth / 2
    weakest = [(found.expectations.min(), found.stderr.max()) for found in runs]
    values, errors = np.array(weakest).T
    assert errors.mean() == pytest.approx(values.std(ddof=1), rel=0.5)


def test_scores_and_an_entropy_under_gate_twirling(tmp_path):
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.rz(0.6, 0), circuit.cz([0] * 4, [1] * 4), circuit.h(0), circuit.cx(0, 1)
    experiment, sampler = Experiment(circuit, [0], shots=200_000, seed=1), GateTwirling(1, 0.15)
    experiment.run(sampler, checkpoint=tmp_path / "run.json")
    result = Experiment.load(tmp_path / "run.json").entanglement()
    low, high = result.confidence_interval
    assert low <= lm.entanglement(circuit).entropy <= high and result == experiment.entanglement()
    for setting in experiment._record.settings.values():
        setting.randomizations = [None] * len(setting.parts)
    assert result.shot_stderr > 3 * experiment.entanglement().shot_stderr

    sampler.options.twirling.num_randomizations = 32
    pubs = [(lm.learning.bell_circuit(circuit), None, 32_000)] * 12
    scores, errors = np.array([pauli_scores(pub, "IZ") for pub in sampler.run(pubs).result()]).T[0]
    assert errors.mean() == pytest.approx(scores.std(ddof=1), rel=0.5)


@pytest.mark.parametrize("angle", [-7.0, -np.pi, -2.0, -np.pi / 2, -0.3, 0, np.pi / 2, 2.0, 4.0])
def test_folding_keeps_the_gate(angle):
    circuit, target = QuantumCircuit(2), FakeFractionalBackend().target
    circuit.rzz(angle, 0, 1)
    folded = within_bounds(circuit, target)
    assert Operator(folded).equiv(circuit) and not is_isa_circuit(folded, target)


def test_all_circuits_suit_a_device_with_fractional_gates():
    class Checking(lm.LowMagicSampler):
        def run(self, pubs):
            for circuit, *_ in pubs:
                assert not is_isa_circuit(circuit, self.backend.target)
                gates.update(circuit.count_ops())
                names.add(circuit.name.partition("_")[0])
            return super().run(pubs)

    circuit, gates, names = QuantumCircuit(2), set(), set()
    circuit.h([0, 1]), circuit.rzz(-0.9, 0, 1), circuit.rx(-0.4, [0, 1]), circuit.rzz(2.8, 0, 1)
    sampler = Checking(1, backend=FakeFractionalBackend())
    low, high = learn_entanglement(circuit, [0], sampler, shots=20_000, seed=1).confidence_interval
    assert low <= lm.entanglement(circuit).entropy <= high < low + 0.5
    clifford = QuantumCircuit(2)
    clifford.h([0, 1]), clifford.rzz(-np.pi / 2, 0, 1)
    assert verify(clifford, [0], sampler, seed=1).distillable > 0.3
    assert "rzz" in gates and names >= {"bell", "values", "calibration", "verify"}


@pytest.mark.parametrize("noise_model", [None, NoiseModel()])
def test_the_sampler_refuses_what_the_device_would(noise_model):
    backend, angle = FakeFractionalBackend(), Parameter("angle")
    if not backend.target.gate_has_angle_bounds("rzz"):
        pytest.skip("This version of IBM's package does not state the bounds of angles.")
    sampler = lm.LowMagicSampler(1, backend=backend, noise_model=noise_model)
    plain = QuantumCircuit(2, 1)
    plain.rzz(0.3, 0, 1), plain.rzz(angle, 0, 1), plain.measure(0, 0)
    nested = QuantumCircuit(2, 1)
    nested.measure(0, 0), nested.if_test((0, 0), plain, [0, 1], [0])
    for circuit in (plain, nested):
        for value in (0, 1.0, np.pi / 2 + 1e-12):
            assert sampler.run([(circuit, [value])], shots=5).result()[0].data.c.num_shots == 5
        for value in (-0.1, 2.0):
            assert is_isa_circuit(circuit.assign_parameters([value]), backend.target)
            with pytest.raises(lm.InvalidInputError, match=f"'rzz' with the angle {value:g}"):
                sampler.run([(circuit, [value])])
    wide = QuantumCircuit(backend.num_qubits + 1)
    wide.measure_all()
    with pytest.raises(lm.InvalidInputError, match=f"has {backend.num_qubits}. Transpile"):
        sampler.run([wide])


@pytest.mark.parametrize("delay", [(101, 0, "dt"), (0.3, 0, "us")])
def test_delays_keep_to_the_devices_timing(delay):
    backend, circuit, seen = FakeSherbrooke(), bell_pair(), []
    circuit.delay(*delay), circuit.h(0)
    wanted = 101 if delay[2] == "dt" else 0.3e-6 / backend.dt
    step, experiment = backend.target.acquire_alignment, Experiment(circuit, shots=400, seed=1)
    while batches := experiment.pending(backend):
        for batch in batches:
            experiment.add_results(lm.LowMagicSampler(1).run(batch.pubs).result())
            seen += [
                i.operation.duration for c in batch.circuits for i in c.get_instructions("delay")
            ]
    assert step > 1 and len(seen) > 2
    assert all(duration % step == 0 and abs(duration - wanted) <= step / 2 for duration in seen)


@pytest.mark.parametrize(("count", "each", "turn"), [(32, 600, 0.75), (64, 64, 0.3), (64, 64, 0)])
def test_the_limit_on_a_rate_holds_over_skewed_randomizations(count, each, turn):
    rng, labels = np.random.default_rng(count), np.repeat(np.arange(count), each)
    truth, limits = 0.01 + 0.98 * (1 - np.exp(-(turn**2) / 2)) / 2, []
    for _ in range(400):
        rates = 0.01 + 0.98 * np.sin(rng.normal(0, turn, count) / 2) ** 2
        limits.append(upper_limit(rng.random(len(labels)) < rates[labels], labels, 0.025))
    assert np.mean(np.array(limits) < truth) <= 0.035 and np.median(limits) < 2 * truth


def test_too_few_randomizations_cannot_certify():
    """Two of them often agree, and would then pass for a perfect gate."""
    truth = 1 - binary_entropy((1 - np.cos(0.25) ** 9) / 2)
    for seed in range(10):
        sampler = GateTwirling(seed, 0.25)
        sampler.options.twirling.num_randomizations = 2
        found = verify(bell_pair(9), [0], sampler, shots=4000, seed=seed)
        assert found.distillable <= truth
    sampler.options.twirling.num_randomizations = 2
    result = learn_entanglement(bell_pair(), [0], sampler, shots=4000, seed=1)
    assert not result.reliable and "at least 8 randomizations" in " ".join(result.notes)


def test_a_provider_that_returns_few_shots_is_not_asked_again():
    provider = Provider(lambda shots: {"counts": Counter(shots[: len(shots) // 2 + 1])})
    result = learn_entanglement(small_circuit(), None, provider, shots=40_000, seed=1)
    assert provider.billed <= 40_000 and result.entropy == TRUTH
    assert "fewer shots than it was asked for" in " ".join(result.notes)


def test_counts_of_zero_are_an_empty_result():
    provider = Provider(lambda shots: {"counts": {shots[0]: 0}})
    with pytest.raises(lm.LowMagicError, match="no shots"):
        learn_entanglement(small_circuit(), None, provider, shots=2000, seed=1)
