"""Each compiled kernel beside a slow, obvious reference implementation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Clifford, Operator, Pauli, Statevector, random_clifford
from scipy.linalg import expm, hadamard

from qiskit_lowmagic._core.pauli import bits, dense, echelon, tableau
from qiskit_lowmagic._core.pauli.basis import change_basis
from qiskit_lowmagic._core.pauli.echelon import eliminate
from qiskit_lowmagic._core.pauli.gf2 import Span
from qiskit_lowmagic._core.pauli.strings import PauliString, from_vector, hermitian
from qiskit_lowmagic._core.pauli.symplectic import complete, gram_schmidt
from qiskit_lowmagic._read.operators import frame_of, to_pauli_list

from ... import oracles

WIDTHS = [1, 2, 63, 64, 65, 127, 128, 129]
quick = settings(max_examples=60, deadline=None, derandomize=True)


def matrix(pauli, n):
    """i^phase X^x Z^z, entry by entry."""
    out = np.zeros((2**n, 2**n), complex)
    for k in range(2**n):
        out[k ^ pauli.x, k] = 1j**pauli.phase * (-1) ** (k & pauli.z).bit_count()
    return out


def random_state(n, rng):
    phi = rng.normal(size=2**n) + 1j * rng.normal(size=2**n)
    return phi / np.linalg.norm(phi)


def random_pauli(n, rng):
    return from_vector(int(rng.integers(1, 4**n)), n).signed(int(rng.integers(2)))


def assert_same_rows(first, second):
    assert first.strings() == second.strings()


@quick
@given(
    st.lists(
        st.tuples(st.integers(0, 7), st.integers(0, 7), st.integers(0, 3)), min_size=2, max_size=2
    )
)
def test_products_and_commutation(pair):
    p, q = (PauliString(*fields) for fields in pair)
    np.testing.assert_allclose(matrix(p.times(q), 3), matrix(p, 3) @ matrix(q, 3), atol=1e-12)
    assert p.anticommutes(q) == (p.times(q) != q.times(p))


@pytest.mark.parametrize("n", WIDTHS)
def test_packing_and_columns(n):
    rng = np.random.default_rng(n)
    table, columns = rng.random((5, n)) < 0.5, rng.integers(n, size=70)
    packed, target = bits.pack(table), np.zeros((5, 2), np.uint64)
    assert [bits.to_int(row) for row in packed] == [
        sum(1 << int(k) for k in np.flatnonzero(r)) for r in table
    ]
    bits.copy_columns(packed, columns, target, 3)
    np.testing.assert_array_equal(bits.unpack(target, 73)[:, 3:], table[:, columns])


@pytest.mark.parametrize("few_rows", [0, 2048], ids=["tables", "plain"])
@pytest.mark.parametrize("n", [*WIDTHS, 700])
def test_elimination_finds_the_rank_of_every_prefix(n, few_rows, monkeypatch):
    monkeypatch.setattr(echelon, "_FEW_ROWS", few_rows)
    rng = np.random.default_rng(n)
    table = (
        rng.integers(2, size=(n + 9, n // 2 + 1)) @ rng.integers(2, size=(n // 2 + 1, n))
    ) % 2 == 1
    rows = np.hstack([bits.pack(table), bits.pack(np.eye(len(table), dtype=bool))])
    words = bits.word_count(n)
    leads = eliminate(rows, words)
    for stop in np.unique(np.linspace(1, len(table), 12).astype(int)):
        assert (leads[:stop] >= 0).sum() == oracles.gf2_rank(table[:stop])
    combinations, reduced = bits.unpack(rows[:, words:], len(table)), bits.unpack(rows, n)
    np.testing.assert_array_equal(combinations.astype(float) @ table % 2 == 1, reduced)
    assert not np.triu(combinations, 1).any()
    assert leads.tolist() == [int(row.argmax()) if row.any() else -1 for row in reduced]


def test_tables_leave_the_same_rows_as_plain_elimination(monkeypatch):
    rng, calls, clear = np.random.default_rng(5), [], echelon._clear_by_tables
    table = rng.random((2500, 1500)) < 0.5
    table[::7], table[:, 100:300] = table[3], False
    tabled, plain = bits.pack(table), bits.pack(table)
    monkeypatch.setattr(echelon, "_clear_by_tables", lambda *args: calls.append(clear(*args)))
    leads = eliminate(tabled, 20)
    assert calls
    monkeypatch.setattr(echelon, "_FEW_ROWS", len(table))
    np.testing.assert_array_equal(leads, eliminate(plain, 20))
    np.testing.assert_array_equal(tabled, plain)


@quick
@given(st.lists(st.integers(0, 255), max_size=10))
def test_span_and_its_orthogonal_space(vectors):
    span, members = Span(vectors), {0}
    for vector in vectors:
        members |= {member ^ vector for member in members}
    assert {v for v in range(256) if not span.reduce(v)} == members
    others = span.orthogonal(8)
    assert len(Span(others)) == 8 - len(span)
    assert all((a & b).bit_count() % 2 == 0 for a in members for b in others)


@quick
@given(st.lists(st.integers(1, 4**5 - 1), max_size=10))
def test_an_algebra_completes_to_a_symplectic_basis(vectors):
    basis = Span(vectors).basis()
    algebra = gram_schmidt(from_vector(vector, 5) for vector in basis)
    assert Span(g.vector(5) for g in algebra.generators()).basis() == basis
    flat = [g for pair in complete(algebra, 5) for g in pair]
    assert [[p.anticommutes(q) for p in flat] for q in flat] == [
        [r ^ s == 1 for r in range(10)] for s in range(10)
    ]


@pytest.mark.parametrize("seed", range(20))
def test_edits_of_the_frame_from_the_right(seed):
    rng, clifford = np.random.default_rng(seed), random_clifford(3, seed=seed)
    generator = random_pauli(3, rng)
    k = generator._replace(phase=(generator.phase + 1) & 3)
    frame = frame_of(clifford)
    tableau.transvect(frame, k)
    expected = clifford.to_matrix() @ (np.eye(8) + matrix(k, 3)) / np.sqrt(2)
    assert_same_rows(frame, frame_of(Clifford.from_matrix(expected)))

    target, z = (
        hermitian(generator.x & 0b101, generator.z & 0b101),
        matrix(PauliString(0, 0b010), 3),
    )
    frame = frame_of(clifford)
    tableau.control(frame, 1, target)
    controlled = (np.eye(8) + z + (np.eye(8) - z) @ matrix(target, 3)) / 2
    assert_same_rows(frame, frame_of(Clifford.from_matrix(clifford.to_matrix() @ controlled)))


@pytest.mark.parametrize("seed", range(30))
def test_passes_over_amplitudes(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 5))
    phi, pauli = random_state(n, rng), random_pauli(n, rng)
    operator = matrix(pauli, n)
    assert dense.expectation(phi, pauli) == pytest.approx(np.vdot(phi, operator @ phi))

    projected = (phi + operator @ phi) / 2
    rest, pivot = phi.copy(), (pauli.x or pauli.z).bit_length() - 1
    probability, rest = dense.collapse(rest, *pauli, True), rest[: len(phi) // 2]
    halves = projected.reshape(-1, 2, 1 << pivot)
    assert probability == pytest.approx(np.vdot(projected, projected).real)
    np.testing.assert_allclose(
        rest, (halves[:, 0] * np.sqrt(2) if pauli.x else halves.sum(1)).ravel()
    )

    rotated = phi.copy()
    dense.rotate(rotated, pauli, 0.7)
    np.testing.assert_allclose(rotated, expm(-0.35j * operator) @ phi)

    count, transformed = int(rng.integers(n + 1)), phi.copy()
    dense.walsh(transformed, count)
    np.testing.assert_allclose(
        transformed, (phi.reshape(-1, 2**count) @ hadamard(2**count)).ravel()
    )


@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 6, 9, 19])
def test_change_of_basis_applies_a_clifford(n):
    """19 qubits take the path that shares a pass among threads."""
    rng = np.random.default_rng(n)
    for size in [0, 2, n, 3 * n, 10 * n] if n < 10 else [100]:
        circuit, phi = oracles.random_circuit(n, size, rng, magic=0), random_state(n, rng)
        rows = frame_of(Clifford(circuit)).strings()
        found = change_basis([phi.copy()], list(zip(rows[0::2], rows[1::2])))
        assert abs(np.vdot(found, Statevector(phi).evolve(circuit).data)) == pytest.approx(1)


def test_long_passes_are_shared_among_threads_correctly():
    rng = np.random.default_rng(0)
    phi, pauli = random_state(19, rng), random_pauli(19, rng)
    label = to_pauli_list(tableau.from_strings([pauli], 1), 19)[0]
    moved = label.to_matrix(sparse=True) @ phi
    assert dense.expectation(phi, pauli) == pytest.approx(np.vdot(phi, moved))
    assert dense.collapse(phi, *pauli, False) == pytest.approx(np.linalg.norm(phi + moved) ** 2 / 4)
    expected = np.cos(0.2) * phi - 1j * np.sin(0.2) * moved
    dense.rotate(phi, pauli, 0.4)
    np.testing.assert_allclose(phi, expected, atol=1e-14)


def test_conventions_agree_with_qiskit():
    pauli = to_pauli_list(tableau.from_strings([PauliString(0b011, 0b110, 3)], 1), 3)[0]
    assert pauli == Pauli("-ZYX")
    np.testing.assert_allclose(
        Operator(pauli).data, matrix(PauliString(0b011, 0b110, 3), 3), atol=1e-12
    )
