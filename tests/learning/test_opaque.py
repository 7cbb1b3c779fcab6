"""Circuits with gates that only the device knows."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties
from qiskit_aer import noise

import qiskit_lowmagic as lm
from qiskit_lowmagic import learning
from qiskit_lowmagic.learning import Experiment


def secret(angle):
    body = QuantumCircuit(2)
    body.ry(angle, 0), body.cx(0, 1), body.rz(0.4, 1)
    return body


def revealed(circuit):
    made = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name == "secret":
            made.compose(secret(*item.params), item.qubits, inplace=True)
        else:
            made.append(item)
    return made


class Knowing(lm.LowMagicSampler):
    def run(self, pubs, *, shots=None):
        return super().run([(revealed(circuit), *rest) for circuit, *rest in pubs])


def unknown(angle=1.0):
    circuit = QuantumCircuit(4)
    circuit.append(Gate("secret", 2, [angle]), [2, 1])
    circuit.cx(1, 0), circuit.h(3), circuit.cz(3, 2)
    return circuit


@pytest.mark.filterwarnings("ignore:The noise model does not know")
@pytest.mark.parametrize("rate", [0, 0.02])
def test_an_unknown_state_is_learned(rate, tmp_path):
    model = noise.NoiseModel()
    model.add_all_qubit_quantum_error(noise.depolarizing_error(rate, 2), "cx")
    Experiment(unknown(), [0, 3], shots=30_000, seed=1).save(tmp_path / "run.json")
    experiment = Experiment.load(tmp_path / "run.json")
    experiment.run(Knowing(1, noise_model=model))
    result, true = experiment.entanglement(), lm.entanglement(revealed(unknown()), [0, 3]).entropy
    low, high = result.confidence_interval
    assert result.reliable and low <= true <= high and abs(result.entropy - true) < 0.03
    assert ("opaque" in " ".join(result.notes)) == bool(rate)
    assert experiment.state().fidelity(revealed(unknown())) > 0.995


def test_one_inside_a_definition_with_a_readout():
    circuit = QuantumCircuit(4)
    circuit.append(unknown().to_instruction(), [3, 2, 1, 0])
    circuit.measure_all()
    found = learning.learn_stabilizers(circuit, Knowing(1), shots=4000, seed=1)
    state = lm.LowMagicState(revealed(unknown()).reverse_bits())
    assert found.reliable and found.nullity == 1
    assert [state.expectation_value(own) for own in found.stabilizers] == pytest.approx([1] * 3)
    assert learning.bell_circuit(circuit).count_ops()["secret"] == 2


def test_it_is_compiled_for_a_device_that_has_it():
    line = [pair for k in range(8) for pair in ((k, k + 1), (k + 1, k))]
    backend = GenericBackendV2(9, coupling_map=line, seed=1)
    experiment = Experiment(unknown(), shots=1000, seed=1)
    with pytest.raises(lm.InvalidInputError, match="cannot be compiled"):
        experiment.pending(backend)
    errors = dict.fromkeys(line, InstructionProperties(1e-7, 0.01))
    backend.target.add_instruction(Gate("secret", 2, [Parameter("a")]), errors)
    ((circuit,), _), *_ = experiment.pending(backend)
    assert [own.params for own in circuit.get_instructions("secret")] == [[1.0]] * 2
    forecast = experiment.forecast(backend)
    assert 0 < forecast.purity < 0.99**2 and forecast.interval_width is None


def test_what_needs_the_circuits_own_state_is_refused():
    shots = learning.PauliSamples(np.zeros((2, 4), int), np.zeros((2, 4), int))
    for call in (learning.verify, learning.fidelity, shots.entanglement):
        with pytest.raises(lm.InvalidInputError, match=r"'secret' is opaque.*copies=2"):
            call(unknown())
    with pytest.raises(lm.InvalidInputError, match="backend that knows it"):
        learning.learn_entanglement(unknown())
    with pytest.raises(lm.InvalidInputError, match="theta"):
        Experiment(unknown(Parameter("theta")))
    inner = unknown()
    inner.reset(1)
    with pytest.raises(lm.InvalidInputError, match="dynamic"):
        Experiment(QuantumCircuit(4).compose(inner.to_instruction()))
