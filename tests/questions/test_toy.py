"""A question that is written once works on every kind of state, and keeps the contract."""

from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, partial_trace
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import amplitude_damping_error

import qiskit_lowmagic as lm
from qiskit_lowmagic._engine.states import CircuitState
from qiskit_lowmagic._read.circuits.origin import read_circuit
from qiskit_lowmagic._read.options import make_options
from qiskit_lowmagic.dynamics._rows import Row
from qiskit_lowmagic.dynamics._snapshots import Request

from .. import oracles
from .toy import Purity

QUESTION = Purity((3, 0))


def right(circuit):
    return partial_trace(DensityMatrix(circuit), [1, 2, 4]).purity().real


@pytest.fixture(params=range(4))
def circuit(request):
    return oracles.random_circuit(5, 40, np.random.default_rng(request.param), magic=0.3)


@pytest.mark.parametrize("method", ["auto", "amplitudes", "heisenberg", "mps"])
def test_from_a_circuit_and_a_held_state(circuit, method):
    options = make_options(method=method)
    held = lm.LowMagicState(circuit, method=method)._state
    for state in (CircuitState(read_circuit(circuit, options), options), held):
        assert state.value(QUESTION) == pytest.approx(right(circuit))


def test_from_a_mixed_state(circuit):
    circuit.append(amplitude_damping_error(0.3), [3])
    circuit.cx(3, 1)
    for data in (circuit, DensityMatrix(circuit)):
        assert lm.MixedState(data)._state.value(QUESTION) == pytest.approx(right(circuit))


def test_from_a_sweep_of_a_routed_circuit(circuit):
    twice = circuit.copy()
    twice.barrier(), twice.cx(0, 4), twice.ry(0.4, 0), twice.cx(0, 2)
    routed = transpile(twice, coupling_map=CouplingMap.from_line(5), seed_transpiler=1)
    options = make_options()
    request = Request([], [], [1, None], 1, more=[QUESTION])
    row = Row(request, read_circuit(routed, options, snapshots=True), options)
    row.fill()
    assert row.table.answers[:, 0, 0] == pytest.approx([right(circuit), right(twice)])


def test_its_bound_is_held_to_the_contract():
    circuit = QuantumCircuit(5)
    circuit.h(0), circuit.rz(9e-7, 0)

    class Touchy(Purity):
        def bound(self, value, angle):
            return 1e6 * angle

    with pytest.raises(lm.PrecisionError, match="the purity"):
        lm.LowMagicState(circuit)._state.value(Touchy((0,)))


def test_the_page_shows_this_question():
    code = Path(__file__).with_name("toy.py").read_text("utf-8").partition("\n\n\n")[2]
    assert code in (Path(__file__).parents[2] / "docs/architecture.md").read_text("utf-8")
