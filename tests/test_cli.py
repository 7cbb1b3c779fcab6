"""Circuit files and the command line."""

import io
import json
import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, qpy, transpile

import qiskit_lowmagic as lm
from benchmarks.circuits import encoded_t_states
from qiskit_lowmagic._cli import main

from .oracles import binary_entropy

QASM = """// Schrödinger's circuit; qreg big[99999999];
OPENQASM 2.0;
include "qelib1.inc";
qreg q[4];
h q[0];
cx q[0], q[3];
rxx(1.0) q[1], q[2];
"""
ENTROPY = 1 + binary_entropy(np.sin(0.5) ** 2)


@pytest.fixture
def run(tmp_path, capsys):
    def run(content, *flags):
        path = tmp_path / "input.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        status = main([str(path), *flags])
        out, err = capsys.readouterr()
        assert err.count("\n") == bool(status)
        if status:
            return status, err
        return json.loads(out) if "--json" in flags else out

    return run


def as_qpy(*circuits):
    qpy.dump(list(circuits), file := io.BytesIO())
    return file.getvalue()


def circuit():
    built = QuantumCircuit(4)
    built.h(0), built.cx(0, 3), built.rxx(1.0, 1, 2)
    return built


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings(run, encoding, newline):
    for text in (QASM, "/* é\n*/ " + qasm3.dumps(circuit())):
        assert run(text.replace("\n", newline).encode(encoding), "--json")[
            "entropy"
        ] == pytest.approx(ENTROPY)


def test_qpy_keeps_a_layout(run):
    compiled = transpile(
        circuit(), coupling_map=[[k, k + 1] for k in range(6)], initial_layout=[6, 0, 2, 4]
    )
    found = run(as_qpy(compiled), "--json", "--region", "2:")
    assert (found["entropy"], found["num_qubits"]) == (pytest.approx(ENTROPY), 4)
    assert run(as_qpy(compiled), "--json", "--ignore-layout")["num_qubits"] == 7


def test_physical_qubits_in_openqasm_3(run):
    text = 'OPENQASM 3.0; include "stdgates.inc"; h $3; cx $3, $1;'
    assert [run(text, "--json", "--region", q)["entropy"] for q in "0123"] == [0, 1, 0, 1]
    assert run(text, "--json", "--region", "1", "--region", "3")["entropy"] == 0


def test_includes_beside_the_file(run, tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "inner.inc").write_text("// é\ngate one a { h a; }", encoding="utf-16")
    (tmp_path / "lib" / "outer.inc").write_text(
        'include "inner.inc";\ngate two a, b { one a; cx a, b; }'
    )
    text = 'OPENQASM 2.0; include "qelib1.inc"; include "lib/outer.inc"; qreg q[2]; two q[0], q[1];'
    assert run(text, "--json")["entropy"] == 1
    (tmp_path / "lib" / "inner.inc").write_text("\ngate one a { h a }")
    assert "inner.inc (included by" in run(text)[1]
    (tmp_path / "lib" / "inner.inc").write_text('include "outer.inc";')
    assert "includes itself" in run(text)[1]


def test_a_files_own_gate_beats_the_legacy_one(run):
    text = 'include "qelib1.inc"; gate swap a, b { h a; cx a, b; } qreg q[2]; swap q[0], q[1];'
    assert run(text, "--json")["entropy"] == 1


def test_gate_parameters_are_bound_in_the_order_declared(run):
    """Qiskit's OpenQASM 3 importer binds them in alphabetical order."""
    text = """OPENQASM 3.0; include "stdgates.inc"; qubit[2] q;
    gate g(theta, phi) a, b { ry(theta / 2) a; ry(theta / 2) a; gphase(phi); rz(-phi) a; cx a, b; }
    g(1.0, 0.2) q[0], q[1];"""
    assert run(text, "--json")["entropy"] == pytest.approx(ENTROPY - 1)


def test_flags(run, tmp_path):
    found = run(
        QASM,
        "--json",
        "--region",
        "0:1,2",
        "--renyi",
        "inf",
        "--profile",
        "--plot",
        str(tmp_path / "p.png"),
    )
    assert (found["area"], found["nullity"], found["region"]) == (1, 1, [0, 2])
    assert found["renyi"] == {"inf": pytest.approx(1 - np.log2(np.cos(0.5) ** 2))}
    assert found["profile"] == pytest.approx([0, 1, ENTROPY, 1, 0])
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert f"{ENTROPY:.6f} bits" in run(json.dumps(found))
    assert "Renyi-2" in run(QASM, "--renyi", "2", "--max-memory", "1G", "--method", "heisenberg")


def test_seed(run):
    text = 'include "qelib1.inc"; qreg q[30]; creg c[30]; h q; measure q -> c;'
    first, again, other = (
        run(text, "--json", "--final-measurements", "keep", "--seed", seed)["outcomes"]
        for seed in "112"
    )
    assert first == again != other


def test_counts(run):
    counts = {"00": 200, "01": 200}
    assert run(json.dumps(counts), "--json")["stabilizers"] == ["Z"]
    assert run('{"0x0": 90, "0x2": 50, "0x2": 60}', "--json", "--num-bits", "2")["shots"] == 200
    assert "does not apply" in run(json.dumps(counts), "--negativity", "0")[1]
    for text in (
        str(counts),
        "Counter({'00': np.int64(200), '01': 150, '01': 50})",
        f"# A qubit's counts\n// OPENQASM 3;\n{json.dumps(counts)}",
        f"The counts:\n```json\n{json.dumps(counts)}\n```\n",
    ):
        assert run(text, "--json")["shots"] == 400
    assert "not JSON" in run("{'00': __import__('os').getpid()}")[1]


ANSATZ = """OPENQASM 3.0; include "stdgates.inc"; input float t; input float u; qubit[3] q;
ry(t) q[0]; cx q[0], q[1]; rx(u) q[2]; cz q[1], q[2];"""


def test_sweeps(run, tmp_path):
    flags = ["--each", "qubits", "--times", "layers", "--bind", "t=0:1:3", "--bind", "u=0"]
    found = run(ANSATZ, *flags, "--json", "--csv", str(tmp_path / "out.csv"))
    assert found["entropy"][2] == [pytest.approx([ENTROPY - 1, ENTROPY - 1, 0])] * 2
    assert found["parameter_values"] == [[0, 0], [0.5, 0], [1, 0]]
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 1 + 3 * 2 * 3
    assert "Meyer-Wallach" in run(ANSATZ, "--each", "qubits", "--draw", "5")
    for k, more in enumerate(
        [flags, *(["--each", e, "--draw", "2"] for e in ("qubits", "pairs", "cuts"))]
    ):
        run(ANSATZ, *more, "--plot", str(path := tmp_path / f"{k}.png"))
        assert path.read_bytes().startswith(b"\x89PNG")
    for more, message in [
        (["--bind", "t=1"], "nothing for u"),
        (["--bind", "t=1:2"], "COUNT"),
        (["--bind", "t=nan", "--bind", "u=1"], "t is nan"),
        (["--each", "cuts", "--region", "0"], "--each or --region"),
        (["--draw", "2", "--times", "soon"], "layers"),
    ]:
        status, text = run(ANSATZ, *more)
        assert status == 2 and message in text


def test_renyi_2_beyond_the_spectrum(run):
    wide = encoded_t_states(70, 32, layers=30, seed=1)
    status, text = run(as_qpy(wide), "--method", "amplitudes")
    assert status == 3 and "within reach, by --renyi 2" in text
    found = run(as_qpy(wide), "--method", "amplitudes", "--renyi", "2", "--json")
    assert (found["alpha"], found["entropy"][0][0]) == (
        2,
        [lm.LowMagicState(wide).entropy(alpha=2)],
    )


def test_stim(run):
    text = "# OPENQASM 2.0; one qubit, é\nRX 0 # /* {\nT 0\nH 0\nCX 0 1"
    for encoding in ("utf-8-sig", "utf-16", "utf-32", "cp1252"):
        found = run(text.replace("\n", "\r\n").encode(encoding), "--json")
        assert found["entropy"] == pytest.approx(0.600876, abs=1e-6)


def doubling(version):
    lines = [f"gate g{k + 1}(t) a {{ g{k}(t/2) a; g{k}(t/3) a; }}" for k in range(40)]
    register = "qreg q[1];" if version == 2 else "qubit[1] q;"
    return "\n".join(
        [f"OPENQASM {version}.0; gate g0(t) a {{ U(t,0,0) a; }}", *lines, register, "g40(1) q[0];"]
    )


@pytest.mark.parametrize(
    ("content", "flags", "status", "message"),
    [
        (QASM + "cx q[0] q[1];", [], 2, "line 8"),
        ("OPENQASM 3.0;\nqubit q;\n\nreset q q;", [], 2, "line 4"),
        ("OPENQASM 3.0;\nqubit q;\n?", [], 2, "line 3"),
        ("OPENQASM 3.0;\nextern f(int) -> bit;", [], 2, "line 2: 'extern'"),
        ("OPENQASM 3.0; input float a; qubit q; U(a, 0, 0) q;", [], 2, "Unbound parameters: a"),
        ("OPENQASM 2.0; opaque g a; qreg q[1]; g q[0];", [], 2, "opaque"),
        ('OPENQASM 2.0;\ninclude "missing.inc";', [], 2, "missing.inc"),
        ("", [], 2, "empty"),
        ("Dear reader", [], 2, "is not OpenQASM"),
        (bytes(range(256)), [], 2, "is not OpenQASM"),
        (as_qpy(circuit())[:60], [], 2, "QPY"),
        (as_qpy(circuit(), circuit()), [], 2, "2 circuits"),
        ('{"00": ', [], 2, "JSON"),
        (QASM, ["--region", "0:9"], 2, "qubit 4"),
        (QASM, ["--region", "3:1"], 2, "ends before"),
        (QASM, ["--region", "1-2"], 2, "0:50,60"),
        (QASM, ["--renyi", "-1"], 2, "--renyi is"),
        (QASM, ["--seed", "x"], 2, "--seed"),
        (QASM, ["--plot", "no/such/folder.png"], 2, "Cannot write"),
        (QASM, ["--max-memory", "10"], 3, "limit"),
        ("OPENQASM 2.0; qreg q[1000000000];", [], 3, "50,000"),
        ("OPENQASM 2.0; qreg q[1]; creg c[1000000000];", [], 3, "classical bits"),
        ("OPENQASM 3.0; qubit[1000 * 1000000] q;", [], 3, "50,000"),
        ("OPENQASM 3.0; reset $1000000000;", [], 3, "50,000"),
        (
            "OPENQASM 3.0; qubit q; for int i in [0:1000000000000] { reset q; }",
            [],
            3,
            "instructions",
        ),
        (doubling(2), [], 3, "100,000,000"),
        (doubling(3), [], 3, "100,000,000"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_bad_input_gives_one_line_and_a_status(run, content, flags, status, message):
    found, text = run(content, *flags)
    assert (found, message in text) == (status, True), text


def test_a_missing_file():
    with pytest.raises(lm.InvalidInputError, match=r"Cannot read nothing\.qasm"):
        lm.load_circuit("nothing.qasm")


def test_standard_input():
    command = [sys.executable, "-m", "qiskit_lowmagic", "-", "--json"]
    done = subprocess.run(command, input=as_qpy(circuit()), capture_output=True, check=True)
    assert json.loads(done.stdout)["entropy"] == pytest.approx(ENTROPY)


def test_a_missing_extra_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "qiskit-lowmagic[plot]" in run(QASM, "--plot", "p.png")[1]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--workers", "0"], "--workers is 0"),
        (["--draw", "0"], "--draw is 0"),
        (["--times", "foo"], "--times is"),
        (["--negativity", "0"], "--region and --negativity overlap"),
        (["--max-memory", "lots"], "not a size"),
    ],
)
def test_errors_name_the_flag(flags, words, tmp_path, capsys):
    (path := tmp_path / "c.qasm").write_text(QASM, encoding="utf-8")
    assert main([str(path), *flags]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("name", ["max_cut.qasm", "max_bond.qasm", "max_error/c"])
def test_a_files_name_is_not_turned_into_a_flag(name, capsys):
    assert main([name]) == 2
    assert f"Cannot read {name}:" in capsys.readouterr().err


@pytest.mark.parametrize("blank_lines", range(3))
@pytest.mark.parametrize(("comment", "encoding"), [("→ ← ↑", "utf-8"), ("±0.5°, 5 µs", "cp1252")])
def test_a_short_file_with_many_signs_is_not_taken_for_utf_16(run, comment, encoding, blank_lines):
    text = f"# {comment}\nH 0\nCX 0 1\n" + "\n" * blank_lines
    assert run(text.encode(encoding), "--json")["entropy"] == pytest.approx(1)
