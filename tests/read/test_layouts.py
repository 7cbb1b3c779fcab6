"""Layouts that were lost, and operators that may have had `apply_layout`."""

import pytest
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap

import qiskit_lowmagic as lm

WIRES = [2, 30, 11, 7, 3, 31, 12, 8]


def compiled(circuit, width, layout):
    line = CouplingMap.from_line(width)
    return transpile(circuit, coupling_map=line, initial_layout=layout, seed_transpiler=1)


def pairs():
    circuit = QuantumCircuit(8)
    circuit.h(range(4)), circuit.cx(range(4), range(4, 8))
    return compiled(circuit.measure_all(inplace=False), 40, WIRES)


LOSSES = {
    "file": lambda circuit: qasm2.loads(qasm2.dumps(circuit)),
    "decompose": lambda circuit: circuit.decompose(),
    "again": lambda circuit: compiled(circuit, 40, list(range(40))),
}
CALLS = {
    "entanglement": lambda c, region, **o: lm.entanglement(c, region, **o).entropy,
    "bounds": lambda c, region, **o: lm.entanglement_bounds(c, region, **o).lower,
    "state": lambda c, region, **o: lm.LowMagicState(c, **o).entropy(region),
    "mixed": lambda c, region, **o: lm.MixedState(c, **o).entropy(region),
    "sweep": lambda c, region, **o: lm.dynamics.sweep(c, [region], **o).entropy.item(),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("lose", LOSSES.values(), ids=LOSSES)
def test_a_lost_layout(lose, call):
    assert call(pairs(), range(4)) == 4
    circuit = lose(pairs())
    for region in (None, range(4), [20, 21]):
        with pytest.raises(lm.InvalidInputError, match="lost its layout"):
            call(circuit, region)
    assert call(circuit, WIRES[:4]) == 4
    assert call(circuit, range(4), use_layout=False) == 0


def test_a_wide_region_of_a_sparse_circuit_is_meant():
    circuit = QuantumCircuit(200)
    circuit.h(0), circuit.cx(0, 199)
    assert lm.entanglement(circuit, range(100)).entropy == 1


@pytest.mark.parametrize("kind", [lm.LowMagicState, lm.MixedState])
def test_an_operator_at_full_width(kind):
    circuit, z = QuantumCircuit(3), SparsePauliOp("IIZ")
    circuit.x(0)
    full = compiled(circuit, 3, [2, 0, 1])
    with pytest.raises(lm.InvalidInputError, match="use_layout"):
        kind(full).expectation_value(z.apply_layout(full.layout))
    assert kind(full).expectation_value("ZZZ") == -1
    assert kind(full, use_layout=True).expectation_value(z) == -1
    assert kind(full, use_layout=False).expectation_value(z.apply_layout(full.layout)) == -1
    wider = compiled(circuit, 4, [2, 0, 1])
    for operator in (z, z.apply_layout(wider.layout)):
        assert kind(wider).expectation_value(operator) == -1
    with pytest.raises(lm.InvalidInputError, match="none of the original qubits"):
        kind(wider).expectation_value("ZIII")


def test_questions_about_every_qubit_need_the_layout_too():
    circuit = QuantumCircuit(60)
    circuit.h([31, 33]), circuit.cx([31, 33], [32, 34])
    for ask in (
        lambda **own: lm.LowMagicState(circuit, **own).profile(),
        lambda **own: lm.dynamics.sweep(circuit, "cuts", **own).entropy,
        lambda **own: lm.dynamics.trajectories(circuit, "qubits", shots=1, **own).entropy,
    ):
        with pytest.raises(lm.InvalidInputError, match="use_layout=False"):
            ask()
        assert ask(use_layout=False).max() == 1
