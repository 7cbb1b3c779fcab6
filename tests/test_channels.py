"""Channels that are no Pauli channels, in `MixedState`, the estimator and the sampler."""

import math
import re

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Instruction
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, random_pauli_list
from qiskit_aer import noise
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_lowmagic as lm
from qiskit_lowmagic._errors import OutOfReach
from qiskit_lowmagic._noise.averaging import Average
from qiskit_lowmagic._noise.sums import group_sum, parts
from qiskit_lowmagic._policy import noise as policy

from . import noisy, oracles
from .engine.test_batches import assert_frequencies
from .test_mixed import KEEP, assert_is, by_aer

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def damped_ghz(n, rate, qubits=None):
    circuit = QuantumCircuit(n)
    circuit.h(0), circuit.cx(range(n - 1), range(1, n))
    for qubit in range(n) if qubits is None else qubits:
        circuit.append(noise.amplitude_damping_error(rate), [qubit])
    return circuit


def refuse(*_):
    raise OutOfReach("Turned off.")


@pytest.fixture(params=["group", "network"])
def one_way(request, monkeypatch):
    if request.param == "group":
        monkeypatch.setattr(Average, "contraction", lambda *_: None)
        monkeypatch.setattr(group_sum, "_FEW_GENERATORS", 0)
        monkeypatch.setattr(parts, "_MASK_BITS", 5)
    else:
        monkeypatch.setattr(group_sum.GroupSum, "values", refuse)


@pytest.mark.parametrize("batch", range(3))
def test_each_exact_way_against_dense_averages(batch, one_way):
    for seed in range(12 * batch, 12 * batch + 12):
        rng = np.random.default_rng(seed)
        circuit = noisy.with_channels(int(rng.integers(2, 6)), rng, seed % 3 > 0)
        assert_is(lm.MixedState(circuit, **KEEP), noisy.average(circuit), rng)


def test_a_damped_ghz_state():
    """Each set of qubits that has decayed gives one eigenvalue."""
    none, every = (1 + 0.98**6) / 2, 0.02**6 / 2
    weights = [0.02**k * 0.98 ** (6 - k) / 2 for k in range(1, 6) for _ in range(math.comb(6, k))]
    expected = -sum(weight * np.log2(weight) for weight in [none + every, *weights])
    assert lm.MixedState(damped_ghz(6, 0.02)).entropy(range(6)) == pytest.approx(expected, abs=1e-8)


def test_a_model_of_asymmetric_channels_against_aer():
    rng = np.random.default_rng(0)
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.kraus_error(noisy.random_kraus(1, rng)), ["h", "rx"])
    pair = noise.amplitude_damping_error(0.1, 0.3).tensor(noise.reset_error(0.05, 0.01))
    model.add_all_qubit_quantum_error(pair, "cx")
    circuit = QuantumCircuit(10)
    for layer in range(6):
        circuit.h(layer), circuit.rx(rng.uniform(0, 3), range(10)), circuit.rz(1.0, range(10))
        circuit.cx(*rng.permutation(10).reshape(2, 5).tolist())
    expected = by_aer(circuit, model)
    state = lm.MixedState(circuit, noise_model=model)
    assert state.entropy(range(10)) == pytest.approx(oracles.mixed_entropy(expected, range(10)))
    terms = list(random_pauli_list(10, 12, seed=1, phase=False))
    (found,) = lm.LowMagicEstimator(noise_model=model).run([(circuit, terms)]).result()
    exact = [DensityMatrix(expected).expectation_value(term).real for term in terms]
    np.testing.assert_allclose(found.data.evs, exact, atol=1e-12)
    assert found.metadata["error_bound"] == 0 and not found.metadata["notes"]


def test_a_backends_relaxation_against_aer():
    backend = FakeManilaV2()
    circuit = QuantumCircuit(2)
    circuit.sx(0), circuit.x(1), circuit.barrier(), circuit.cx(1, 0)
    circuit.delay(50, 0, "us")
    expected = QuantumCircuit(2)

    def relax(qubit, time):
        own = backend.qubit_properties(qubit)
        return noise.thermal_relaxation_error(own.t1, min(own.t2, 2 * own.t1), time)

    for name, qubits in [("sx", (0,)), ("x", (1,)), ("cx", (1, 0))]:
        getattr(expected, name)(*qubits)
        backend.target[name][qubits].error = 0  # Then it only relaxes.
        for qubit in qubits:
            expected.append(relax(qubit, backend.target[name][qubits].duration), [qubit])
    expected.append(relax(0, 50e-6), [0])
    found = lm.MixedState(circuit, backend=backend).density_matrix([0, 1])
    np.testing.assert_allclose(found.data, by_aer(expected, None), atol=1e-10)


def test_aers_model_of_a_delay_has_its_temperature():
    backend = FakeManilaV2()
    model = noise.NoiseModel.from_backend(backend, temperature=100)
    circuit = QuantumCircuit(1)
    circuit.x(0), circuit.delay(400_000, 0)
    found = lm.MixedState(circuit, noise_model=model).density_matrix([0])
    np.testing.assert_allclose(found.data, by_aer(circuit, model), atol=1e-10)


def test_a_teleported_t_gate_with_noise_on_its_correction():
    circuit = QuantumCircuit(2, 1)
    circuit.h([0, 1]), circuit.t(1), circuit.cx(0, 1), circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        circuit.s(0)
    model = noise.NoiseModel(["h", "t", "cx"])
    model.add_all_qubit_quantum_error(noise.amplitude_damping_error(0.36), "s")
    state = lm.MixedState(circuit, noise_model=model, **KEEP)
    found = [state.expectation_value(f"I{letter}") for letter in "XYZ"]
    assert found == pytest.approx([0.9 / 2**0.5, 0.9 / 2**0.5, 0.18])


def test_a_light_cone_in_a_wide_circuit():
    def chain(n):
        circuit = QuantumCircuit(n)
        for layer in range(4):
            for left in range(layer % 2, n - 1, 2):
                circuit.rx(0.3 + 0.1 * left, left), circuit.t(left + 1), circuit.cx(left, left + 1)
                circuit.append(noise.amplitude_damping_error(0.1), [left])
        return circuit

    expected = oracles.dense_reduced(by_aer(chain(8), None), [2, 0, 1])
    found = lm.MixedState(chain(300)).density_matrix([2, 0, 1])
    np.testing.assert_allclose(found.data, expected, atol=1e-12)


def test_a_few_channels_in_a_scrambled_circuit():
    rng = np.random.default_rng(1)
    small = damped_ghz(4, 0.3, [0, 2])
    circuit = QuantumCircuit(120).compose(small, range(4))
    oracles.scramble(circuit, range(120), 12, rng)
    expected = oracles.mixed_entropy(by_aer(small, None), range(4))
    assert lm.MixedState(circuit).entropy(range(120)) == pytest.approx(expected)


def test_independent_parts_cost_only_their_own():
    pair = QuantumCircuit(2)
    pair.ry(1.0, 0), pair.cx(0, 1)
    pair.append(noise.depolarizing_error(0.1, 2), [0, 1])
    pair.append(noise.amplitude_damping_error(0.2), [1])
    circuit = QuantumCircuit(100)
    for k in range(50):
        circuit.compose(pair, [k, 99 - k], inplace=True)
    oracles.scramble(circuit, range(100), 6, np.random.default_rng(0))
    each = oracles.mixed_entropy(by_aer(pair, None), [0, 1])
    assert lm.MixedState(circuit).entropy(range(100)) == pytest.approx(50 * each)


def stated_bound(notes):
    assert "Pauli twirl" in notes[-1]
    return float(re.search(r"(?:within|more than) ([\d.e-]*\d)", notes[-1])[1])


@pytest.mark.parametrize("seed", range(8))
def test_a_twirl_has_a_true_bound(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    circuit = damped_ghz(4, 0.01)
    circuit.compose(oracles.random_circuit(4, 4 * seed, rng, 0.2), inplace=True)
    circuit.append(noise.reset_error(0.002, 0.001), [1])
    exact = lm.MixedState(circuit)
    operator = SparsePauliOp(["IIIZ", "ZXYI"], [2, -0.5])
    questions = [
        lambda own: own.entropy([0, 1, 3]),
        lambda own: own.entropy([0, 2], 2),
        lambda own: own.mutual_information([0], [1, 2]),
        lambda own: own.log_negativity([0], [1, 2, 3]),
        lambda own: own.expectation_value(operator),
    ]
    answers = [ask(exact) for ask in questions]
    rho = exact.density_matrix(range(4)).data
    monkeypatch.setattr(policy, "_ALWAYS_EXACT_QUBITS", 0)
    monkeypatch.setattr(policy, "exact_seconds", lambda _: -1)
    monkeypatch.setattr(policy, "QUICK_SUM_SECONDS", -1)
    for ask, answer in zip(questions, answers):
        state = lm.MixedState(circuit, twirl=True)
        assert not state.notes
        assert abs(ask(state) - answer) <= stated_bound(state.notes) < 1.1
    found = state.density_matrix(range(4))
    distance = np.abs(np.linalg.eigvalsh(found.data - rho)).sum() / 2
    assert 0 < distance <= stated_bound(state.notes) < 0.03
    assert "twirled" in repr(state) and "qubits 0" in state.notes[-1]
    (result,) = lm.LowMagicEstimator(twirl=True).run([(circuit, operator)]).result()
    bound = stated_bound(result.metadata["notes"])
    assert abs(result.data.evs - answers[-1]) <= result.metadata["error_bound"] <= bound


@pytest.mark.parametrize(("damping", "twirl"), [(1e-5, True), (1e-7, False)])
def test_only_a_question_that_is_out_of_reach_is_twirled(damping, twirl):
    circuit = QuantumCircuit(80)
    oracles.scramble(circuit, range(80), 10, np.random.default_rng(1))
    for qubit in range(80):
        circuit.append(noise.amplitude_damping_error(damping), [qubit])
    state = lm.MixedState(circuit, twirl=twirl)
    assert state.expectation_value("I" * 79 + "Z") == pytest.approx(damping, rel=1e-4)
    assert not state.notes
    assert state.entropy(range(30)) == pytest.approx(30, abs=0.01)
    assert stated_bound(state.notes) < (0.01 if twirl else 1e-3)


def test_a_map_that_is_not_completely_positive_is_refused():
    circuit = QuantumCircuit(1)
    superoperator = np.eye(4) + 0.3 * np.outer([1, 0, 0, -1], [1, 0, 0, 1])
    circuit.append(Instruction("superop", 1, 0, [superoperator]), [0])
    with pytest.raises(lm.InvalidInputError, match="completely positive"):
        lm.MixedState(circuit)


@pytest.mark.parametrize("listed_bits", [20, -1])
@pytest.mark.parametrize("seed", range(8))
def test_exact_shots_against_dense_probabilities(seed, listed_bits, monkeypatch):
    monkeypatch.setattr(policy, "MOST_LISTED_BITS", listed_bits)
    monkeypatch.setattr(policy, "_RUN_SECONDS", 1000)
    circuit = noisy.with_channels(3, np.random.default_rng(seed))
    circuit.measure([2, 0], [0, 1])
    chances = {bits: rho.trace().real for bits, rho in noisy.by_record(circuit).items()}
    (result,) = lm.LowMagicSampler(seed).run([circuit], shots=1500).result()
    assert_frequencies(result.data.c.get_int_counts(), chances)
    assert not result.metadata["notes"]


def test_exact_shots_of_a_wide_circuit():
    circuit = damped_ghz(100, 0.4, [7, 60])
    circuit.measure_all()
    (result,) = lm.LowMagicSampler(1).run([circuit], shots=20_000).result()
    counts = result.data.meas.slice_bits([0, 7, 60]).get_int_counts()
    assert_frequencies(counts, {0: 0.5, 1: 0.08, 3: 0.12, 5: 0.12, 7: 0.18})


def test_the_sampler_says_what_it_twirled():
    circuit = damped_ghz(100, 0.002, range(10, 100))
    circuit.h(range(100)), circuit.measure_all()
    (result,) = lm.LowMagicSampler(1, twirl=True).run([circuit], shots=10**5).result()
    assert 0.09 <= stated_bound(result.metadata["notes"]) <= 0.1
    assert "qubits 10:100" in result.metadata["notes"][0]


def test_a_prediction_and_a_rehearsal_agree():
    backend = FakeManilaV2()
    circuit = QuantumCircuit(2, 2)
    (
        circuit.ry(2.0, 0),
        circuit.cx(0, 1),
        circuit.delay(80, unit="us"),
        circuit.measure([0, 1], [0, 1]),
    )
    for qubit in (0, 1):
        backend.target["measure"][qubit,].error = 0
    compiled = transpile(circuit, backend, initial_layout=[0, 1], seed_transpiler=1)
    chances = lm.MixedState(compiled, backend=backend).density_matrix([0, 1]).probabilities()
    (result,) = lm.LowMagicSampler(1, backend=backend).run([compiled], shots=10**5).result()
    assert_frequencies(result.data.c.get_int_counts(), dict(enumerate(chances)))
    assert chances[0] > 0.4


def namesake(name, build):
    circuit = QuantumCircuit(1)
    build(circuit)
    gate = Gate(name, 1, [0.8])
    gate.definition = circuit
    return gate


@pytest.mark.parametrize("name", ["drift", "x", "reset", "kraus"])
def test_gates_of_an_error_are_not_known_by_their_names(name):
    gates = namesake(name, lambda own: own.rx(0.8, 0)), namesake(name, lambda own: own.rz(0.8, 0))
    circuit = QuantumCircuit(1)
    circuit.append(noise.QuantumError([([(gate, [0])], 0.5) for gate in gates]), [0])
    assert lm.MixedState(circuit).expectation_value("Z") == pytest.approx((1 + math.cos(0.8)) / 2)


@pytest.mark.parametrize(
    ("name", "matrices"),
    [("kraus", []), ("kraus", [np.eye(2), np.eye(4)]), ("superop", [np.eye(16)])],
)
def test_matrices_of_the_wrong_size_are_refused(name, matrices):
    circuit = QuantumCircuit(1)
    circuit.append(Instruction(name, 1, 0, matrices), [0])
    with pytest.raises(lm.InvalidInputError, match="needs matrices of the size"):
        lm.MixedState(circuit)


def test_independent_parts_of_a_wide_circuit_get_exact_shots():
    rates = np.linspace(0.1, 0.9, 30)
    circuit = QuantumCircuit(60)
    circuit.x(range(30))
    for qubit, rate in enumerate(rates):
        circuit.append(noise.amplitude_damping_error(rate), [qubit])
    circuit.append(noise.pauli_error([("II", 0.5), ("XX", 0.5)]), [30, 47])
    circuit.cx(range(30), range(30, 60)), circuit.measure_all()
    result = lm.LowMagicSampler(1).run([circuit], shots=20_000).result()[0]
    bits = result.data.meas.to_bool_array(order="little")
    assert bits[:, :30].mean(axis=0) == pytest.approx(1 - rates, abs=0.015)
    flips = bits[:, :30] ^ bits[:, 30:]
    assert (flips[:, 0] == flips[:, 17]).all() and flips.any(axis=0).sum() == 2
    assert result.metadata["error_bound"] == 0


def test_many_readings_of_one_qubit_stay_exact():
    circuit = QuantumCircuit(1, 21)
    circuit.x(0)
    for clbit in range(21):
        circuit.append(noise.amplitude_damping_error(0.2), [0]), circuit.measure(0, clbit)
    bits = lm.LowMagicSampler(1).run([circuit], shots=10_000).result()[0].data.c
    expected = 0.8 ** np.arange(1, 22)
    assert bits.to_bool_array(order="little").mean(axis=0) == pytest.approx(expected, abs=0.02)


def test_a_long_delay_is_exact_however_little_time_a_circuit_gets(monkeypatch):
    monkeypatch.setattr(policy, "_RUN_SECONDS", 0)
    monkeypatch.setattr(policy, "_CIRCUIT_SECONDS", 0)
    device, circuit = FakeManilaV2(), QuantumCircuit(1)
    circuit.x(0), circuit.delay(100, 0, "us"), circuit.measure_all()
    result = lm.LowMagicSampler(1, backend=device).run([circuit], shots=10**5).result()[0]
    excited, flip = (
        np.exp(-1e-4 / device.qubit_properties(0).t1),
        device.target["measure"][0,].error,
    )
    ones = excited * (1 - flip) + (1 - excited) * flip
    assert result.data.meas.array.mean() == pytest.approx(ones, abs=0.006)
    assert result.metadata["error_bound"] == 0
