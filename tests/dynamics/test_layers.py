"""Layers and placeholders in a sweep, against circuits that are written out and bound."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit import Parameter, ParameterVector

import qiskit_lowmagic as lm
from qiskit_lowmagic.dynamics import sweep


def by_layers(circuit):
    return sweep(circuit, [[0], [0, 1]], snapshots="layers", seed=1).entropy


def step():
    circuit = QuantumCircuit(3)
    circuit.ry(0.6, 0), circuit.cx(0, 1), circuit.rxx(0.5, 1, 2)
    return circuit


@pytest.mark.parametrize("wrapper", ["block", "box"])
def test_what_ends_in_measurements_keeps_its_layers(wrapper):
    plain, wrapped = QuantumCircuit(3, 3), QuantumCircuit(3, 3)
    plain.compose(step(), inplace=True), plain.measure(range(3), range(3))
    if wrapper == "block":
        wrapped.append(plain, range(3), range(3))
    else:
        wrapped.box(plain, range(3), range(3))
    assert by_layers(wrapped)[0, -1] == pytest.approx(by_layers(plain)[0, -1])
    assert by_layers(wrapped)[0, -1, 0] == pytest.approx(lm.entanglement(step(), [0]).entropy)


def test_a_barrier_inside_a_block_is_no_layer():
    def with_inner(has_barrier):
        inner, circuit = QuantumCircuit(2), QuantumCircuit(4)
        inner.ry(0.8, 0), has_barrier and inner.barrier(), inner.cx(0, 1)
        circuit.append(inner, [0, 2]), circuit.append(inner, [1, 3]), circuit.cx(2, 1)
        return by_layers(circuit)

    assert with_inner(True) == pytest.approx(with_inner(False))


def test_a_loop_has_the_layers_of_its_rounds():
    looped = QuantumCircuit(3)
    looped.for_loop(range(3), None, step(), range(3), [])
    assert by_layers(looped) == pytest.approx(by_layers(step().compose(step()).compose(step())))


@pytest.mark.parametrize("tolerance", [1e-3, 0.02])
@pytest.mark.parametrize("others", range(4))
@pytest.mark.parametrize("repeats", [2, 4, 8])
def test_no_placeholder_is_rounded_away(tolerance, others, repeats):
    angle, inner, circuit = Parameter("z"), QuantumCircuit(2), QuantumCircuit(2)
    inner.rxx(angle, [0] * repeats, [1] * repeats)
    for other in ParameterVector("a", others):
        circuit.rz(other, 0)
    circuit.append(inner.to_gate(), [0, 1])
    values = [[0.3] * others + [value] for value in (0.07, 0.25)]
    found = sweep(circuit, [[0]], values, angle_tolerance=tolerance).entropy.ravel()
    expected = [lm.entanglement(circuit.assign_parameters(row)).entropy for row in values]
    assert found == pytest.approx(expected)


def test_an_expression_that_is_constant():
    angle, circuit = Parameter("angle"), QuantumCircuit(2)
    circuit.ry(angle, 0), circuit.ry(angle - angle - 0.5, 0), circuit.ry(0 * angle + 1, 0)
    circuit.cx(0, 1)
    found = sweep(circuit, [[0]], [-0.5, np.pi / 2 - 0.5]).entropy.ravel()
    assert found == pytest.approx([0, 1], abs=1e-9)


def test_a_barrier_before_a_swap_that_the_transpiler_removed():
    circuit = step()
    circuit.barrier(), circuit.swap(0, 2)
    made = transpile(circuit, basis_gates=["u", "cx"], optimization_level=3)
    assert sweep(made, "qubits").entropy == pytest.approx(sweep(circuit, "qubits").entropy)
    found, right = (sweep(own, "qubits", snapshots="all").entropy for own in (made, circuit))
    assert found == pytest.approx(right)


def test_a_gate_from_a_file_has_the_layers_of_its_body():
    circuit = QuantumCircuit(3)
    circuit.append(step().to_gate(), range(3))
    read = qasm2.loads(qasm2.dumps(circuit), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    assert by_layers(read) == pytest.approx(by_layers(step()))


def test_a_break_belongs_to_its_own_loop():
    looped, plain = QuantumCircuit(3), step().compose(step())
    with looped.for_loop(range(2)):
        with looped.for_loop(range(5)):
            looped.ry(0.6, 0), looped.cx(0, 1), looped.break_loop()
        looped.rxx(0.5, 1, 2)
    assert by_layers(looped) == pytest.approx(by_layers(plain))
