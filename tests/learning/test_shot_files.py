"""Bell samples in every form that people keep them in, from Python and from the command line."""

import gzip
import io
import json
from collections import Counter

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.primitives import BitArray
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import RuntimeEncoder

import qiskit_lowmagic as lm
from qiskit_lowmagic._cli import main
from qiskit_lowmagic.learning import (
    BellSamples,
    bell_circuit,
    pauli_scores,
    stabilizers_from_samples,
)
from qiskit_lowmagic.learning._shots import files

CIRCUIT = QuantumCircuit(3)
CIRCUIT.ry(1.0, 0)
CIRCUIT.cx(0, 1)
CIRCUIT.h(2)
RESULT = lm.LowMagicSampler(1).run([bell_circuit(CIRCUIT)], shots=600).result()
BITS = RESULT[0].data.meas.to_bool_array(order="little")
STRINGS = RESULT[0].data.meas.get_bitstrings()
COUNTS = dict(Counter(STRINGS))
ROWS = BITS.astype(int).tolist()
SIX = {"num_bits": 6}
ASCENDING = {"columns": "ascending"}


def rows_of(samples):
    return sorted(samples._table.bits.astype(int).tolist())


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def lines(rows, delimiter=",", header=()):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [*header, *rows])


OBJECTS = {
    "result": (RESULT, {}),
    "pub": (RESULT[0], {}),
    "data": (RESULT[0].data, {}),
    "packed": (RESULT[0].data.meas.array, SIX),
    "memory": ({"memory": STRINGS}, {}),
    "integers": ([int(s, 2) for s in STRINGS], SIX),
    "integer keys": ({int(s, 2): n for s, n in COUNTS.items()}, SIX),
    "big integers": ({int(s[::-1], 2): n for s, n in COUNTS.items()}, SIX | {"order": "big"}),
    "tuple keys": (Counter(map(tuple, ROWS)), ASCENDING),
    "big strings": ([s[::-1] for s in STRINGS], {"order": "big"}),
    "big array": (BitArray.from_samples([s[::-1] for s in STRINGS], 6), {"order": "big"}),
    "neighbours": (BITS[:, [0, 3, 1, 4, 2, 5]], ASCENDING | {"pairing": "neighbours"}),
    "as Qiskit gives rows": (RESULT[0].data.meas.to_bool_array(), {"columns": "descending"}),
    "most common": (Counter(STRINGS).most_common(), {}),
    "cirq": (BITS[:, None, :], ASCENDING),
    "one column": (np.array(STRINGS, object)[:, None], {}),
    "columns first": (np.asfortranarray(BITS), ASCENDING),
}
HEX = [hex(int(s, 2)) for s in STRINGS]
FILES = {
    "runtime": (json.dumps(RESULT, cls=RuntimeEncoder), {}),
    "rest": (json.dumps({"results": [{"data": {"c": {"samples": HEX, "num_bits": 6}}}]}), {}),
    "memory": (json.dumps({"memory": HEX}), SIX),
    "decimal keys": (json.dumps({int(s, 2): n for s, n in COUNTS.items()}), SIX),
    "tuple keys": (str(dict(Counter(map(tuple, ROWS)))), ASCENDING),
    "npy": (npy(BITS), ASCENDING),
    "npy of floats": (npy(BITS.astype(float)), ASCENDING),
    "npy of strings": (npy(STRINGS), {}),
    "a string a line": ("# Shots\n" + "\r\n".join(STRINGS), {}),
    "plain lines": ("\n".join(STRINGS) + "\n", {}),
    "two registers": (lines([(s[:3], s[3:]) for s in STRINGS], " "), {}),
    "counts": (lines(COUNTS.items()), {}),
    "counts of one": (lines([(s, 1) for s in STRINGS], " "), {}),
    "counts first": (lines([(n, f'"{s}"') for s, n in COUNTS.items()], ";", [["count", "x"]]), {}),
    "bits": (lines(ROWS), ASCENDING),
    "bits as floats": (lines([[f"{bit:.3e}" for bit in row] for row in ROWS], " "), ASCENDING),
    "bits of pandas": (
        lines([[k, *r] for k, r in enumerate(ROWS)], ",", [["", *range(6)]]),
        ASCENDING,
    ),
    "named bits": (lines([r[::-1] for r in ROWS], "\t", [[f"c{5 - k}" for k in range(6)]]), {}),
    "commented names": (
        "# " + lines([r[::-1] for r in ROWS], ",", [[f"c{5 - k}" for k in range(6)]]),
        {},
    ),
    "an index named n": (lines(enumerate(STRINGS), ",", [["n", "bitstring"]]), {}),
    "a series": (lines(enumerate(STRINGS), ",", [["", 0]]), {}),
    "a series of counts": (lines(COUNTS.items(), ",", [["", 0]]), {}),
    "unnamed counts": (lines(COUNTS.items(), ",", [[0, 1]]), {}),
    "sorted counts": (
        lines([(99 - k, *c) for k, c in enumerate(COUNTS.items())], ",", [["", 0, 1]]),
        {},
    ),
    "filtered bits": (lines([[3 * k, *row] for k, row in enumerate(ROWS)]), ASCENDING),
    "counts and more": (
        lines([(*c, 0.5) for c in COUNTS.items()], ",", [["bits", "count", "p"]]),
        {},
    ),
    "decimal counts": (
        lines(sorted((int(s, 2), n) for s, n in COUNTS.items()), ",", [["x", "count"]]),
        SIX,
    ),
    "counted bits": (
        lines(
            [(*s[::-1], n) for s, n in COUNTS.items()],
            ",",
            [[*(f"x{k}" for k in range(6)), "count"]],
        ),
        {},
    ),
    "a spreadsheet": (
        "sep=;\nRun of 3 May\n" + lines([[*row, ""] for row in ROWS], ";") + ";;;\n",
        ASCENDING,
    ),
    "tuples as text": (
        json.dumps({str(k): n for k, n in Counter(map(tuple, ROWS)).items()}),
        ASCENDING,
    ),
    "braket": (json.dumps({"format": "braket", "measurements": ROWS}), {}),
    "groups of pandas": (
        lines([(*s, n) for s, n in COUNTS.items()], ",", [[*(f"c{5 - k}" for k in range(6)), 0]]),
        {},
    ),
    "sizes of groups": (
        lines(
            [(*s, n) for s, n in COUNTS.items()], ",", [[*(f"c{5 - k}" for k in range(6)), "size"]]
        ),
        {},
    ),
    "places as names": (lines(ROWS, ",", [[f"Column{k + 1}" for k in range(6)]]), ASCENDING),
    "value counts": (
        lines([(*s[::-1], n) for s, n in COUNTS.items()], ",", [["", *range(1, 6), "count"]]),
        ASCENDING,
    ),
    "any measurements": (json.dumps({"measurements": ROWS}), ASCENDING),
    "strings of pandas": (lines(zip(STRINGS), ",", [[0]]), {}),
    "numbered strings": (lines(enumerate(STRINGS), ",", [["shot", "bitstring"]]), {}),
}


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, *flags):
        path = tmp_path / "shots"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        status = main([str(path), *flags])
        out, err = capsys.readouterr()
        if status:
            return err
        return json.loads(out) if "--json" in flags else out

    return run


@pytest.mark.parametrize("name", OBJECTS)
def test_objects(name):
    given, options = OBJECTS[name]
    samples = BellSamples(given, **options)
    assert rows_of(samples) == sorted(ROWS) and samples.notes == ()
    for form, own in ((given, options), (samples, {})):
        group = stabilizers_from_samples(form, seed=1, **own).stabilizers
        assert sorted(group.to_labels()) == ["IZZ", "XII"]
        assert pauli_scores(form, ["IZZ"], **own)[0] == [1]


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("name", FILES)
def test_files(name, zipped, tmp_path, run):
    content, options = FILES[name]
    content = content.encode() if isinstance(content, str) else content
    content = gzip.compress(content) if zipped else content
    (tmp_path / "file").write_bytes(content)
    assert rows_of(BellSamples.load(tmp_path / "file", **options)) == sorted(ROWS)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    printed = run(content, "--region", "0", "--json", *flags)
    assert printed["renyi2"]["value"] == BellSamples(RESULT).renyi2([0]).value
    if options == ASCENDING:
        assert "--columns" in run(content, "--region", "0")


def test_plain_lines_follow_the_order(tmp_path):
    (tmp_path / "file").write_text("".join(string[::-1] + "\n" for string in STRINGS))
    assert rows_of(BellSamples.load(tmp_path / "file", order="big")) == sorted(ROWS)


def loaded_or_refused(path, options):
    try:
        samples = BellSamples.load(path, **options)
    except lm.InvalidInputError as error:
        return str(error)
    return rows_of(samples), samples._table.notes


@pytest.mark.parametrize("seed", range(60))
def test_the_quick_way_through_regular_lines_changes_nothing(seed, tmp_path, monkeypatch):
    rng = np.random.default_rng(seed)
    width = int(rng.choice([2, 4, 6, 10]))
    cells = rng.choice(list("01"), (600, width))
    cells[:300, 1] = cells[:300, 0]  # The first lines alone cannot tell these columns apart.
    cells[rng.integers(600), 1] = rng.choice(list("0011?2x7"))
    delimiter = rng.choice(["", "", ",", ",", ";", " "])
    names = [f"c{k}" for k in rng.permutation(width)]
    counted = [*names[:-1], "count"]
    titles = [[], ["# 600 shots"], [delimiter.join(names)], [delimiter.join(counted)]][seed % 4]
    ending = rng.choice(["\n", "\r\n"])
    lines = [*titles, *map(delimiter.join, cells)]
    (tmp_path / "file").write_bytes("".join(line + ending for line in lines).encode())
    options = {"order": str(rng.choice(["little", "big"]))}
    options["columns"] = [None, "ascending", "descending"][rng.integers(3)]
    found = loaded_or_refused(tmp_path / "file", options)
    monkeypatch.setattr(files, "from_regular_lines", lambda *_: None)
    assert found == loaded_or_refused(tmp_path / "file", options)


@pytest.mark.parametrize(
    "text", ["# A comment\n" + "0110\n" * 999, "c1,c0,c3,c2\n" + "0,1,1,0\r\n" * 999]
)
def test_regular_lines_are_not_parsed_one_by_one(text, tmp_path, monkeypatch):
    sizes = []
    parse = files.parse_text
    monkeypatch.setattr(
        files, "parse_text", lambda own, *rest: sizes.append(len(own)) or parse(own, *rest)
    )
    (tmp_path / "file").write_bytes(text.encode())
    assert len(rows_of(BellSamples.load(tmp_path / "file"))) == 999
    assert sum(sizes) < len(text) / 2


@pytest.mark.parametrize("title", ["Results,,,,,", "first,first,first,second,second,second"])
def test_a_padded_title_does_not_hide_the_header(title, tmp_path):
    lines = [title, "c5,c4,c3,c2,c1,c0", *map(",".join, STRINGS)]
    (tmp_path / "file").write_text("\n".join(lines))
    assert rows_of(BellSamples.load(tmp_path / "file")) == sorted(ROWS)


def test_a_backends_result():
    result = AerSimulator().run(bell_circuit(CIRCUIT), shots=500, seed_simulator=1).result()
    assert rows_of(BellSamples(result)) == rows_of(BellSamples(dict(result.get_counts())))


def test_a_result_of_several_circuits(tmp_path):
    sampler, other = lm.LowMagicSampler(1), bell_circuit(QuantumCircuit(2))
    assert BellSamples(sampler.run([other, other], shots=10).result()).shots == 20
    unmarked = other.copy()
    unmarked.metadata = {}
    twice = sampler.run([unmarked, unmarked], shots=10).result()
    with pytest.raises(lm.InvalidInputError, match="pub"):
        BellSamples(twice)
    assert BellSamples(twice, pub="all").shots == 20
    path = tmp_path / "result.json"
    result = sampler.run([other, bell_circuit(CIRCUIT)]).result()
    path.write_text(json.dumps(result, cls=RuntimeEncoder))
    with pytest.raises(lm.InvalidInputError, match=r"2 different circuits.*pub"):
        BellSamples.load(path)
    assert BellSamples.load(path, pub=1).num_qubits == 3


@pytest.mark.parametrize(
    "given",
    [
        ["0110", "0?10", "0000", "2111"],
        {"0110": 1, "0x10": 1, "0000": 1, "L-00": 1},
        [[0, 1, 1, 0], [0, -1, 1, 0], [0, 0, 0, 0], [None, 1, 1, 1]],
        np.ma.masked_equal([[0, 1, 1, 0], [0, 7, 1, 0], [0, 0, 0, 0], [7, 1, 1, 1]], 7),
        np.array([[0, 1, 1, 0], [0, 2, 1, 0], [0, 0, 0, 0], [np.nan, 1, 1, 1]]),
    ],
)
def test_shots_with_a_lost_qubit_are_dropped(given):
    samples = BellSamples(given, **ASCENDING)
    assert rows_of(samples) == [[0, 0, 0, 0], [0, 1, 1, 0]]
    assert "Dropped 2 of 4" in samples.purity().notes[-1]
    assert any("Dropped" in note for note in stabilizers_from_samples(samples).notes)
    with pytest.warns(UserWarning, match="Dropped"):
        pauli_scores(given, ["ZZ"], **ASCENDING)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0110\n\n011\n", "line 3.*3 bits"),
        ("0110\n01a0\n", "line 2.*not a string of bits"),
        ("bits,count\n0110,3\n0111,-2\n", "line 3.*whole numbers"),
        ("0110,3\n0111\n", "line 2 has 1 field"),
        ("0,1,1,0\n0,1,7,0\n", "line 2"),
        ("0,1,1,0\n0,1,0.5,0\n", "line 2, field 3"),
        ("0110,1001\n0111,0001\n", "line 1.*both fields"),
        ("13\n5\n", "line 1.*num_bits"),
        ("", "empty"),
        ("OPENQASM 3;\n", "no shots"),
        (FILES["runtime"][0].replace("eJ", "AA", 1), "damaged"),
        (npy(BITS)[:-5], "cut short"),
        (npy(np.array([{}])), "Python objects"),
        (npy(1 - 2 * BITS.astype(int)), "eigenvalues"),
        ("2222\n", "Every shot"),
        ("b1,b0,a1,a0\n0,1,1,0\n", "several registers"),
        ("01a0\n0110\n", "line 1"),
        ("bitstring,count\n", "only a header"),
        ("a0,b0,a1,b1\n0,1,1,0\n", "pairing='neighbours'"),
        ("c0,c1,weight\n0,1,17\n", "'weight' is neither"),
        ("bits,count,flag\n0110,3,1\n", "'flag' is neither"),
    ],
    ids=range(21),
)
def test_bad_files_name_the_line_and_the_cause(content, message, tmp_path):
    (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(lm.InvalidInputError, match=message):
        BellSamples.load(tmp_path / "file")


@pytest.mark.parametrize(
    "content",
    [
        lines([(k, 7 + k % 5) for k in range(30) if k != 1], ",", [["", "m"]]),
        lines([(k, 7 + k % 5) for k in range(99)]),
        lines([(k, 7 + k % 5) for k in range(30)], ",", [["n", "m"]]),
        json.dumps({k: 7 + k % 5 for k in range(30)}),
    ],
    ids=range(4),
)
def test_numbers_of_rows_are_not_taken_for_shots(content, tmp_path):
    (tmp_path / "file").write_text(content)
    with pytest.raises(lm.InvalidInputError, match=r"number of a row|number the shots"):
        BellSamples.load(tmp_path / "file", num_bits=6)


def test_a_line_that_opens_with_a_digit_does_not_turn_a_circuit_into_shots(run):
    assert run("const int n =\n  2;\nqubit[n] q;", "--json")["num_qubits"] == 2
    text = (
        'include "stdgates.inc"; /* A Bell pair\n 2 qubits\n */ qubit[2] q; h q[0]; cx q[0], q[1];'
    )
    assert run(text, "--json")["entropy"] == 1


def test_a_wrong_pairing_is_pointed_out():
    shots = lm.LowMagicSampler(1).run([bell_circuit(CIRCUIT)], shots=3000).result()[0].data.meas
    beside = shots.to_bool_array(order="little")[:, [0, 3, 1, 4, 2, 5]]
    with pytest.raises(lm.InvalidInputError, match="pairing='neighbours'"):
        BellSamples(beside, **ASCENDING)
    assert "pairing='neighbours'" in BellSamples(beside, pairing="halves", **ASCENDING).notes[0]


def test_the_command_line(run, tmp_path):
    text = "\n".join(string[::-1] for string in STRINGS)
    assert "bit 0 is on the right" in run(text) and "±XII" not in run(text)
    group = run(text, "--order", "big")
    assert "bit 0 is on the left" in group and "±XII" in group

    samples = BellSamples(RESULT)
    flags = ["--order", "big", "--region", "1", "--mutual-information", "0", "--magic", "--profile"]
    printed = run(text, *flags, "--json")
    assert printed["mutual_information"]["value"] == samples.mutual_information([1], [0]).value
    assert printed["magic"]["stderr"] == samples.magic().stderr
    assert printed["profile"]["value"] == samples.profile().value.tolist()
    assert all(words in run(text, *flags) for words in ("Renyi-2", "Bell magic", "cut 3", "left"))
    assert run(text, *flags, "--postselect", "IIZ", "--json")["shots"] < 500

    assert "only --renyi 2" in run(text, "--renyi", "3")
    assert "does not apply" in run(text, "--method", "mps")
    assert "does not apply" in run("OPENQASM 3; qubit q;", "--order", "big")
    pytest.importorskip("matplotlib")
    run(text, "--profile", "--plot", str(tmp_path / "page.png"))
    assert (tmp_path / "page.png").stat().st_size > 1000


def test_columns_must_agree_with_a_header(tmp_path):
    (tmp_path / "file").write_text(FILES["named bits"][0])
    assert rows_of(BellSamples.load(tmp_path / "file", columns="descending")) == sorted(ROWS)
    with pytest.raises(lm.InvalidInputError, match="own names"):
        BellSamples.load(tmp_path / "file", columns="ascending")


def test_a_list_of_bit_arrays():
    assert rows_of(BellSamples([RESULT[0].data.meas] * 2, pub="all")) == sorted(2 * ROWS)
