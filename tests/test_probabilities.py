"""Probabilities of strings and of outcomes, long projectors, and fidelities."""

import itertools
import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.primitives import BitArray
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    DensityMatrix,
    Operator,
    Pauli,
    SparseObservable,
    SparsePauliOp,
    Statevector,
)
from qiskit_aer import noise

import qiskit_lowmagic as lm
from benchmarks import circuits, everyday_circuits
from qiskit_lowmagic._cli import main
from qiskit_lowmagic._cut.chances import strings
from qiskit_lowmagic._noise import chances as noisy_chances

from . import noisy, oracles


def all_strings(width):
    return [f"{k:0{width}b}" for k in range(1 << width)]


def some_qubits(n, rng):
    return rng.permutation(n)[: rng.integers(1, n + 1)].tolist()


def ghz(n, angle=np.pi / 2):
    circuit = QuantumCircuit(n)
    circuit.ry(angle, 0), circuit.cx(range(n - 1), range(1, n))
    return circuit


@pytest.mark.parametrize("method", ["amplitudes", "mps", "heisenberg"])
@pytest.mark.parametrize("seed", range(12))
def test_probabilities_against_a_state_vector(seed, method):
    rng = np.random.default_rng(seed)
    circuit = oracles.random_circuit(6, 40, rng, rng.choice([0.05, 0.3]))
    state = lm.LowMagicState(circuit, method=method)
    for qubits in (None, some_qubits(6, rng)):
        true = Statevector(circuit).probabilities(qubits)
        found = state.probability(all_strings(len(true).bit_length() - 1), qubits)
        np.testing.assert_allclose(found, true, atol=1e-12)
        assert not found[true < 1e-25].any()


@pytest.mark.parametrize("way", ["halves", "chain", "sum"])
@pytest.mark.parametrize("seed", range(10))
def test_each_way_to_a_component(seed, way, monkeypatch):
    def chosen(state, component, count):
        if way == "halves":
            blocks = state.blocks(component.qubits)
            size = sum(len(block.qubits) for block in blocks[: (len(blocks) + 1) // 2])
            return strings.Halves(state, component, size, count)
        if way == "chain":
            return strings.Chain(state, component, count)
        return strings._Sum(state, component)

    monkeypatch.setattr(strings, "_way_for", chosen)
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(9)
    for qubit in range(8):
        circuit.u(*rng.uniform(0.3, 1.2, 3), qubit)
    circuit.rzz(0.4, 0, 1), circuit.rxx(0.7, 5, 6)
    oracles.scramble(circuit, range(9), 1 + seed, rng)
    for qubits in (list(range(9)), some_qubits(9, rng), rng.permutation(9)[:7].tolist()):
        found = lm.LowMagicState(circuit).probability(all_strings(len(qubits)), qubits)
        np.testing.assert_allclose(found, Statevector(circuit).probabilities(qubits), atol=1e-13)


def test_a_wide_clifford_circuit_against_stim():
    rng = np.random.default_rng(0)
    circuit = oracles.doped(1500, 0, rng, layers=3)
    simulator, bits, coins = oracles.stim_simulator(circuit), [], 0
    for qubit in range(1500):
        coins += simulator.peek_z(qubit) == 0
        bits.append(int(simulator.measure(qubit)))
    string = "".join(map(str, bits[::-1]))
    state = lm.LowMagicState(circuit)
    assert state.log_probability(string) == -coins < -1070
    with pytest.raises(lm.SizeLimitError, match="Use log_probability"):
        state.probability(string)


def test_many_t_states_under_a_clifford_circuit():
    """The outcomes' own chances, measurement by measurement, are independent of the halves."""
    circuit = circuits.encoded_t_states(44, 22)
    measured = circuit.measure_all(inplace=False)
    run = lm.LowMagicState(measured, seed=1, final_measurements="keep", method="amplitudes")
    string = "".join(map(str, run.outcomes[::-1]))
    found = lm.LowMagicState(circuit).log_probability(string)
    assert found == pytest.approx(run.log_outcome_probability, abs=1e-8)


def test_our_own_shots_give_the_cross_entropy():
    circuit = oracles.doped(10, 8, np.random.default_rng(3))
    job = lm.LowMagicSampler(1).run([circuit.measure_all(inplace=False)], shots=20_000)
    found = lm.LowMagicState(circuit).probability(job.result()[0].data.meas)
    true = np.sum(Statevector(circuit).probabilities() ** 2)
    assert abs(found.mean() - true) < 4 * found.std() / np.sqrt(len(found))


@pytest.mark.parametrize("method", ["auto", "mps"])
@pytest.mark.parametrize("angle", [1e-2, 1e-5, 1e-8])
def test_tiny_probabilities_keep_their_digits(angle, method):
    circuit = QuantumCircuit(6)
    circuit.ry(angle, range(6)), circuit.cp(0.7, range(5), range(1, 6)), circuit.cx(0, 5)
    found = lm.LowMagicState(circuit, method=method).log_probability(["011111", "000000"])
    assert found == pytest.approx([12 * np.log2(np.sin(angle / 2)), 0], abs=1e-3)


def test_a_wide_w_state():
    state = lm.LowMagicState(circuits.w_state(120))
    found = state.probability(["0" * 70 + "1" + "0" * 49, "11" + "0" * 118, "0" * 120])
    assert found == pytest.approx([1 / 120, 0, 0], rel=1e-9, abs=0)
    assert state.probability("0" * 40, range(1, 120, 3)) == pytest.approx(2 / 3)


def test_a_truncated_state_is_made_finer_or_refused():
    circuit = everyday_circuits.xxz(16, 6)
    true = Statevector(circuit).probabilities()
    state = lm.LowMagicState(circuit, method="mps", max_error=0.1)
    assert state.error_bound
    for index in np.argsort(-true)[[0, 3000, 12000]]:
        try:
            assert state.probability(f"{index:016b}") == pytest.approx(true[index], rel=0.1, abs=0)
        except lm.PrecisionError:
            assert true[index] < 1e-16


def test_the_forms_of_strings():
    state = lm.LowMagicState(ghz(3, 1.0).compose(QuantumCircuit(3)))
    assert state.probability("1 11") == pytest.approx(np.sin(0.5) ** 2)
    assert state.probability([]).shape == (0,)
    assert state.probability("", []) == 1
    shots = BitArray.from_samples(["000", "011", "111", "000"]).reshape(2, 2)
    assert state.log_probability(shots).shape == (2, 2)
    for bits, words in [("01", "has 2 bits, but 3"), (["000", "0x3"], r"bits\[1\]"), (5, "is 5")]:
        with pytest.raises(lm.InvalidInputError, match=words):
            state.probability(bits)


def test_a_transpiled_circuit_keeps_its_qubits():
    circuit = oracles.random_circuit(4, 30, np.random.default_rng(5), 0.3)
    backend = GenericBackendV2(7, coupling_map=[[k, k + 1] for k in range(6)], seed=1)
    state = lm.LowMagicState(transpile(circuit, backend, seed_transpiler=1))
    true = Statevector(circuit).probabilities()
    np.testing.assert_allclose(state.probability(all_strings(4)), true, atol=1e-9)
    assert state.fidelity(circuit) == pytest.approx(1)
    assert Statevector(state.to_circuit()).equiv(Statevector(circuit))


@pytest.mark.parametrize("generators", [-1, 16])
@pytest.mark.parametrize("seed", range(10))
def test_noisy_probabilities_against_a_density_matrix(seed, generators, monkeypatch):
    monkeypatch.setattr(noisy_chances.policy, "MOST_TABULATED_GENERATORS", generators)
    rng = np.random.default_rng(seed)
    circuit = (noisy.random_noisy if seed % 2 else noisy.with_channels)(4, rng)
    qubits = some_qubits(4, rng)
    true = DensityMatrix(noisy.average(circuit)).probabilities(qubits)
    found = lm.MixedState(circuit).probability(all_strings(len(qubits)), qubits)
    np.testing.assert_allclose(found, true, atol=1e-10)


@pytest.mark.parametrize("n", [12, 200])
def test_unlikely_errors_multiply(n):
    circuit, p = ghz(n), 1e-4
    for qubit in range(n):
        circuit.append(noise.pauli_error([("X", p), ("I", 1 - p)]), [qubit])
    true = n // 2 * np.log2(p * (1 - p))
    assert lm.MixedState(circuit).log_probability("01" * (n // 2)) == pytest.approx(true)


def test_a_string_that_noise_cannot_make():
    circuit = ghz(3)
    circuit.append(noise.pauli_error([("XI", 0.1), ("II", 0.9)]), [0, 1])
    circuit.t(0), circuit.tdg(2), circuit.h(range(3))
    found = lm.MixedState(circuit).probability(all_strings(3))
    assert found == pytest.approx([0.25, 0, 0, 0.25, 0, 0.25, 0.25, 0], abs=0, rel=1e-9)


@pytest.mark.parametrize("is_noisy", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_long_projectors(seed, is_noisy):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(14)
    for qubit in range(14):
        circuit.u(*rng.uniform(0.3, 1.2, 3), qubit)
    circuit.cz(range(13), range(1, 14))
    labels = [
        "".join(rng.permutation([*rng.choice(list("0+r0+1-l"), 11), *tail]))
        for tail in ("III", "XYZ")
    ]
    observable = SparseObservable.from_list([*zip(labels, [1e4, -3e4]), ("I" * 13 + "X", 0.5)])
    paulis = SparsePauliOp.from_sparse_observable(observable)
    true = Statevector(circuit).expectation_value(paulis).real
    if is_noisy:
        flipped = Statevector(circuit).evolve(SparsePauliOp("Y").to_operator(), [3])
        true = 0.8 * true + 0.2 * flipped.expectation_value(paulis).real
        circuit.append(noise.pauli_error([("Y", 0.2), ("I", 0.8)]), [3])
    state = (lm.MixedState if is_noisy else lm.LowMagicState)(circuit)
    assert state.expectation_value(observable) == pytest.approx(true)
    evs = lm.LowMagicEstimator().run([(circuit, [observable, "I" * 14])]).result()[0].data.evs
    assert evs == pytest.approx([true, 1])


def test_a_projector_on_three_hundred_qubits():
    job = lm.LowMagicEstimator().run([(ghz(300, 1.0), SparseObservable("1" * 300))])
    assert job.result()[0].data.evs == pytest.approx(np.sin(0.5) ** 2)


@pytest.mark.parametrize("method", ["amplitudes", "mps", "heisenberg"])
@pytest.mark.parametrize("seed", range(5))
def test_the_chances_of_all_records(seed, method):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(4, 4)
    for clbit in range(3):
        circuit.compose(oracles.random_circuit(4, 12, rng, 0.4), inplace=True)
        circuit.measure(int(rng.integers(4)), clbit)
    true = {bits: np.trace(state.data).real for bits, state in noisy.by_record(circuit).items()}
    options = {"method": method, "final_measurements": "keep"}
    states = [lm.LowMagicState(circuit, seed=seed, **options)]
    for bits in (bits for bits, chance in true.items() if chance > 1e-6):
        states.append(
            lm.LowMagicState(circuit, outcomes=[bits >> k & 1 for k in range(3)], **options)
        )
    for state in states:
        chance = true[sum(bit << k for k, bit in enumerate(state.outcomes))]
        assert state.log_outcome_probability == pytest.approx(np.log2(chance), abs=1e-7)


def test_the_chance_of_a_long_record_goes_through_evolve():
    circuit = QuantumCircuit(2, 1)
    for _ in range(1500):
        circuit.h(0), circuit.ry(1.0, 1), circuit.reset([0, 1])
    state = lm.LowMagicState(circuit, outcomes=[1] * 3000)
    true = 1500 * (np.log2(np.sin(0.5) ** 2) - 1)
    assert state.log_outcome_probability == pytest.approx(true)
    assert state.evolve(circuit, outcomes=[1] * 3000).log_outcome_probability == pytest.approx(
        2 * true
    )


def _spellings(circuit):
    yield lm.LowMagicState(circuit)
    yield lm.LowMagicState(circuit, method="mps")
    yield lm.LowMagicState(Statevector(circuit))
    from qiskit_lowmagic._states.mps.canonical import from_amplitudes

    yield lm.LowMagicState.from_mps(from_amplitudes(Statevector(circuit).data))


@pytest.mark.parametrize("seed", range(8))
def test_fidelities_against_state_vectors(seed):
    rng = np.random.default_rng(seed)
    first = oracles.random_circuit(5, 30, rng, 0.3)
    second = (first if seed % 2 else QuantumCircuit(5)).compose(
        oracles.random_circuit(5, 9, rng, 0.4)
    )
    true = abs(Statevector(first).inner(Statevector(second))) ** 2
    for one, other in itertools.product(_spellings(first), [*_spellings(second), second]):
        assert one.fidelity(other) == pytest.approx(true, abs=1e-12)


def test_the_fidelity_of_wide_circuits():
    encoder = circuits.layered(300, 10, 0)
    first, second = QuantumCircuit(300), QuantumCircuit(300)
    first.rx(0.5, range(0, 60, 2)), second.rx(0.9, range(0, 60, 2)), second.h(range(100, 200))
    found = lm.LowMagicState(first.compose(encoder)).fidelity(second.compose(encoder))
    assert found == pytest.approx(np.cos(0.2) ** 60 / 2**100, rel=1e-9, abs=0)


def test_the_echo_of_a_state_out_of_reach():
    forward = everyday_circuits.qaoa(60, everyday_circuits.cubic_graph(60))
    forward.compose(forward, inplace=True)
    kicked = QuantumCircuit(60)
    kicked.rx(0.6, 7)
    found = lm.LowMagicState(forward).fidelity(kicked.compose(forward))
    assert found == pytest.approx(np.cos(0.3) ** 2)


def test_a_fidelity_needs_one_state_of_the_same_width():
    state = lm.LowMagicState(ghz(3))
    with pytest.raises(lm.InvalidInputError, match="4 qubits, but this state has 3"):
        state.fidelity(ghz(4))
    other = ghz(3)
    other.reset(0)
    with pytest.raises(lm.InvalidInputError, match="depends on its outcomes"):
        state.fidelity(other)


def test_the_command(tmp_path, capsys):
    first, second = str(tmp_path / "a.qasm"), str(tmp_path / "b.qasm")
    qasm2.dump(ghz(3, 1.0), first), qasm2.dump(ghz(3, 0.4), second)
    flags = ["--probability", "111", "--probability", "011", "--fidelity", second]
    assert main([first, *flags, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["log_probability"] == {"111": pytest.approx(2 * np.log2(np.sin(0.5))), "011": None}
    assert found["fidelity"] == pytest.approx(np.cos(0.3) ** 2)
    assert main([first, "--probability", "11", "--region", "0,2"]) == 0
    assert "P(11)  0.229849" in capsys.readouterr().out
    assert main([first, "--probability", "11"]) == 2


def test_a_correlator_from_a_choi_state():
    """The recipe of the guide, against the trace."""
    unitary = oracles.random_circuit(3, 30, np.random.default_rng(2), 0.4)
    evolved = unitary.copy()
    evolved.x(1)
    evolved = evolved.compose(unitary.inverse())
    choi = QuantumCircuit(6)
    choi.h(range(3)), choi.cx(range(3), range(3, 6))
    w, v = Operator(evolved).data, Pauli("ZII").to_matrix()
    found = lm.LowMagicState(choi.compose(evolved, range(3))).expectation_value("ZIIZII")
    assert found == pytest.approx(np.trace(w @ v @ w @ v).real / 8)


@pytest.mark.parametrize("angle", [1e-7, 1e-10])
def test_a_rounded_angle_is_read_again(angle):
    circuit = ghz(2, angle)
    for state in (
        lm.LowMagicState(circuit),
        lm.LowMagicState(Statevector(circuit)),
        lm.MixedState(circuit),
    ):
        assert state.probability("11") == pytest.approx(angle**2 / 4, rel=1e-3, abs=0)


def test_faint_damping_leaves_an_impossible_string_impossible():
    circuit = QuantumCircuit(3)
    circuit.ccx(0, 1, 2), circuit.append(noise.amplitude_damping_error(1e-6), [2])
    assert lm.MixedState(circuit).probability(["0", "1"], [2]).tolist() == [pytest.approx(1), 0]


def test_a_sum_that_is_held_as_its_terms():
    rng = np.random.default_rng(0)
    terms = [oracles.doped(50, 0, rng) for _ in range(2)]
    state = lm.LowMagicState.from_superposition([1, 2j, 2], [*terms, ghz(50)])
    assert state.probability("1" * 50) == pytest.approx(2 / 9, abs=1e-6)
    assert state.probability("1" * 30, range(10, 40)) == pytest.approx(2 / 9, abs=1e-6)
    assert state.fidelity(terms[1]) == pytest.approx(4 / 9, abs=1e-6)


def test_a_state_with_a_max_bond_is_its_truncated_state():
    circuit = everyday_circuits.xxz(14, 8)
    first, second = (lm.LowMagicState(circuit, max_bond=2, method="mps") for _ in range(2))
    assert first.fidelity(second) == pytest.approx(1)
    exact = lm.LowMagicState(circuit)
    assert (
        exact.fidelity(first) == pytest.approx(first.fidelity(exact))
        and first.fidelity(exact) < 0.99
    )
