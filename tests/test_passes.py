"""The transpiler passes and the stage plugin."""

import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager, transpile
from qiskit.circuit import Parameter
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import ApplyLayout, SetLayout

import qiskit_lowmagic as lm
from benchmarks import circuits

from . import oracles
from .oracles import assert_matches, random_circuit


def properties(circuit, *passes):
    manager = PassManager(list(passes))
    assert manager.run(circuit) == circuit
    return manager.property_set


def line_backend():
    return GenericBackendV2(8, coupling_map=CouplingMap.from_line(8), seed=1)


@pytest.mark.parametrize("seed", range(60))
def test_tracking_finds_a_subgroup(seed):
    rng = np.random.default_rng(seed)
    circuit = random_circuit(4, 30, rng, magic=0.1, measure=0.1 * (seed % 2))
    found = properties(circuit, lm.StabilizerTracking(final_measurements="keep"))
    outcomes = lm.LowMagicState(circuit, seed=seed, final_measurements="keep").outcomes
    group = oracles.brute_force_group(oracles.dense_state(circuit, outcomes))
    tracked = oracles.generated_group(found["stabilizers"])
    if outcomes:
        group, tracked = ({label.lstrip("-") for label in labels} for labels in (group, tracked))
    assert tracked <= group
    assert found["nullity_bound"] == 4 - len(found["stabilizers"])


def test_the_history_shows_where_magic_builds_up():
    circuit = QuantumCircuit(3, 1)
    circuit.t(2), circuit.h(2), circuit.t(2), circuit.rx(1, 0), circuit.t(2), circuit.measure(0, 0)
    found = properties(circuit, lm.StabilizerTracking())
    assert found["nullity_history"] == [
        (0, "t", 0),
        (2, "t", 1),
        (3, "rx", 2),
        (4, "t", 2),
        (5, "measure", 1),
    ]
    assert not found["stabilizers"].phase.any()


def test_tracking_at_any_t_count():
    circuit = circuits.layered(1000, 30, 500)
    found = properties(circuit, lm.StabilizerTracking())
    assert 400 < found["nullity_bound"] == 1000 - len(found["stabilizers"]) <= 500
    # They commute with every T gate on their way, so they stabilize the circuit with S for T too.
    skeleton = circuit.copy_empty_like()
    for item in circuit.data:
        skeleton.s(item.qubits) if item.name == "t" else skeleton.append(item)
    simulator = oracles.stim_simulator(skeleton)
    assert all(
        simulator.peek_observable_expectation(oracles.to_stim(g)) == 1 for g in found["stabilizers"]
    )


def test_tracking_refuses_feed_forward():
    circuit = QuantumCircuit(1, 1)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.x(0)
    with pytest.raises(lm.InvalidInputError, match="feed-forward"):
        properties(circuit, lm.StabilizerTracking())


def test_the_analysis_takes_every_form_of_region_and_keeps_the_order_of_outcomes():
    circuit = random_circuit(5, 70, np.random.default_rng(4), measure=0.15)
    expected = lm.entanglement(circuit, [1, 3], seed=1)
    for region in (
        np.array([1, 3]),
        range(1, 5, 2),
        circuit.qubits[1::2],
        iter([1, 3]),
        (np.array([1]), 3),
    ):
        assert (
            properties(circuit, lm.EntanglementAnalysis(region, seed=1))["entanglement"] == expected
        )
    replay = lm.EntanglementAnalysis(region=np.array([1, 3]), outcomes=np.array(expected.outcomes))
    assert properties(circuit, replay)["entanglement"].spectrum == expected.spectrum
    assert properties(circuit, lm.EntanglementAnalysis(circuit.qregs[0]))[
        "entanglement"
    ].region == (0, 1, 2, 3, 4)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize(
    "stage", ["pre_init", "post_init", "post_layout", "post_routing", "post_optimization"]
)
def test_the_passes_follow_the_layout(level, stage):
    circuit = random_circuit(5, 50, np.random.default_rng(level), magic=0.08)
    manager = generate_preset_pass_manager(level, line_backend(), seed_transpiler=1)
    setattr(manager, stage, PassManager([lm.EntanglementAnalysis([4, 1]), lm.StabilizerTracking()]))
    manager.run(circuit)
    assert_matches(manager.property_set["entanglement"], Statevector(circuit).data)
    assert manager.property_set["stabilizers"].num_qubits == 5
    for generator in manager.property_set["stabilizers"]:
        assert Statevector(circuit).expectation_value(generator) == pytest.approx(1)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("target", ["backend", "clifford+t", "none"])
def test_the_plugin_leaves_the_compiled_circuit_as_it_is(level, target):
    circuit = QuantumCircuit(4)
    circuit.h([0, 1]), circuit.t(0), circuit.ccx(0, 1, 3), circuit.swap(1, 2), circuit.cx(0, 2)
    circuit.t(2), circuit.cx(0, 2), circuit.h(2), circuit.h(2), circuit.measure_all()
    options = {
        "backend": {"backend": line_backend()},
        "clifford+t": {"basis_gates": ["h", "s", "sdg", "t", "tdg", "cx"]},
        "none": {},
    }[target]
    options |= {"optimization_level": level, "seed_transpiler": 3}
    manager = generate_preset_pass_manager(init_method="lowmagic", **options)
    compiled, plain = manager.run(circuit), generate_preset_pass_manager(**options).run(circuit)
    assert list(compiled.data) == list(plain.data) and compiled.layout == plain.layout
    assert manager.property_set["entanglement"] == lm.entanglement(circuit)


def test_a_layout_counts_once_it_is_applied():
    circuit = QuantumCircuit(3)
    circuit.h(0), circuit.cx(0, 1)
    for steps in ([SetLayout([2, 1, 0])], [SetLayout([2, 1, 0]), ApplyLayout()]):
        manager = PassManager([*steps, lm.EntanglementAnalysis([0])])
        manager.run(circuit)
        assert manager.property_set["entanglement"].entropy == 1


def test_a_circuit_beyond_reach_only_warns():
    circuit = circuits.encoded_t_states(200, 80)
    manager = generate_preset_pass_manager(1, init_method="lowmagic")
    with pytest.warns(UserWarning, match="Too much magic"):
        manager.run(circuit)
    assert (manager.property_set["nullity_bound"], manager.property_set["entanglement"]) == (
        80,
        None,
    )
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("a"), 0)
    with pytest.warns(UserWarning, match="Unbound"):
        assert transpile(circuit, init_method="lowmagic") == circuit


def test_a_plain_transpile_loads_nothing_heavy():
    code = (
        "import sys, qiskit; qiskit.transpile(qiskit.QuantumCircuit(2));"
        "names = ('numba', 'qiskit_aer', 'matplotlib', 'qiskit_lowmagic._api.plugin');"
        "print([name for name in names if name in sys.modules])"
    )
    # IBM's runtime package has plugins of its own, which do load Aer.
    block = "import sys; sys.modules['qiskit_ibm_runtime'] = None;"
    done = subprocess.run(
        [sys.executable, "-c", block + code], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "['qiskit_lowmagic._api.plugin']"
