"""A goal, and not a route, says what may be left out of a program."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, Statevector

from qiskit_lowmagic._core.pauli.strings import PauliString
from qiskit_lowmagic._core.pauli.tableau import from_strings
from qiskit_lowmagic._engine.goal import Goal
from qiskit_lowmagic._engine.pipeline import evolve
from qiskit_lowmagic._questions.trimming import SpectrumTrimming, Trimming
from qiskit_lowmagic._read.circuits.origin import read_circuit
from qiskit_lowmagic._read.options import make_options

METHODS = ["amplitudes", "heisenberg", "mps"]


def last_turned():
    """Its last rotation changes no spectrum, but it does change ⟨Z⟩ on qubit 0."""
    circuit = QuantumCircuit(3)
    circuit.ry(0.7, 0)
    circuit.cx(0, 2)
    circuit.rx(0.9, 0)
    return circuit


class ZOnQubit0(Goal):
    region = (0,)

    def __init__(self, trimming=None):
        self._trimming = trimming

    def trimming(self):
        return self._trimming

    def pursue(self, new_state, program, options):
        state = program.run(new_state(), options)
        z = from_strings([PauliString(0, 1)], state.words)
        return state, state.physical_expectations(z)[0].real


def reached(goal, method):
    options = make_options(method=method)
    return evolve(read_circuit(last_turned(), options), options, goal).value


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_a_region_alone_allows_no_trimming(method):
    expected = Statevector(last_turned()).expectation_value(Pauli("IIZ"))
    assert reached(ZOnQubit0(), method) == pytest.approx(expected)


def test_the_trimming_of_a_spectrum_would_change_an_observable():
    trimmed = reached(ZOnQubit0(SpectrumTrimming([0])), "heisenberg")
    assert trimmed == pytest.approx(np.cos(0.7))


def test_a_goal_can_bring_its_own_trimming():
    class Everything(Trimming):
        def of_rotations(self, nodes, num_wires, meter):
            return []

    assert reached(ZOnQubit0(Everything()), "heisenberg") == 1
