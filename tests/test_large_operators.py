"""An expectation value is within `max_error`, however large its operator's coefficients are."""

import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer.noise import pauli_error

import qiskit_lowmagic as lm


def by_estimator(circuit, operator, **options):
    return lm.LowMagicEstimator(**options).run([(circuit, operator)]).result()[0].data.evs


DOORS = [
    lambda circuit, operator, **own: lm.LowMagicState(circuit, **own).expectation_value(operator),
    lambda circuit, operator, **own: lm.MixedState(circuit, **own).expectation_value(operator),
    by_estimator,
]


def barely_turned():
    circuit = QuantumCircuit(1)
    circuit.h(0), circuit.rz(9e-7, 0)
    return circuit


def quench(steps, width=14):
    circuit = QuantumCircuit(width)
    for _ in range(steps):
        circuit.rx(0.3, range(width))
        for qubit in [*range(0, width - 1, 2), *range(1, width - 1, 2)]:
            circuit.rzz(0.35, qubit, qubit + 1)
    return circuit


ENERGY = SparsePauliOp.from_sparse_list([("XY", [q, q + 1], 1e6 + q) for q in range(9)], 14)


@pytest.mark.parametrize("door", DOORS)
def test_a_rounded_angle_is_not_magnified(door):
    assert door(barely_turned(), SparsePauliOp("Y", 1e4)) == pytest.approx(0.009)


@pytest.mark.parametrize("door", DOORS[1:])
def test_nor_under_noise(door):
    circuit = barely_turned()
    circuit.append(pauli_error([("Z", 0.1), ("I", 0.9)]), [0])
    assert door(circuit, SparsePauliOp("Y", 1e4)) == pytest.approx(0.8 * 0.009)


@pytest.mark.parametrize("door", DOORS)
def test_truncation_is_not_magnified(door):
    right = Statevector(quench(16)).expectation_value(ENERGY).real
    assert door(quench(16), ENERGY, method="mps") == pytest.approx(right, abs=1e-3)


def test_a_state_that_evolves_in_steps_is_made_again_from_its_own_circuits():
    step = quench(4)
    state = lm.LowMagicState(step, method="mps")
    for count in (8, 12, 16):
        state = pickle.loads(pickle.dumps(state.evolve(step)))
        right = Statevector(quench(count)).expectation_value(ENERGY).real
        assert state.expectation_value(ENERGY) == pytest.approx(right, abs=1e-3)
    assert state.error_bound
    later = state.evolve(step)
    step.x(0)
    right = Statevector(quench(20)).expectation_value(ENERGY).real
    assert later.expectation_value(ENERGY) == pytest.approx(right, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_it_is_made_again_with_the_same_outcomes(seed):
    circuit = QuantumCircuit(2, 1)
    circuit.h([0, 1]), circuit.measure(1, 0), circuit.cz(0, 1), circuit.rz(9e-7, 0)
    state = lm.LowMagicState(circuit, seed=seed)
    right = 0.009 * (-1) ** state.outcomes[0]
    assert state.expectation_value(SparsePauliOp("IY", 1e4)) == pytest.approx(right)


def test_rounding_that_the_user_asked_for_stands():
    state = lm.LowMagicState(barely_turned(), angle_tolerance=1e-5)
    assert np.isclose(state.expectation_value(SparsePauliOp("Y", 1e4)), 0)
