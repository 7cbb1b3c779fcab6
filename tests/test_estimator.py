"""`LowMagicEstimator`, against Qiskit's own estimator and Aer's density matrices."""

import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import BaseEstimatorV2, StatevectorEstimator
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector, random_pauli_list
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_lowmagic as lm
from benchmarks import circuits
from benchmarks.estimator import kicked_ising, value_of

from . import oracles


def observable(n, rng, count=5):
    return SparsePauliOp(random_pauli_list(n, count, seed=rng, phase=False), rng.normal(size=count))


def result_of(pub, **options):
    return lm.LowMagicEstimator(**options).run([pub]).result()[0]


@pytest.mark.parametrize("method", ["auto", "amplitudes", "heisenberg", "mps"])
@pytest.mark.parametrize("seed", range(10))
def test_random_circuits(seed, method):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 7))
    on_one = SparsePauliOp.from_sparse_list([("Y", [n - 1], 2.0)], n)
    for observables in ([observable(n, rng), observable(n, rng), "I" * n], on_one, "I" * n):
        pub = oracles.random_circuit(n, 30, rng, 0.3), observables
        expected = StatevectorEstimator().run([pub]).result()[0].data.evs
        assert result_of(pub, method=method).data.evs == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("precision", [0, 0.1])
@pytest.mark.parametrize(
    ("outer", "inner"), [((), ()), ((3, 1), (2,)), ((2,), (3, 2)), ((2,), (2,))]
)
def test_broadcasting_precision_and_metadata(outer, inner, precision):
    rng = np.random.default_rng(1)
    circuit = efficient_su2(3, reps=1)
    circuit.metadata = {"name": "mine"}
    observables = np.empty(outer, object)
    for index in np.ndindex(*outer):
        observables[index] = observable(3, rng)
    pub = circuit, observables.tolist(), rng.normal(size=(*inner, circuit.num_parameters))
    options = {"seed": 5, "default_precision": precision}
    ours, theirs = result_of(pub, **options), StatevectorEstimator(**options).run([pub]).result()[0]
    assert ours.data.shape == theirs.data.shape and ours.data.evs.dtype == theirs.data.evs.dtype
    exact = StatevectorEstimator().run([pub]).result()[0].data.evs
    assert ours.data.evs == pytest.approx(exact, abs=5 * precision + 1e-9)
    assert ours.data.stds == pytest.approx(np.full(ours.data.shape, precision))
    assert ours.metadata.items() >= theirs.metadata.items() and ours.metadata["error_bound"] == 0


def test_projectors_and_operators_beyond_one_word():
    circuit = QuantumCircuit(130)
    circuit.u(1.0, 0.4, 0, 129)
    circuit.cx(129, [3, 70])
    terms = [("XXY", [3, 70, 129], 1.0), ("11", [70, 3], 10.0)]
    found = result_of((circuit, SparseObservable.from_sparse_list(terms, 130))).data.evs
    assert found == pytest.approx(np.sin(1) * np.sin(0.4) + 10 * np.sin(0.5) ** 2)
    found = result_of((circuit, SparseObservable("0" * 130))).data.evs
    assert found == pytest.approx(np.cos(0.5) ** 2)


@pytest.mark.parametrize("seed", range(6))
def test_pauli_noise_and_resets_against_aer(seed):
    rng = np.random.default_rng(seed)
    circuit = transpile(oracles.random_circuit(4, 25, rng, 0.3), basis_gates=["rz", "sx", "cx"])
    circuit.reset(1)
    circuit.cx(0, 1)
    model = noise.NoiseModel(["rz", "sx", "cx"])
    model.add_all_qubit_quantum_error(
        noise.pauli_error([("XZ", 0.05), ("IY", 0.02), ("II", 0.93)]), "cx"
    )
    saving = circuit.copy()
    saving.save_density_matrix()
    rho = AerSimulator(method="density_matrix", noise_model=model).run(saving).result().data()
    operator = observable(4, rng, 40)
    expected = rho["density_matrix"].expectation_value(operator).real
    assert result_of((circuit, operator), noise_model=model).data.evs == pytest.approx(expected)


def test_a_backend_gives_the_estimator_mixed_state_and_sampler_one_state():
    backend = FakeManilaV2()
    circuit = QuantumCircuit(3)
    circuit.ry(1.0, 0)
    for _ in range(9):
        circuit.cx(0, 1)
        circuit.barrier()
    compiled = transpile(circuit, backend, initial_layout=[3, 4, 0], seed_transpiler=1)
    parity = SparsePauliOp("IZZ")
    found = result_of((compiled, parity.apply_layout(compiled.layout)), backend=backend).data.evs
    assert found == pytest.approx(
        lm.MixedState(compiled, backend=backend).expectation_value(parity)
    )
    measured = compiled.measure_all(inplace=False)
    shots = (
        lm.LowMagicSampler(1, backend=backend).run([measured], shots=10**5).result()[0].data.meas
    )
    kept = np.prod([1 - 2 * backend.target["measure"][qubit,].error for qubit in (3, 4)])
    assert found < 0.995 and shots.expectation_values("ZZIII") == pytest.approx(
        found * kept, abs=0.008
    )
    for call in (
        lambda: result_of((circuit, "IZZ"), backend=backend),
        lambda: lm.MixedState(circuit, backend=backend),
    ):
        with pytest.raises(lm.InvalidInputError, match="ranspile"):
            call()


def test_a_last_delay_relaxes():
    backend = FakeManilaV2()
    circuit = QuantumCircuit(2)
    circuit.x(0)
    before = result_of((circuit, "IZ"), backend=backend).data.evs
    circuit.delay(100, 0, "us")
    expected = pytest.approx(1 - (1 - before) * np.exp(-100e-6 / backend.qubit_properties(0).t1))
    assert result_of((circuit, "IZ"), backend=backend).data.evs == expected
    assert lm.MixedState(circuit, backend=backend).expectation_value("IZ") == expected


def test_an_x_on_a_qubit_that_is_read_out_needs_a_choice():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.measure_all()
    with pytest.raises(lm.InvalidInputError, match="final_measurements"):
        result_of((circuit, "X"))
    assert result_of((circuit, "X"), final_measurements="ignore").data.evs == pytest.approx(1)
    assert result_of((circuit, "X"), final_measurements="keep").data.evs == 0


def test_truncation_is_bounded_in_the_metadata():
    circuit = circuits.generic_chain(10, 6)
    operator = observable(10, np.random.default_rng(0), 30) + SparsePauliOp("IIIIZZIIII")
    with pytest.warns(UserWarning, match="no value is off"):
        found = result_of((circuit, operator), method="mps", max_bond=5)
    error = abs(found.data.evs - Statevector(circuit).expectation_value(operator))
    assert (
        1e-6 < error < found.metadata["error_bound"] and "truncated" in found.metadata["notes"][0]
    )


def test_the_kicked_ising_circuit_on_127_qubits():
    assert value_of(*kicked_ising()) == pytest.approx(0.4528038692, abs=1e-10)


def test_bad_input_and_pickling():
    estimator = pickle.loads(pickle.dumps(lm.LowMagicEstimator()))
    assert isinstance(estimator, BaseEstimatorV2)
    circuit = QuantumCircuit(2)
    for pubs in (
        [circuit],
        [(circuit, "Z")],
        [(circuit, SparsePauliOp("ZZ", 1j))],
        [(efficient_su2(2), "ZZ")],
        [(efficient_su2(2), "ZZ", [np.nan] * 16)],
    ):
        with pytest.raises(lm.InvalidInputError):
            estimator.run(pubs)
    with pytest.raises(lm.InvalidInputError, match="precision"):
        estimator.run([(circuit, "ZZ")], precision=-1)
    with pytest.raises(lm.TimeLimitError):
        result_of((circuit, "ZZ"), max_time=0)
