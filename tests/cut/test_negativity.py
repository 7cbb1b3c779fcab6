"""Density matrices and negativities of pure states."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Statevector, random_statevector

import qiskit_lowmagic as lm
from benchmarks import everyday_circuits as make
from qiskit_lowmagic._cli import main
from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories

from .. import oracles
from ..oracles import dense_negativity, dense_reduced


@pytest.mark.parametrize("method", ["amplitudes", "heisenberg", "mps"])
@pytest.mark.parametrize("batch", range(4))
def test_against_dense_partial_transposes(batch, method):
    entangled = 0
    for seed in range(50 * batch, 50 * batch + 50):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(2, 9))
        circuit = oracles.random_circuit(n, int(rng.integers(60)), rng, 0.12, 0.04 * (seed % 2))
        oracles.scramble(circuit, range(n), seed % 4, rng)
        state = lm.LowMagicState(circuit, method=method, seed=seed, final_measurements="keep")
        psi, (a, b) = oracles.dense_state(circuit, state.outcomes), oracles.two_regions(n, rng)
        assert state.log_negativity(a, b) == pytest.approx(dense_negativity(psi, a, b), abs=1e-9)
        np.testing.assert_allclose(
            state.density_matrix(b + a).data, dense_reduced(psi, b + a), atol=1e-10
        )
        entangled += state.log_negativity(a, b) % 1 > 1e-3
    assert entangled > 3


def test_a_wide_block_and_a_whole_pure_state():
    psi = random_statevector(2**14, seed=1).data
    state, region = lm.LowMagicState(Statevector(psi)), [9, 2, 13, 4, 0]
    matrix = psi.reshape([2] * 14).transpose(
        [13 - q for q in region[::-1] + sorted({*range(14)} - {*region})]
    )
    matrix = matrix.reshape(32, -1)
    np.testing.assert_allclose(
        state.density_matrix(region).data, matrix @ matrix.conj().T, atol=1e-12
    )
    expected = 2 * np.log2(np.sqrt(oracles.dense_spectrum(psi, range(6))).sum())
    assert state.log_negativity(range(6), range(6, 14)) == pytest.approx(expected, abs=1e-9)


def test_a_few_qubits_of_a_wide_quench():
    state, narrow = lm.LowMagicState(make.ising(60, 4)), Statevector(make.ising(12, 4)).data
    found = state.density_matrix([2, 0, 3, 1]).data
    np.testing.assert_allclose(found, dense_reduced(narrow, [2, 0, 3, 1]), atol=1e-9)
    assert state.log_negativity([0, 1], [2]) == pytest.approx(dense_negativity(narrow, [0, 1], [2]))


def planted(rng, cores=1):
    """Between thirds A, B and C of 300 qubits: 20 + 7 + 9 Bell pairs, 13 GHZ states and magic."""
    circuit, parts = QuantumCircuit(300), np.split(rng.permutation(300), 3)
    a, b, c = (part.tolist() for part in parts)
    for count, sides in [(20, (a, b)), (7, (a, c)), (9, (b, c)), (13, (a, b, c))]:
        for _ in range(count):
            first, *others = (side.pop() for side in sides)
            circuit.h(first), circuit.cx(first, others)
    core = oracles.random_circuit(5, 120, rng, 0.3)
    for _ in range(cores):
        circuit.compose(core, [a.pop(), a.pop(), b.pop(), b.pop(), c.pop()], inplace=True)
    for part in parts:
        oracles.scramble(circuit, part.tolist(), 10, rng)
    return lm.LowMagicState(circuit), parts, Statevector(core).data


def test_planted_pairs_ghz_states_and_magic():
    state, (a, b, c), core = planted(np.random.default_rng(0))
    assert state.log_negativity(a, b) == pytest.approx(
        20 + dense_negativity(core, [0, 1], [2, 3]), abs=1e-9
    )
    assert state.log_negativity(c, a) == pytest.approx(
        7 + dense_negativity(core, [4], [0, 1]), abs=1e-9
    )


def test_independent_cores_cost_one_at_a_time():
    state, (a, b, _), core = planted(np.random.default_rng(1), cores=20)
    assert state.nullity == 100
    assert state.log_negativity(a, b) == pytest.approx(
        20 + 20 * dense_negativity(core, [0, 1], [2, 3])
    )


def test_mutual_information_less_twice_the_negativity_counts_ghz_states():
    state, (a, b, _), _ = planted(np.random.default_rng(2), cores=0)
    assert state.mutual_information(a, b) - 2 * state.log_negativity(a, b) == 13


def test_refusals():
    state = lm.LowMagicState(oracles.doped(90, 30, np.random.default_rng(0)))
    with pytest.raises(lm.InvalidInputError, match=r"overlap.*qubit 2"):
        state.log_negativity([0, 2], [2, 3])
    with pytest.raises(lm.TooMuchMagicError, match="density matrix of 20 qubits"):
        state.density_matrix(range(20))
    with pytest.raises(lm.TooMuchMagicError, match="too large to sum"):
        state.log_negativity(range(35), range(35, 70))


def test_over_an_ensemble(tmp_path):
    model, (a, b) = MonitoredBrickwork(8, 8, 0.1, 0.1), ([0, 1], [2, 3, 4])
    options = {"shots": 6, "seed": 1, "negativities": [(a, b)], "checkpoint": tmp_path / "runs"}
    for runs in [trajectories(model, [], **options) for _ in range(2)]:
        for k, seed in enumerate(runs.seeds):
            circuit = model.to_circuit(seed)
            psi = oracles.dense_state(circuit, lm.LowMagicState(circuit, seed=seed).outcomes)
            assert runs.log_negativity(b, a)[k, 0] == pytest.approx(
                dense_negativity(psi, a, b), abs=1e-9
            )
            s = [oracles.dense_entropy(psi, region) for region in (a, b, a + b)]
            assert runs.mutual_information(a, b)[k, 0] == pytest.approx(
                s[0] + s[1] - s[2], abs=1e-9
            )
    assert runs.negativity.max() > 0.1
    with pytest.raises(lm.InvalidInputError, match="not recorded"):
        runs.log_negativity([0], [5])


def test_on_the_command_line(tmp_path, capsys):
    circuit = make.ising(5, 3, 0.7, 0.9)
    qasm2.dump(circuit, tmp_path / "c.qasm")
    assert main([str(tmp_path / "c.qasm"), "--region", "0:2", "--negativity", "2", "--json"]) == 0
    expected = dense_negativity(Statevector(circuit).data, [0, 1], [2])
    assert json.loads(capsys.readouterr().out)["log_negativity"] == pytest.approx(expected)
    assert main([str(tmp_path / "c.qasm"), "--region", "0:2", "--negativity", "1"]) == 2
