"""Numbers that are more sensitive to truncation and rounding than the von Neumann entropy."""

import itertools
from functools import partial

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import QFTGate
from qiskit.quantum_info import Statevector, random_unitary

import qiskit_lowmagic as lm
from qiskit_lowmagic._results.approximation import Approximation

INDICES = [0, 0.1, 0.25, 0.5, 0.9, 1.5, 2, 5, np.inf]


def quench(n, steps):
    circuit = QuantumCircuit(n)
    for _ in range(steps):
        circuit.rx(0.2, range(n)), circuit.rzz(0.2, range(n - 1), range(1, n))
    return circuit


@pytest.fixture(scope="module")
def truncated_and_exact():
    found = lm.entanglement(quench(16, 30), range(7), method="mps")
    assert found.error_bound > 0
    return found, lm.entanglement(quench(16, 30), range(7), method="amplitudes")


def test_a_renyi_entropy_is_right_or_refused(truncated_and_exact, tmp_path):
    found, exact = truncated_and_exact
    found.save(tmp_path / "result.json")
    old = found.to_dict() | {"format_version": 2}
    del old["approximation"]
    loaded = lm.EntanglementResult.load(tmp_path / "result.json")
    for result in (found, loaded, lm.EntanglementResult.from_dict(old)):
        refused = []
        for alpha in INDICES:
            try:
                assert result.renyi(alpha) == pytest.approx(exact.renyi(alpha), abs=1e-3)
            except lm.PrecisionError:
                refused.append(alpha)
        assert 0.1 in refused and 2 not in refused


def test_listed_levels_are_right(truncated_and_exact):
    found, exact = (result.spectrum for result in truncated_and_exact)
    with pytest.warns(UserWarning, match="only its lowest"):
        levels = found.levels(100)
    assert len(levels) > 3
    assert np.array(levels) == pytest.approx(np.array(exact.levels(len(levels))), abs=1e-3)
    listed = found.to_array()
    assert np.log2(listed) == pytest.approx(np.log2(exact.to_array()[: len(listed)]), abs=0.01)
    assert listed.sum() == pytest.approx(1, abs=1e-6)
    assert found.capacity == pytest.approx(exact.capacity, abs=1e-3)
    assert found.nonlocal_magic == pytest.approx(exact.nonlocal_magic, abs=1e-3)


def test_a_held_state_builds_amplitudes_or_refuses(truncated_and_exact):
    state, exact = lm.LowMagicState(quench(16, 30), method="mps"), truncated_and_exact[1]
    assert state.error_bound > 0
    assert state.entropy(range(7), 0.4) == pytest.approx(exact.renyi(0.4), abs=1e-3)
    assert state.log_negativity(range(7), range(7, 16)) == pytest.approx(exact.renyi(0.5), abs=1e-3)
    with pytest.raises(lm.PrecisionError, match="max_bond"):
        lm.LowMagicState(quench(60, 20), method="mps").profile(0.1)
    assert lm.entanglement(quench(60, 20), max_bond=8, method="mps").renyi(0.1) > 1


def test_a_small_index_sees_a_rounded_angle():
    circuit = QuantumCircuit(2)
    circuit.rxx(9e-7, 0, 1)
    with pytest.raises(lm.PrecisionError, match="angle_tolerance"):
        lm.entanglement(circuit).renyi(0.1)
    assert lm.entanglement(circuit, angle_tolerance=0).renyi(0.1) == pytest.approx(0.084, abs=1e-3)
    assert lm.entanglement(circuit, angle_tolerance=1e-5).renyi(0.1) == 0


def test_nonlocal_magic_depends_on_the_spectrum_alone():
    pairs = QuantumCircuit(6)
    for qubit, angle in enumerate([0.5, 0.9, 1.3]):
        pairs.ry(angle, qubit), pairs.cx(qubit, qubit + 3)
    mixed = pairs.copy()
    for first in (0, 3):
        mixed.unitary(random_unitary(8, seed=first), range(first, first + 3))
    roots = np.linalg.svd(Statevector(mixed).data.reshape(8, 8), compute_uv=False)
    true = lm.LowMagicState(np.diag(roots).ravel()).magic().value
    for result in (lm.entanglement(pairs), lm.LowMagicState(Statevector(mixed)).entanglement()):
        assert result.spectrum.nonlocal_magic == pytest.approx(true)


def test_nonlocal_magic_of_too_many_eigenvalues_is_refused():
    circuit = QuantumCircuit(80)
    circuit.ry(1.0, range(40)), circuit.cx(range(40), range(40, 80))
    with pytest.raises(lm.SizeLimitError, match="smaller region"):
        _ = lm.entanglement(circuit).spectrum.nonlocal_magic


def test_magic_beside_a_faint_term():
    """√(1 − ε)·|random MPS⟩ + √ε·|0…0⟩, whose Z strings alone give M₂ ≤ −4·log₂ε."""
    n, weight, rng = 80, 1e-4, np.random.default_rng(2)
    bonds = [min(9, 2 ** min(k, n - k)) for k in range(n + 1)]
    sites = []
    for left, right in itertools.pairwise(bonds):
        isometry = np.linalg.qr(rng.normal(size=(2 * left, right, 2)) @ [1, 1j])[0]
        sites.append(np.pad(isometry.reshape(left, 2, right), [(0, 1), (0, 0), (0, 1)]))
        sites[-1][left, 0, right] = 1
    sites[0] = np.tensordot([np.sqrt([1 - weight, weight])], sites[0], 1)
    sites[-1] = sites[-1].sum(2, keepdims=True)
    found = lm.LowMagicState.from_mps(sites).magic(precision=0.5, seed=1)
    assert abs(found.value + 4 * np.log2(weight)) < 3 * found.stderr + 0.01


@pytest.mark.parametrize("is_defined", [False, True])
@pytest.mark.parametrize("n", [10, 24, 36, 38, 40, 43, 45, 50])
def test_an_impossible_outcome_after_a_fourier_transform(n, is_defined):
    circuit = QuantumCircuit(n, 1)
    circuit.x(range(n))
    circuit.compose(QFTGate(n).definition if is_defined else QFTGate(n), range(n), inplace=True)
    for qubit in range(n):
        circuit.p(2 * np.pi * 2.0 ** (qubit - n), qubit)
    circuit.h(range(n)), circuit.measure(0, 0), circuit.cx(1, n - 1)
    with pytest.raises(lm.LowMagicError):
        lm.entanglement(circuit, outcomes=[1])
    assert lm.entanglement(circuit, outcomes=[0]).entropy == pytest.approx(0, abs=1e-9)


def test_a_small_index_sees_eigenvalues_below_rounding():
    circuit = QuantumCircuit(6)
    circuit.ry(0.005, range(3)), circuit.cx(range(3), range(3, 6))
    faint = np.sin(0.0025) ** 2
    true = 3 * np.log2(faint**0.1 + (1 - faint) ** 0.1) / 0.9
    assert lm.entanglement(circuit).renyi(0.1) == pytest.approx(true)
    for first in (0, 3):  # That merges the three pairs, whose least product is 2e-16.
        circuit.unitary(random_unitary(8, seed=first), range(first, first + 3))
    state = lm.LowMagicState(Statevector(circuit))
    for ask in (
        state.entanglement().renyi,
        state.profile,
        lambda alpha: state.entropy(None, alpha),
    ):
        with pytest.raises(lm.PrecisionError, match="index nearer to 1"):
            ask(0.1)
    true = 6 * np.log2(faint**0.5 + (1 - faint) ** 0.5)
    assert state.entropy(alpha=0.5) == pytest.approx(true, abs=1e-6)


def test_magic_at_a_small_index_sees_a_rounded_angle():
    circuit = QuantumCircuit(1)
    circuit.h(0), circuit.rz(9e-7, 0)
    for ask in (partial(lm.magic, circuit), lm.LowMagicState(circuit).magic):
        with pytest.raises(lm.PrecisionError, match="angle_tolerance"):
            ask(alpha=0.1)
    true = np.log2(1 + 9e-7**0.2 / 2) / 0.9
    assert lm.magic(circuit, alpha=0.1, angle_tolerance=0).value == pytest.approx(true, abs=1e-3)


def test_the_negativity_of_a_slightly_truncated_state():
    circuit = quench(40, 12)
    state = lm.LowMagicState(circuit, method="mps")
    true = lm.entanglement(circuit, max_error=0).renyi(0.5)
    assert state.error_bound > 0
    assert state.log_negativity(range(20), range(20, 40)) == pytest.approx(true, abs=1e-3)


def test_many_rounded_angles_add_up_in_a_negativity():
    circuit = QuantumCircuit(2000)
    circuit.ry(9e-7, range(1000)), circuit.cx(range(1000), range(1000, 2000))
    with pytest.raises(lm.PrecisionError, match="angle_tolerance"):
        lm.LowMagicState(circuit).log_negativity(range(1000), range(1000, 2000))


@pytest.mark.parametrize("alpha", [0.2, 0.5, 0.8, 1.5, 3])
def test_the_bound_on_a_renyi_entropy_holds(alpha):
    rng = np.random.default_rng(7)
    for _ in range(300):
        roots = np.exp(-rng.uniform(0, 2) * np.arange(16))
        roots /= np.linalg.norm(roots)
        moved = np.abs(roots + 10 ** rng.uniform(-7, -1) * rng.normal(size=16))
        moved /= np.linalg.norm(moved)
        angle = 2 * np.arcsin(np.linalg.norm(moved - roots) / 2)
        first, second = (
            np.log2(np.sum(own ** (2 * alpha))) / (1 - alpha) for own in (roots, moved)
        )
        assert abs(first - second) <= Approximation(angle, bits=4).renyi_bound(alpha, first)
