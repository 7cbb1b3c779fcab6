"""Learning from samples."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import PhaseOracleGate, StatePreparation
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, BitArray, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2, FakeManilaV2

import qiskit_lowmagic as lm
from benchmarks.noise import clean_samples, with_noise
from qiskit_lowmagic.learning import (
    Experiment,
    bell_circuit,
    learn_entanglement,
    learn_stabilizers,
    stabilizers_from_samples,
)

from .. import oracles
from ..oracles import doped, generated_group, same_unsigned_group

EXTENDED = {"method": "extended_stabilizer"}

DATA = Path(__file__).parents[1] / "data"

group_of_rows = partial(stabilizers_from_samples, columns="ascending")


def small_circuit():
    circuit = QuantumCircuit(4)
    circuit.h([0, 1]), circuit.t(0), circuit.h(0), circuit.cx(0, 2), circuit.cx(1, 3), circuit.s(1)
    circuit.cx(0, 1), circuit.x(3)
    return circuit


def assert_signed_group(estimate, circuit):
    state = lm.LowMagicState(circuit)
    assert estimate.reliable and estimate.nullity == state.nullity
    assert [state.expectation_value(g) for g in estimate.stabilizers] == pytest.approx(
        [1] * len(estimate.scores)
    )


class Recording(BaseSamplerV2):
    """Counts the shots, and fails on one job."""

    def __init__(self, failing=None):
        self.inner, self.failing, self.jobs = lm.LowMagicSampler(seed=1), failing, []

    def run(self, pubs, *, shots=None):
        if len(self.jobs) == self.failing:
            raise RuntimeError("the queue is closed")
        self.jobs.append(sum(pub[2] for pub in pubs))
        return self.inner.run(pubs)


def test_the_bell_circuit_measures_squared_expectations():
    circuit = oracles.random_circuit(2, 30, np.random.default_rng(1), magic=0.4)
    bell = bell_circuit(circuit.measure_all(inplace=False))
    readouts = [
        (bell.find_bit(i.qubits[0]).index, bell.find_bit(i.clbits[0]).index)
        for i in bell.data
        if i.clbits
    ]
    assert readouts == [(k, k) for k in range(4)]
    chances = Statevector(bell.remove_final_measurements(inplace=False)).probabilities()
    for label, value in oracles.pauli_expectations(Statevector(circuit).data).items():
        a, b = (int("".join(str(int(c in letters)) for c in label), 2) for letters in ("XY", "ZY"))
        signs = [
            (-1) ** ((a | b << 2) & shot).bit_count() * (-1) ** (a & b).bit_count()
            for shot in range(16)
        ]
        assert chances @ signs == pytest.approx(value**2)


@pytest.mark.parametrize("seed", range(30))
def test_noiseless_learning_of_random_circuits(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 9))
    circuit, region = (
        doped(n, min(n, seed % 5), rng, layers=int(rng.integers(6))),
        oracles.random_region(n, rng),
    )
    experiment = Experiment(circuit, region, shots=100_000, seed=seed)
    experiment.run(lm.LowMagicSampler(seed))
    assert_signed_group(experiment.stabilizers(), circuit)
    learned, exact = experiment.entanglement(), lm.entanglement(circuit, region)
    assert (learned.area, learned.method, learned.purity) == (exact.area, "samples", 1)
    assert abs(learned.entropy - exact.entropy) < min(0.05, 5 * learned.stderr + 1e-3)
    assert learned.measured_renyi2 == pytest.approx(exact.renyi(2), abs=0.3)
    assert lm.EntanglementResult.from_dict(json.loads(json.dumps(learned.to_dict()))) == learned


def test_100_qubits():
    circuit = doped(100, 4, np.random.default_rng(1))
    experiment = Experiment(circuit, shots=100_000, seed=1)
    experiment.run(lm.LowMagicSampler(1))
    assert_signed_group(experiment.stabilizers(), circuit)
    result = experiment.entanglement()
    assert result.entropy == pytest.approx(lm.entanglement(circuit).entropy, abs=0.05)
    assert result.measured_renyi2 is None


def test_the_interval_covers_the_truth():
    circuit = small_circuit()
    truth = lm.entanglement(circuit).entropy
    results = [
        learn_entanglement(circuit, None, lm.LowMagicSampler(k), shots=4000, seed=k)
        for k in range(30)
    ]
    assert sum(low <= truth <= high for low, high in (r.confidence_interval for r in results)) >= 26
    assert np.mean([r.shot_stderr for r in results]) == pytest.approx(
        np.std([r.entropy for r in results]), rel=0.4
    )


@pytest.mark.parametrize(
    "backend",
    [
        None,
        AerSimulator(method="matrix_product_state"),
        AerSampler(seed=1),
        StatevectorSampler(seed=1),
        GenericBackendV2(8, noise_info=False, seed=1),
    ],
    ids=lambda backend: type(backend).__name__,
)
def test_backends(backend):
    assert_signed_group(
        learn_stabilizers(small_circuit(), backend, shots=1000, seed=1), small_circuit()
    )


@pytest.mark.parametrize(("n", "t_count"), [(40, 0), (15, 1)])
def test_the_default_backend_goes_past_a_state_vector(n, t_count):
    circuit = QuantumCircuit(n)
    circuit.rx(np.pi / 2 - t_count, 0), circuit.cx(range(2), range(1, 3)), circuit.h(range(5, n))
    assert_signed_group(learn_stabilizers(circuit, shots=600, seed=1), circuit)


def test_the_default_backend_takes_a_scrambled_circuit():
    circuit = oracles.doped(40, 2, np.random.default_rng(0))
    first, second = (learn_stabilizers(circuit, seed=1) for _ in range(2))
    assert_signed_group(first, circuit)
    assert first.to_dict() == second.to_dict()


def test_the_default_shots_follow_the_papers_bound():
    (batch,) = Experiment(small_circuit(), epsilon=0.2, delta=0.01).pending()
    assert batch.shots == np.ceil((32 * np.log(100) + 64 * 4) / 0.2**2 / 2)


def test_the_fannes_audenaert_bound():
    result = learn_entanglement(small_circuit(), None, lm.LowMagicSampler(1), epsilon=0.2, seed=1)
    assert result.fannes_audenaert_bound == pytest.approx(
        0.2 * np.log2(3) + oracles.binary_entropy(0.2), rel=1e-3
    )


@pytest.mark.parametrize(("n", "t_count"), [(100, 0), (30, 4), (6, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_noise_at_purity_0_3(n, t_count, seed):
    rng = np.random.default_rng(seed)
    circuit = doped(n, t_count, rng)
    estimate = group_of_rows(with_noise(clean_samples(circuit, 20_000, seed), 0.3, rng), seed=seed)
    assert same_unsigned_group(estimate.stabilizers, lm.LowMagicState(circuit).stabilizers)
    assert estimate.reliable and estimate.gap > 0.1 and not estimate.stabilizers.phase.any()
    assert estimate.purity == pytest.approx(0.3, abs=0.06)


@pytest.mark.parametrize("angle", [0.1, 0.3, 0.5])
def test_weak_magic_is_never_taken_for_a_stabilizer_in_silence(angle):
    rng, circuit = np.random.default_rng(1), QuantumCircuit(12)
    circuit.rx(angle, 0)
    samples = clean_samples(oracles.scramble(circuit, range(12), 10, rng), 20_000, 1)
    assert group_of_rows(samples).nullity == 1
    for purity in (0.9, 0.3):
        estimate = group_of_rows(with_noise(samples, purity, rng), seed=1)
        assert estimate.nullity == 1 or estimate.resolution > np.sin(angle) ** 2


def test_one_bad_shot_does_not_pass_for_magic():
    circuit = doped(10, 0, np.random.default_rng(0))
    clean = clean_samples(circuit, 5000, 1)
    assert group_of_rows(clean).reliable
    nullities = []
    for bit in range(20):
        samples = clean.copy()
        samples[7, bit] ^= True
        estimate = group_of_rows(samples, seed=bit)
        if estimate.reliable:
            nullities.append(estimate.nullity)
    assert len(nullities) >= 10 and not any(nullities)


def test_readout_that_decays_toward_zero():
    """It makes violations mostly even, as a logical operator's are."""
    circuit = doped(5, 1, np.random.default_rng(1), layers=3)
    samples = clean_samples(circuit, 30_000, 1)
    truth, right = lm.LowMagicState(circuit).stabilizers, []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        decayed = with_noise(samples, 0.7, rng) & (
            rng.random(samples.shape) > 0.06 * rng.random(10)
        )
        estimate = group_of_rows(decayed, seed=seed)
        right.append(same_unsigned_group(estimate.stabilizers, truth))
        assert right[-1] or not estimate.reliable
    assert sum(right) > 5


@pytest.mark.filterwarnings("ignore:Options .* have no effect")
def test_a_fake_ibm_device_through_the_runtime_sampler():
    sampler = RuntimeSampler(mode=FakeGuadalupeV2(), options={"simulator": {"seed_simulator": 1}})
    experiment = Experiment(small_circuit(), shots=12_000, seed=1)
    experiment.run(sampler)
    assert_signed_group(experiment.stabilizers(), small_circuit())
    result = experiment.entanglement()
    assert result.entropy == pytest.approx(lm.entanglement(small_circuit()).entropy, abs=0.15)
    assert 0.3 < result.purity < 0.95 and "fitted pure state" in str(result)


def test_jobs_are_in_the_instruction_set_and_within_the_limits():
    backend = FakeGuadalupeV2()
    experiment, most = (
        Experiment(small_circuit(), shots=500_000, seed=1),
        backend.configuration().max_shots,
    )
    sampler = lm.LowMagicSampler(1)
    while batches := experiment.pending(backend):
        for batch in batches:
            assert batch.shots <= most
            for circuit in batch.circuits:
                for item in circuit.data:
                    on = tuple(circuit.find_bit(qubit).index for qubit in item.qubits)
                    assert item.name == "barrier" or backend.target.instruction_supported(
                        item.name, on
                    )
            experiment.add_results(sampler.run(batch.pubs).result())
    assert most < 250_000 and 499_990 < experiment.shots_taken <= 500_000
    assert experiment.entanglement().entropy == pytest.approx(
        lm.entanglement(small_circuit()).entropy, abs=0.01
    )


def test_every_form_of_samples():
    circuit = small_circuit()
    array = clean_samples(circuit, 2000, 1)
    bits = BitArray.from_bool_array(array, order="little")
    counts = bits.get_counts()
    forms = [
        array,
        array.astype(int).tolist(),
        bits,
        counts,
        bits.get_bitstrings(),
        {f"{k[:4]} {k[4:]}": v for k, v in counts.items()},
    ]
    found = [group_of_rows(form, seed=1) for form in forms]
    found.append(group_of_rows({hex(int(k, 2)): v for k, v in counts.items()}, num_bits=8))
    assert all(
        same_unsigned_group(e.stabilizers, lm.LowMagicState(circuit).stabilizers) and e.reliable
        for e in found
    )


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ({"010": 5}, "odd number"),
        ({"01": 5, "0110": 2}, "ragged"),
        ([[0, 1], [0, 1, 1, 0]], "ragged"),
        ({"0x3": 5}, "num_bits"),
        ({"01": 0.5}, "whole numbers"),
        ({"0a": 1}, "not a string of bits"),
        ([[0, 3]], "0 and 1"),
        ({}, "empty"),
        ({"01": 0}, "empty"),
        (7, "int"),
    ],
)
def test_bad_samples(samples, message):
    with pytest.raises(lm.InvalidInputError, match=message):
        group_of_rows(samples)


def test_unreliable_samples_give_the_reason():
    rng = np.random.default_rng(0)
    clean = clean_samples(doped(20, 2, rng), 20_000, 1)
    weak = QuantumCircuit(1)
    weak.rx(0.05, 0)
    for samples, reason in [
        (rng.random((5000, 20)) < 0.5, "white noise"),
        (clean[:15], "Too few shots"),
        (np.zeros((500, 6), bool), "Too few shots"),
        (with_noise(clean[:150], 0.8, rng), "Too few shots"),
        (with_noise(clean_samples(doped(60, 0, rng), 20_000, 1), 0.05, rng), "missing"),
        (clean_samples(weak, 4000, 1), "No gap"),
    ]:
        estimate = group_of_rows(samples, seed=1)
        assert not estimate.reliable and reason in " ".join(estimate.notes)
    for shots in (1, 20):
        with pytest.warns(UserWarning, match="not reliable"):
            assert not learn_entanglement(
                small_circuit(), None, lm.LowMagicSampler(1), shots=shots
            ).reliable


def test_errors_come_before_any_job():
    sampler = Recording()
    for add in (lambda c: c.measure(0, 0), lambda c: c.reset(0)):
        circuit = QuantumCircuit(2, 1)
        circuit.h(0), circuit.cx(0, 1), add(circuit), circuit.h(0)
        with pytest.raises(lm.InvalidInputError, match=r"instruction 2.*copies could differ"):
            learn_stabilizers(circuit, sampler)
    with pytest.raises(lm.InvalidInputError, match="qubit 9"):
        learn_entanglement(small_circuit(), [9], sampler)
    with pytest.raises(lm.InvalidInputError, match="Cannot write"):
        learn_stabilizers(small_circuit(), sampler, checkpoint="no/such/folder.json")
    assert not sampler.jobs
    for backend, message in [
        (GenericBackendV2(7), "needs 8 qubits"),
        (AerSimulator(method="extended_stabilizer"), "extended_stabilizer"),
        (AerSampler(options={"run_options": EXTENDED}), "extended_stabilizer"),
        (BackendSamplerV2(backend=AerSimulator(), options={"run_options": EXTENDED}), "extended_"),
        (AerSimulator(method="stabilizer"), "magic"),
        ("aer", "BackendV2"),
    ]:
        with pytest.raises(lm.InvalidInputError, match=message):
            learn_stabilizers(small_circuit(), backend)


def test_a_failed_job_loses_no_shots(tmp_path):
    path, options = tmp_path / "run.json", {"shots": 4000, "seed": 1}
    with pytest.raises(lm.LowMagicError, match="queue is closed") as caught:
        learn_entanglement(small_circuit(), None, Recording(failing=1), checkpoint=path, **options)
    assert caught.value.experiment.shots_taken == Experiment.load(path).shots_taken == 2000
    sampler = Recording()
    assert learn_entanglement(small_circuit(), None, sampler, checkpoint=path, **options).reliable
    assert 0 < sum(sampler.jobs) <= 2000
    before = path.read_bytes()
    with pytest.raises(lm.InvalidInputError, match="another experiment"):
        learn_entanglement(small_circuit(), [0], sampler, checkpoint=path, **options)
    with pytest.raises(lm.InvalidInputError, match="differs in backend"):
        learn_entanglement(small_circuit(), checkpoint=path, **options)
    Experiment(small_circuit(), **options).run(Recording(failing=0), checkpoint=path)
    assert path.read_bytes() == before


def test_steps_with_a_file_between_them_and_counts_by_name(tmp_path):
    path, sampler = tmp_path / "run.json", lm.LowMagicSampler(1)
    Experiment(small_circuit(), shots=8000, seed=1).save(path)
    while not (experiment := Experiment.load(path)).done:
        with pytest.raises(lm.InvalidInputError, match="still needs"):
            experiment.entanglement()
        batch = experiment.pending()[-1]
        (result,) = sampler.run(batch.pubs[-1:]).result()
        experiment.add_results({batch.circuits[-1].name: result.join_data().get_counts()})
        experiment.save(path)
    assert_signed_group(experiment.stabilizers(), small_circuit())
    assert experiment.entanglement() == Experiment.load(path).entanglement()
    with pytest.raises(lm.InvalidInputError, match="no circuit named"):
        experiment.add_results({"other": {"0000": 1}})
    path.write_text(path.read_text().replace('"budget": 8000', '"budget": 9000'))
    with pytest.raises(lm.InvalidInputError, match="checksum"):
        Experiment.load(path)


def test_repeated_and_foreign_shots_are_not_taken():
    experiment, other = (
        Experiment(c, shots=2000, seed=1) for c in (small_circuit(), QuantumCircuit(4))
    )
    results = StatevectorSampler(seed=1).run(experiment.pending()[0].circuits, shots=500).result()
    experiment.add_results(results)
    with pytest.raises(lm.InvalidInputError, match="already"):
        experiment.add_results(results)
    with pytest.raises(lm.InvalidInputError, match="another one"):
        other.add_results(results)
    assert (experiment.shots_taken, other.shots_taken) == (500, 0)
    experiment.run(StatevectorSampler(seed=1))
    assert experiment.stabilizers().shots == 500 and "repeated" in experiment.stabilizers().notes[0]


def test_gates_that_qpy_cannot_keep_survive_a_file(tmp_path):
    circuit, gate = QuantumCircuit(4), StatePreparation([0.6, 0, 0, 0.8])
    circuit.append(gate, [0, 3]), circuit.append(gate.inverse(), [0, 3]), circuit.h([1, 2])
    with circuit.box():
        circuit.append(PhaseOracleGate("a & b"), [1, 2])
    circuit.delay(circuit.add_stretch("wait"), 0)
    Experiment(circuit, shots=2000, seed=1).save(tmp_path / "run.json")
    experiment = Experiment.load(tmp_path / "run.json")
    experiment.run()
    assert_signed_group(experiment.stabilizers(), circuit)


@pytest.mark.parametrize(("angle", "noisy"), [(0.05, False), (0.15, True)])
def test_the_interval_allows_for_magic_too_weak_to_see(angle, noisy):
    circuit = QuantumCircuit(2)
    circuit.ry(angle, 0), circuit.cx(0, 1)
    backend = FakeManilaV2() if noisy else None
    experiment = Experiment(circuit, [0], shots=8000 if noisy else 2000, seed=1)
    experiment.run(backend)
    result = experiment.entanglement()
    low, high = result.confidence_interval
    assert low <= lm.entanglement(circuit).entropy <= high
    assert high < 0.3 if result.reliable else (low, high) == (0, 1)
    assert result.reliable == experiment.stabilizers().reliable


def test_an_experiment_of_format_1_goes_on(tmp_path):
    path = shutil.copy(DATA / "experiment_v1.json", tmp_path)
    assert Experiment.load(path).shots_taken > 1000
    result = learn_entanglement(
        small_circuit(), None, lm.LowMagicSampler(2), shots=2000, checkpoint=path
    )
    assert result.entropy == pytest.approx(lm.entanglement(small_circuit()).entropy, abs=0.1)
    assert generated_group(
        Experiment.load(path).stabilizers().stabilizers
    ) == oracles.brute_force_group(Statevector(small_circuit()).data)
