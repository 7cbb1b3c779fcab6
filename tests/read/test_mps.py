"""`LowMagicState.from_mps`."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

import qiskit_lowmagic as lm
from benchmarks.circuits import layered

from .. import oracles
from ..magic.plain import plain_magic, random_sites, vector_of


@pytest.mark.parametrize("n", [1, 2, 7])
def test_arrays_of_any_norm_and_gauge(n):
    rng = np.random.default_rng(n)
    sites = random_sites(n, 5, rng)
    vector = vector_of(sites)
    given = [1e200 * site for site in sites]
    tiny = lm.LowMagicState.from_mps([1e-315 * site for site in sites])
    assert abs(np.vdot(tiny.to_statevector(), vector)) == pytest.approx(1)
    state = lm.LowMagicState.from_mps(given)
    assert np.array_equal(given[0], 1e200 * sites[0])
    oracles.assert_same_state(state, vector)
    region = [0, 3, 4] if n == 7 else [0]
    oracles.assert_matches(state.entanglement(region), vector)
    assert state.magic(region).value == pytest.approx(plain_magic(vector, region))
    assert state.nullity == n
    oracles.assert_same_state(lm.LowMagicState.from_mps([site.tolist() for site in sites]), vector)


def test_a_clifford_augmented_mps():
    sites = random_sites(8, 3, np.random.default_rng(1))
    frame = layered(8, 12, 0)
    state = lm.LowMagicState.from_mps(sites).evolve(frame)
    vector = Statevector(vector_of(sites)).evolve(frame).data
    oracles.assert_matches(state.entanglement([1, 2, 6]), vector)
    oracles.assert_same_state(state, vector)
    wide = lm.LowMagicState.from_mps(random_sites(200, 2, np.random.default_rng(1)))
    assert wide.evolve(layered(200, 60, 0)).magic().value == pytest.approx(wide.magic().value)
    with pytest.raises(lm.TooMuchMagicError, match="needs amplitudes"):
        _ = wide.nullity


@pytest.mark.parametrize("n", [1, 2, 6])
def test_aers(n):
    circuit = oracles.random_circuit(max(n, 2), 50, np.random.default_rng(n), 0.3)
    if n == 1:
        circuit = type(circuit)(1)
        circuit.u(1, 2, 3, 0)
    saving = circuit.copy()
    saving.save_matrix_product_state()
    result = AerSimulator(method="matrix_product_state").run(saving).result()
    state = lm.LowMagicState.from_mps(result.data()["matrix_product_state"])
    oracles.assert_same_state(state, Statevector(circuit).data)


def test_quimbs():
    networks = pytest.importorskip("quimb.tensor")
    mps = networks.MPS_rand_state(6, 3, dtype=complex, seed=1)
    mps.permute_arrays("prl")
    vector = Statevector(np.asarray(mps.to_dense()).ravel()).reverse_qargs()
    oracles.assert_same_state(lm.LowMagicState.from_mps(mps), vector.data)
    ring = networks.MPS_rand_state(6, 3, dtype=complex, cyclic=True, seed=2)
    vector = Statevector(np.asarray(ring.to_dense()).ravel()).reverse_qargs()
    oracles.assert_same_state(lm.LowMagicState.from_mps(ring), vector.data)
    with pytest.raises(lm.InvalidInputError, match=r"no MPS|Site 0"):
        lm.LowMagicState.from_mps(networks.MPO_rand(4, 2))


@pytest.mark.parametrize("conserve", ["Sz", "parity", "None"])
def test_tenpys_whatever_the_order_of_its_states(conserve):
    tenpy = pytest.importorskip("tenpy")
    site = tenpy.networks.site.SpinHalfSite(conserve)
    mps = tenpy.networks.mps.MPS.from_singlets(
        site, 5, [(0, 3)], lonely=[1, 2, 4], unit_cell_width=5
    )
    mps.apply_local_op(2, "Sm")
    state = lm.LowMagicState.from_mps(mps)
    values = [state.expectation_value(label) for label in ("IIIZI", "IIZII", "IXIIX")]
    assert values == pytest.approx([1, -1, -1])


def broken(site, tensor):
    sites = random_sites(5, 2, np.random.default_rng(0))
    sites[site] = tensor
    return sites


@pytest.mark.parametrize(
    ("mps", "message"),
    [
        (broken(2, np.ones((2, 3, 2))), r"Site 2 .*\(2, 3, 2\)"),
        (broken(2, np.ones((3, 2, 2))), r"Site 2 .*shape \(2, 2, right\)"),
        (broken(0, np.ones((2, 2))), "Site 0"),
        (broken(4, np.ones((2, 2, 2))), r"Site 4 .*\(2, 2, 1\)"),
        (broken(3, np.full((2, 2, 2), np.nan)), "Site 3 .*NaN"),
        (broken(1, "text"), "Site 1"),
        (broken(3, np.zeros((2, 2, 2))), "norm of zero.*site 3"),
        ([np.ones((1, 2, 2)), np.array([[[1], [1]], [[-1], [-1]]])], "norm of zero.*site 1"),
        ([], "no site"),
        (None, "NoneType"),
        (Statevector([1, 0]), "Statevector"),
    ],
)
def test_a_fault_names_its_site(mps, message):
    with pytest.raises(lm.InvalidInputError, match=message):
        lm.LowMagicState.from_mps(mps)


def test_quimbs_permuted_sites():
    networks = pytest.importorskip("quimb.tensor")
    theirs, circuit = networks.CircuitPermMPS(5), QuantumCircuit(5)
    for qubit in range(5):
        theirs.apply_gate("RX", 0.3 + qubit, qubit), circuit.rx(0.3 + qubit, qubit)
    for pair in [(0, 3), (4, 1), (2, 0)]:
        theirs.apply_gate("CX", *pair), circuit.cx(*pair)
    assert theirs.qubits != sorted(theirs.qubits)
    oracles.assert_same_state(lm.LowMagicState.from_mps(theirs.psi), Statevector(circuit).data)
