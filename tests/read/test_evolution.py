"""A default `PauliEvolutionGate` is its exponential."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from qiskit_aer.noise import NoiseModel
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

import qiskit_lowmagic as lm
from qiskit_lowmagic._read.circuits import product_formula


def ising(n):
    terms = [("ZZ", [q, q + 1], 1) for q in range(n - 1)] + [("X", [q], 1) for q in range(n)]
    return SparsePauliOp.from_sparse_list(terms, n)


def random_hamiltonian(n, count, rng):
    terms = [
        ("".join(rng.choice(list("XYZ"), size)), rng.choice(n, size, replace=False), rng.normal())
        for size in rng.integers(1, min(n, 3) + 1, count)
    ]
    return SparsePauliOp.from_sparse_list([*terms, ("", [], 0.4)], n)


def evolving(hamiltonian, time, **options):
    circuit = QuantumCircuit(hamiltonian.num_qubits)
    circuit.append(PauliEvolutionGate(hamiltonian, time, **options), circuit.qubits)
    return circuit


def evolved(hamiltonian, time):
    start = Statevector.from_int(0, 2**hamiltonian.num_qubits).data
    return expm_multiply(-1j * time * hamiltonian.to_matrix(sparse=True), start)


def first_qubits_entropy(vector, size):
    weights = np.linalg.svd(np.reshape(vector, (-1, 2**size)), compute_uv=False) ** 2
    return -weights[weights > 0] @ np.log2(weights[weights > 0])


@pytest.mark.parametrize("seed", range(8))
def test_a_narrow_gate_is_exact(seed):
    rng = np.random.default_rng(seed)
    hamiltonian, time = random_hamiltonian(2 + seed, 3 + 2 * seed, rng), rng.normal()
    state = lm.LowMagicState(evolving(hamiltonian, time))
    found, true = state.to_statevector().data, evolved(hamiltonian, time)
    assert np.linalg.norm(found * np.vdot(found, true) - true) < 1e-8
    assert state.error_bound == 0


@pytest.mark.parametrize("is_counted", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_the_bound_holds_for_the_whole_operator(seed, is_counted, monkeypatch):
    if is_counted:
        monkeypatch.setattr(product_formula, "_MOST_PRODUCTS", 0)
    rng = np.random.default_rng(seed)
    listed = random_hamiltonian(4, 10, rng).to_sparse_list()
    terms = tuple((letters, tuple(on), c.real) for letters, on, c in listed if on)
    formula = product_formula.formula_for.__wrapped__(terms)
    layers = [SparsePauliOp.from_sparse_list(own, 4).to_matrix() for own in formula.layers]
    for steps in (1, 4, 30):
        step = np.eye(16)
        for layer, share in formula.stages:
            step = expm(-0.7j * share / steps * layers[layer]) @ step
        error = np.linalg.norm(np.linalg.matrix_power(step, steps) - expm(-0.7j * sum(layers)), 2)
        assert error <= formula.error(0.7, steps)
    assert is_counted or formula.error(0.7, steps) < 100 * error


@pytest.mark.parametrize(("max_error", "gates"), [(1e-3, 1), (1e-6, 1), (1e-3, 12)])
def test_a_wide_gate_is_within_its_error_bound(max_error, gates):
    circuit = evolving(ising(13), 0.6 / gates).repeat(gates).decompose("circuit*")
    true = first_qubits_entropy(evolved(ising(13), 0.6), 5)
    result = lm.entanglement(circuit, range(5), max_error=max_error)
    assert abs(result.entropy - true) <= result.error_bound <= max_error
    assert result.error_bound > 0


def test_every_entry_point_reports_a_wide_gates_bound():
    circuit, vector = evolving(ising(13), 0.3), Statevector(evolved(ising(13), 0.3))
    true, z = first_qubits_entropy(vector.data, 5), SparsePauliOp("I" * 12 + "Z")
    state = lm.LowMagicState(circuit)
    assert abs(state.entropy(range(5)) - true) <= state.error_bound <= 1e-3
    runs = lm.dynamics.sweep(circuit, [range(5)])
    assert abs(runs.entropy.item() - true) <= runs.error_bound.item() <= 1e-3
    bounds = lm.entanglement_bounds(circuit, range(5))
    assert bounds.lower <= true <= bounds.upper < true + 1e-3
    (found,) = lm.LowMagicEstimator().run([(circuit, z)]).result()
    assert abs(found.data.evs - vector.expectation_value(z)) <= found.metadata["error_bound"] < 1e-3
    (shots,) = lm.LowMagicSampler(1).run([circuit.measure_all(inplace=False)], shots=5).result()
    assert 0 < shots.metadata["error_bound"] < 1e-3


def test_a_state_can_evolve_by_many_wide_gates():
    state, step = lm.LowMagicState(QuantumCircuit(13)), evolving(ising(13), 0.05)
    for _ in range(8):
        state = state.evolve(step)
    true = first_qubits_entropy(evolved(ising(13), 0.4), 4)
    assert abs(state.entropy(range(4)) - true) <= state.error_bound <= 1e-3


@pytest.mark.parametrize("synthesis", [LieTrotter(reps=2), SuzukiTrotter(), None])
def test_a_chosen_formula_stays(synthesis):
    circuit = evolving(ising(5), 1.0, synthesis=synthesis)
    true = first_qubits_entropy(Statevector(circuit.decompose()).data, 2)
    assert abs(true - first_qubits_entropy(evolved(ising(5), 1.0), 2)) > 0.01
    found = lm.entanglement(circuit if synthesis else circuit.decompose(), range(2))
    assert found.entropy == pytest.approx(true, abs=1e-9)


def test_a_sweep_over_time():
    times = [0.0, 0.4, -1.3]
    runs = lm.dynamics.sweep(evolving(ising(6), Parameter("t")), [range(2)], times)
    true = [first_qubits_entropy(evolved(ising(6), time), 2) for time in times]
    assert runs.entropy.ravel() == pytest.approx(true, abs=1e-8)


def test_noise_needs_a_formula():
    with pytest.raises(lm.InvalidInputError, match="Give it a synthesis"):
        lm.MixedState(evolving(ising(3), 1.0), noise_model=NoiseModel())


def test_too_many_steps_are_refused():
    with pytest.raises(lm.SizeLimitError, match="synthesis"):
        lm.entanglement(evolving(ising(50), 1e5))
