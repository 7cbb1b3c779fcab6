"""Stim's circuits, against Stim. The cases come from its table of gates."""

import numpy as np
import pytest
import stim
from qiskit import qasm3
from qiskit.quantum_info import Operator, Pauli, Statevector

import qiskit_lowmagic as lm
from qiskit_lowmagic._read.files.stim import convert

from .test_dialects import turn

GATES = stim.gate_data()
ANNOTATIONS = {
    "DETECTOR": "M 0\nDETECTOR(1, 2) rec[-1]",
    "OBSERVABLE_INCLUDE": "M 0\nOBSERVABLE_INCLUDE(0) rec[-1]",
    "QUBIT_COORDS": "QUBIT_COORDS(1, 2) 2",
    "SHIFT_COORDS": "SHIFT_COORDS(1)",
    "TICK": "TICK",
    "REPEAT": "REPEAT 3 {\nREPEAT 2 {\nC_XYZ 0\nCX 0 1\n}\nMX 1\nCY rec[-1] 2\n}",
    "MPAD": "MPAD 1 0\nMPAD(0.2) 1 0\nCX rec[-4] 0 rec[-2] 1",
    "ELSE_CORRELATED_ERROR": "E(0.3) X0 Y1\nELSE_CORRELATED_ERROR(0.4) Z2 X0\n"
    "ELSE_CORRELATED_ERROR(0.5) Z1",
    "E": "E(0.3) X0 Y1 Z1\nE(0.2) Z2",
}


def line_for(name, rng):
    gate = GATES[name]
    if name in ANNOTATIONS:
        return ANNOTATIONS[name]
    count = min(gate.num_parens_arguments_range[-1], 15) if gate.is_noisy_gate else 0
    args = ", ".join(f"{p:.3f}" for p in rng.dirichlet(np.ones(count + 1) * 3)[:count])
    mark = "!" * (gate.produces_measurements and "HERALDED" not in name)
    targets = f"{mark}2 0 1 2"
    targets = "!X2*Y0*Z1 X1*Z0*Z1*X0" if gate.takes_pauli_targets else targets
    if gate.is_two_qubit_gate and gate.takes_measurement_record_targets:
        first = "rec[-1] 1" if name[0] == "C" else "1 rec[-1]"
        return f"MY 0\n{name} {first} 2 1 {first.replace('rec[-1]', 'sweep[0]')}"
    return f"{name}{f'({args})' * bool(args)} {targets}"


def parities(shots):
    """The mean of every product of records, which fixes their distribution."""
    keys = shots @ (1 << np.arange(shots.shape[1]))
    masks = np.arange(1 << shots.shape[1])
    counts = np.bincount(keys, minlength=len(masks)) / len(keys)
    seen = np.flatnonzero(counts)
    return counts[seen] @ (1 - 2.0 * (np.bitwise_count(seen[:, None] & masks) & 1))


@pytest.mark.parametrize("name", sorted(GATES))
def test_every_gate_has_stims_statistics(name):
    rng = np.random.default_rng(list(name.encode()))
    if GATES[name].is_unitary and not GATES[name].takes_pauli_targets:
        gate = stim.Circuit(f"{name} {'0 1' if GATES[name].is_two_qubit_gate else 0}")
        matrix = GATES[name].tableau.to_unitary_matrix(endian="little")
        assert Operator(lm.from_stim(gate)).equiv(matrix, atol=1e-6)
        if not GATES[name].takes_measurement_record_targets:
            return
    # Bell pairs before and Bell measurements after show the whole channel.
    pairs = "CX 0 3 1 4 2 5\n"
    text = f"H 0 1 2\n{pairs}{line_for(name, rng)}\n{pairs}MX 0 1 2\nM 3 4 5"
    theirs = stim.Circuit(text).compile_sampler(seed=1).sample(20_000)
    ours = lm.LowMagicSampler(1).run([lm.from_stim(text)], shots=20_000).result()[0].data.rec
    assert parities(ours.to_bool_array(order="little")) == pytest.approx(
        parities(theirs), abs=0.055
    )


@pytest.mark.parametrize("seed", range(10))
def test_states_after_measurements_of_products(seed):
    """Signs included, for the outcomes that Stim drew."""
    rng, names = np.random.default_rng(seed), ["SPP", "SPP_DAG", "MPP", "SQRT_YY", "C_NXYZ", "XCY"]
    lines = []
    for name in rng.choice(names, 30):
        qubits = rng.permutation(6)[:4]
        product = "*".join(f"{rng.choice(list('XYZ'))}{qubit}" for qubit in qubits)
        lines.append(f"{name} {product if 'PP' in name else ' '.join(map(str, qubits))}")
    simulator = stim.TableauSimulator(seed=seed)
    simulator.do(source := stim.Circuit("\n".join(lines)))
    outcomes = list(map(int, simulator.current_measurement_record()))
    state = lm.LowMagicState(lm.from_stim(source), outcomes=outcomes, final_measurements="keep")
    assert [state.expectation_value(g) for g in simulator.canonical_stabilizers()] == [1] * 6


def test_a_surface_code_with_noise():
    source = stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=3,
        rounds=4,
        after_clifford_depolarization=0.01,
        before_measure_flip_probability=0.02,
    )
    bits = lm.LowMagicSampler(1).run([lm.from_stim(source)], shots=20_000).result()[0].data.rec
    ours = source.compile_m2d_converter().convert(
        measurements=bits.to_bool_array(order="little"), append_observables=False
    )
    theirs = source.compile_detector_sampler(seed=1).sample(20_000)
    assert ours.mean(axis=0) == pytest.approx(theirs.mean(axis=0), abs=0.015)
    with pytest.raises(lm.InvalidInputError, match="noise"):
        lm.entanglement(lm.from_stim(source))


@pytest.mark.parametrize(
    ("bare", "tagged", "matrix"),
    [
        ("T 1", "S[T] 1", turn(IZI=np.pi / 4)),
        ("t_dag[mine] 0", "S_DAG[T:mine] 0", turn(ZII=-np.pi / 4)),
        ("R_X(0.3) 0 2", "I[R_X(theta=0.3*pi)] 0 2", turn(XII=0.3 * np.pi, IIX=0.3 * np.pi)),
        ("R_Y(-1e-1) 0", "I[R_Y(theta=-1e-1*pi)] 0", turn(YII=-0.1 * np.pi)),
        ("R_ZZ(0.3) 0 2", "SPP[R_PAULI(theta=0.3*pi)] Z0*Z2", turn(ZIZ=0.3 * np.pi)),
        ("R_PAULI(0.3) !X0*Y2", "SPP_DAG[R_PAULI(theta=0.3*pi)] X0*Y2", turn(XIY=-0.3 * np.pi)),
        ("TPP Y0*Z1", "SPP[T] Y0*Z1", turn(YZI=np.pi / 4)),
        ("TPP_DAG Y0*Z1", "SPP_DAG[T] Y0*Z1", turn(YZI=-np.pi / 4)),
        (
            "U3(0.1, 0.2, 0.7) 0",
            "I[U3(theta=0.1*pi, phi=0.2*pi, lambda=0.7*pi)] 0",
            turn(ZII=0.2 * np.pi) @ turn(YII=0.1 * np.pi) @ turn(ZII=0.7 * np.pi),
        ),
        ("CCX 0 1 2", "H 2\nCCZ 2 0 1\nH 2", np.eye(8)[[0, 1, 2, 3, 4, 5, 7, 6]]),
    ],
)
def test_both_spellings_of_magic(bare, tagged, matrix):
    for text in (bare, tagged):
        assert Operator(lm.from_stim(f"I 2\n{text} # T 0")).reverse_qargs().equiv(matrix)


def test_tags_ticks_and_tableaus():
    circuit = lm.from_stim("H[slow] 0\nTICK\nCX 0 1\nREPEAT 1000001 {\nCX 0 1\n}")
    result = lm.entanglement(circuit)
    assert (result.entropy, circuit.count_ops()["barrier"]) == (0, 1) and "'slow'" in result.notes[
        0
    ]
    tableau = stim.Tableau.random(3) + stim.Tableau(1)
    assert Operator(lm.from_stim(tableau)).equiv(
        tableau.to_unitary_matrix(endian="little"), atol=1e-6
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("H[T] 0", r"H\[T\] 0.*S\[T\]"),
        ("I[R_Z(theta=0.3)] 0", r"theta=0.25\*pi"),
        ("H 0\nR_Z(nan) 0", "R_Z"),
        ("H 0\n\nR_Z 0", "line 3: R_Z takes 1"),
        ("CCZ 0 1\nCCZ 2 3 4 5", "line 1: .*threes"),
        ("CCZ 0 1 1", "different"),
        ("REPEAT 2 {\nH 0\nQ 1\n}", "line 3: .*'Q'"),
        ("M 0\nCX rec[-2] 0", "past the first"),
        ("M 0\nCX 0 rec[-1]", "only be a control"),
        ("MPP X0*Z0", "Hermitian"),
        (7, "int"),
    ],
)
def test_bad_input(text, message):
    with pytest.raises(lm.InvalidInputError, match=message):
        lm.from_stim(text)


def test_stims_paulis_have_qubit_0_on_the_left():
    expected = lm.LowMagicState.from_code(["-IZZ", "IXX", "YII"], [1]).to_statevector()
    labels = ["-ZZ_", "+XX_", "__Y"]
    for given in (labels, [stim.PauliString(label) for label in labels]):
        assert lm.LowMagicState.from_code(given, [1]).to_statevector().equiv(expected)
        assert lm.MixedState.from_stabilizers(given[:2]).entropy([2]) == 1
        assert lm.MixedState.from_stabilizers(given[:2]).entropy([0, 1]) == pytest.approx(0)
    # One underscore settles the order for the whole call.
    state = lm.LowMagicState.from_code(["Z_"], [0.6, 0.8], logical_x=["ZX"], logical_z=["_Z"])
    assert state.expectation_value(Pauli("XI")) == pytest.approx(0.96)
    assert state.expectation_value(stim.PauliString("_X")) == pytest.approx(0.96)
    with pytest.raises(lm.InvalidInputError, match="order"):
        lm.LowMagicState.from_code(["Z_", "IZ"], [1])


@pytest.mark.parametrize("readout", ["M 0 1", "MX 0 !1", "MY 0\nM 1", "MPP X0 Y1"])
def test_a_final_readout_in_any_basis(readout):
    assert lm.entanglement(lm.from_stim(f"H 0\nCX 0 1\n{readout}\nDETECTOR rec[-1]")).entropy == 1


def test_a_numpy_vector():
    amplitudes = np.array([0.6, 0, 0.48j, 0.64])
    assert lm.LowMagicState(amplitudes).to_statevector() == Statevector(amplitudes)
    for bad in (np.ones(4), np.ones(3) / 3**0.5, np.eye(2) / 2**0.5):
        with pytest.raises(lm.InvalidInputError):
            lm.LowMagicState(bad)


@pytest.mark.parametrize("name", ["R", "RX", "RY", "MR", "MRX", "MRY"])
@pytest.mark.parametrize("turn", ["I", "H", "H_YZ"])
@pytest.mark.parametrize("form", ["{}", "REPEAT 2 {{\n{}\n}}"])
def test_a_reset_collapses_in_its_own_basis(name, turn, form):
    text = f"H 0\nCX 0 1 0 2\n{turn} 0\n" + form.format(f"{name} 0")
    simulator = stim.TableauSimulator()
    simulator.do(stim.Circuit(text))
    is_mixed = simulator.peek_bloch(1) == stim.PauliString("_")
    assert lm.entanglement(lm.from_stim(text), [1], seed=1).entropy == is_mixed


def test_preparing_a_fresh_qubit_tosses_no_coin():
    assert lm.entanglement(lm.from_stim("TICK\nRX 0\nRY 1\nCZ 0 1")).notes == ()


@pytest.mark.parametrize("gates", ["CX 0 1 0 2", "REPEAT 3 {\nCX 0 1 0 2\n}"])
@pytest.mark.parametrize("readout", ["MX", "MY", "M(0.01)"])
def test_a_readout_is_final_straight_after_a_qubit_was_used_twice(gates, readout):
    circuit = lm.from_stim(f"H 0\n{gates}\n{readout} 0 1 2")
    assert lm.entanglement(circuit, [0], noise="ignore").entropy == 1


def random_rounds(rng, depth):
    """Classical gates and feed-forward, so that Stim's one sample is the answer."""
    lines = []
    for kind in rng.integers(4 + (depth > 0), size=5):
        a, b = rng.permutation(4)[:2]
        plain = [
            f"X {a}\nCX {a} {b}",
            f"M {a}",
            f"MR {b} {a}",
            f"CX rec[-{rng.integers(1, 6)}] {a}",
        ]
        if kind < len(plain):
            lines.append(plain[kind])
        else:
            lines.append(f"REPEAT {rng.integers(1, 14)} {{\n{random_rounds(rng, depth - 1)}\n}}")
    return "\n".join(lines)


@pytest.mark.parametrize("seed", range(30))
def test_loops_that_use_their_bits_again(seed, monkeypatch):
    monkeypatch.setattr(convert, "data_limit", lambda: 0)
    rng = np.random.default_rng(seed)
    error = "M(1) 3\n" * (seed % 2)
    text = f"X 0 2\nM 0 1 2 3 0\nREPEAT 23 {{\n{error}{random_rounds(rng, 2)}\n}}\nM 0 1 2 3"
    (expected,) = stim.Circuit(text).compile_sampler().sample(1)
    circuit = lm.from_stim(text)
    if circuit.num_clbits < len(expected):
        with pytest.raises(lm.SizeLimitError, match="earlier rounds"):
            lm.LowMagicSampler(1).run([circuit], shots=1)
    circuit.metadata = {}
    (result,) = lm.LowMagicSampler(1).run([circuit], shots=1).result()
    assert result.data.rec.to_bool_array("little")[0, -4:].tolist() == expected[-4:].tolist()


@pytest.mark.parametrize("readout", ["MX 0 1", "MY 0 1", "M(0.4) 0 1", "M !0 1", "MX(0.4) 0 !1"])
def test_an_ignored_readout_leaves_the_state_untouched(readout):
    preparing = "H 0\nS 0\nCX 0 1\nH_YZ 1\n"
    true = stim.Circuit(preparing).to_tableau().to_state_vector(endian="little")
    circuit = lm.from_stim(preparing + readout)
    for seed in range(8):
        found = lm.LowMagicState(circuit, noise="sample", seed=seed).to_statevector()
        assert abs(np.vdot(true, found.data)) == pytest.approx(1)
    assert lm.MixedState(circuit).entropy([0, 1]) == pytest.approx(0)
    assert lm.entanglement(circuit, final_measurements="keep", noise="sample").entropy == 0

    theirs = stim.Circuit(preparing + readout).compile_sampler(seed=1).sample(20_000)
    (ours,) = lm.LowMagicSampler(1).run([circuit], shots=20_000).result()
    shares = [
        np.bincount(b @ [1, 2], minlength=4) / 20_000
        for b in (theirs, ours.data.rec.to_bool_array("little"))
    ]
    assert shares[0] == pytest.approx(shares[1], abs=0.025)


def test_a_label_whose_order_is_a_guess_is_refused():
    state = lm.LowMagicState(lm.from_stim("H 0\nI 1"))
    assert state.expectation_value("ZX") == state.expectation_value(stim.PauliString("+XZ")) == 1
    with pytest.raises(lm.InvalidInputError, match="order"):
        state.expectation_value("+XZ")


def test_a_suffix_decides_the_format(tmp_path):
    (tmp_path / "a.stim").write_text("U(0.5, 0, 0) 0\nCX 0 1\n")
    assert lm.entanglement(lm.load_circuit(tmp_path / "a.stim")).entropy == pytest.approx(1)
    (tmp_path / "a.stim").write_text("# Nothing yet\n")
    with pytest.raises(lm.InvalidInputError, match="is empty"):
        lm.load_circuit(tmp_path / "a.stim")


def test_the_default_cut_does_not_count_a_heralds_qubit():
    circuit = lm.from_stim("H 0\nCX 0 1\nHERALDED_ERASE(0) 2")
    assert circuit.num_qubits == 4
    assert lm.entanglement(circuit, noise="sample").region == (0,)


@pytest.mark.parametrize("error", ["", "(0.1)"])
def test_a_readout_that_was_taken_apart_is_not_kept_unasked(error):
    circuit = lm.from_stim(f"H 0\nCX 0 1\nMX{error} 0 1").decompose("last_measurement")
    with pytest.raises(lm.InvalidInputError, match="final_measurements"):
        lm.entanglement(circuit, noise="sample")
    assert lm.entanglement(circuit, final_measurements="keep", noise="sample").entropy == 0
    if not error:
        assert qasm3.dumps(circuit).count("measure") == 2
