"""Noise is read as Aer reads it, and a number from another model comes with a warning."""

import warnings

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Reset
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import Kraus, SparsePauliOp
from qiskit.synthesis import SuzukiTrotter
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qiskit_lowmagic as lm
from benchmarks.families import ising_steps


def flips(chance, gate, **options):
    model = noise.NoiseModel(**options)
    model.add_all_qubit_quantum_error(noise.pauli_error([("X", chance), ("I", 1 - chance)]), gate)
    return model


def weakly_measured():
    circuit, weak, strong = QuantumCircuit(2), np.sqrt(0.1), np.sqrt(0.9)
    circuit.h(0), circuit.cx(0, 1)
    circuit.append(Kraus([np.diag([weak, strong]), np.diag([strong, weak])]), [0])
    return circuit


def test_a_model_that_is_kept_gives_no_warning():
    circuit = QuantumCircuit(2)
    circuit.h(0), circuit.append(noise.depolarizing_error(0.3, 1), [0]), circuit.cx(0, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert lm.MixedState(circuit).expectation_value("XX") == pytest.approx(0.7)
        assert lm.entanglement(circuit, noise="sample").entropy == pytest.approx(1)
        assert lm.MixedState(weakly_measured()).expectation_value("XX") == pytest.approx(0.6)


def test_a_noise_model_keeps_the_note_on_a_product_formula():
    circuit = QuantumCircuit(2)
    gate = PauliEvolutionGate(SparsePauliOp(["XY", "ZI"]), 0.9, synthesis=SuzukiTrotter())
    circuit.append(gate, [0, 1])
    state = lm.MixedState(circuit, noise_model=flips(0.01, "rz", basis_gates=["cx", "h", "sx"]))
    assert set(lm.entanglement(circuit).notes) & set(state.notes)


def test_a_changed_copy_of_an_error_is_read_anew():
    first, circuit = noise.PauliLindbladError(["Y"], [0.05]), QuantumCircuit(2)
    second = first.copy()
    second.rates[:] = 0.4
    circuit.append(first, [1]), circuit.append(second, [0])
    state = lm.MixedState(circuit)
    assert [state.expectation_value(z) for z in ("ZI", "IZ")] == pytest.approx(np.exp([-0.1, -0.8]))


def test_a_labelled_reset_has_its_error():
    circuit = QuantumCircuit(1)
    circuit.append(Reset(label="mine"), [0])
    state = lm.MixedState(circuit, noise_model=flips(0.3, "reset"))
    assert state.expectation_value("Z") == pytest.approx(0.4)


def test_on_an_mps_a_readout_error_follows_the_last_clifford_gates():
    circuit, rng = QuantumCircuit(44), np.random.default_rng(1)
    circuit.compose(ising_steps(40, 3, 0.3, 0.3), range(40), inplace=True)
    for _ in range(30):
        circuit.cx(*(40 + rng.permutation(4)[:2]).tolist())
    circuit.measure_all()
    model = flips(0.1, "measure", basis_gates=["rzz", "cx"])
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.03, 1), "rx")
    (result,) = lm.LowMagicSampler(1, noise_model=model).run([circuit], shots=200).result()
    assert result.data.meas.to_bool_array("little")[:, 40:].mean() == pytest.approx(0.1, abs=0.04)


@pytest.mark.parametrize("seed", range(25))
def test_measurements_stores_and_branches_keep_their_order(seed):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(2, 3)
    circuit.ry(rng.uniform(0.5, 2.5), 0), circuit.x(1)
    for _ in range(4):
        circuit.measure(int(rng.integers(2)), int(rng.integers(3)))
        if rng.random() < 0.4:
            with circuit.if_test((int(rng.integers(3)), 1)):
                if rng.random() < 0.5:
                    circuit.store(circuit.clbits[rng.integers(3)], bool(rng.integers(2)))
                else:
                    circuit.x(int(rng.integers(2)))
    model = flips(0.2, "measure")
    (ours,) = lm.LowMagicSampler(seed, noise_model=model).run([circuit], shots=3000).result()
    counts = ours.data.c.get_counts()
    exact = order_oracle(circuit, 0.2)
    assert max(abs(counts.get(f"{k:03b}", 0) / 3000 - exact[k]) for k in range(8)) < 0.04


def order_oracle(circuit, error):
    """All gates after the first are classical, so a list of weighted histories is exact."""
    one = np.sin(circuit.data[0].params[0] / 2) ** 2
    histories = [(1 - one, [0, 0], [0] * 3), (one, [1, 0], [0] * 3)]

    def apply(item, qubits, bits):
        if item.name == "x":
            qubits[circuit.find_bit(item.qubits[0]).index] ^= 1
        elif item.name == "store":
            bits[circuit.find_bit(item.operation.lvalue.var).index] = item.operation.rvalue.value
        elif item.name == "measure":
            qubit, bit = (circuit.find_bit(wire).index for wire in item.qubits + item.clbits)
            bits[bit] = qubits[qubit]
        elif bits[circuit.find_bit(item.operation.condition[0]).index]:
            apply(item.operation.blocks[0].data[0], qubits, bits)

    for item in circuit.data[1:]:
        if item.name == "measure":
            flip = np.arange(2) == circuit.find_bit(item.qubits[0]).index
            histories = [
                (weight * chance, list(qubits ^ (flip & is_flipped)), list(bits))
                for weight, qubits, bits in histories
                for is_flipped, chance in ((False, 1 - error), (True, error))
            ]
        for _, qubits, bits in histories:
            apply(item, qubits, bits)
    keys = [int(np.dot(bits, [1, 2, 4])) for *_, bits in histories]
    return np.bincount(keys, [weight for weight, *_ in histories], 8)


def test_an_asymmetric_readout_error_before_feed_forward():
    circuit, model = QuantumCircuit(2, 1), noise.NoiseModel()
    circuit.x(1), circuit.measure(1, 0)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    model.add_all_qubit_readout_error([[1, 0], [0.4, 0.6]])
    with pytest.warns(UserWarning, match="does not know"):
        assert lm.MixedState(circuit, noise_model=model).expectation_value("IZ") == pytest.approx(
            -0.2
        )


def test_heavy_rounding_warns():
    circuit = QuantumCircuit(2)
    for _ in range(10):
        circuit.ry(0.04, 0), circuit.cx(0, 1)
    with pytest.warns(UserWarning, match="enough to change the answer"):
        lm.entanglement(circuit, angle_tolerance=0.05)


def test_an_error_on_an_evolution_gate_goes_by_its_name():
    circuit = QuantumCircuit(1)
    circuit.append(PauliEvolutionGate(SparsePauliOp("Z"), 0.3), [0])
    state = lm.MixedState(circuit, noise_model=flips(0.2, "PauliEvolution"))
    assert state.expectation_value("Z") == pytest.approx(0.6)


def test_a_simulator_as_backend_gives_its_noise_model():
    model = noise.NoiseModel(["h"])
    model.add_all_qubit_quantum_error(noise.depolarizing_error(0.2, 2), "cx")
    backend, bell = AerSimulator(noise_model=model), QuantumCircuit(2)
    bell.h(0), bell.cx(0, 1)
    assert lm.MixedState(bell, backend=backend).expectation_value("ZZ") == pytest.approx(0.8)
    (result,) = lm.LowMagicEstimator(backend=backend).run([(bell, "XX")]).result()
    assert result.data.evs == pytest.approx(0.8)
    quiet = noise.NoiseModel(["h", "cx"])
    given = lm.MixedState(bell, backend=backend, noise_model=quiet)
    assert given.expectation_value("ZZ") == pytest.approx(1)

    bell.measure_all()
    (result,) = lm.LowMagicSampler(1, backend=backend).run([bell], shots=10_000).result()
    assert result.data.meas.get_counts()["01"] == pytest.approx(500, abs=90)


def test_a_device_that_has_run_on_aer_keeps_the_errors_of_its_target():
    device, circuit = FakeManilaV2(), QuantumCircuit(1)
    circuit.x(0)
    before = lm.MixedState(circuit, backend=device).expectation_value("Z")
    device.run(circuit.measure_all(inplace=False), shots=1).result()  # It now has a model too.
    assert lm.MixedState(circuit, backend=device).expectation_value("Z") == before > -1


def test_a_simulator_is_asked_for_its_noise_at_each_run():
    backend, circuit = AerSimulator(), QuantumCircuit(1)
    circuit.x(0)
    sampler, estimator = (
        lm.LowMagicSampler(1, backend=backend),
        lm.LowMagicEstimator(backend=backend),
    )
    for chance in (0.3, 0.1, 0):
        backend.set_options(noise_model=flips(chance, "x") if chance else None)
        assert estimator.run([(circuit, "Z")]).result()[0].data.evs == pytest.approx(2 * chance - 1)
        (result,) = sampler.run([circuit.measure_all(inplace=False)], shots=4000).result()
        assert result.data.meas.get_counts().get("0", 0) == pytest.approx(4000 * chance, abs=120)


def test_a_simulator_of_no_device_limits_neither_width_nor_gates():
    backend, circuit = AerSimulator(noise_model=flips(0.3, "x")), QuantumCircuit(70)
    circuit.x(0), circuit.cx(0, range(1, 70)), circuit.t(5)
    with pytest.warns(UserWarning, match="does not know these gates, so they have no noise: t"):
        state = lm.MixedState(circuit, backend=backend)
    assert state.expectation_value("Z" + "I" * 69) == pytest.approx(-0.4)
    sampler = lm.LowMagicSampler(1, backend=backend)
    assert lm.learning.Experiment(circuit, [0], shots=1000).forecast(sampler).shots == 1000
