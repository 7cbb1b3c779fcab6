"""The same awkward circuits through every entry point, against `quantum_info` and Aer."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, Statevector, entropy, partial_trace
from qiskit.transpiler import CouplingMap, PassManager
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, thermal_relaxation_error

import qiskit_lowmagic as lm
from qiskit_lowmagic._cli import main

from .magic.plain import plain_magic

pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
REGION = [0, 3]
OBSERVABLE = SparsePauliOp(["ZIXY", "IXZI", "YYIZ", "IIIZ"], [0.5, -1.2, 0.7, 1])


def start():
    circuit = QuantumCircuit(4)
    for qubit in range(4):
        circuit.u(0.4 + 0.5 * qubit, 0.3 * qubit, 0.2, qubit)
    circuit.cx(0, 2)
    return circuit


def namesake(name, width):
    body = QuantumCircuit(width, name=name, global_phase=0.4)
    body.ry(0.7, 0)
    if width > 1:
        body.cx(0, 1)
    return body.to_gate()


def controlled_namesakes():
    block = QuantumCircuit(2, name="ecr", global_phase=-0.9)
    block.append(namesake("swap", 2), [1, 0])
    block.append(namesake("rz", 1), [0])
    circuit = start()
    circuit.append(block.to_gate().control(1, annotated=True), [3, 0, 1])
    circuit.append(namesake("x", 1).control(2, ctrl_state=1, annotated=True), [1, 2, 3])
    return circuit


def evolution():
    hamiltonian = SparsePauliOp(["ZZII", "IYZI", "IIXX", "XIII", "IIIY"], [1, 0.6, -0.8, 0.5, 1.1])
    circuit = start()
    circuit.append(PauliEvolutionGate(hamiltonian, 0.9), [2, 0, 3, 1])
    return circuit


def controlled_evolution():
    block = QuantumCircuit(2)
    block.append(PauliEvolutionGate(SparsePauliOp(["ZY", "XI", "II"], [1, 0.7, 0.3]), 1.2), [0, 1])
    circuit = start()
    circuit.append(block.to_gate().control(1, ctrl_state=0, annotated=True), [1, 3, 0])
    return circuit


def tiny_steps():
    """Each of them is rounded away, and together they turn by 0.002."""
    circuit = start()
    for _ in range(2200):
        circuit.rxx(9e-7, 0, 1)
    return circuit


def routed():
    circuit = evolution().decompose("PauliEvolution")
    circuit.cx(3, 0)
    return circuit


def as_given(circuit):
    return circuit


def on_a_line(circuit):
    options = {"basis_gates": ["rz", "sx", "cz"], "optimization_level": 1, "seed_transpiler": 3}
    line = CouplingMap.from_line(6)
    return transpile(circuit, coupling_map=line, initial_layout=[5, 0, 3, 1], **options)


CASES = [
    (controlled_namesakes, as_given),
    (evolution, as_given),
    (controlled_evolution, as_given),
    (tiny_steps, as_given),
    (routed, on_a_line),
]


@pytest.fixture(params=CASES, ids=lambda case: case[0].__name__)
def case(request):
    """The circuit, how to compile it, its state, and the entropy of the region."""
    make, compiled = request.param
    vector = Statevector(make())
    return make(), compiled, vector, entropy(partial_trace(vector, [1, 2]))


def on_wires(circuit):
    return OBSERVABLE.apply_layout(circuit.layout) if circuit.layout else OBSERVABLE


@pytest.mark.parametrize("is_read_out", [False, True])
def test_entropies(case, is_read_out):
    circuit, compiled, vector, true = case
    circuit = compiled(circuit.measure_all(inplace=False) if is_read_out else circuit)
    bounds = lm.entanglement_bounds(circuit, REGION)
    found = [
        *(lm.entanglement(circuit, REGION, method=m).entropy for m in ("auto", "mps")),
        lm.LowMagicState(circuit).entropy(REGION),
        lm.MixedState(circuit).entropy(REGION),
        lm.dynamics.sweep(circuit, [REGION]).entropy.item(),
        lm.dynamics.trajectories(circuit, [REGION], shots=1).entropy.item(),
    ]
    assert found == pytest.approx([true] * len(found), abs=1e-7)
    assert bounds.lower - 1e-7 <= true <= bounds.upper + 1e-7
    true_magic = plain_magic(vector)
    assert lm.magic(circuit).value == pytest.approx(true_magic, abs=1e-7)


def test_the_pass(case):
    circuit, _, _, true = case
    manager = PassManager([lm.EntanglementAnalysis(REGION)])
    manager.run(circuit)
    assert manager.property_set["entanglement"].entropy == pytest.approx(true, abs=1e-7)


def test_the_command(case, tmp_path, capsys):
    circuit, compiled, _, true = case
    with (tmp_path / "circuit.qpy").open("wb") as file:
        qpy.dump(compiled(circuit), file)
    assert main([str(tmp_path / "circuit.qpy"), "--region", "0,3", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["entropy"] == pytest.approx(true, abs=1e-7)


def test_expectation_values(case):
    circuit, compiled, vector, _ = case
    circuit = compiled(circuit)
    found = [lm.LowMagicEstimator().run([(circuit, on_wires(circuit))]).result()[0].data.evs]
    for state in (lm.LowMagicState(circuit), lm.MixedState(circuit)):
        found += map(state.expectation_value, (OBSERVABLE, on_wires(circuit)))
    assert found == pytest.approx([vector.expectation_value(OBSERVABLE).real] * 5, abs=1e-7)


def frequencies(counts):
    return np.array([counts.get(f"{k:04b}", 0) for k in range(16)]) / sum(counts.values())


def test_shots(case):
    circuit, compiled, vector, _ = case
    job = lm.LowMagicSampler(1).run([compiled(circuit.measure_all(inplace=False))], shots=40_000)
    found = frequencies(job.result()[0].data.meas.get_counts())
    assert np.abs(found - vector.probabilities()).max() < 4 * 0.5 / 200


def test_learning(case):
    circuit, _, vector, _ = case
    bell = lm.learning.bell_circuit(circuit.measure_all(inplace=False))
    found = lm.learning.BellSamples(lm.LowMagicSampler(1).run([bell], shots=40_000).result())
    purity = found.purity(REGION)
    assert abs(purity.value - partial_trace(vector, [1, 2]).purity().real) < 4 * purity.stderr


def test_noise_against_aer():
    model = NoiseModel(["rz", "sx", "cz"])
    slow, quick = thermal_relaxation_error(1, 1.7, 0.03), thermal_relaxation_error(1, 0.6, 0.02)
    model.add_all_qubit_quantum_error(slow, "sx")
    model.add_all_qubit_quantum_error(slow.tensor(quick).compose(depolarizing_error(0.02, 2)), "cz")
    circuit = transpile(routed(), basis_gates=["rz", "sx", "cz"], optimization_level=1)
    simulator = AerSimulator(method="density_matrix", noise_model=model)
    saving = circuit.copy()
    saving.save_density_matrix()
    true = simulator.run(saving).result().data()["density_matrix"]
    for noise in ({"noise_model": model}, {"backend": simulator}):
        state = lm.MixedState(circuit, **noise)
        assert state.entropy(REGION) == pytest.approx(entropy(partial_trace(true, [1, 2])))
        (found,) = lm.LowMagicEstimator(**noise).run([(circuit, OBSERVABLE)]).result()
        values = [found.data.evs, state.expectation_value(OBSERVABLE)]
        assert values == pytest.approx([true.expectation_value(OBSERVABLE).real] * 2)
        job = lm.LowMagicSampler(1, **noise).run([circuit.measure_all(inplace=False)], shots=40_000)
        found = frequencies(job.result()[0].data.meas.get_counts())
        assert np.abs(found - true.probabilities()).max() < 4 * 0.5 / 200


@pytest.mark.parametrize("after", ["z", "t", "x", "h"])
@pytest.mark.parametrize("qubits", [[0], [0, 1, 2]])
def test_measurements_that_a_gate_follows_are_kept(after, qubits):
    circuit = QuantumCircuit(3, 3)
    circuit.h(range(3)), circuit.cz(0, 1), circuit.cz(1, 2), circuit.sx(range(3))
    true = np.diag(Statevector(circuit).probabilities())
    circuit.measure(range(3), range(3))
    getattr(circuit, after)(qubits)
    assert lm.entanglement(circuit, [1], seed=1).entropy == 0
    assert lm.dynamics.trajectories(circuit, [[1]], shots=3).entropy.max() == 0
    assert lm.MixedState(circuit).entropy(range(3)) == pytest.approx(entropy(DensityMatrix(true)))
    with pytest.raises(lm.InvalidInputError):
        lm.learning.Experiment(circuit, [1])
    with pytest.raises(lm.InvalidInputError):
        lm.learning.bell_circuit(circuit)


@pytest.mark.parametrize("name", ["x", "h", "mine"])
@pytest.mark.parametrize("is_nested", [False, True])
def test_the_inverse_of_a_controlled_gate_undoes_it(name, is_nested):
    body = QuantumCircuit(1, name=name)
    body.ry(1.1, 0), body.t(0)
    gate = body.to_gate().control(1, annotated=False)
    if is_nested:
        outer = QuantumCircuit(2, global_phase=0.3)
        outer.append(gate, [1, 0]), outer.sx(0)
        gate = outer.to_gate()
    circuit = QuantumCircuit(2)
    circuit.h([0, 1]), circuit.append(gate, [0, 1]), circuit.s(0)
    circuit.append(gate.inverse(annotated=True), [1, 0])
    assert lm.LowMagicState(circuit).to_statevector().equiv(Statevector(circuit))
