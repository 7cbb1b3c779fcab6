"""Stabilizer states with a phase, beside dense ones."""

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from qiskit_lowmagic._core.pauli.phased import PhasedState
from qiskit_lowmagic._core.pauli.strings import PauliString
from qiskit_lowmagic._read.circuits.lowering import lower
from qiskit_lowmagic._read.options import make_options

from ... import oracles


@pytest.mark.parametrize("seed", range(40))
def test_phased_state_keeps_every_amplitude_with_its_phase(seed):
    rng = np.random.default_rng(seed)
    circuit = oracles.random_circuit(4, 60, rng, magic=0)
    (chunk,) = lower(circuit, make_options()).nodes
    amplitudes = Statevector(circuit).data
    for index in np.flatnonzero(np.abs(amplitudes) > 0.1).tolist():
        state = PhasedState(4)
        state.run(chunk.ops)
        state.apply(PauliString(index, 0))
        assert np.exp(1j * state.phase) == pytest.approx(amplitudes[index] / abs(amplitudes[index]))
    state = PhasedState(4)
    state.run(chunk.ops)
    assert state.collapse_to_first() == np.flatnonzero(np.abs(amplitudes) > 0.1)[0]
