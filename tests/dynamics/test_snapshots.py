"""Snapshots cut the right qubits at the right moment."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap

import qiskit_lowmagic as lm
from qiskit_lowmagic.dynamics import trajectories

from ..oracles import binary_entropy


def routed(barrier=range(4), width=4, level=1):
    circuit = QuantumCircuit(4)
    circuit.h(0), circuit.cx(0, 1), circuit.barrier(barrier)
    circuit.cz(0, 3), circuit.cz(1, 3), circuit.cz(0, 2)
    line = CouplingMap.from_line(width)
    options = {"initial_layout": [0, 1, 2, 3], "seed_transpiler": 1, "optimization_level": level}
    return transpile(circuit, coupling_map=line, **options)


def entropies(circuit, regions=([0],), snapshots="all", **options):
    return trajectories(circuit, regions, shots=1, snapshots=snapshots, **options).entropy[0]


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("width", [4, 6])
def test_a_barrier_tells_the_layout(level, width):
    assert entropies(routed(width=width, level=level), [[0], [3], [0, 1]]).tolist() == [[1, 0, 0]]


def test_a_barrier_that_does_not_tell_the_layout_is_refused():
    with pytest.raises(lm.InvalidInputError, match="barrier 1 does not tell"):
        entropies(routed(barrier=[0, 1]))
    assert entropies(routed(barrier=[0, 1]), use_layout=False).item() == 1
    late = routed()
    late.barrier()
    with pytest.raises(lm.InvalidInputError, match="barrier 2 does not tell"):
        entropies(late)


def layer():
    circuit = QuantumCircuit(2, 1)
    circuit.rxx(0.2, 0, 1), circuit.barrier()
    return circuit


def in_a_loop(loop):
    circuit = QuantumCircuit(2, 1)
    with loop(circuit):
        circuit.rxx(0.2, 0, 1)
        with circuit.if_test((circuit.clbits[0], 1)):
            circuit.h(0)
        circuit.barrier()
    return circuit


GROWTH = [binary_entropy(np.sin(0.1 * k) ** 2) for k in range(1, 5)]


@pytest.mark.parametrize(
    "circuit",
    [layer().repeat(4), layer().repeat(2).repeat(2), in_a_loop(lambda c: c.for_loop(range(4)))],
)
def test_barriers_count_in_definitions_and_loops(circuit):
    assert entropies(circuit).ravel() == pytest.approx(GROWTH)
    assert entropies(circuit, snapshots=[3, 1]).ravel() == pytest.approx(GROWTH[2::-2])


def test_a_loop_of_unknown_length_takes_a_list_of_snapshots():
    circuit = in_a_loop(lambda c: c.while_loop((c.clbits[0], 0)))
    assert entropies(circuit, snapshots=[2, 4]).ravel() == pytest.approx(GROWTH[1::2])
    with pytest.raises(lm.InvalidInputError, match="no fixed number"):
        entropies(circuit)
    with pytest.raises(lm.InvalidInputError, match="passes 0 barriers"):
        entropies(in_a_loop(lambda c: c.while_loop((c.clbits[0], 1))), snapshots=[1])


def test_a_barrier_under_a_condition_is_left_out_with_a_note():
    circuit = QuantumCircuit(2, 1)
    with circuit.if_test((circuit.clbits[0], 0)):
        circuit.rxx(0.2, 0, 1), circuit.barrier()
    runs = trajectories(circuit.compose(layer()), [[0]], shots=1, snapshots="all")
    assert runs.entropy.item() == pytest.approx(GROWTH[1])
    assert "not counted" in runs.notes[0]


@pytest.mark.parametrize("level", range(4))
def test_a_barrier_in_another_order_is_not_taken_for_the_layout(level):
    with pytest.raises(lm.InvalidInputError, match="in their order"):
        entropies(routed([3, 2, 1, 0], level=level))


def test_qubits_that_are_entangled_with_an_ancilla_are_not_taken_for_pure():
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.cx(0, 1)
    line = CouplingMap.from_line(4)
    circuit = transpile(circuit, coupling_map=line, initial_layout=[0, 3], seed_transpiler=1)
    assert trajectories(circuit, [[0]], shots=1).mutual_information([0], [1]).item() == 2
    first, *_, ancilla = circuit.layout.final_index_layout(filter_ancillas=False)
    circuit.cx(first, ancilla)
    with pytest.raises(lm.InvalidInputError, match="unions"):
        trajectories(circuit, [[0], [1]], shots=1).mutual_information([0], [1])
    runs = trajectories(circuit, lm.dynamics.unions([0], [1]), shots=1)
    assert runs.mutual_information([0], [1]).item() == 1


@pytest.mark.parametrize("seed", range(40))
def test_a_routed_snapshot_is_right_or_refused(seed):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(5)
    circuit.ry(1.0, range(5))
    is_in_order = seed % 2
    for _ in range(3):
        for _ in range(4):
            circuit.rzz(rng.uniform(0.3, 1.2), *rng.permutation(5)[:2].tolist())
            circuit.rx(0.5, int(rng.integers(5)))
        circuit.barrier(range(5) if is_in_order else rng.permutation(5).tolist())
    circuit.measure_all()
    options = {"basis_gates": ["rz", "sx", "cz"], "optimization_level": seed // 2 % 4}
    moved = transpile(circuit, coupling_map=CouplingMap.from_line(6), seed_transpiler=1, **options)
    try:
        found = entropies(moved, "qubits")
    except lm.InvalidInputError:
        assert not is_in_order
    else:
        assert found == pytest.approx(entropies(circuit, "qubits"), abs=1e-6)


def test_a_swap_that_the_transpiler_removed_between_the_last_barriers():
    circuit = QuantumCircuit(3)
    circuit.h(0), circuit.cx(0, 1), circuit.barrier(), circuit.swap(1, 2), circuit.barrier()
    moved = transpile(circuit, basis_gates=["rz", "sx", "cz"])
    assert entropies(moved, "qubits").tolist() == [[1, 1, 0], [1, 0, 1]]
