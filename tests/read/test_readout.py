"""Which measurements `final_measurements="auto"` takes for the readout."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.transpiler import CouplingMap

import qiskit_lowmagic as lm

from ..oracles import binary_entropy


def bell(n=3, partner=1):
    circuit = QuantumCircuit(n, n)
    circuit.h(0), circuit.cx(0, partner)
    return circuit


def around_an_idle_qubit(spectator=False):
    circuit = bell(4, 3)
    if spectator:
        circuit.u(0.3, 0.2, 0.1, 1)
    circuit.measure([0, 3], [0, 1])
    return circuit


def after_a_reset():
    circuit = bell()
    circuit.cx(0, 2), circuit.cx(1, 2), circuit.measure(2, 2), circuit.reset(2)
    circuit.measure([0, 1], [0, 1])
    return circuit


def inverted():
    circuit = bell(4, 3)
    circuit.x(0), circuit.measure(0, 0), circuit.x(0), circuit.measure(3, 1)
    return circuit


def swapped_away():
    circuit = bell()
    circuit.swap(1, 2), circuit.measure([0, 2], [0, 1])
    return circuit


def after_feed_forward():
    circuit = QuantumCircuit(3, 3)
    circuit.h([0, 1]), circuit.cx([0, 1], 2), circuit.measure(2, 2)
    with circuit.if_test((circuit.clbits[2], 1)):
        circuit.x(1)
    circuit.measure([0, 1], [0, 1])
    return circuit


def phase_estimation():
    circuit = QuantumCircuit(3, 2)
    circuit.ry(1.0, 2), circuit.h(0), circuit.cz(0, 2), circuit.h(0), circuit.measure(0, 0)
    return circuit


def transpilations(circuit):
    n = circuit.num_qubits
    for level, basis in enumerate(
        [["rz", "sx", "x", "ecr"], ["u", "cx"], ["rz", "sx", "cz"], ["u", "cz"]]
    ):
        for seed, width in enumerate((n, n, n + 2)):
            layout = np.random.default_rng(seed).permutation(width)[:n] if seed else range(n)
            yield transpile(
                circuit,
                coupling_map=CouplingMap.from_line(width),
                basis_gates=[*basis, "if_else"],
                initial_layout=list(map(int, layout)),
                optimization_level=level,
                seed_transpiler=seed,
            )


@pytest.mark.parametrize(
    "circuit",
    [
        around_an_idle_qubit(),
        around_an_idle_qubit(spectator=True),
        after_a_reset(),
        swapped_away(),
        after_feed_forward(),
    ],
)
def test_a_whole_readout_is_ignored_however_it_is_compiled(circuit):
    for form in [circuit, *transpilations(circuit)]:
        result = lm.entanglement(form, [0], seed=1)
        assert result.entropy == pytest.approx(1, abs=1e-9)
        assert result.notes[0].startswith("Ignored 2 ")


def test_a_partial_readout_is_kept_however_it_is_compiled_and_says_so():
    for form in [phase_estimation(), *transpilations(phase_estimation())]:
        result = lm.entanglement(form, [0], seed=1)
        assert result.entropy == pytest.approx(0, abs=1e-9)
        assert "after a partial readout" in repr(result)
        assert f"Its entropy is {binary_entropy(np.sin(0.5) ** 2):.6f} bits" in result.notes[0]
    assert "after a partial readout" in repr(lm.LowMagicState(phase_estimation()))


def test_a_certain_readout_gives_the_entropy_before_it_at_any_length():
    circuit = QuantumCircuit(3, 1)
    circuit.ry(1.0, 0), circuit.cx(0, 1), circuit.cx(0, 2), circuit.cx(1, 2)
    for _ in range(30_000):
        circuit.s(0)
    circuit.measure(2, 0)
    note = lm.entanglement(circuit, [0]).notes[0]
    assert f"Its entropy is {binary_entropy(np.sin(0.5) ** 2):.6f} bits" in note


@pytest.mark.parametrize(
    ("add", "expected"),
    [
        (lambda c, t: c.ry(t, 2), "Ignored"),
        (lambda c, t: c.rzz(t, 1, 2), "Kept"),
        (lambda c, t: c.crx(t, 1, 2), "Kept"),
        (lambda c, t: c.cu(t, 0.3, -0.3, 0, 1, 2), "Kept"),
    ],
)
def test_the_value_of_a_parameter_does_not_change_the_reading(add, expected):
    circuit = bell()
    add(circuit, Parameter("t")), circuit.measure([0, 1], [0, 1])
    for form in (circuit, transpile(circuit, basis_gates=["rz", "sx", "cz"], optimization_level=1)):
        for value in (0, 0.001):
            notes = lm.entanglement(form.assign_parameters([value]), [0]).notes
            assert notes[0].startswith(expected)


def test_a_gate_that_changes_the_basis_is_no_part_of_a_readout():
    circuit = bell(2)
    circuit.measure(0, 0), circuit.h(0), circuit.measure(1, 1)
    assert lm.entanglement(circuit).entropy == 0


def test_outcomes_are_for_the_measurements_that_are_kept():
    state = lm.LowMagicState(inverted(), outcomes=[0, 1])
    assert state.expectation_value("ZIII") == -1
    both = {"outcomes": [0, 0, 1, 1]}
    assert lm.entanglement(after_a_reset(), [0], final_measurements="keep", **both).entropy == 0
    with pytest.raises(lm.InvalidInputError, match="final_measurements"):
        lm.entanglement(after_a_reset(), [0], **both)
    assert lm.entanglement(after_a_reset(), [0], outcomes=[0, 0]).entropy == 1


def test_the_sampler_keeps_an_inverted_readout_inverted():
    counts = lm.LowMagicSampler(1).run([inverted()], shots=50).result()[0].data.c.get_counts()
    assert set(counts) == {"0001", "0010"}


def test_a_monitored_ring_that_ends_with_all_qubits_measured_needs_a_choice():
    circuit = QuantumCircuit(4, 4)
    for _ in range(2):
        circuit.ry(1.0, range(4)), circuit.cx([0, 2, 1, 3], [1, 3, 2, 0])
        before = circuit.copy()
        circuit.measure(range(4), range(4))
    with pytest.raises(lm.InvalidInputError, match="final_measurements"):
        lm.entanglement(circuit)
    assert lm.entanglement(circuit, final_measurements="keep").entropy == 0
    true = lm.entanglement(before, seed=1).entropy
    assert lm.entanglement(circuit, final_measurements="ignore", seed=1).entropy == true > 0.1
    assert lm.entanglement(before.measure_all(inplace=False), seed=1).entropy == true


def test_a_sweep_reads_its_measurements_alike_at_every_value():
    circuit = bell(2)
    circuit.measure([0, 1], [0, 1]), circuit.rx(Parameter("t"), 0)
    assert not lm.dynamics.sweep(circuit, [[0]], [0, 0.01, np.pi, 2 * np.pi]).entropy.any()


def test_ignoring_reaches_through_gates_that_keep_the_z_axis():
    circuit = bell(2)
    circuit.measure([0, 1], [0, 1]), circuit.s(0)
    assert lm.entanglement(circuit).entropy == 0
    assert lm.LowMagicState(circuit, final_measurements="ignore").expectation_value("XY") == 1


def test_the_estimator_needs_no_choice_where_both_readings_agree():
    circuit = QuantumCircuit(3, 3)
    circuit.ry(1.0, 0), circuit.cx(0, 1), circuit.measure(0, 0), circuit.cx(0, 2)
    circuit.measure(range(3), range(3))
    found = lm.LowMagicEstimator().run([(circuit, "ZII")]).result()[0]
    assert found.data.evs == pytest.approx(np.cos(1))
    with pytest.raises(lm.InvalidInputError, match="final_measurements"):
        lm.LowMagicEstimator().run([(circuit, "XII")])


@pytest.mark.parametrize("ending", ["M 0\nMX 0 1", "S 1\nMX 0 1\nH 0 1", "M !0 !1\nX 0 1"])
def test_stims_turns_do_not_hide_a_measurement(ending):
    circuit = lm.from_stim(f"H 0\nCX 0 1\n{ending}")
    assert lm.entanglement(circuit, [0], seed=1).entropy == 0


def test_one_block_may_correct_the_data_and_reset_its_ancilla():
    circuit = QuantumCircuit(3, 3)
    circuit.h(0), circuit.cx(0, [1, 2]), circuit.h(2), circuit.measure(2, 2)
    with circuit.if_test((2, 1)):
        circuit.z(0), circuit.x(2)
    circuit.measure([0, 1], [0, 1])
    assert lm.entanglement(circuit, [0], seed=1).entropy == 1
