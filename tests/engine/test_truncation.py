"""The error bound holds, and every entry point shows it."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Statevector
from qiskit.transpiler import PassManager

import qiskit_lowmagic as lm
from benchmarks import everyday_circuits as make
from qiskit_lowmagic._cli import main
from qiskit_lowmagic._cut.bounds import renyi_bound
from qiskit_lowmagic._cut.density import renyi_bits
from qiskit_lowmagic._states.amplitudes.state import AmplitudeState
from qiskit_lowmagic.dynamics import trajectories

from .. import oracles


def weak_circuit(n, rng, measure):
    circuit, scale = QuantumCircuit(n, 1), 10 ** rng.uniform(-1.5, 0)
    for qubit in range(n):
        circuit.u(*rng.uniform(0, 3, 3), qubit)
    for k in range(6 * n):
        a = int(rng.integers(n))
        b = (a + int(rng.choice([1, 1, 1, 3]))) % n
        getattr(circuit, rng.choice(["rxx", "ryy", "rzz", "rzx"]))(scale * rng.normal(), a, b)
        if measure and k % (2 * n) == n:
            circuit.measure(a, 0)
    return circuit


def amplitudes_of(mps):
    blocks = AmplitudeState(mps.num_qubits, 1 << 30)
    blocks.frame = mps.frame.copy()
    for factor in mps.factors():
        blocks.add_block(list(factor), mps.amplitudes(factor).copy())
    return blocks.physical_amplitudes()


@pytest.mark.parametrize("batch", range(6))
def test_the_bound_holds_under_hard_truncation(batch, each_mps):
    telling = 0
    for seed in range(30 * batch, 30 * batch + 30):
        rng = np.random.default_rng(seed)
        circuit, region = weak_circuit(8, rng, seed % 3 == 0), rng.permutation(8)[:4].tolist()
        options = {"method": "mps", "max_bond": int(rng.integers(1, 9)), "seed": seed}
        options["final_measurements"] = "keep"
        state = lm.LowMagicState(circuit, **options)
        for result in (lm.entanglement(circuit, region, **options), state.entanglement(region)):
            psi = oracles.dense_state(circuit, result.outcomes)
            error = abs(result.entropy - oracles.dense_entropy(psi, region))
            assert error <= result.error_bound + 1e-10
            telling += error > 1e-7 and result.error_bound < 0.5
        # The angle itself, since the slack in the entropy's bound could hide a fault in it.
        overlap = abs(np.vdot(amplitudes_of(state._state.state), psi))
        assert overlap >= np.cos(state._state.state.distance) - 1e-12
    assert telling >= 5


@pytest.mark.parametrize("seed", range(100))
def test_renyi_bounds_hold_between_close_states(seed):
    rng = np.random.default_rng(seed)
    first = rng.normal(size=(8, 8)) * 0.1 ** (rng.uniform(0, 2) * np.arange(8))
    second = first / np.linalg.norm(first) + 10 ** rng.uniform(-5, -1) * rng.normal(size=(8, 8))
    first, second = (m.ravel() / np.linalg.norm(m) for m in (first, second))
    angle = np.arccos(min(first @ second, 1))
    for alpha in (0, 0.5, 1, 2, np.inf):
        one, other = (
            renyi_bits(oracles.dense_spectrum(m, range(3)), alpha) for m in (first, second)
        )
        assert abs(one - other) <= min(renyi_bound(angle, 3, alpha, s) for s in (one, other)) + 1e-9


@pytest.mark.parametrize("max_error", [1e-1, 1e-3, 1e-7, 0])
def test_max_error_is_kept(max_error):
    circuit = make.ising(16, 14, 0.3, 0.4)
    expected = oracles.dense_entropy(Statevector(circuit).data, range(7))
    for result in (
        lm.entanglement(circuit, range(7), method="mps", max_error=max_error),
        lm.LowMagicState(circuit, method="mps", max_error=max_error).entanglement(range(7)),
    ):
        assert abs(result.entropy - expected) - 1e-10 <= result.error_bound <= max_error
        assert bool(result.error_bound) == bool(max_error)


def test_many_steps_of_evolve_stay_within_max_error():
    state = lm.LowMagicState(QuantumCircuit(14), method="mps")
    for _ in range(40):
        state = state.evolve(make.ising(14, 1, 0.1, 0.1))
    expected = oracles.dense_entropy(Statevector(make.ising(14, 40, 0.1, 0.1)).data, range(7))
    assert abs(state.entropy() - expected) <= state.error_bound <= 1e-3
    assert state.error_bound > 0


def test_a_long_monitored_chain_stays_exact():
    circuit, rng = QuantumCircuit(14, 1), np.random.default_rng(0)
    for _ in range(25):
        circuit.compose(make.ising(14, 1, 0.9, 0.8), inplace=True)
        circuit.measure(rng.permutation(14)[:3].tolist(), [0] * 3)
    result = lm.entanglement(circuit, seed=1, method="mps", final_measurements="keep")
    oracles.assert_matches(result, oracles.dense_state(circuit, result.outcomes))


def test_every_entry_point_shows_a_truncation(tmp_path, capsys):
    circuit, options = make.ising(10, 8, 0.3, 0.3), {"method": "mps", "max_bond": 4}
    result, state = lm.entanglement(circuit, **options), lm.LowMagicState(circuit, **options)
    (manager := PassManager([lm.EntanglementAnalysis(**options)])).run(circuit)
    path = tmp_path / "runs.jsonl"
    runs, resumed = (
        trajectories(circuit, [range(5)], shots=2, alpha=2, checkpoint=path, **options)
        for _ in range(2)
    )
    with pytest.warns(UserWarning, match="No probability has changed"):
        sampled = (
            lm.LowMagicSampler(1, **options).run([circuit.measure_all(inplace=False)]).result()[0]
        )
    for shown in (result, state, manager.property_set["entanglement"], runs, resumed):
        assert "truncated" in repr(shown) and "bond of 4 (max_bond)" in shown.notes[-1]
        assert np.all(shown.error_bound > 0)
    assert "error_bound=" in repr(result) and "(error bound)" in str(result)
    assert sampled.metadata["error_bound"] > 0 and np.isnan(resumed.nullity).all()
    exact = lm.entanglement(circuit).renyi(2)
    assert 0 < abs(runs.entropy[0].item() - exact) <= runs.error_bound[0].item()
    assert lm.EntanglementResult.from_dict(result.to_dict()) == result
    with pytest.raises(lm.InvalidInputError, match="max_bond"):
        trajectories(circuit, [range(5)], shots=2, alpha=2, checkpoint=path)

    qasm2.dump(circuit, tmp_path / "circuit.qasm")
    command = [str(tmp_path / "circuit.qasm"), "--method", "mps", "--max-bond", "4", "--profile"]
    assert main([*command, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["profile_error_bound"] >= printed["error_bound"] > 0
    assert main(command) == 0 and "Each is within" in capsys.readouterr().out


def test_a_renyi_index_that_truncation_can_spoil_is_refused():
    state = lm.LowMagicState(make.ising(30, 20), method="mps")
    with pytest.raises(lm.PrecisionError, match="Rényi-0 entropy"):
        state.entropy(alpha=0)


@pytest.mark.parametrize("option", [{"max_error": -1}, {"max_bond": 0}, {"max_bond": 2.5}])
def test_bad_limits(option):
    with pytest.raises(lm.InvalidInputError, match=next(iter(option))):
        lm.entanglement(QuantumCircuit(2), **option)
