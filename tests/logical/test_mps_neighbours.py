"""Gates on neighbouring sites take the same steps as the general schedule would give them."""

import numpy as np
import pytest
from qiskit.quantum_info import random_unitary

from qiskit_lowmagic._logical.mps import schedule
from qiskit_lowmagic._logical.mps.canonical import Mps
from qiskit_lowmagic._logical.mps.fusion import ON_ONE, ON_TWO, Gate
from qiskit_lowmagic._logical.mps.neighbours import on_neighbours

from .test_mps_series import contracted, zeros


def on_one(qubit, rng):
    return Gate(ON_ONE, qubit, qubit, random_unitary(2, seed=rng).data)


def on_two(a, b, rng):
    return Gate(ON_TWO, a, b, random_unitary(4, seed=rng).data)


def evolved(gates, qubits, centre):
    """The MPS, and the sites of the gates in the order in which they were done."""
    mps = Mps(zeros(len(qubits)))
    mps.centre = centre
    done = []
    schedule.Schedule(mps, qubits, lambda *sites: done.append(sites)).run(gates)
    return mps, done


def by_dense_gates(gates, qubits):
    psi = contracted(zeros(len(qubits))).reshape([2] * len(qubits))
    for gate in gates:
        axes = [qubits.index(qubit) for qubit in gate.qubits]
        front = np.moveaxis(psi, axes, range(len(axes)))
        changed = gate.matrix @ front.reshape(len(gate.matrix), -1)
        psi = np.moveaxis(changed.reshape(psi.shape), range(len(axes)), axes)
    return psi.ravel()


@pytest.mark.parametrize("seed", range(40))
def test_the_steps_are_those_of_the_general_schedule(seed, monkeypatch):
    """A seed's shots depend on them."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 10))
    qubits = rng.permutation(n).tolist()
    gates = [on_one(qubit, rng) for qubit in qubits if rng.random() < 0.5]
    for bond in rng.integers(n - 1, size=rng.integers(1, 40)):
        gates.append(on_two(*rng.permutation(qubits[bond : bond + 2]).tolist(), rng))
    centre = int(rng.integers(n))
    assert on_neighbours(gates, {qubit: site for site, qubit in enumerate(qubits)})

    mps, done = evolved(gates, qubits, centre)
    np.testing.assert_allclose(contracted(mps.tensors), by_dense_gates(gates, qubits), atol=1e-12)
    monkeypatch.setattr(schedule, "on_neighbours", lambda *_: None)
    general, expected = evolved(gates, qubits, centre)
    assert done == expected and mps.centre == general.centre
    assert all(map(np.array_equal, mps.tensors, general.tensors))


@pytest.mark.parametrize("late", [(0,), (1,), (0, 2), (2, 0)])
def test_other_gates_keep_their_order_too(late):
    rng = np.random.default_rng(1)
    last = on_one(*late, rng) if len(late) == 1 else on_two(*late, rng)
    gates = [on_two(0, 1, rng), last, on_two(2, 1, rng)]
    mps, _ = evolved(gates, [0, 1, 2], 0)
    expected = by_dense_gates(gates, [0, 1, 2])
    np.testing.assert_allclose(contracted(mps.tensors), expected, atol=1e-12)
