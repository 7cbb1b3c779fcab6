"""Free fermions, against dense states and against a matrix product state."""

import itertools
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Clbit, Parameter
from qiskit.circuit.library import PauliEvolutionGate, XXMinusYYGate, XXPlusYYGate
from qiskit.quantum_info import SparsePauliOp, Statevector, random_pauli
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qiskit_lowmagic as lm
from benchmarks.everyday_circuits import ising, xxz
from qiskit_lowmagic._engine.forms.cartan import Respeller
from qiskit_lowmagic._engine.held import HeldState
from qiskit_lowmagic._read.circuits.lowering import lower
from qiskit_lowmagic._read.options import make_options
from qiskit_lowmagic._states.amplitudes.state import AmplitudeState
from qiskit_lowmagic._support.budget.meter import Meter
from qiskit_lowmagic.dynamics import sweep, trajectories

from .. import oracles

GAUSSIAN = {"method": "gaussian"}
KINDS = ["ising", "ising ring", "xy", "xy ring", "hopping", "linear", "choi", "sparse"]


def free(kind, n, rng, layers=3, measure=0.0):
    """With disorder, and a random parity."""
    circuit = QuantumCircuit(n, n)
    size = n // 2 if kind == "choi" else n
    bonds = [(q, (q + 1) % size) for q in range(size - ("ring" not in kind))]
    circuit.x(np.flatnonzero(rng.random(n) < 0.5).tolist() or [0])
    if kind == "ising ring":
        circuit.h(range(n))
    if kind == "choi":
        circuit.h(range(size)), circuit.cx(range(size), range(size, 2 * size))
    for _ in range(layers):
        if kind == "linear":
            circuit.ry(rng.normal(), 0)
        for a, b in bonds:
            if kind == "sparse" and rng.random() < 0.6:
                continue
            if kind.startswith("ising"):
                circuit.rzz(rng.normal(), a, b)
            else:
                circuit.append(
                    XXPlusYYGate(rng.normal(), rng.normal() * (kind != "hopping")), [a, b]
                )
            if kind.startswith("xy"):
                circuit.append(XXMinusYYGate(rng.normal()), [a, b])
        for qubit in range(size):
            if kind != "hopping":
                (circuit.rx if kind.startswith("ising") else circuit.rz)(rng.normal(), qubit)
            if rng.random() < measure:
                turns = [qubit] * kind.startswith("ising")
                circuit.h(turns) if turns else None
                circuit.measure(qubit, qubit)
                circuit.h(turns) if turns else None
    return circuit


def disguised(circuit, rng):
    """In other local bases, with its qubits in another order."""
    n = circuit.num_qubits
    changed = QuantumCircuit(n, n).compose(circuit, rng.permutation(n).tolist())
    for qubit in range(n):
        getattr(changed, rng.choice(["h", "s", "sx"]))(qubit)
    return transpile(changed, basis_gates=["rz", "sx", "cz"], optimization_level=1)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_every_region_against_a_dense_state(kind, seed):
    rng = np.random.default_rng(seed)
    circuit = free(kind, 5 + seed // 2, rng)
    n = circuit.num_qubits
    if seed == 1:
        circuit = disguised(circuit, rng)
    if seed == 2:
        oracles.scramble(circuit, range(n), 2, rng)
    state, dense = lm.LowMagicState(circuit, **GAUSSIAN), Statevector(circuit)
    for size in range(n // 2 + 1):
        for region in itertools.combinations(range(n), size):
            result = state.entanglement(region)
            assert result.method == "gaussian"
            oracles.assert_matches(result, dense.data)
    for alpha in (0.5, 1, 3):
        spectra = [oracles.dense_spectrum(dense.data, range(size)) for size in range(n + 1)]
        true = [oracles.dense_entropy(dense.data, range(size)) for size in range(n + 1)]
        if alpha != 1:
            true = [np.log2(np.sum(own[own > 1e-15] ** alpha)) / (1 - alpha) for own in spectra]
        assert state.profile(alpha) == pytest.approx(true, abs=1e-6)
    for _ in range(30):
        pauli = random_pauli(n, group_phase=True, seed=rng)
        assert state.expectation_value(pauli) == pytest.approx(
            dense.expectation_value(pauli), abs=1e-10
        )
    for qubits in (list(range(n)), rng.permutation(n)[:3].tolist()):
        strings = [f"{k:0{len(qubits)}b}" for k in range(1 << len(qubits))]
        assert state.probability(strings, qubits) == pytest.approx(
            dense.probabilities(qubits), abs=1e-10
        )


@pytest.mark.parametrize("seed", range(150))
def test_whatever_is_recognised_is_right(seed):
    """Few rotations in random Clifford circuits make graphs of every odd shape."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 6))
    circuit = oracles.random_circuit(n, int(rng.integers(8, 40)), rng, 0.2)
    dense = Statevector(circuit)
    try:
        state = lm.LowMagicState(circuit, **GAUSSIAN)
    except lm.InvalidInputError as error:
        assert "instruction" in str(error)
        return
    assert state.density_matrix(range(n)).data == pytest.approx(
        np.outer(dense, dense.conjugate()), abs=1e-10
    )
    for _ in range(4):
        oracles.assert_matches(state.entanglement(oracles.random_region(n, rng)), dense.data)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_monitored_fermions(kind, seed):
    circuit = free(kind, 6, np.random.default_rng(seed), 4, measure=0.25)
    options = {"final_measurements": "keep", "seed": seed}
    state, other = (
        lm.LowMagicState(circuit, method=own, **options) for own in ("gaussian", "amplitudes")
    )
    assert state.outcomes == other.outcomes
    assert state.log_outcome_probability == pytest.approx(other.log_outcome_probability)
    forced = lm.LowMagicState(circuit, outcomes=state.outcomes, **options, **GAUSSIAN)
    for own, region in itertools.product((state, forced), ([0, 1, 2], [4, 1])):
        oracles.assert_matches(
            own.entanglement(region), oracles.dense_state(circuit, state.outcomes)
        )


@pytest.mark.parametrize("kind", ["ising", "hopping", "xy ring", "linear"])
def test_shots(kind):
    circuit = free(kind, 5, np.random.default_rng(1))
    chances = Statevector(circuit).probabilities()
    circuit.measure(range(5), range(5))
    job = lm.LowMagicSampler(1, **GAUSSIAN).run([circuit], shots=20_000)
    counts = np.bincount(job.result()[0].data.c.array.ravel(), minlength=32)
    assert (np.abs(counts - 20_000 * chances) <= 4.5 * np.sqrt(20_000 * chances) + 1e-6).all()


def test_a_deep_quench_is_found_by_itself():
    result = lm.entanglement(ising(200, 200))
    assert (result.method, result.error_bound) == ("gaussian", 0)
    assert result.entropy == pytest.approx(18.1557584, abs=1e-7)


@pytest.mark.parametrize("kind", ["ising", "xy"])
def test_a_wide_chain_against_the_bound_of_an_mps(kind):
    circuit = ising(60, 18) if kind == "ising" else QuantumCircuit(40)
    if kind == "xy":
        circuit.x(range(0, 40, 3))
        for _, start in itertools.product(range(7), (0, 1)):
            for left in range(start, 39, 2):
                circuit.append(XXPlusYYGate(0.3 + left / 100, 0.2), [left, left + 1])
    exact, truncated = (lm.LowMagicState(circuit, method=own) for own in ("gaussian", "mps"))
    difference = np.abs(exact.profile() - truncated.profile()).max()
    assert difference <= truncated.error_bound + 1e-9


def test_wide_shots_keep_their_particles_and_their_chances():
    circuit = free("hopping", 60, np.random.default_rng(0), 25)
    state = lm.LowMagicState(circuit)
    circuit.measure(range(60), range(60))
    shots = lm.LowMagicSampler(1).run([circuit], shots=300).result()[0].data.c
    assert len(set(shots.bitcount().tolist())) == 1
    means = shots.to_bool_array("little").mean(axis=0)
    true = [state.probability("1", [qubit]) for qubit in range(60)]
    assert np.abs(means - true).max() < 0.12
    assert np.isfinite(state.log_probability(shots)).all()


def test_what_it_cannot_answer_goes_to_other_methods():
    circuit, region = ising(60, 4), [*range(5, 20), *range(30, 45)]
    state = lm.LowMagicState(circuit)
    assert state.entanglement().method == "gaussian"
    assert state.entropy(region) == pytest.approx(
        lm.entanglement(circuit, region, method="mps").entropy, abs=2e-3
    )
    with pytest.raises(lm.TooMuchMagicError):
        lm.entanglement(circuit, region, **GAUSSIAN)
    state = pickle.loads(pickle.dumps(state))
    assert state.evolve(ising(60, 30)).entropy() == pytest.approx(lm.entropy(ising(60, 34)).value)
    later = state.evolve(xxz(60, 1)).entanglement()
    both = lm.entanglement(circuit.compose(xxz(60, 1)))
    assert later.method == "mps" and later.entropy == pytest.approx(both.entropy, abs=2e-3)


def test_a_quench_goes_on_from_a_stabilizer_state():
    start = QuantumCircuit(50)
    start.h(range(50))
    found = lm.LowMagicState(start).evolve(ising(50, 60)).entanglement()
    assert found.method == "gaussian"
    assert found.entropy == pytest.approx(lm.entropy(start.compose(ising(50, 60))).value)


def test_the_first_gate_that_is_not_quadratic_is_named():
    circuit = ising(8, 3)
    position = len(circuit.data)
    circuit.rz(0.3, 4)
    circuit.compose(ising(8, 3), inplace=True)
    with pytest.raises(
        lm.InvalidInputError, match=rf"instruction {position} \('rz'\) is not quadr"
    ):
        lm.LowMagicState(circuit, **GAUSSIAN)


def test_a_ring_with_no_parity_is_not_free():
    circuit = ising(6, 2)
    circuit.rzz(0.3, 5, 0), circuit.compose(ising(6, 2), inplace=True)
    with pytest.raises(lm.InvalidInputError, match="rzz"):
        lm.LowMagicState(circuit, **GAUSSIAN)


def test_a_routed_circuit_and_an_evolution():
    circuit = ising(40, 50)
    routed = transpile(
        circuit,
        coupling_map=CouplingMap.from_grid(7, 7),
        basis_gates=["rz", "sx", "cx"],
        seed_transpiler=1,
    )
    result = lm.entanglement(routed)
    assert result.method == "gaussian"
    assert result.entropy == pytest.approx(lm.entropy(circuit).value, abs=1e-6)
    terms = [("ZZ", [q, q + 1], 1) for q in range(13)] + [("X", [q], 0.8) for q in range(14)]
    hamiltonian = SparsePauliOp.from_sparse_list(terms, 14)
    circuit = QuantumCircuit(14)
    circuit.append(PauliEvolutionGate(hamiltonian, 1.5), range(14))
    from scipy.sparse.linalg import expm_multiply

    dense = expm_multiply(-1.5j * hamiltonian.to_matrix(sparse=True).tocsc(), np.eye(1, 1 << 14)[0])
    found = lm.entropy(circuit, **GAUSSIAN).value
    assert found == pytest.approx(oracles.dense_entropy(dense, range(7)), abs=1e-3)


def test_sweeps_and_trajectories():
    field = Parameter("field")
    circuit = QuantumCircuit(40)
    for _ in range(3):
        circuit.compose(ising(40, 15, field), inplace=True)
        circuit.barrier()
    found = sweep(circuit, "cuts", [0.2, 0.7], snapshots="all")
    assert not found.error_bound.any()
    true = lm.LowMagicState(ising(40, 30, 0.7), **GAUSSIAN).profile()
    assert found.entropy[1, 1] == pytest.approx(true, abs=1e-9)
    monitored = free("hopping", 50, np.random.default_rng(0), 40, measure=0.02)
    runs = trajectories(monitored, [range(25)], shots=2, seed=1, final_measurements="keep")
    again = lm.entanglement(monitored, seed=runs.seeds[1], final_measurements="keep", **GAUSSIAN)
    assert runs.entropy[1].item() == pytest.approx(again.entropy)


def test_a_small_index_is_refused_where_the_spectrum_fades():
    state = lm.LowMagicState(ising(80, 30), **GAUSSIAN)
    with pytest.raises(lm.PrecisionError, match="nearer to 1"):
        state.entropy(alpha=0.05)


def optimised(circuit, seed):
    basis = [["rz", "sx", "x", "cz"], ["u", "cx"], ["rz", "sx", "x", "ecr"]][seed % 3]
    return transpile(circuit, basis_gates=basis, optimization_level=2 + seed % 2, seed_transpiler=1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["ising", "ising ring", "xy", "linear", "sparse"])
def test_blocks_that_a_transpiler_has_written_anew(kind, seed):
    circuit = optimised(free(kind, 6, np.random.default_rng(seed)), seed)
    found = lm.LowMagicState(circuit, **GAUSSIAN).to_statevector()
    assert abs(found.inner(Statevector(circuit))) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("seed", range(20))
def test_cartans_form_keeps_any_state_and_its_outcomes(seed):
    rng = np.random.default_rng(seed)
    circuit = oracles.random_circuit(4, 25, rng, 0.4)
    circuit.add_bits([Clbit()])
    circuit.measure(2, circuit.num_clbits - 1), circuit.barrier(), circuit.reset(1)
    circuit.compose(oracles.random_circuit(4, 15, rng, 0.4), inplace=True)
    options = make_options(seed=seed, final_measurements="keep")
    program = lower(circuit, options)
    respelled = Respeller(program, options, bool(seed % 2), False, Meter()).program()
    first, second = (
        lm.LowMagicState._of(HeldState(own.run(AmplitudeState(4, 2**30), options), options))
        for own in (program, respelled)
    )
    assert first.outcomes == second.outcomes and first.fidelity(second) == pytest.approx(1)


def test_a_wide_optimised_quench_is_found_by_itself():
    circuit = ising(50, 30, 0.6, 0.6)
    result = lm.entanglement(optimised(circuit, 0))
    assert result.method == "gaussian" and result.entropy > 8
    assert result.entropy == pytest.approx(lm.entanglement(circuit).entropy, abs=1e-8)


def test_a_region_that_is_no_set_of_modes_is_told():
    circuit = free("xy", 60, np.random.default_rng(0), layers=4)
    with pytest.raises(lm.TooMuchMagicError, match=r"^The state is one of free fermions, but"):
        lm.entanglement(circuit, range(0, 60, 2), **GAUSSIAN)


def test_noise_follows_a_gate_that_qiskit_labels():
    model, circuit = NoiseModel(), QuantumCircuit(2)
    model.add_all_qubit_quantum_error(depolarizing_error(0.5, 2), "xx_plus_yy")
    circuit.append(XXPlusYYGate(0.8), [0, 1])
    (result,) = lm.LowMagicEstimator(noise_model=model).run([(circuit, "IZ")]).result()
    assert result.data.evs == pytest.approx(0.5)
