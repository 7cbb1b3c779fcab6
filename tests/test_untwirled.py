"""Damping and relaxation beyond the exact ways: Pauli paths, and shots with resets."""

import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, Pauli, SparsePauliOp, random_pauli
from qiskit_aer import AerSimulator
from qiskit_aer.noise import (
    NoiseModel,
    ReadoutError,
    amplitude_damping_error,
    depolarizing_error,
    reset_error,
    thermal_relaxation_error,
)
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_lowmagic as lm
from qiskit_lowmagic._engine.sampling import exact_shots
from qiskit_lowmagic._noise.purify import purified
from qiskit_lowmagic._noise.sums.blocks import Blocks
from qiskit_lowmagic._noise.sums.paths import PathSum, Value
from qiskit_lowmagic._read.circuits.lowering import lower
from qiskit_lowmagic._read.options import make_options

from . import noisy, oracles


def paths_of(circuit, pauli):
    program = purified(lower(circuit, make_options(noise="sample", final_measurements="keep")))
    blocks = Blocks(program.nodes[0])
    letters = {q: int(x + 2 * z) for q, (x, z) in enumerate(zip(pauli.x, pauli.z)) if x or z}
    return PathSum(blocks, program.num_wires), letters, blocks.cone(letters)


def case(seed):
    rng = np.random.default_rng(seed)
    circuit = noisy.with_channels(3, rng, measures=seed % 2)
    pauli = random_pauli(3, seed=rng)
    return circuit, pauli, DensityMatrix(noisy.average(circuit)).expectation_value(pauli).real


@pytest.mark.parametrize("seed", range(30))
def test_a_sum_of_paths_keeps_its_bound(seed):
    circuit, pauli, true = case(seed)
    paths, letters, cone = paths_of(circuit, pauli)
    if (exact := paths.exact(letters, cone, 0.05)) is not None:
        assert exact == pytest.approx(true, abs=1e-9)
    found = paths.estimate(letters, cone, Value(0, 0.05, 0), 0.2, np.random.default_rng(seed))
    assert abs(found.value - true) <= found.bound + 5 * found.stderr + 1e-9


def test_sampled_paths_cover():
    errors = []
    for seed in range(100, 250):
        circuit, pauli, true = case(seed)
        paths, letters, cone = paths_of(circuit, pauli)
        found = paths.estimate(letters, cone, Value(0, 0, 0.01), 0.2, np.random.default_rng(seed))
        if 0 < found.stderr < np.inf:
            errors.append((found.value - true) / found.stderr)
    assert len(errors) > 50
    assert np.mean(np.abs(errors) < 2) > 0.9 and np.std(errors) > 0.5


def scrambled(n=30, layers=20):
    rng, circuit = np.random.default_rng(1), QuantumCircuit(n)
    for layer in range(layers):
        for qubit in range(n):
            getattr(circuit, rng.choice(["h", "s", "sx"]))(qubit)
        circuit.cx(range(layer % 2, n - 1, 2), range(layer % 2 + 1, n, 2))
    circuit.id(range(n))
    return circuit


def relaxing(t2=1.0):
    model, error = NoiseModel(["h", "s", "sx"]), thermal_relaxation_error(1, t2, 0.03)
    model.add_all_qubit_quantum_error(error.tensor(error), "cx")
    model.add_all_qubit_quantum_error(thermal_relaxation_error(1, t2, 0.5), "id")
    return model


def test_wide_relaxation_against_aers_stabilizer_method():
    circuit, model = scrambled(), relaxing()
    measured = circuit.measure_all(inplace=False)
    job = AerSimulator(method="stabilizer", noise_model=model).run(
        measured, shots=2000, seed_simulator=1, memory=True
    )
    aers = 1 - 2 * np.array([list(shot[::-1]) for shot in job.result().get_memory()], int)
    each_z = [SparsePauliOp.from_sparse_list([("Z", [q], 1)], 30) for q in (3, 15, 28)]
    (found,) = lm.LowMagicEstimator(noise_model=model, seed=1).run([(circuit, each_z)]).result()
    assert np.abs(found.data.evs - aers.mean(axis=0)[[3, 15, 28]]).max() < 0.08
    assert found.data.stds.max() <= 1e-3 and found.metadata["error_bound"] <= 1e-3
    bare = lm.MixedState(circuit, noise_model=model).expectation_value(each_z[1])
    assert abs(bare - found.data.evs[1]) < 1e-3 + 4 * found.data.stds[1]

    (shots,) = lm.LowMagicSampler(1, noise_model=model).run([measured], shots=4000).result()
    ours = 1 - 2 * shots.data.meas.to_bool_array(order="little")
    assert shots.metadata["error_bound"] == 0
    assert abs(ours.mean() - aers.mean()) < 0.02
    assert np.abs(ours.mean(axis=0)[[3, 15, 28]] - found.data.evs).max() < 0.06


def test_what_would_need_a_twirl_is_refused_unless_that_is_allowed():
    circuit, model = scrambled(), relaxing(t2=1.9)
    measured = circuit.measure_all(inplace=False)
    with pytest.raises(lm.TooMuchMagicError, match="twirl=True"):
        lm.MixedState(circuit, noise_model=model).entropy(range(14, 18))
    with pytest.raises(lm.TooMuchMagicError, match="twirl=True"):
        lm.LowMagicSampler(noise_model=model).run([measured], shots=10_000)
    state = lm.MixedState(circuit, noise_model=model, twirl=True)
    assert state.entropy(range(14, 18)) == pytest.approx(4, abs=0.01)
    assert "twirled" in repr(state)
    (found,) = lm.LowMagicSampler(noise_model=model, twirl=True).run([measured]).result()
    assert found.metadata["error_bound"] == 1


def mixture(width, rng):
    """An error that is a mixture of Pauli errors and resets, though it may not look it."""
    if width == 1:
        relaxed = thermal_relaxation_error(1, rng.uniform(0.2, 1), *rng.uniform(0, 0.5, 2))
        return [relaxed, reset_error(0.2, 0.1)][rng.integers(2)]
    slow = thermal_relaxation_error(1, 1.2, 0.1)  # Alone it is none.
    return slow.tensor(mixture(1, rng)).compose(depolarizing_error(0.3, 2))


@pytest.fixture
def only_resets(monkeypatch):
    for name in ("_from_probabilities", "_by_kraus_operators"):
        monkeypatch.setattr(exact_shots, name, lambda *_: None)


def assert_shots_fit(circuit, shots=3000):
    (found,) = lm.LowMagicSampler(1).run([circuit], shots=shots).result()
    counts = found.data.c.get_int_counts()
    assert found.metadata["error_bound"] == 0
    for bits, state in noisy.by_record(circuit).items():
        chance = max(state.trace().real, 0)
        assert abs(counts.get(bits, 0) - shots * chance) <= 4.5 * np.sqrt(shots * chance) + 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_shots_with_resets(seed, only_resets):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(3, 3)
    for _ in range(3):
        circuit.compose(oracles.random_circuit(3, 5, rng, 0.15 * (seed % 2)), inplace=True)
        on = rng.permutation(3)[: rng.integers(1, 3)].tolist()
        circuit.append(mixture(len(on), rng), on)
        if seed % 3 == 0:
            circuit.measure(on[0], 0)
            with circuit.if_test((0, 1)):
                circuit.h(on[-1]), circuit.append(mixture(1, rng), [on[-1]])
    # Damping is such a mixture too, once phases no longer matter.
    circuit.append(amplitude_damping_error(0.4), [0]), circuit.cx(0, 1), circuit.s(1)
    circuit.append(amplitude_damping_error(0.3), [1]), circuit.swap(1, 2)
    circuit.append(amplitude_damping_error(0.2), [0])
    circuit.measure(range(3), range(3))
    assert_shots_fit(circuit)


@pytest.mark.parametrize("seed", range(40))
def test_damping_is_taken_for_a_reset_only_where_no_phase_shows(seed, monkeypatch):
    monkeypatch.setattr(exact_shots, "_from_probabilities", lambda *_: None)
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(3, 3)
    circuit.ry(1.2, 0), circuit.h(1), circuit.ry(2.0, 2)
    for _ in range(3):
        circuit.append(amplitude_damping_error(0.5), [int(rng.integers(3))])
        getattr(circuit, rng.choice(["cx", "cz", "swap"]))(*rng.permutation(3)[:2].tolist())
    circuit.h(int(rng.integers(3)))
    circuit.measure(range(3), range(3))
    assert_shots_fit(circuit, 1500)


def test_resets_in_a_loop(only_resets):
    circuit = QuantumCircuit(1, 1)
    circuit.x(0), circuit.measure(0, 0)
    with circuit.while_loop((circuit.clbits[0], 1)):
        circuit.append(reset_error(0.3), [0]), circuit.measure(0, 0)
    assert lm.LowMagicSampler(1).run([circuit], shots=50).result()[0].data.c.get_counts() == {
        "0": 50
    }


def test_damping_before_a_readout_is_a_flip_at_any_width():
    model = NoiseModel(["x"])
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.25), "x")
    model.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0, 1]]))
    circuit = QuantumCircuit(200)
    circuit.cx(range(199), range(1, 200)), circuit.x(range(200)), circuit.measure_all()
    (found,) = lm.LowMagicSampler(1, noise_model=model).run([circuit], shots=5000).result()
    assert found.data.meas.to_bool_array().mean() == pytest.approx(0.75 + 0.25 * 0.1, abs=0.003)
    assert found.metadata["error_bound"] == 0


@pytest.mark.parametrize("layers", [2, 5])
def test_many_terms_take_their_own_light_cones(layers):
    """Two layers are summed path by path, and five as networks."""
    rng, circuit = np.random.default_rng(0), QuantumCircuit(14)
    error = amplitude_damping_error(0.1).expand(amplitude_damping_error(0.2))
    for layer in range(layers):
        for qubit in range(14):
            circuit.u(*rng.normal(size=3), qubit)
        for qubit in range(layer % 2, 13, 2):
            circuit.cx(qubit + 1, qubit), circuit.append(error, [qubit, qubit + 1])
    terms = [SparsePauliOp.from_sparse_list([("YZ", [q, q + 1], 1)], 14) for q in range(13)]
    state = lm.MixedState(circuit)
    (found,) = lm.LowMagicEstimator().run([(circuit, terms)]).result()
    true = [state.density_matrix([q, q + 1]).expectation_value(Pauli("ZY")) for q in range(13)]
    assert found.data.evs == pytest.approx(np.real(true), abs=1e-10)


def test_precision_gives_independent_noise():
    estimator, pub = lm.LowMagicEstimator(seed=1), (QuantumCircuit(1), ["Z"] * 500)
    results = [own for _ in range(2) for own in estimator.run([pub] * 2, precision=0.1).result()]
    noise = np.array([own.data.evs - 1 for own in results])
    assert np.abs(np.cov(noise) - 0.01 * np.eye(4)).max() < 0.003
    assert all((own.data.stds == 0.1).all() for own in results)


def ghz_for(backend):
    circuit = QuantumCircuit(3)
    circuit.h(0), circuit.cx(0, 1), circuit.cx(1, 2)
    return circuit, transpile(circuit, backend, initial_layout=range(3))


@pytest.mark.parametrize("model", ["own", None, "default"])
def test_a_simulator_of_a_device_gives_its_own_model(model):
    device = FakeManilaV2()
    own = NoiseModel(device.operation_names)
    own.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), "cx")
    options = {} if model == "default" else {"noise_model": model and own}
    simulator = AerSimulator.from_backend(device, method="density_matrix", **options)
    circuit = ghz_for(device)[1]
    found = lm.MixedState(circuit, backend=simulator).expectation_value("XXX")
    circuit.save_expectation_value(Pauli("XXX"), range(3))
    assert found == pytest.approx(simulator.run(circuit).result().data()["expectation_value"])


@pytest.mark.parametrize("options", [{}, {"thermal_relaxation": False}])
def test_a_devices_model_refuses_what_the_device_lacks(options):
    model = NoiseModel.from_backend(FakeManilaV2(), **options)
    plain, compiled = ghz_for(FakeManilaV2())
    assert lm.MixedState(compiled, noise_model=model).expectation_value("XXX") < 0.99
    with pytest.raises(lm.InvalidInputError, match=r"no 'h'.*Transpile"):
        lm.MixedState(plain, noise_model=model)
    compiled.cx(0, 4)
    with pytest.raises(lm.InvalidInputError, match=r"no 'cx' on qubits \[0, 4\]"):
        lm.LowMagicSampler(noise_model=model).run([compiled.measure_all(inplace=False)])


def test_an_instruction_that_aer_runs_whole_has_no_noise_inside():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.2, 2), "cx")
    circuit = QuantumCircuit(5)
    circuit.x(range(4)), circuit.mcx([0, 1, 2, 3], 4)
    with pytest.warns(UserWarning, match="mcx"):
        assert lm.MixedState(circuit, noise_model=model).entropy(range(5)) == pytest.approx(0)


@pytest.mark.parametrize("is_asked", [False, True])
def test_a_noisy_state_can_be_pickled(is_asked):
    circuit = QuantumCircuit(2, 1)
    circuit.ry(1.0, 0), circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.h(1)
    circuit.append(amplitude_damping_error(0.1), [1])
    state = lm.MixedState(circuit)
    if is_asked:
        state.entropy([1])
    found = pickle.loads(pickle.dumps(state)).density_matrix([0, 1])
    assert found.data == pytest.approx(noisy.average(circuit))


@pytest.mark.parametrize("basis", [["h", "cx", "measure"], None])
def test_a_hand_made_model_with_errors_on_each_qubit_is_no_devices(basis):
    circuit, model = QuantumCircuit(3), NoiseModel(basis)
    circuit.h(0), circuit.cx(0, 1), circuit.cx(1, 2), circuit.t(0)
    model.add_quantum_error(depolarizing_error(0.1, 2), "cx", [0, 1])
    for qubit in range(3):
        model.add_quantum_error(depolarizing_error(0.01, 1), ["h", "x"], [qubit])
        model.add_readout_error([[0.98, 0.02], [0.03, 0.97]], [qubit])
    found = lm.MixedState(circuit, noise_model=model).expectation_value("XXX")
    assert found == pytest.approx(0.9 * 0.99 * np.cos(np.pi / 4))
