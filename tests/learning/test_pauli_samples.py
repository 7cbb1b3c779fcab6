"""Single copies in random bases."""

import gzip
import itertools
import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp, Statevector, partial_trace, random_statevector

import qiskit_lowmagic as lm
from benchmarks import families, shadows
from qiskit_lowmagic._cli import main
from qiskit_lowmagic.learning import PauliSamples, random_pauli_circuits

from .. import oracles

STATE = random_statevector(16, seed=3)


def drawn(settings, shots, seed=0, state=STATE):
    rng = np.random.default_rng(seed)
    return shadows.shots_of(state, rng.integers(3, size=(settings, state.num_qubits)), shots, rng)


def true_purity(region, state=STATE):
    return partial_trace(state, sorted(set(range(state.num_qubits)) - set(region))).purity().real


def assert_near(found, true):
    assert abs(found.value - true) < 3.5 * found.stderr < 0.3


@pytest.mark.parametrize(("settings", "shots"), [(20_000, 1), (300, 100)])
def test_estimates_against_a_dense_state(settings, shots):
    samples = PauliSamples(*drawn(settings, shots))
    for region in ([2], [3, 0], [0, 1, 3], range(4)):
        assert_near(samples.purity(region), true_purity(region))
    true = np.log2(true_purity([0, 2, 3]) / true_purity([0]) / true_purity([2, 3]))
    assert_near(samples.mutual_information([0], [2, 3]), true)
    profile = samples.profile()
    true = [-np.log2(true_purity(range(size))) if size else 0 for size in range(5)]
    assert (np.abs(profile.value - true) <= 3.5 * profile.stderr).all()
    operator = SparsePauliOp(["IYIX", "ZIII", "IIII", "IYIX"], [1, -2, 0.5, 0.5])
    assert_near(samples.expectation_value(operator), STATE.expectation_value(operator).real)


def test_a_purity_is_unbiased_where_most_operators_go_unmeasured():
    values = [PauliSamples(*drawn(25, 30, seed)).purity().value for seed in range(150)]
    assert abs(np.mean(values) - 1) < 3.5 * np.std(values) / np.sqrt(150)


def test_an_operator_that_no_setting_has_met_is_allowed_for():
    ghz = Statevector(families.ghz(6, np.pi / 2))
    found = [PauliSamples(*drawn(100, 300, seed, ghz)).purity(range(4)) for seed in range(30)]
    assert sum(abs(own.value - 0.5) < 2 * own.stderr for own in found) >= 28


def test_unequal_shots_and_few_qubits_are_uniform_too():
    state = random_statevector(64, seed=1)
    pooled = map(np.vstack, zip(drawn(100, 10, 0, state), drawn(100, 300, 1, state)))
    assert_near(PauliSamples(*pooled).purity(range(3)), true_purity(range(3), state))
    for qubits, settings in ((1, 30), (2, 100)):
        found = PauliSamples(*drawn(settings, 1, 0, random_statevector(2**qubits, 1))).purity()
        assert abs(found.value - 1) < 3 * found.stderr < 1.5


def test_errors_count_settings():
    state = random_statevector(64, seed=1)
    few, many = (PauliSamples(*drawn(40, shots, 0, state)).purity() for shots in (300, 30_000))
    assert many.stderr > few.stderr / 2


def test_every_basis_once_leaves_only_shot_noise():
    bases = np.array(list(itertools.product(range(3), repeat=4)))
    samples = PauliSamples(*shadows.shots_of(STATE, bases, 2000, np.random.default_rng(0)))
    assert_near(found := samples.purity(), 1)
    assert found.stderr < 0.01


def test_a_quick_part_of_the_coverage_suite():
    covered = [own for family in shadows.FAMILIES for own in shadows.run(family, 5).values()]
    assert len(covered) > 20 and np.mean(covered) >= 0.85


def test_what_cannot_be_resolved_is_a_bound():
    rng = np.random.default_rng(0)
    samples = PauliSamples(rng.integers(2, size=(300, 40)), rng.integers(3, size=(300, 40)))
    for size in (8, 30):
        found = samples.renyi2(range(size))
        assert found.stderr == np.inf and 0 <= found.value <= size
    assert np.isnan(samples.purity().value) and "too large" in " ".join(samples.purity().notes)


def test_bases_that_are_not_uniform_give_no_purity():
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(400, 8))
    leaning = rng.choice(3, (400, 8), p=[0.1, 0.1, 0.8])
    paired = rng.integers(3, size=(400, 8))
    paired[:, 5] = paired[:, 2]
    tied = rng.integers(3, size=(400, 8))
    tied[:, 2] = -(tied[:, 0] + tied[:, 1]) % 3
    with pytest.raises(lm.InvalidInputError, match="The region was"):
        PauliSamples(bits, tied).purity(range(3))
    for bases, words in ((leaning, "Qubit "), (paired, "Qubits 2 and 5"), (0 * bits, "only 1 set")):
        with pytest.raises(lm.InvalidInputError, match=words):
            PauliSamples(bits, bases).purity(range(6))
    assert PauliSamples(0 * bits, 0 * bits).expectation_value("IIXIIXII").value == 1
    with pytest.raises(lm.InvalidInputError, match="No shot measures Z0"):
        PauliSamples(bits, 0 * bits).expectation_value("IIIIIIIZ")


def test_the_circuits_on_qiskits_own_sampler():
    circuit = QuantumCircuit(3)
    circuit.x(0), circuit.h([1, 2]), circuit.s(2), circuit.measure_all()
    circuits = transpile(random_pauli_circuits(circuit, 40, seed=1), basis_gates=["rz", "sx", "cx"])
    samples = PauliSamples.from_result(StatevectorSampler().run(circuits, shots=5).result())
    assert [samples.expectation_value(own).value for own in ("IIZ", "IXI", "YII")] == [-1, 1, 1]


def test_the_entropy_at_volume_law():
    circuit = oracles.doped(24, 2, np.random.default_rng(1), layers=30)
    job = lm.LowMagicSampler(1).run(random_pauli_circuits(circuit, 300, seed=1), shots=60)
    samples, true = (
        PauliSamples.from_result(job.result()),
        lm.entanglement(circuit, range(11)).entropy,
    )
    found = samples.entanglement(circuit, range(11))
    lower, upper = found.confidence_interval
    assert found.reliable and true > 9 and lower <= true <= upper < lower + 0.5
    other = QuantumCircuit(24)
    other.x(20)
    assert not samples.entanglement(other.compose(circuit), range(11)).reliable


def _files(folder, bits, bases):
    letters = np.array(list("XYZ"))[bases]
    counts = {}
    for row, own in zip(bits, letters):
        known = counts.setdefault("".join(own[::-1]), {})
        known[key] = known.get(key := "".join(map(str, row[::-1])), 0) + 1

    def lines(values, between):
        return "\n".join(
            between.join(f"{a}{between}{b}" for a, b in zip(*own)) for own in zip(letters, values)
        )

    np.savez(folder / "a.npz", bits=bits, recipes=bases), np.save(folder / "b.npy", [bits, bases])
    texts = {
        "c.json": json.dumps(counts),
        "d.json": json.dumps({"bits": bits.tolist(), "bases": letters.tolist()}),
        "e.json": json.dumps([bits.tolist(), bases.tolist()]),
        "e.txt": f"4\n{lines(1 - 2 * bits, ' ')}\n",
        "f.csv": "\ufeffbasis0,bit0,basis1,bit1,basis2,bit2,basis3,bit3\r\n"
        + lines(bits, ",").replace("\n", "\r\n"),
    }
    names = [f"{kind}_{qubit}" for kind in ("recipe", "bit") for qubit in (3, 2, 1, 0)]
    rows = np.column_stack([range(len(bits)), bases[:, ::-1], bits[:, ::-1]])
    table = "\n".join(";".join(map(str, row)) for row in rows)
    texts["h.csv"] = f"sep=;\nRun of 3 May\n;{';'.join(names)}\n{table}\n"
    for name, text in texts.items():
        (folder / name).write_bytes(text.encode())
    (folder / "g.gz").write_bytes(gzip.compress(f"# Shots\n{lines(bits, '')}".encode("utf-16")))
    return sorted(folder.iterdir())


def test_every_form_gives_the_same(tmp_path, capsys):
    bits, bases = drawn(60, 20)
    samples = PauliSamples(bits, bases)
    for path in _files(tmp_path, bits, bases):
        loaded = PauliSamples.load(path)
        for label in ("IYIX", "ZIII"):
            assert loaded.expectation_value(label).value == pytest.approx(
                samples.expectation_value(label).value
            )
        assert main([str(path), "--region", "0,1,3", "--json"]) == 0, path
        found = json.loads(capsys.readouterr().out)["region_purity"]["value"]
        assert found == pytest.approx(samples.purity([0, 1, 3]).value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("X 0 Z 1\nX 0 Z", "line 2"),
        ("X 1 Z 1\nY 1 Z 1", "bits or eigenvalues"),
        ("b1,m1,b0,m0\nX,0,Z,1", "another order"),
        ("X,n/a,Z,1\nX,0,Z,1", "line 1"),
        ("XZ 01\nYZ 11", "line 1, a whole label"),
        ("X 0 I 1\nX 0 Z 1", "line 1"),
        ('{"XI": {"00": 3}}', "no Pauli label"),
        ('{"XZ": {"000": 3}}', "counts for 'XZ'"),
        ('{"bits": [[0, 1]], "bases": [[0, 3]]}', "column 1 is 3"),
        ('{"bits": [[0, 1]], "bases": ["XZ"]}', "from_counts"),
    ],
)
def test_bad_files_say_what_is_wrong(text, words, tmp_path):
    (path := tmp_path / "shots").write_text(text)
    with pytest.raises(lm.InvalidInputError, match=words):
        PauliSamples.load(path)


def test_lost_qubits_and_exchanged_tables():
    bits, bases = drawn(100, 1)
    with pytest.raises(lm.InvalidInputError, match="exchanged"):
        PauliSamples(bases, bits)
    bits[[3, 7], 1] = -1
    samples = PauliSamples(bits, bases)
    assert samples.shots == 98 and "qubit was lost" in samples.notes[0]


def test_lost_qubits_in_a_text(tmp_path):
    (path := tmp_path / "shots.csv").write_text("X,0,Z,1\nX,,Z,0\nY,NaN,Z,0\nX,1,Z,\nX,1,Z,1\n")
    samples = PauliSamples.load(path)
    assert samples.shots == 2 and samples.expectation_value("ZI").value == -1
