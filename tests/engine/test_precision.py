"""Unlikely outcomes and rounded angles: the right number, a true bound, or a refusal."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit.transpiler import PassManager

import qiskit_lowmagic as lm
from benchmarks import circuits
from qiskit_lowmagic._cut import density
from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories

from .. import oracles
from ..oracles import binary_entropy, dense_entropy, dense_state


def rare_chain(k):
    circuit = QuantumCircuit(2 + k, 1)
    circuit.ry(1.0, 0), circuit.cx(0, 1)
    for a in range(2, 2 + k):
        circuit.ry(0.003, a), circuit.crx(0.003, 0, a), circuit.measure(a, 0), circuit.ry(0.3, 0)
    return circuit


@pytest.mark.parametrize("method", ["amplitudes", "heisenberg"])
def test_a_chain_of_rare_outcomes(method):
    options = {"outcomes": [1] * 4, "final_measurements": "keep", "method": method}
    weights = oracles.dense_spectrum(dense_state(rare_chain(4), [1] * 4), [0])
    found = lm.LowMagicState(rare_chain(4), **options).entropy([0], 2)
    assert found == pytest.approx(-np.log2(weights @ weights), abs=1e-8)
    assert found == pytest.approx(0.4753, abs=1e-4)


def test_rare_outcomes_beside_a_wide_block():
    circuit = rare_chain(7).tensor(circuits.w_state(22))
    result = lm.entanglement(circuit, [22], outcomes=[1] * 7)
    expected = dense_entropy(dense_state(rare_chain(7), [1] * 7), [0])
    assert result.entropy == pytest.approx(expected, abs=1e-8)
    assert expected == pytest.approx(0.19252, abs=1e-5)


def weak_round(circuit, tilt=None):
    """A weak measurement of qubit 0, along Z or along an axis tilted from it."""
    circuit.ry(0.6, 2)
    if tilt:
        circuit.ry(tilt, 0)
    circuit.cx(0, 2)
    if tilt:
        circuit.ry(-tilt, 0)
    circuit.measure(2, 0), circuit.reset(2)
    return circuit


def there_and_back(rounds, angle=np.pi / 2, tilt=None):
    """Equally many 0s and 1s undo each other, and leave the first state."""
    circuit = QuantumCircuit(3, 1)
    circuit.ry(angle, 0), circuit.cx(0, 1)
    for _ in range(2 * rounds):
        weak_round(circuit, tilt)
    return circuit, [0] * 2 * rounds + [1] * 2 * rounds


@pytest.mark.parametrize("tolerance", [1e-6, 0])
@pytest.mark.parametrize("rounds", [14, 25, 200])
@pytest.mark.parametrize(("angle", "tilt"), [(np.pi / 2, None), (1.0, None), (1.0, np.pi / 2)])
def test_forced_outcomes_revive_a_faint_amplitude(rounds, tolerance, angle, tilt):
    circuit, outcomes = there_and_back(rounds, angle, tilt)
    result = lm.entanglement(circuit, [0], outcomes=outcomes, angle_tolerance=tolerance)
    assert result.entropy == pytest.approx(binary_entropy(np.sin(angle / 2) ** 2), abs=1e-8)
    assert (result.dropped_angle, result.notes) == (0, ())


def test_a_faint_amplitude_outlives_each_step_of_evolve():
    state = lm.LowMagicState(there_and_back(0)[0])
    for bit in [0] * 25 + [1] * 25:
        state = state.evolve(weak_round(QuantumCircuit(3, 1)), outcomes=[bit, bit])
    assert state.entropy([0]) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("method", ["auto", "amplitudes", "heisenberg", "mps"])
@pytest.mark.parametrize(("rounds", "tilt"), [(40, 0.7), (700, None)])
def test_what_double_precision_cannot_hold_is_refused(method, rounds, tilt, monkeypatch):
    monkeypatch.setattr(
        "qiskit_lowmagic._engine.choice.other_forms", lambda *_: ([], 1)
    )  # The tilts cancel.
    circuit, outcomes = there_and_back(rounds, tilt=tilt)
    with pytest.raises(lm.TooMuchMagicError, match=r"recision|max_error"):
        lm.entanglement(circuit, [0], outcomes=outcomes, method=method)


def test_a_long_trajectory_replays():
    circuit = MonitoredBrickwork(64, 200, 0.25, 0.05).to_circuit(3)
    drawn = lm.entanglement(circuit, seed=1)
    replayed = lm.entanglement(circuit, outcomes=drawn.outcomes)
    assert replayed.entropy == pytest.approx(drawn.entropy, abs=1e-9)
    assert (replayed.nullity, replayed.dropped_angle) == (drawn.nullity, 0)


@pytest.mark.parametrize("method", ["amplitudes", "heisenberg"])
@pytest.mark.parametrize("seed", range(40))
def test_the_dropped_angle_bounds_the_distance_under_forced_outcomes(seed, method):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(4, 1)
    circuit.compose(oracles.random_circuit(3, 20, rng, 0.3), range(3), inplace=True)
    circuit.ry(0.05, 3), circuit.crx(2e-3, 0, 3), circuit.measure(3, 0)
    options = {"outcomes": [1], "angle_tolerance": 0.04, "method": method}
    state = lm.LowMagicState(circuit, final_measurements="keep", **options)
    overlap = abs(np.vdot(state.to_statevector().data, dense_state(circuit, [1])))
    assert np.arccos(min(overlap, 1)) <= state.entanglement().dropped_angle / 2 + 1e-7


def test_an_outcome_that_rounding_would_forbid():
    circuit = QuantumCircuit(3, 1)
    circuit.ry(5e-7, 0), circuit.ch(0, 1), circuit.cx(1, 2), circuit.measure(0, 0)
    assert lm.entanglement(circuit, [1], outcomes=[1]).entropy == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize(
    "blocks", [[[0.7, 0], [0, 0.7]], [[1.2, 0], [0, -0.2]], [[np.nan, 0], [0, 1]]]
)
@pytest.mark.parametrize("read", [density.eigenvalues, density.purity])
def test_no_entropy_comes_from_what_is_no_state(blocks, read):
    with pytest.raises(lm.TooMuchMagicError, match="no valid density matrix"):
        read(np.diag(blocks).astype(complex).reshape(2, 1, 1))


def many_small(gate, count=10**6):
    circuit = QuantumCircuit(2, 2)
    with circuit.if_test((circuit.clbits[0], 0)), circuit.for_loop(range(count)):
        gate(circuit)
    return circuit


def test_small_rotations_that_add_up_are_not_rounded():
    circuit = many_small(lambda c: c.rxx(1e-6, 0, 1))
    found = [
        lm.entanglement(circuit).entropy,
        lm.entanglement(circuit, method="heisenberg").entropy,
        lm.LowMagicState(circuit).entropy(),
        lm.LowMagicState(QuantumCircuit(2)).evolve(circuit).entropy(),
        trajectories(circuit, [[0]], shots=1).entropy.item(),
        trajectories(lambda seed: circuit, [[0]], shots=1).entropy.item(),
    ]
    assert found == pytest.approx([binary_entropy(np.sin(0.5) ** 2)] * 6, abs=1e-9)


def test_the_sampler_does_not_round_them_either():
    circuit, shots, p = QuantumCircuit(1), 4000, np.sin(0.5) ** 2
    with circuit.for_loop(range(10**6)):
        circuit.rx(1e-6, 0)
    circuit.measure_all()
    ones = lm.LowMagicSampler(1).run([circuit], shots=shots).result()[0].data.meas.get_counts()["1"]
    assert abs(ones - shots * p) < 4.5 * np.sqrt(shots * p * (1 - p))


def test_repeated_rotations_keep_their_signs():
    circuit = QuantumCircuit(2)
    for k in range(12):
        circuit.rxx(0.3, 0, 1)
        if k % 5 == 4:
            circuit.z(0)
    circuit.ry(0.3, 1)
    oracles.assert_same_state(lm.LowMagicState(circuit), Statevector(circuit).data)


def test_every_entry_point_reports_what_it_rounded():
    plain = QuantumCircuit(2)
    plain.rxx(4e-3, 0, 1)
    hidden, option = many_small(lambda c: c.rxx(1e-3, 0, 1), 4), {"angle_tolerance": 0.01}
    manager = PassManager([lm.StabilizerTracking(**option), lm.EntanglementAnalysis(**option)])
    manager.run(plain)
    with pytest.warns(UserWarning, match="0.004 rad"):
        sampled = lm.LowMagicSampler(**option).run([hidden], shots=2).result()[0]
    with pytest.warns(UserWarning, match="0.004 rad"):
        lm.superposition_stabilizers([1], [plain], **option)
    for notes in [
        lm.entanglement(hidden, **option).notes,
        lm.LowMagicState(hidden, **option).notes,
        lm.LowMagicState(QuantumCircuit(2)).evolve(hidden, **option).notes,
        lm.LowMagicState.from_superposition([1], [plain], **option).notes,
        lm.LowMagicState.from_code(["ZZZ"], plain, **option).notes,
        trajectories(hidden, [[0]], shots=2, **option).notes,
        trajectories(lambda seed: hidden, [[0]], shots=2, **option).notes,
        manager.property_set["stabilizer_notes"],
        manager.property_set["entanglement"].notes,
        sampled.metadata["notes"],
    ]:
        assert "0.004 rad" in notes[-1]
    assert "heavily rounded" in repr(lm.entanglement(hidden, **option))


def test_learning_passes_on_what_the_sampler_rounded():
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.cx(0, 1), circuit.rx(1e-7, 0)
    found = lm.learning.learn_stabilizers(circuit, lm.LowMagicSampler(1), shots=2000, seed=1)
    assert any("rad were dropped" in note for note in found.notes)
