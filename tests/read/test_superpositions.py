"""Superpositions of stabilizer states, and codes."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import (
    Clifford,
    Pauli,
    PauliList,
    StabilizerState,
    Statevector,
    random_clifford,
    random_statevector,
)

import qiskit_lowmagic as lm
from qiskit_lowmagic._errors import OutOfReach

from .. import oracles
from ..oracles import assert_same_state, random_circuit


def from_label(label):
    circuit = QuantumCircuit(len(label))
    for qubit, letter in enumerate(reversed(label)):
        for name in {"0": [], "1": ["x"], "+": ["h"], "-": ["x", "h"]}[letter]:
            getattr(circuit, name)(qubit)
    return circuit


def related_terms(n, count, rng):
    """Terms a few gates apart, so that many are orthogonal, equal, or make new stabilizers."""
    ending = random_circuit(n, 25, rng, magic=0)
    return [
        random_circuit(n, int(rng.integers(8)), rng, magic=0).compose(ending) for _ in range(count)
    ]


@pytest.mark.parametrize("seed", range(200))
def test_small_superpositions_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    n, count = int(rng.integers(1, 5)), int(rng.integers(1, 6))
    terms = (
        related_terms(n, count, rng)
        if seed % 4
        else [random_circuit(n, 40, rng, 0) for _ in range(count)]
    )
    special = rng.choice([1, 1, 2**0.5], count) * np.exp(
        0.25j * np.pi * rng.integers(8, size=count)
    )
    coefficients = special if seed % 3 else rng.normal(size=(count, 2)) @ [1, 1j]
    vectors = [Statevector(term).data for term in terms]
    for k in np.flatnonzero(rng.random(count) < 0.3):
        first = vectors[k][np.abs(vectors[k]) > 1e-9][0]
        terms[k], vectors[k] = (
            (StabilizerState, Clifford)[k % 2](terms[k]),
            vectors[k] * abs(first) / first,
        )
    total = coefficients @ np.array(vectors)
    if np.linalg.norm(total) < 1e-9:
        for build in (lm.LowMagicState.from_superposition, lm.superposition_stabilizers):
            with pytest.raises(lm.InvalidInputError, match="cancel"):
                build(coefficients, terms)
        return
    total /= np.linalg.norm(total)
    state, group = (
        lm.LowMagicState.from_superposition(coefficients, terms),
        oracles.brute_force_group(total),
    )
    assert_same_state(state, total)
    assert oracles.generated_group(state.stabilizers) == group
    assert oracles.generated_group(lm.superposition_stabilizers(coefficients, terms)) == group


@pytest.mark.parametrize("seed", range(40))
def test_distant_clusters_match_the_dense_route(seed):
    rng = np.random.default_rng(seed)
    ending, terms = random_circuit(12, 80, rng, magic=0), []
    for _ in range(int(rng.integers(2, 4))):
        centre = QuantumCircuit(12)
        centre.compose(random_circuit(9, 60, rng, magic=0), range(9), inplace=True)
        for flips in ([], rng.permutation(range(9, 12))[:2].tolist())[: int(rng.integers(1, 3))]:
            term = centre.copy()
            for qubit in flips:
                term.x(qubit)
            terms.append(term.compose(ending))
    coefficients = 1j ** rng.integers(2, size=len(terms))
    total = coefficients @ np.array([Statevector(term).data for term in terms])
    vector = Statevector(total / np.linalg.norm(total))
    found = lm.superposition_stabilizers(coefficients, terms)
    assert oracles.generated_group(found) == oracles.generated_group(
        lm.LowMagicState(vector).stabilizers
    )


def test_a_circuit_keeps_its_phase_however_it_is_spelled():
    term = QuantumCircuit(2, global_phase=0.3)
    (
        term.rx(np.pi / 2, 0),
        term.rz(np.pi, 1),
        term.u(np.pi / 2, 0, np.pi, 1),
        term.ecr(0, 1),
        term.iswap(1, 0),
    )
    term.append(UnitaryGate(np.exp(0.2j) * random_clifford(2, seed=1).to_matrix()), [0, 1])
    total = Statevector(term).data + np.array([0.5, 0.5, 0.5, 0.5])
    state = lm.LowMagicState.from_superposition([1, 1], [term, from_label("++")])
    assert_same_state(state, total / np.linalg.norm(total))


def test_sixteen_terms_on_500_qubits():
    rng = np.random.default_rng(0)
    ending = QuantumCircuit(500)
    ending.h(range(5, 105)), ending.cx(range(5, 105), range(300, 400))
    inside = [*range(5), *range(5, 250)][:245]
    sides = ([*range(250)], [*range(250, 500)])
    for side in sides:
        oracles.scramble(ending, side, 4, rng)
    cores = [random_circuit(10, 80, rng, magic=0) for _ in range(16)]
    terms = [
        QuantumCircuit(500).compose(core, [*inside[:5], *range(250, 255)]).compose(ending)
        for core in cores
    ]
    coefficients = rng.normal(size=(16, 2)) @ [1, 1j]
    total = coefficients @ np.array([Statevector(core).data for core in cores])
    result = lm.LowMagicState.from_superposition(coefficients, terms).entanglement()
    assert (result.nullity, result.area) == (10, 100)
    assert result.logical_entropy == pytest.approx(
        oracles.dense_entropy(total / np.linalg.norm(total), range(5))
    )


def test_two_terms_at_any_nullity():
    zeros, pluses = from_label("0" * 200), from_label("+" * 200)
    assert len(lm.superposition_stabilizers([0.6, 0.8j], [zeros, pluses])) == 0
    assert len(lm.superposition_stabilizers([0, 1], [zeros, pluses])) == 200
    terms = [from_label("1-0" + "0" * 197), from_label("1-1" + "+" * 197)]
    found = lm.superposition_stabilizers([1, 1], terms)
    assert {label.rstrip("I") for label in oracles.generated_group(found)} == {
        "",
        "-Z",
        "-IX",
        "ZX",
    }


def test_two_product_states_on_a_thousand_qubits_are_an_mps():
    state = lm.LowMagicState.from_superposition([0.6, 0.8j], [from_label(k * 1000) for k in "0+"])
    for size in (1, 3, 500):
        # The terms overlap by 2^(-size/2) on the region, and not at all on the rest.
        gap = np.sqrt(1 - 4 * 0.36 * 0.64 * (1 - 0.5**size))
        result = state.entanglement(range(7, 7 + 2 * size, 2) if size < 500 else None)
        assert result.entropy == pytest.approx(oracles.binary_entropy((1 + gap) / 2), abs=1e-9)
    assert (result.method, result.nullity, result.error_bound) == ("mps", None, 0)
    with pytest.raises(lm.TooMuchMagicError, match="superposition_stabilizers"):
        _ = state.nullity


@pytest.mark.parametrize("seed", range(30))
def test_a_sum_as_an_mps_keeps_the_phases_of_its_terms(seed, monkeypatch):
    def refuse(*_):
        raise OutOfReach("")

    monkeypatch.setattr("qiskit_lowmagic._read.superpositions.reader.add_terms", refuse)
    rng = np.random.default_rng(seed)
    n, ending = 1 + seed % 6, 30 * (seed % 2)
    common = oracles.random_circuit(n, ending, rng, magic=0)
    terms = [oracles.random_circuit(n, 12, rng, magic=0).compose(common) for _ in range(3)]
    amounts = rng.normal(size=(3, 2)) @ [1, 1j]
    psi = amounts @ np.array([Statevector(term).data for term in terms])
    state, psi = lm.LowMagicState.from_superposition(amounts, terms), psi / np.linalg.norm(psi)
    oracles.assert_matches(state.entanglement(oracles.random_region(n, rng)), psi)
    for label in ("".join(rng.choice(list("IXYZ"), n)) for _ in range(20)):
        expected = Statevector(psi).expectation_value(Pauli(label))
        assert state.expectation_value(label) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "build", [lm.LowMagicState.from_superposition, lm.superposition_stabilizers]
)
def test_bad_terms(build):
    magic, measured = from_label("+"), from_label("+")
    magic.t(0), measured.measure_all()
    for coefficients, terms, message in [
        ([1, 1, -(2**0.5)], ["0", "1", "+"], "cancel"),
        ([0], ["0"], "cancel"),
        ([1, 1], ["0", "00"], r"states\[1\] has 2 qubits"),
        ([1, 1], ["0", magic], r"states\[1\].*instruction 1 \('t'\) is not Clifford"),
        ([1], [measured], "measures"),
        ([1], [Statevector([1, 0])], "Statevector"),
        ([1, 2], ["0"], "2 coefficients and 1 states"),
        ([], [], "at least one"),
        ([np.nan], ["0"], "NaN"),
    ]:
        with pytest.raises(lm.InvalidInputError, match=message):
            build(coefficients, [from_label(t) if isinstance(t, str) else t for t in terms])


def test_the_papers_four_qubit_example():
    first = from_label("000+")
    first.cx(0, [1, 2, 3])
    second = first.copy()
    second.x([1, 3])
    logical = [0.6, 0.8j]
    code = ["XXXX", "ZIZI", "IZIZ"]
    for state in (
        lm.LowMagicState.from_superposition(logical, [first, second]),
        lm.LowMagicState.from_code(code, logical, logical_x=["XIXI"], logical_z=["IIZZ"]),
    ):
        assert_same_state(state, 0.6 * Statevector(first).data + 0.8j * Statevector(second).data)
        result = state.entanglement([0, 1])
        assert (result.area, result.logical_entropy) == (
            1,
            pytest.approx(oracles.binary_entropy(0.36)),
        )
        assert state.logical_operators([0, 1]) == ([], PauliList(["IIZZ"]))


def test_the_papers_five_qubit_example():
    code = [label[::-1] for label in ("XZZXI", "IXZZX", "XIXZZ")]
    state = lm.LowMagicState.from_code(code, random_statevector(4, seed=1))
    result, (pairs, centre) = state.entanglement(range(3)), state.logical_operators(range(3))
    assert (result.area, result.nullity, len(pairs), len(centre)) == (1, 2, 1, 1)
    oracles.assert_matches(result, state.to_statevector().data)
    papers = PauliList([label[::-1] for label in ("XIIII", "ZXZII", "YZYII")])
    assert oracles.same_unsigned_group(PauliList([*pairs[0], *centre]), papers)


@pytest.mark.parametrize("seed", range(30))
def test_random_codes(seed):
    rng, encoder = np.random.default_rng(seed), random_clifford(6, seed=seed)
    k = int(rng.integers(0, 7))
    xs, zs = (PauliList(encoder.to_labels(mode=mode)) for mode in "DS")
    code = [*zs[k:], Pauli("I" * 6), *(zs[k].dot(g) for g in zs[k:])]
    logical = random_circuit(k, 25, rng) if k else QuantumCircuit()
    expected = Statevector(
        QuantumCircuit(6).compose(logical, range(k)).compose(encoder.to_circuit())
    )
    dressed = [g.dot(code[0]) for g in xs[:k]]
    for data in (logical, lm.LowMagicState(logical)):
        assert_same_state(
            lm.LowMagicState.from_code(code, data, logical_x=dressed, logical_z=zs[:k]),
            expected.data,
        )
    free = lm.LowMagicState.from_code(code, logical)
    assert all(free.to_statevector().expectation_value(g) == pytest.approx(1) for g in code)
    assert free.nullity == lm.LowMagicState(logical).nullity


@pytest.mark.parametrize(
    ("code", "options", "message"),
    [
        (["ZZI", "IZZ", "XXI"], {}, r"stabilizers\[2\] anticommutes with stabilizers\[1\]"),
        (
            ["ZZI", "XXX", "IZZ", "-ZIZ"],
            {},
            r"\[3\] contradicts stabilizers\[0\], stabilizers\[2\]:",
        ),
        (["-III"], {}, "contradicts the identity"),
        (["iZZI"], {}, "not Hermitian"),
        (["ZZI", "ZZ"], {}, r"stabilizers\[1\] has 2 qubits"),
        (["ZQ"], {}, "labels"),
        (["ZZI"], {}, "2 logical qubits"),
        (["ZZ"], {"logical_x": ["XX"]}, "both"),
        (["ZZ"], {"logical_x": ["XI"], "logical_z": ["ZI"]}, r"logical_x\[0\] anticommutes"),
        (["ZZ"], {"logical_x": ["IZ"], "logical_z": ["ZI"]}, "must anticommute"),
        (["ZZ"], {"logical_x": [], "logical_z": ["ZI"]}, "Give one each"),
    ],
)
def test_bad_codes(code, options, message):
    with pytest.raises(lm.InvalidInputError, match=message):
        lm.LowMagicState.from_code(code, [0.6, 0.8], **options)
