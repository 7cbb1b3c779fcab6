"""Dynamic circuits."""

import functools
import inspect

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import ForLoopOp, Instruction, Parameter
from qiskit.circuit.classical import expr, types
from qiskit.quantum_info import Statevector

import qiskit_lowmagic as lm

from ..oracles import binary_entropy

methods = pytest.mark.parametrize("method", ["amplitudes", "heisenberg", "mps"])


def bloch(state, qubit):
    n = state.num_qubits
    return [
        state.expectation_value("I" * (n - 1 - qubit) + letter + "I" * qubit) for letter in "XYZ"
    ]


@methods
def test_teleportation(method):
    circuit = QuantumCircuit(3, 2)
    circuit.u(1.0, 0.4, 0, 0), circuit.h(1), circuit.cx(1, 2), circuit.cx(0, 1), circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    with circuit.if_test((circuit.clbits[1], True)):
        circuit.x(2)
    with circuit.if_test(expr.logic_not(circuit.clbits[0])) as otherwise:
        pass
    with otherwise:
        circuit.z(2)
    for outcomes in ([0, 0], [0, 1], [1, 0], [1, 1]):
        found = bloch(lm.LowMagicState(circuit, outcomes=outcomes, method=method), 2)
        assert found == pytest.approx([np.sin(1) * np.cos(0.4), np.sin(1) * np.sin(0.4), np.cos(1)])


@methods
@pytest.mark.parametrize("outcome", [0, 1])
def test_t_gate_injection(method, outcome):
    circuit = QuantumCircuit(2, 1)
    circuit.h([0, 1]), circuit.t(1), circuit.cx(0, 1), circuit.measure(1, 0)
    with circuit.if_test((circuit.cregs[0], 1)):
        circuit.s(0)
    state = lm.LowMagicState(circuit, outcomes=[outcome], method=method)
    assert bloch(state, 0) == pytest.approx([0.5**0.5, 0.5**0.5, 0])
    assert state.nullity == 1


@methods
def test_repeat_until_success(method):
    """Success leaves cos|00⟩ + sin|11⟩ with weights 2/3 and 1/3; failure starts again."""
    circuit = QuantumCircuit(3, 1)
    circuit.store(circuit.clbits[0], True)
    with circuit.while_loop((circuit.clbits[0], 1)):
        circuit.reset([0, 1, 2])
        circuit.h(0), circuit.cx(0, 1), circuit.ch(0, 2), circuit.measure(2, 0)
    rounds = set()
    for seed in range(25):
        result = lm.entanglement(circuit, [0], seed=seed, method=method)
        assert result.entropy == pytest.approx(binary_entropy(1 / 3))
        assert lm.entanglement(circuit, [0], outcomes=result.outcomes).entropy == pytest.approx(
            result.entropy
        )
        rounds.add(len(result.outcomes) // 4)
    assert {1, 2} <= rounds


@pytest.mark.parametrize(("value", "angle"), [(0, 0.3), (1, 0.9), (2, 0.9), (3, 1.4)])
def test_switch(value, angle):
    circuit = QuantumCircuit(1, 2)
    circuit.store(circuit.cregs[0], value)
    with circuit.switch(circuit.cregs[0]) as case:
        for labels, turn in [((0,), 0.3), ((1, 2), 0.9), ((case.DEFAULT,), 1.4)]:
            with case(*labels):
                circuit.ry(turn, 0)
    assert lm.LowMagicState(circuit).expectation_value("Z") == pytest.approx(np.cos(angle))


def test_for_loops_with_parameters_break_and_continue():
    circuit = QuantumCircuit(2)
    count = circuit.add_var("count", expr.lift(0, types.Uint(8)))
    with circuit.for_loop(range(3)), circuit.for_loop([2, 5]) as k:
        circuit.ry(0.01 * k, 0)
    with circuit.for_loop(range(10**12)):
        circuit.store(count, expr.add(count, 1))
        with circuit.if_test(expr.equal(count, 2)):
            circuit.continue_loop()
        with circuit.if_test(expr.greater(count, 4)):
            circuit.break_loop()
        circuit.ry(0.1, 1)
    with circuit.for_loop([]):
        circuit.x(0)
    state = lm.LowMagicState(circuit)
    assert [state.expectation_value(p) for p in ("IZ", "ZI")] == pytest.approx(np.cos([0.21, 0.3]))


@pytest.mark.skipif(
    "Var" not in str(inspect.signature(ForLoopOp.__init__)), reason="needs a newer Qiskit"
)
def test_a_loop_variable_that_is_a_classical_variable():
    circuit, k = QuantumCircuit(1), expr.Var.new("k", types.Uint(8))
    body = QuantumCircuit(1, inputs=[k])
    with body.if_test(expr.greater(k, 2)):
        body.ry(0.2, 0)
    circuit.for_loop(range(7), k, body, [0], [])
    assert lm.LowMagicState(circuit).expectation_value("Z") == pytest.approx(np.cos(0.8))


def test_a_block_with_bits_of_its_own():
    inner = QuantumCircuit(QuantumRegister(2, "a"), ClassicalRegister(2, "b"))
    inner.x(0), inner.measure(0, 1)
    with inner.if_test((inner.cregs[0], 2)):
        inner.ry(1, 1)
    wrapper = Instruction("wrapper", 2, 2, [])
    wrapper.definition = inner
    for attach in (
        lambda circuit: circuit.if_test((circuit.clbits[1], 0), inner, [2, 0], [2, 0]),
        lambda circuit: circuit.append(wrapper, [2, 0], [2, 0]),
    ):
        circuit = QuantumCircuit(3, 3)
        attach(circuit)
        with circuit.if_test((circuit.cregs[0], 1)):
            circuit.x(1)
        expected = np.kron([0, 0, 0, 1], [np.cos(0.5), np.sin(0.5)])
        assert lm.LowMagicState(circuit).to_statevector().equiv(Statevector(expected))


@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (lambda c: expr.bit_and(c, 6), 4),
        (lambda c: expr.bit_or(c, 2), 15),
        (lambda c: expr.bit_xor(c, 7), 10),
        (lambda c: expr.bit_not(c), 2),
        (lambda c: expr.shift_left(c, 1), 10),
        (lambda c: expr.shift_right(c, 2), 3),
        (lambda c: expr.add(c, 5), 2),
        (lambda c: expr.sub(c, 14), 15),
        (lambda c: expr.mul(c, 3), 7),
        (lambda c: expr.div(c, 4), 3),
        (lambda c: expr.index(c, 1), 0),
        (lambda c: expr.index(c, 2), 1),
        (lambda c: expr.bit_not(c[1]), 1),
        (lambda c: expr.bit_not(c[0]), 0),
        (lambda c: expr.less(c, 13), 0),
        (lambda c: expr.less_equal(c, 13), 1),
        (lambda c: expr.greater_equal(c, 14), 0),
        (lambda c: expr.not_equal(c, 13), 0),
        (lambda c: expr.logic_and(c, c[1]), 0),
        (lambda c: expr.logic_or(c[1], c), 1),
        (lambda c: expr.cast(c, types.Uint(2)), 1),
        (lambda c: expr.cast(expr.div(expr.cast(c, types.Float()), 2.0), types.Uint(4)), 6),
    ],
)
def test_classical_expressions(build, expected):
    source, target = ClassicalRegister(4, "source"), ClassicalRegister(4, "target")
    circuit = QuantumCircuit(QuantumRegister(1), source, target)
    circuit.store(source, 9)
    circuit.store(expr.index(source, 2), True)
    circuit.store(target, expr.cast(build(source), types.Uint(4)))
    data = lm.LowMagicSampler().run([circuit], shots=1).result()[0].data
    assert (data.source.get_int_counts(), data.target.get_int_counts()) == ({13: 1}, {expected: 1})


def test_a_condition_on_a_register_of_100_bits():
    circuit = QuantumCircuit(2, 100)
    circuit.x(0), circuit.measure(0, 99)
    with circuit.if_test((circuit.cregs[0], 1 << 99)):
        circuit.x(1)
    assert lm.LowMagicState(circuit).expectation_value("ZI") == -1


def test_classical_faults_are_named():
    variable = expr.Var.new("flag", types.Bool())
    with pytest.raises(lm.InvalidInputError, match=r"Input variables.*flag"):
        lm.entanglement(QuantumCircuit(1, inputs=[variable]))
    circuit = QuantumCircuit(1, 2)
    circuit.add_uninitialized_var(variable)
    with circuit.if_test(variable):
        circuit.x(0)
    with pytest.raises(lm.InvalidInputError, match="'flag' has no value"):
        lm.entanglement(circuit)
    circuit = QuantumCircuit(1, 2)
    circuit.store(circuit.cregs[0], expr.div(1, circuit.cregs[0]))
    with pytest.raises(lm.InvalidInputError, match=r"instruction 0.*by zero"):
        lm.entanglement(circuit)
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(2)) as k:
        circuit.rz(k * Parameter("theta"), 0)
    with pytest.raises(lm.InvalidInputError, match=r"Unbound parameters: .*theta\."):
        lm.entanglement(circuit)


def test_a_condition_on_the_parity_of_many_bits():
    flips = np.random.default_rng(1).random(601) < 0.5
    circuit = QuantumCircuit(602, 601)
    circuit.x(np.flatnonzero(flips).tolist())
    circuit.measure(range(601), range(601))
    with circuit.if_test(functools.reduce(expr.bit_xor, circuit.clbits)):
        circuit.x(601)
    for state in (lm.LowMagicState(circuit), lm.MixedState(circuit)):
        assert state.expectation_value("Z" + "I" * 601) == (-1) ** flips.sum()
