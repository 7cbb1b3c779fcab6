"""The plain state vector, against Qiskit's own."""

import logging

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import quantum_volume
from qiskit.quantum_info import Statevector

import qiskit_lowmagic as lm
from qiskit_lowmagic._engine import choice
from qiskit_lowmagic._engine.routes.amplitudes import VectorRoute
from qiskit_lowmagic._policy import routes

from .. import oracles


@pytest.fixture
def only_vector(monkeypatch):
    monkeypatch.setattr(choice, "ROUTES", [VectorRoute])


@pytest.mark.parametrize("n", [2, 9, 14, 18])
def test_generic_gates_on_any_qubits(n, only_vector):
    circuit = quantum_volume(n, 5, seed=n)
    oracles.assert_same_state(lm.LowMagicState(circuit), Statevector(circuit).data)


def test_a_deep_narrow_circuit_takes_it_and_keeps_its_nullity(caplog):
    circuit = QuantumCircuit(40)
    wires = np.random.default_rng(1).permutation(40)[:15].tolist()
    circuit.compose(inner := quantum_volume(14, 30, seed=2), wires[:14], inplace=True)
    circuit.cx(wires[0], wires[14])
    with caplog.at_level(logging.INFO, "qiskit_lowmagic"):
        result = lm.entanglement(circuit, [wires[k] for k in (1, 2, 5, 8, 9, 12)])
    assert any("state vector won" in line for line in caplog.messages)
    expected = oracles.dense_entropy(Statevector(inner).data, [1, 2, 5, 8, 9, 12])
    assert (result.entropy, result.nullity) == (pytest.approx(expected), 14)


@pytest.mark.parametrize("seed", range(6))
def test_other_amplitudes_go_on_from_it(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    first, second = (oracles.random_circuit(7, 60, rng, magic=0.3, measure=0.1) for _ in range(2))
    options = {"seed": seed, "final_measurements": "keep"}
    with monkeypatch.context() as patch:
        patch.setattr(choice, "ROUTES", [VectorRoute])
        before = lm.LowMagicState(first, **options)
    after = before.evolve(second, **options)
    oracles.assert_same_state(after, oracles.dense_state(first.compose(second), after.outcomes))
    oracles.assert_same_state(before, oracles.dense_state(first, before.outcomes))


def winner(caplog, call):
    with caplog.at_level(logging.INFO, "qiskit_lowmagic"):
        call()
    return next(line for line in caplog.messages if " won: " in line)


@pytest.mark.parametrize("is_linked", [False, True])
def test_a_held_state_keeps_its_independent_blocks(is_linked):
    circuit = quantum_volume(7, 150, seed=1).tensor(quantum_volume(7, 150, seed=2))
    if is_linked:
        circuit.cz(0, 13)
    state = lm.LowMagicState(circuit)
    assert list(map(len, state._state.whole().state.factors())) == [7, 7]


def test_a_held_state_of_one_block_takes_it(caplog):
    assert "state vector" in winner(caplog, lambda: lm.LowMagicState(quantum_volume(14, 30, 1)))


@pytest.mark.parametrize("bytes_per_amplitude", [44, 64])
def test_it_gets_its_turn_when_it_only_just_fits(bytes_per_amplitude, caplog, monkeypatch):
    monkeypatch.setattr(routes, "_VECTOR_DELAY", 3)  # As long as it waits at a larger size.
    circuit = quantum_volume(18, 20, seed=1)
    options = {"method": "amplitudes", "max_memory": bytes_per_amplitude << 18}
    assert "state vector" in winner(caplog, lambda: lm.entanglement(circuit, range(4), **options))
