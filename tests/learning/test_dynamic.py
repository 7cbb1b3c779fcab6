"""Dynamic circuits whose outcomes all lead to one state."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr
from qiskit_aer import noise
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeFez

import qiskit_lowmagic as lm
from qiskit_lowmagic.learning import Experiment, fidelity, learn_entanglement, verify
from qiskit_lowmagic.learning._device import layout

from .. import noisy, oracles

ROTATED = oracles.binary_entropy(np.sin(0.5) ** 2)


def ghz_by_feed_forward(size, angle=np.pi / 2):
    """The even qubits end as cos|0…0⟩ + sin|1…1⟩. The odd ones measure their parities."""
    circuit = QuantumCircuit(2 * size - 1, size - 1)
    circuit.ry(angle, 0)
    circuit.h(range(2, 2 * size, 2))
    for k in range(size - 1):
        circuit.cx([2 * k, 2 * k + 2], 2 * k + 1)
        circuit.measure(2 * k + 1, k)
    parity = expr.lift(circuit.clbits[0])
    for k in range(size - 1):
        parity = expr.bit_xor(parity, circuit.clbits[k]) if k else parity
        with circuit.if_test(parity):
            circuit.x(2 * k + 2)
    return circuit


def flagged():
    """A rotated GHZ state on 0, 2 and 4, whose flag on qubit 5 checks two of them."""
    circuit = QuantumCircuit(QuantumRegister(6), ClassicalRegister(2), ClassicalRegister(1, "flag"))
    circuit.compose(ghz_by_feed_forward(3, 1.0), inplace=True)
    circuit.cx([0, 4], 5)
    circuit.measure(5, 2)
    return circuit


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("backend", ["aer", "aer's sampler", "ours", "fez"])
def test_a_rotated_ghz_state_by_feed_forward(backend, copies):
    sampler = {
        "aer": lambda: None,
        "aer's sampler": lambda: SamplerV2(),
        "ours": lambda: lm.LowMagicSampler(1),
        "fez": lambda: lm.LowMagicSampler(1, backend=FakeFez()),
    }[backend]()
    circuit = ghz_by_feed_forward(3, 1.0)
    experiment = Experiment(circuit, [1, 4], shots=8000, seed=1, copies=copies)
    experiment.run(sampler)
    result, group = experiment.entanglement(), experiment.stabilizers()
    assert result.reliable and result.entropy == pytest.approx(ROTATED, abs=0.08)
    assert (result.region, result.num_qubits, result.nullity, group.nullity) == ((1, 4), 5, 1, 1)
    assert "no part of the state: 1, 3." in str(result)
    assert oracles.generated_group(group.stabilizers) == {"IIIII", "IIZIZ", "ZIZII", "ZIIIZ"}
    if copies == 2 and backend != "fez":
        renyi2 = -np.log2(np.sin(0.5) ** 4 + np.cos(0.5) ** 4)
        expected = [0, renyi2, renyi2, renyi2, renyi2, 0]
        assert experiment.bell_samples.profile().value == pytest.approx(expected, abs=0.08)


def test_a_wide_ghz_state_is_verified_with_or_without_its_readout():
    circuit = ghz_by_feed_forward(30)
    for given in (circuit, circuit.measure_all(inplace=False)):
        found = verify(given, range(20), lm.LowMagicSampler(1), seed=1, shots=4000)
        assert found.pairs == 1 and found.distillable > 0.9 and len(found.stabilizers) == 30
        assert (found.expectations == 1).all() and found.stabilizers.num_qubits == 59


def test_a_teleported_t_gate():
    circuit = QuantumCircuit(3, 1)
    circuit.h([0, 1])
    circuit.t(0)
    circuit.cx(1, 0)
    circuit.measure(0, 0)
    with circuit.if_test((circuit.cregs[0], 1)):
        circuit.s(1)
    circuit.h(1)
    circuit.cx(1, 2)
    result = learn_entanglement(circuit, [2], lm.LowMagicSampler(1), shots=20_000, seed=1)
    assert result.entropy == pytest.approx(oracles.binary_entropy(np.sin(np.pi / 8) ** 2), abs=0.03)
    assert fidelity(circuit, lm.LowMagicSampler(1), shots=2560, seed=1).value > 0.93


@pytest.mark.parametrize("seed", range(10))
def test_feed_forward_of_any_gates_is_deferred_exactly(seed):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(3, 2).compose(oracles.random_circuit(3, 15, rng, 0.3))
    circuit.measure([0, 2], [0, 1])
    with circuit.if_test((circuit.clbits[0], 1)) as otherwise:
        circuit.compose(oracles.random_circuit(3, 8, rng, 0.2), inplace=True)
        with circuit.if_test((circuit.clbits[1], 0)):
            circuit.compose(oracles.random_circuit(3, 3, rng, 0.2), inplace=True)
    with otherwise:
        circuit.compose(oracles.random_circuit(3, 5, rng, 0), inplace=True)
    circuit.h(range(3))
    expected = sum(state.data for state in noisy.by_record(circuit).values())
    assert lm.MixedState(circuit).density_matrix(range(3)).data == pytest.approx(expected, abs=1e-9)


def test_outcomes_that_lead_to_different_states_are_refused_however_rare():
    circuit = QuantumCircuit(3, 1)
    circuit.ry(0.01, 2)
    circuit.measure(2, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.h(0)
    circuit.cx(0, 1)
    for call in (Experiment, verify, fidelity):
        with pytest.raises(lm.InvalidInputError, match=r"instruction 1.*different states"):
            call(circuit)
    result = learn_entanglement(circuit, [0], lm.LowMagicSampler(1), shots=2000, postselect=[0])
    assert result.entropy == 0


def test_a_heralded_state():
    """The flag's value chooses between two Bell states, and is never read by the circuit."""
    circuit = QuantumCircuit(3, 1)
    circuit.h([0, 1])
    circuit.cx([0, 1], 2)
    circuit.measure(2, 0)
    for value, label in ((0, "IZZ"), (1, "-IZZ")):
        found = verify(circuit, [0], lm.LowMagicSampler(1), seed=1, postselect={0: value})
        assert label in oracles.generated_group(found.stabilizers) and found.distillable > 0.9
        assert 3000 < found.shots < 4200 and "flags kept" in found.notes[-1]
    for postselect, message in (({3: 0}, "no classical bit"), ({0: 2}, "from 0 to 1")):
        with pytest.raises(lm.InvalidInputError, match=message):
            verify(circuit, [0], postselect=postselect)
    with pytest.raises(lm.InvalidInputError, match="never have the values"):
        verify(flagged(), [0], postselect={"flag": 1})


@pytest.mark.filterwarnings("ignore:The noise model does not know")
def test_a_flag_raises_the_fidelity():
    """A misread parity flips all qubits after it. The flag catches any one such error."""
    model = noise.NoiseModel()
    for qubit in (3, 4):  # The ancillas come after the state's qubits.
        model.add_readout_error([[0.9, 0.1], [0.1, 0.9]], [qubit])
    sampler = lm.LowMagicSampler(1, noise_model=model)
    plain = fidelity(flagged(), sampler, shots=12_800, seed=1)
    checked = fidelity(flagged(), sampler, shots=12_800, seed=1, postselect=["flag"])
    assert abs(plain.value - 0.81) < 3 * plain.stderr < 0.09
    assert abs(checked.value - 0.81 / 0.82) < 3 * checked.stderr < 0.06


def dephasing(chance):
    model = noise.NoiseModel(["h", "x", "sx", "ry", "rz", "cx"])
    model.add_all_qubit_quantum_error(noise.pauli_error([("ZI", chance), ("II", 1 - chance)]), "cx")
    return lm.LowMagicSampler(1, noise_model=model)


@pytest.mark.parametrize("copies", [1, 2])
def test_dephasing_is_covered_without_a_calibration(copies):
    """It tilts the dominant eigenvector toward a product state by far more than it mixes."""
    circuit = QuantumCircuit(7, 1)
    circuit.ry(0.6, [0, 2, 4])
    circuit.cx([0, 2, 4], [1, 3, 5])
    options = {"shots": 100_000, "seed": 0, "copies": copies}
    unplanned = Experiment(circuit, [0], **options)
    circuit.measure(6, 0)
    dynamic = Experiment(circuit, [0], postselect=[0], **options)
    for experiment, region in ((dynamic, [0]), (unplanned, [0, 2, 4])):
        experiment.run(dephasing(0.04))
        low, high = experiment.entanglement(region).confidence_interval
        assert low < len(region) * oracles.binary_entropy(np.sin(0.3) ** 2) < high < low + 1


@pytest.mark.parametrize("angle", [1.1, 1.3])
def test_logical_flips_that_span_the_cut_are_covered(angle):
    circuit = QuantumCircuit(4, 1)
    circuit.ry(angle, 0)
    circuit.h(3)
    circuit.cx([3, 0], [1, 3])
    circuit.measure(3, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    circuit.cx(1, 2)
    model = noise.NoiseModel(["h", "x", "sx", "ry", "cx"])
    model.add_all_qubit_quantum_error(noise.pauli_error([("XX", 0.04), ("II", 0.96)]), "cx")
    truth, covered = oracles.binary_entropy(np.sin(angle / 2) ** 2), 0
    for seed in range(10):
        experiment = Experiment(circuit, [0], shots=40_000, seed=seed, copies=1)
        experiment.run(lm.LowMagicSampler(seed, noise_model=model))
        low, high = experiment.entanglement().confidence_interval
        covered += low < truth < high < low + 0.4
    assert covered >= 9


@pytest.mark.filterwarnings("ignore:The noise model does not know")
@pytest.mark.parametrize("copies", [1, 2])
def test_a_reversed_small_rotation_is_covered(copies):
    circuit = QuantumCircuit(2)
    circuit.ry(0.3, 0)
    circuit.id(0)
    circuit.ry(0.55, 0)
    circuit.cx(0, 1)
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.pauli_error([("Z", 0.05), ("I", 0.95)]), "id")
    options = {"shots": 100_000, "seed": 1, "copies": copies}
    result = learn_entanglement(circuit, [0], lm.LowMagicSampler(1, noise_model=model), **options)
    low, high = result.confidence_interval
    assert low < oracles.binary_entropy(np.sin((0.3 + 0.55) / 2) ** 2) < high


def test_a_readout_is_told_from_ancillas():
    circuit = QuantumCircuit(3, 3)
    circuit.h([0, 2])
    with circuit.box():
        circuit.cx([0, 2], 1)
        circuit.measure(1, 1)
    with circuit.if_test((1, 1)):
        circuit.x(2)
    assert Experiment(circuit, [0], copies=1)._record.prepared.ancillas == (1,)
    with pytest.raises(lm.InvalidInputError, match="only ancillas"):
        Experiment(circuit, [1])
    with circuit.if_test((1, 1)):
        circuit.x(1)
    circuit.measure([0, 2], [0, 2])
    assert learn_entanglement(circuit, [0], lm.LowMagicSampler(1), copies=1).entropy == 1

    partial = QuantumCircuit(2, 1)
    partial.h(0)
    partial.cx(0, 1)
    partial.measure(1, 0)
    with pytest.raises(lm.InvalidInputError, match="Remove measurements"):
        Experiment(partial)


def test_only_a_dynamic_circuit_is_compiled_for_control_flow(monkeypatch):
    """A target with control flow gives other layouts, and a seed must keep its circuits."""
    seen, transpile = set(), layout.transpile

    def spying(circuit, *, target, **options):
        seen.add((circuit.has_control_flow_op(), "if_else" in target))
        return transpile(circuit, target=target, **options)

    monkeypatch.setattr(layout, "transpile", spying)
    for circuit in (ghz_by_feed_forward(2), QuantumCircuit(2)):
        Experiment(circuit, [0], seed=1).pending(FakeFez())
    assert seen == {(True, True), (False, False)}


def test_a_gate_in_a_branch_does_not_go_by_its_name():
    flip = QuantumCircuit(1, name="rz")
    flip.x(0)
    circuit = QuantumCircuit(3, 1)
    circuit.h([0, 2]), circuit.cx([0, 2], 1), circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        circuit.append(flip.to_gate(), [2])
    experiment = Experiment(circuit, [0], shots=4000, seed=1)
    experiment.run(lm.LowMagicSampler(1, backend=FakeFez(), twirl=True))
    found = experiment.stabilizers()
    assert found.nullity == 0 and "ZIZ" in found.stabilizers.to_labels()
