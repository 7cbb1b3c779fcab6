"""A held state and a sweep reach whatever one call reaches."""

import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import random_unitary

import qiskit_lowmagic as lm
from benchmarks import families
from benchmarks import spelled_circuits as make
from benchmarks.everyday_circuits import tilted_ising
from qiskit_lowmagic._policy import regions

from .. import oracles

LIMITS = {"max_time": 60, "max_memory": 2**28, "final_measurements": "keep", "seed": 4}


def generic_ending(circuit, rng):
    for qubit in range(circuit.num_qubits):
        circuit.u(*rng.uniform(0, 3, 3), qubit)
    return circuit


def scrambled_halves(rng):
    """Each side has too much magic, and none of it at the cut."""
    circuit = oracles.doped(60, 5, rng)
    for start in (0, 30):
        circuit.compose(make.generic_layers(30, 5, rng), range(start, start + 30), inplace=True)
    return circuit, [range(30), range(30, 60)]


def monitored(rng):
    circuit = lm.dynamics.MonitoredBrickwork(60, 30, 0.05, 0.002).to_circuit(rng)
    return generic_ending(circuit, rng), [range(20), range(0, 60, 2)]


KINDS = {
    "last local gates": lambda rng: (make.last_local_gates(60, rng), [range(30), range(0, 60, 3)]),
    "many small blocks": lambda rng: (
        generic_ending(oracles.doped(80, 3, rng, layers=2), rng),
        [range(0, 80, 2), range(7, 31)],
    ),
    "scrambled halves": scrambled_halves,
    "shallow and all to all": lambda rng: (make.generic_layers(200, 3, rng), [[3], [5, 90]]),
    "a chain": lambda rng: (families.ising_steps(50, 6, 0.4, 0.5), [range(25), [3, 4]]),
    "monitored": monitored,
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_every_call_reaches_the_same_entropies(kind, seed):
    circuit, cuts = KINDS[kind](np.random.default_rng(seed))
    results = [lm.entanglement(circuit, region, **LIMITS) for region in cuts]
    expected = pytest.approx([result.entropy for result in results], abs=2e-3)
    state = lm.LowMagicState(circuit, **LIMITS)
    assert [state.entropy(region) for region in cuts] == expected
    assert state.entanglement(cuts[0]).outcomes == state.outcomes == results[0].outcomes
    assert [lm.entropy(circuit, region, **LIMITS).value for region in cuts] == expected
    if kind != "monitored":  # A row of a sweep has a seed of its own.
        assert lm.dynamics.sweep(circuit, cuts, **LIMITS).entropy.ravel() == expected


@pytest.fixture
def never_whole(monkeypatch):
    monkeypatch.setattr(regions, "FIRST_SECONDS", 0)


@pytest.mark.parametrize("seed", range(10))
def test_questions_in_any_order_see_one_dense_state(never_whole, seed):
    rng = np.random.default_rng(seed)
    circuit = oracles.random_circuit(7, 90, rng, magic=0.4, measure=0.05)
    state = lm.LowMagicState(circuit, **LIMITS)
    assert state._state.held is None
    first = state.entropy([5, 0, 2], 2)
    psi = oracles.dense_state(circuit, state.outcomes)
    circuit.h(0), circuit.cx(0, 1)  # The state has its own copy.
    assert first == pytest.approx(-np.log2(np.sum(oracles.dense_spectrum(psi, [5, 0, 2]) ** 2)))
    state = pickle.loads(pickle.dumps(state))
    profile = [oracles.dense_entropy(psi, range(size)) for size in range(8)]
    np.testing.assert_allclose(state.profile(), profile, atol=1e-9)
    assert state.bounds([1, 6]).lower == pytest.approx(oracles.dense_entropy(psi, [1, 6]))
    oracles.assert_same_state(state, psi)


def test_what_needs_the_whole_state_is_refused_and_says_so():
    circuit = make.last_local_gates(60)
    state = lm.LowMagicState(circuit, **LIMITS)
    clifford = QuantumCircuit.from_instructions(circuit.data[:-240], qubits=circuit.qubits)
    np.testing.assert_array_equal(state.profile(), lm.LowMagicState(clifford).profile())
    assert (
        state.bounds(range(20)).upper == state.bounds(range(20)).lower == state.entropy(range(20))
    )
    for ask in (state.magic, lambda: state.nullity, lambda: lm.magic(circuit, **LIMITS)):
        with pytest.raises(lm.TooMuchMagicError, match="needs the whole state") as refusal:
            ask()
        assert type(refusal.value) is lm.TooMuchMagicError
    assert "each question" in repr(state)


def test_impossible_outcomes_are_refused_at_once(never_whole):
    circuit = QuantumCircuit(2, 1)
    circuit.rx(0.3, 1), circuit.rzz(0.4, 0, 1), circuit.measure(0, 0)
    with pytest.raises(lm.InvalidInputError, match="impossible"):
        lm.LowMagicState(circuit, outcomes=[1], final_measurements="keep")


def test_many_questions_come_to_share_the_whole_state():
    state = lm.LowMagicState(tilted_ising(100, 16, 0.3, 0.3))
    assert state._state.held is None
    values = [state.entropy(range(size)) for size in range(50, 30, -1)]
    assert state._state.held is not None
    assert values == pytest.approx(state.profile()[50:30:-1], abs=2e-3)


def test_a_pickle_does_not_see_later_changes_to_the_gates(never_whole):
    body, matrix = QuantumCircuit(2), random_unitary(4, seed=1).data.copy()
    body.ry(0.7, 0), body.cx(0, 1)
    circuit = QuantumCircuit(3)
    circuit.append(gate := body.to_gate(), [0, 1], copy=False)
    circuit.unitary(matrix, [1, 2]), circuit.for_loop(range(1), None, body, [2, 0], [])
    state = lm.LowMagicState(circuit)
    expected = lm.entanglement(circuit, [0]).entropy
    gate.definition.clear(), body.clear(), np.copyto(matrix, np.eye(4))
    assert pickle.loads(pickle.dumps(state)).entropy([0]) == pytest.approx(expected)


def test_the_nullity_waits_for_no_mps(caplog):
    state = lm.LowMagicState(tilted_ising(100, 16, 0.3, 0.3))
    with caplog.at_level("INFO", "qiskit_lowmagic"), pytest.raises(lm.TooMuchMagicError):
        _ = state.nullity
    assert "amplitudes" in caplog.text and "MPS" not in caplog.text


def test_light_cones_at_snapshots_after_feed_forward():
    circuit = QuantumCircuit(201, 1)
    circuit.compose(make.generic_layers(200, 3, np.random.default_rng(1)), range(200), inplace=True)
    circuit.x(200), circuit.measure(200, 0)
    with circuit.if_test((0, 1)):
        circuit.cry(0.8, 5, 9)
    expected = lm.entanglement(circuit, [5], **LIMITS).entropy
    circuit.barrier(), circuit.cx(5, 7)
    found = lm.dynamics.sweep(circuit, [[5]], snapshots=[1], **LIMITS)
    assert found.entropy.item() == pytest.approx(expected, abs=2e-3)


def test_an_index_one_rounding_step_below_1():
    state = lm.LowMagicState(families.ising_steps(16, 3, 0.3, 0.3), method="amplitudes")
    assert state.entropy(alpha=sum([0.1] * 10)) == pytest.approx(state.entropy())
