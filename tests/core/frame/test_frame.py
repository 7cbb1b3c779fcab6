"""The frame beside Qiskit."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford, random_clifford

from qiskit_lowmagic._core.frame.synthesis import clifford_ops
from qiskit_lowmagic._core.frame.tracker import Tracker
from qiskit_lowmagic._core.pauli import tableau
from qiskit_lowmagic._core.pauli.gates import CLIFFORD_NAMES, CX
from qiskit_lowmagic._read.circuits.lowering import lower
from qiskit_lowmagic._read.operators import frame_of, to_pauli_list
from qiskit_lowmagic._read.options import make_options

from ... import oracles
from ..pauli.test_kernels import WIDTHS, assert_same_rows


@pytest.mark.parametrize("n", WIDTHS)
def test_gates_on_the_frame_match_qiskit(n):
    circuit = oracles.random_circuit(n, 20 * n, np.random.default_rng(n), magic=0)
    options = make_options()
    frame = lower(circuit, options).run(Tracker(n, options.max_memory), options).frame
    rows, inverse = to_pauli_list(frame, n), Clifford(circuit.inverse())
    assert [label.lstrip("+") for label in inverse.to_labels(mode="D")] == rows[0::2].to_labels()
    assert [label.lstrip("+") for label in inverse.to_labels(mode="S")] == rows[1::2].to_labels()
    assert_same_rows(frame, frame_of(Clifford(circuit)))
    assert_same_rows(tableau.conjugate(frame, tableau.invert(frame)), tableau.identity(n))


@pytest.mark.parametrize("n", [1, 2, 5, 65])
def test_synthesis_rebuilds_a_clifford(n):
    clifford, circuit = random_clifford(n, seed=n), QuantumCircuit(n)
    for code, a, b, _ in clifford_ops(frame_of(clifford)).tolist():
        getattr(circuit, CLIFFORD_NAMES[code])(*[a, b][: 1 + (code >= CX)])
    assert Clifford(circuit) == clifford
