"""The main job, against dense states, Stim and planted answers."""

import copy
import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.quantum_info import PauliList, Statevector

import qiskit_lowmagic as lm

from . import oracles
from .oracles import assert_matches, dense_state, random_circuit, random_region


@pytest.mark.parametrize("batch", range(20))
def test_random_circuits_match_dense_states_by_both_methods(batch):
    with_centre = 0
    for seed in range(100 * batch, 100 * batch + 100):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(1, 9))
        circuit = random_circuit(
            n, int(rng.integers(50)), rng, rng.choice([0.1, 0.25]), 0.12 * (seed % 2)
        )
        region, options = random_region(n, rng), {"seed": seed, "final_measurements": "keep"}
        result = lm.entanglement(circuit, region, **options)
        amplitudes = dense_state(circuit, result.outcomes)
        assert_matches(result, amplitudes)
        backward = lm.entanglement(circuit, region, method="heisenberg", **options)
        assert (result.method, backward.method) == ("amplitudes", "heisenberg")
        assert backward.outcomes == result.outcomes
        assert_matches(backward, amplitudes)
        state = lm.LowMagicState(circuit, **options)
        oracles.assert_same_state(state, amplitudes)
        with_centre += len(state.logical_operators(region).centre) > 0
    assert with_centre > 2


@pytest.mark.parametrize("seed", range(8))
def test_blocks_too_wide_for_eager_cleaning(seed):
    rng = np.random.default_rng(seed)
    circuit = random_circuit(14, 500, rng, magic=0.25, measure=0.01 * (seed % 2))
    result = lm.entanglement(circuit, rng.permutation(14)[:7], seed=seed, final_measurements="keep")
    assert result.nullity > 10
    assert_matches(result, dense_state(circuit, result.outcomes))


def test_a_mirror_circuit_gives_all_its_stabilizers_back():
    rng = np.random.default_rng(1)
    half = random_circuit(13, 400, rng, magic=0.3)
    assert lm.LowMagicState(half).nullity == 13
    assert lm.LowMagicState(half.compose(half.inverse())).nullity == 0


@pytest.mark.parametrize("shape", [(7, 7, 2), (8, 7, 0), (7, 9, 1)])
def test_cuts_large_enough_for_blas(shape):
    a, b, c = shape
    rng = np.random.default_rng(a + b)
    logical = rng.normal(size=(2 ** (a + b + c), 2)) @ [1, 1j]
    copies = QuantumCircuit(a + b + 2 * c)
    for k in range(c):
        copies.cx(a + b + k, a + b + c + k)
    amplitudes = Statevector(np.kron([1] + [0] * (2**c - 1), logical / np.linalg.norm(logical)))
    state = lm.LowMagicState(amplitudes).evolve(copies)
    region, amplitudes = [*range(a), *range(a + b, a + b + c)], amplitudes.evolve(copies).data
    assert_matches(state.entanglement(region), amplitudes)
    weights = oracles.dense_spectrum(amplitudes, region)
    assert state.entropy(region, 2) == pytest.approx(-np.log2(weights @ weights), abs=1e-10)


@pytest.mark.parametrize("seed", range(150))
def test_nullity_and_signed_stabilizers_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 5))
    circuit = random_circuit(n, int(rng.integers(40)), rng, 0.3, 0.08 * (seed % 2))
    state = lm.LowMagicState(circuit, seed=seed, final_measurements="keep")
    group = oracles.brute_force_group(dense_state(circuit, state.outcomes))
    assert oracles.generated_group(state.stabilizers) == group
    assert 2 ** (n - state.nullity) == len(group)


@pytest.mark.parametrize("method", ["amplitudes", "heisenberg"])
def test_outcomes_follow_the_born_rule(method):
    circuit = QuantumCircuit(3, 3)
    circuit.ry(1.1, 0), circuit.h(1), circuit.cx(1, 2), circuit.rxx(0.8, 0, 1), circuit.t(1)
    circuit.h(1), circuit.cx(0, 2)
    expected, shots = Statevector(circuit).probabilities(), 1500
    circuit.measure(range(3), range(3))
    options = {"seed": np.random.default_rng(5), "final_measurements": "keep", "method": method}
    seen = Counter(lm.LowMagicState(circuit, **options).outcomes for _ in range(shots))
    for index, p in enumerate(expected):
        count = seen[tuple(index >> k & 1 for k in range(3))]
        assert abs(count - shots * p) <= 4.5 * np.sqrt(shots * p * (1 - p))


@pytest.mark.parametrize("n", [63, 64, 65, 127, 128, 129, 1000])
def test_monitored_clifford_circuits_match_stim(n):
    rng, circuit = np.random.default_rng(n), QuantumCircuit(n, 1)
    for _ in range(12):
        oracles.scramble(circuit, range(n), 1, rng)
        for qubit in rng.permutation(n)[: n // 12].tolist():
            circuit.measure(qubit, 0) if qubit % 3 else circuit.reset(qubit)
    state = lm.LowMagicState(circuit, seed=1, final_measurements="keep")
    simulator = oracles.stim_simulator(circuit, state.outcomes)
    assert state.nullity == 0
    for region in (range(n // 2), rng.permutation(n)[: n // 3], range(5, n)):
        assert state.entanglement(region).entropy == oracles.stim_entropy(simulator, region)
    assert all(
        simulator.peek_observable_expectation(oracles.to_stim(g)) == 1 for g in state.stabilizers
    )


@pytest.mark.parametrize("n", [63, 64, 65, 127, 128, 129, 1000])
def test_a_planted_spectrum_survives_scrambling_on_each_side(n):
    rng, circuit = np.random.default_rng(n), QuantumCircuit(n)
    order = rng.permutation(n).tolist()
    inside, outside, pairs = order[: n // 3], order[n // 3 :], n // 5
    core = random_circuit(7, 150, rng, magic=0.3)
    circuit.compose(core, inside[:3] + outside[:4], inplace=True)
    circuit.h(inside[3 : 3 + pairs])
    circuit.cx(inside[3 : 3 + pairs], outside[4 : 4 + pairs])
    for side in (inside, outside):
        oracles.scramble(circuit, side, 10, rng)
    result, expected = lm.entanglement(circuit, inside), dense_state(core)
    assert result.entropy == pytest.approx(
        pairs + oracles.dense_entropy(expected, range(3)), abs=1e-9
    )
    np.testing.assert_allclose(result.spectrum.logical, oracles.dense_spectrum(expected, range(3)))
    assert (result.area, result.nullity, result.logical_qubits) == (pairs, 7, 7)
    # The profile eliminates the larger side's own rows, where a single cut takes the smaller side.
    moved = QuantumCircuit(n).compose(circuit, np.argsort(outside + inside).tolist())
    assert lm.LowMagicState(moved).profile()[len(outside)] == pytest.approx(
        result.entropy, abs=1e-9
    )


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(1, 20))
def test_laws_of_entropy(seed, half):
    """The complement of half the qubits is cut by an elimination of its own."""
    rng, n = np.random.default_rng(seed), 2 * half
    circuit = oracles.doped(n, min(n, 8), rng, layers=int(rng.integers(6)))
    state = lm.LowMagicState(circuit, use_layout=False)
    order = rng.permutation(n).tolist()
    assert state.entropy(order[:half]) == pytest.approx(state.entropy(order[half:]), abs=1e-9)
    a, b, c, _ = (part.tolist() for part in np.array_split(order, 4))
    assert state.mutual_information(a, b + c) >= state.mutual_information(a, b) - 1e-9 >= -2e-9
    result = state.entanglement(a)
    values = [result.renyi(alpha) for alpha in (0, 0.5, 1, 1.01, 2, 50, np.inf)]
    assert all(x >= y - 1e-9 for x, y in itertools.pairwise(values))


@pytest.mark.parametrize("seed", range(25))
def test_the_area_is_the_papers_reference_state_subtraction(seed):
    rng = np.random.default_rng(seed)
    state = lm.LowMagicState(oracles.doped(20, 5, rng, layers=int(rng.integers(1, 6))))
    region = random_region(20, rng)
    reference = state.stabilizers + PauliList([z for _, z in state.logical_operators().pairs])
    total = oracles.stabilizer_entropy(reference.x, reference.z, region)
    # The reference state's ρ_a is flat, less one bit for each of its stabilizers in the algebra.
    pairs, centre = state.logical_operators(region)
    generators = [*(g for pair in pairs for g in pair), *centre]
    clashes = [reference.anticommutes(g) for g in generators]
    fixed = len(generators) - (oracles.gf2_rank(clashes) if clashes else 0)
    assert state.entanglement(region).area == total - (len(pairs) + len(centre) - fixed)


def test_an_adder_in_superposition_matches_its_classical_runs():
    width, n = 40, 81
    gates = []
    for k in range(width):
        c, b, a = 2 * k, 2 * k + 1, 2 * k + 2
        gates += [(a, b), (a, c), (c, b, a)]
    for k in reversed(range(width)):
        c, b, a = 2 * k, 2 * k + 1, 2 * k + 2
        gates += [(c, b, a), (a, c), (c, b)]
    ones, free, region = list(range(1, n, 2))[:-3], [2, 30, 61], [*range(0, 25), 50, 61]
    circuit = QuantumCircuit(n)
    circuit.x([q for q in ones if q not in free]), circuit.h(free)
    for gate in gates:
        (circuit.cx if len(gate) == 2 else circuit.ccx)(*gate)
    left, right, table = {}, {}, np.zeros((8, 8))
    for values in itertools.product([0, 1], repeat=3):
        bits = [int(q in ones) for q in range(n)]
        for qubit, value in zip(free, values):
            bits[qubit] = value
        for *controls, target in gates:
            bits[target] ^= all(bits[q] for q in controls)
        sides = [
            tuple(bits[q] for q in range(n) if (q in region) == side) for side in (True, False)
        ]
        table[left.setdefault(sides[0], len(left)), right.setdefault(sides[1], len(right))] = (
            8**-0.5
        )
    expected = oracles.dense_entropy(table.ravel(), range(3))
    assert expected > 0.5
    assert lm.entanglement(circuit, region).entropy == pytest.approx(expected, abs=1e-9)


def test_every_form_of_region():
    a, b = QuantumRegister(2, "a"), QuantumRegister(3, "b")
    circuit = QuantumCircuit(a, b).compose(random_circuit(5, 60, np.random.default_rng(3)))
    expected = lm.entanglement(circuit, [0, 1])
    forms = [
        None,
        a,
        [a],
        a[:],
        range(2),
        np.arange(2),
        (np.int8(0), a[1]),
        slice(2),
        iter([0, 1]),
        {0, 1},
    ]
    assert all(lm.entanglement(circuit, form) == expected for form in forms)
    assert (
        lm.entanglement(circuit, b[0])
        == lm.entanglement(circuit, 2)
        == lm.entanglement(circuit, [2])
    )
    assert lm.entanglement(circuit, []).entropy == lm.entanglement(circuit, range(5)).entropy == 0
    assert lm.entanglement(QuantumCircuit()).entropy == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": [0, 0]}, "repeats qubit 0"),
        ({"region": [3]}, "qubit 3"),
        ({"region": [-1]}, "qubit -1"),
        ({"region": range(10**15)}, "qubit 3"),
        ({"region": [QuantumRegister(1, "z")[0]]}, "not a qubit of the circuit"),
        ({"region": [0.5]}, "0.5"),
        ({"region": "0"}, "indices"),
        ({"region": np.array([True, False, True])}, "mask"),
        ({"outcomes": [0]}, "1 bit, but the circuit takes at least 2"),
        ({"outcomes": [0, 0, 0]}, "3 bits, but the circuit takes 2"),
        ({"outcomes": [0, 1]}, r"outcomes\[1\] = 1 is impossible: at instruction 3"),
        ({"outcomes": [1, 0], "method": "heisenberg"}, r"outcomes\[1\] = 0 is impossible"),
        ({"outcomes": [0, 2]}, r"outcomes\[1\] is 2"),
        ({"outcomes": "01"}, "string"),
        ({"method": "fast"}, "heisenberg"),
        ({"final_measurements": True}, "'keep'"),
        ({"angle_tolerance": -1}, "angle_tolerance"),
        ({"angle_tolerance": float("nan")}, "angle_tolerance"),
        ({"max_memory": 0}, "max_memory"),
        ({"seed": "x"}, "seed"),
    ],
)
def test_bad_arguments(options, message):
    circuit = QuantumCircuit(3, 2)
    circuit.rx(1, 0), circuit.cx(0, 1), circuit.measure([0, 1], [0, 1]), circuit.h(1)
    with pytest.raises(lm.LowMagicError, match=message) as caught:
        lm.entanglement(circuit, **options)
    assert isinstance(caught.value, ValueError)


def test_the_circuit_is_not_changed_and_outcomes_replay():
    circuit = random_circuit(6, 80, np.random.default_rng(8), measure=0.1)
    before = copy.deepcopy(circuit)
    result = lm.entanglement(circuit, [1, 4], seed=2)
    replayed = lm.entanglement(circuit, [1, 4], outcomes=result.outcomes)
    assert circuit == before
    assert replayed.spectrum == result.spectrum
    assert "random trajectory" in str(result) and "random trajectory" in repr(result)
    assert "random trajectory" not in str(replayed)


def test_a_rare_outcome_can_be_post_selected():
    circuit = QuantumCircuit(3, 1)
    circuit.ry(1e-4, 0), circuit.ch(0, 1), circuit.cx(1, 2), circuit.measure(0, 0)
    assert lm.entanglement(circuit, [1], outcomes=[1]).entropy == pytest.approx(1, abs=1e-9)
    with pytest.raises(lm.TooMuchMagicError, match="too small to divide by"):
        lm.entanglement(circuit, [1], outcomes=[1], method="heisenberg")
