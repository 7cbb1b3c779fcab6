"""`MixedState`, and the noise option of the pure-state calls."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.classical import expr
from qiskit.quantum_info import (
    DensityMatrix,
    Kraus,
    Pauli,
    PauliList,
    SparsePauliOp,
    entropy,
)
from qiskit.synthesis import synth_circuit_from_stabilizers
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_lowmagic as lm
from qiskit_lowmagic._noise.sums import group_sum, parts
from qiskit_lowmagic.dynamics import trajectories

from . import noisy, oracles
from .oracles import dense_negativity, dense_reduced, mixed_entropy

KEEP = {"final_measurements": "keep"}


def assert_is(state, rho, rng):
    n = state.num_qubits
    a, b = oracles.two_regions(n, rng)
    np.testing.assert_allclose(
        state.density_matrix(a + b).data, dense_reduced(rho, a + b), atol=1e-10
    )
    assert state.log_negativity(a, b) == pytest.approx(dense_negativity(rho, a, b), abs=1e-9)
    entropies = [mixed_entropy(rho, region) for region in (a, b, a + b)]
    assert state.entropy(range(n)) == pytest.approx(mixed_entropy(rho, range(n)), abs=1e-9)
    assert state.mutual_information(a, b) == pytest.approx(np.dot([1, 1, -1], entropies), abs=1e-9)
    reduced = dense_reduced(rho, a)
    assert state.entropy(a, 2) == pytest.approx(
        -np.log2(np.trace(reduced @ reduced).real), abs=1e-9
    )
    operator = SparsePauliOp(
        ["".join(rng.choice(list("IXYZ"), n)) for _ in range(8)], rng.normal(size=8)
    )
    assert state.expectation_value(operator) == pytest.approx(
        DensityMatrix(rho).expectation_value(operator), abs=1e-10
    )


@pytest.mark.parametrize("errors", [False, True])
@pytest.mark.parametrize("batch", range(4))
def test_against_dense_averages(batch, errors):
    for seed in range(20 * batch, 20 * batch + 20):
        rng = np.random.default_rng(seed)
        circuit = noisy.random_noisy(int(rng.integers(2, 6)), rng, errors, seed % 4 > 0)
        assert_is(lm.MixedState(circuit, **KEEP), noisy.average(circuit), rng)


def by_aer(circuit, model):
    saving = circuit.copy()
    saving.save_density_matrix()
    return (
        AerSimulator(method="density_matrix", noise_model=model)
        .run(saving)
        .result()
        .data()["density_matrix"]
        .data
    )


@pytest.mark.parametrize("seed", range(15))
def test_a_noise_model_against_aer(seed):
    rng, model = np.random.default_rng(seed), noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.05, 1), ["h", "t", "rx", "reset"])
    model.add_all_qubit_quantum_error(
        noise.pauli_error([("II", 0.9), ("XZ", 0.07), ("YI", 0.03)]), "cx"
    )
    model.add_quantum_error(noise.pauli_error([("II", 0.8), ("IX", 0.2)]), "cx", [2, 0])
    model.add_all_qubit_quantum_error(noise.pauli_error([("I", 0.7), ("Y", 0.3)]), "mine")
    circuit = oracles.random_circuit(4, 40, rng, 0.25)
    circuit.cx(2, 0), circuit.x(1, label="mine"), circuit.cx(0, 2), circuit.reset(3)
    assert_is(lm.MixedState(circuit, noise_model=model), by_aer(circuit, model), rng)


def test_a_device_model_follows_the_layout():
    backend, circuit = FakeManilaV2(), oracles.random_circuit(3, 30, np.random.default_rng(1), 0.2)
    compiled = transpile(circuit, backend, initial_layout=[4, 0, 2], seed_transpiler=1)
    model = noise.NoiseModel.from_backend(backend)
    state, wires = lm.MixedState(compiled, noise_model=model), compiled.layout.final_index_layout()
    expected = dense_reduced(by_aer(compiled, model), wires)
    np.testing.assert_allclose(state.density_matrix(range(3)).data, expected, atol=1e-9)


def test_kraus_instructions_and_gates_that_a_model_does_not_know():
    damping, circuit = noise.amplitude_damping_error(0.3), QuantumCircuit(1)
    circuit.ry(1.0, 0)
    expected = DensityMatrix(circuit).evolve(damping.to_quantumchannel())
    circuit.append(Kraus(damping.to_quantumchannel()), [0])
    state = lm.MixedState(circuit, noise_model=noise.NoiseModel())
    np.testing.assert_allclose(state.density_matrix([0]).data, expected.data, atol=1e-12)
    assert "have no noise: ry" in state.notes[0]


def test_a_model_reaches_the_gates_in_a_definition_and_misreads_feed_forward():
    model, inner, circuit = noise.NoiseModel(), QuantumCircuit(1), QuantumCircuit(2, 1)
    model.add_all_qubit_quantum_error(noise.pauli_error([("I", 0.9), ("X", 0.1)]), "x")
    model.add_all_qubit_readout_error([[0.8, 0.2], [0.2, 0.8]])
    inner.x(0), circuit.append(inner.to_gate(), [0]), circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.y(1)
    state = lm.MixedState(circuit, noise_model=model)
    assert state.expectation_value("IZ") == pytest.approx(-0.8)
    assert state.expectation_value("ZI") == pytest.approx(-0.8 * 0.6)


def test_measurements_resets_and_erasures_at_any_size():
    rng, circuit = np.random.default_rng(0), QuantumCircuit(400, 1)
    circuit.h(range(200)), circuit.cx(range(200), range(200, 400))
    circuit.measure(range(50), [0] * 50), circuit.reset(range(50, 80))
    for qubit in range(80, 100):
        circuit.append(noise.depolarizing_error(1, 1).to_instruction(), [qubit])
    for side in (range(200), range(200, 400)):
        oracles.scramble(circuit, side, 8, rng)
    state = lm.MixedState(circuit, **KEEP)
    assert state.entropy(range(400)) == 50 + 30 + 2 * 20
    assert state.log_negativity(range(200), range(200, 400)) == 100
    assert state.mutual_information(range(200), range(200, 400)) == 250


def test_a_parity_of_many_bits_as_feed_forward():
    circuit = QuantumCircuit(42, 40)
    (
        circuit.h(0),
        circuit.cx(0, range(1, 42)),
        circuit.h(range(40)),
        circuit.measure(range(40), range(40)),
    )
    parity = expr.lift(circuit.clbits[0])
    for bit in circuit.clbits[1:]:
        parity = expr.bit_xor(parity, bit)
    assert lm.MixedState(circuit, **KEEP).log_negativity([40], [41]) == 0
    with circuit.if_test(parity):
        circuit.z(40)
    assert lm.MixedState(circuit).expectation_value("XX" + "I" * 40) == 1


def test_a_small_region_of_a_wide_noisy_circuit():
    rng, model = np.random.default_rng(3), noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.03, 2), "cx")
    core = oracles.random_circuit(4, 50, rng, 0.15)
    circuit = oracles.doped(126, 20, rng).tensor(core)
    found = lm.MixedState(circuit, noise_model=model).density_matrix([3, 0, 1])
    np.testing.assert_allclose(
        found.data, dense_reduced(by_aer(core, model), [3, 0, 1]), atol=1e-10
    )


def toric_code(size):
    def edge(x, y, vertical):
        return 2 * (size * (y % size) + x % size) + vertical

    x, z = np.zeros((2, 2 * size**2, 2 * size**2), bool)
    for k, (i, j) in enumerate(np.ndindex(size, size)):
        x[2 * k, [edge(i, j, 0), edge(i, j, 1), edge(i - 1, j, 0), edge(i, j - 1, 1)]] = True
        z[2 * k + 1, [edge(i, j, 0), edge(i, j, 1), edge(i, j + 1, 0), edge(i + 1, j, 1)]] = True
    return PauliList.from_symplectic(z, x), edge


def test_the_toric_codes_topological_entropy():
    generators, edge = toric_code(12)
    state = lm.MixedState.from_stabilizers(generators)
    a, b, c = (
        [edge(x, y, v) for x in xs for y in ys for v in (0, 1)]
        for xs, ys in [(range(3), range(3)), (range(3, 6), range(3)), (range(6), range(3, 6))]
    )
    s = state.entropy
    assert s(a) + s(b) + s(c) - s(a + b) - s(a + c) - s(b + c) + s(a + b + c) == -1
    assert state.entropy(range(288)) == 2


def test_a_mixed_code_against_its_projector():
    labels = ["-XZZXI", "IXZZX", "XIXZZ"]
    rho = np.eye(32)
    for label in labels:
        rho = rho @ (np.eye(32) + Pauli(label).to_matrix())
    for seed in range(5):
        assert_is(lm.MixedState.from_stabilizers(labels), rho / 32, np.random.default_rng(seed))


def test_refusals():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0), circuit.measure(0, 0)
    looping = circuit.copy()
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.measure(1, 0)
    with looping.while_loop((looping.clbits[0], 1)):
        looping.h(0), looping.measure(0, 0)
    for given, message in [(circuit, "measures or loops"), (looping, "not fixed")]:
        with pytest.raises(lm.InvalidInputError, match=f"instruction 2.*{message}"):
            lm.MixedState(given)
    wide = QuantumCircuit(60)
    for qubit in range(59):
        wide.append(noise.depolarizing_error(0.1, 2).to_instruction(), [qubit, qubit + 1])
    with pytest.raises(lm.TooMuchMagicError, match=r"too large to sum.*40 generators.*fewer"):
        lm.MixedState(wide).entropy(range(40))
    with pytest.raises(lm.InvalidInputError, match="NoiseModel"):
        lm.MixedState(wide, noise_model="depolarizing")


def flipping_control(loop):
    """The entropy is 1 after an odd number of errors, and 0 otherwise."""
    circuit, flip = (
        QuantumCircuit(3, 1),
        noise.pauli_error([("I", 0.7), ("X", 0.3)]).to_instruction(),
    )
    with circuit.for_loop(range(2)):
        circuit.append(flip, [2])
        if loop:
            with circuit.if_test((circuit.clbits[0], 1)):
                circuit.x(2)
    circuit.ch(2, 0), circuit.cx(0, 1)
    return circuit


@pytest.mark.parametrize("loop", [False, True])
def test_noise_in_the_pure_state_calls(loop):
    circuit = flipping_control(loop)
    with pytest.raises(lm.InvalidInputError, match=r"'ignore'.*'sample'.*MixedState"):
        lm.entanglement(circuit)
    ignored = lm.entanglement(circuit, noise="ignore")
    assert ignored.entropy == 0 and "were ignored" in ignored.notes[0]
    runs = trajectories(circuit, [[0]], shots=400, seed=1, noise="sample")
    assert abs(runs.mean().item() - 0.42) < 4.5 * np.sqrt(0.42 * 0.58 / 400)
    for seed, expected in zip(runs.seeds[:8], runs.entropy.ravel()):
        for method in ("auto", "heisenberg", "mps"):
            result = lm.entanglement(circuit, seed=seed, noise="sample", method=method)
            assert result.entropy == pytest.approx(expected, abs=1e-9)
    assert "one draw of the noise" in repr(result)


def test_a_toric_code_under_bit_flips_sums_only_the_generators_that_they_touch():
    side, n = 4, 32

    def edges(row, column, step):
        """Of a vertex for the step −1, and of a plaquette for +1."""
        here = 2 * (row * side + column)
        across = 2 * (row * side + (column + step) % side)
        down = 2 * ((row + step) % side * side + column)
        return (
            [here, here + 1, across, down + 1] if step < 0 else [here, here + 1, across + 1, down]
        )

    stars = [edges(row, column, -1) for row in range(side) for column in range(side)]
    labels = ["".join("IX"[q in star] for q in reversed(range(n))) for star in stars]
    circuit = synth_circuit_from_stabilizers(
        labels
        + ["".join("IZ"[q in own] for q in reversed(range(n))) for own in loops(side, edges)],
        allow_redundant=True,
    )
    for qubit in range(n):
        circuit.append(noise.pauli_error([("X", 0.1), ("I", 0.9)]), [qubit])
    assert lm.MixedState(circuit).entropy(range(n)) == pytest.approx(13.387999, abs=1e-6)


def loops(side, edges):
    """The plaquettes, and the two loops around the torus."""
    plaquettes = [edges(row, column, 1) for row in range(side) for column in range(side)]
    return [*plaquettes, range(0, 2 * side, 2), range(1, 2 * side**2, 2 * side)]


@pytest.mark.parametrize("seed", range(20))
def test_leaving_out_untouched_stabilizers_changes_no_entropy(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    circuit = oracles.random_circuit(7, 25, rng, 0.08, measure=0.03)
    for _ in range(3):
        error = noise.pauli_error([(str(rng.choice(["XZ", "IY", "ZZ"])), 0.2), ("II", 0.8)])
        circuit.append(error, rng.permutation(7)[:2].tolist())
        circuit.compose(oracles.random_circuit(7, 6, rng, 0.05), inplace=True)
    state = lm.MixedState(circuit, final_measurements="keep")
    monkeypatch.setattr(group_sum, "_FEW_GENERATORS", 0)
    monkeypatch.setattr(parts, "_MASK_BITS", 3)
    for region in (range(7), oracles.random_region(7, rng) or [0]):
        assert state.entropy(region) == pytest.approx(
            entropy(state.density_matrix(region)), abs=1e-8
        )
