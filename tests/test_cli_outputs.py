"""The command line loses no result, and overwrites nothing that it needs."""

import contextlib
import io
import os
import subprocess
import sys

import pytest

import qiskit_lowmagic as lm
from qiskit_lowmagic._cli import main, sweep

from .test_cli import QASM

COMMAND = [sys.executable, "-c", "import sys, qiskit_lowmagic._cli as cli; sys.exit(cli.main())"]


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "in.qasm").write_text(QASM, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--csv missing/out.csv", "Cannot write missing/out.csv"),
        ("--csv new/", "Cannot write new/"),
        ("--csv -", "needs a file's path"),
        ("--csv .", "Cannot write ."),
        ("--csv ./in.qasm", "overwrite the input"),
        ("--checkpoint in.qasm", "overwrite the input"),
        ("--checkpoint run --csv ./run", "overwrite the file of --checkpoint"),
        ("--csv out.png --plot out.png", "overwrite the file of --csv"),
        ("--plot out.doc", "format is not supported"),
    ],
)
def test_paths_are_checked_before_any_work(source, capsys, monkeypatch, flags, message):
    monkeypatch.setattr(sweep, "run_sweep", lambda *_: pytest.fail("It began to work."))
    assert main([source.name, "--each", "qubits", *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert list(source.parent.iterdir()) == [source] and source.read_text("utf-8") == QASM


@pytest.mark.skipif(sys.platform == "win32", reason="closes a pipe")
def test_the_file_is_saved_though_nobody_reads_the_output(source):
    reader, writer = os.pipe()
    os.close(reader)
    flags = [source.name, "--each", "qubits", "--csv", "out.csv"]
    done = subprocess.run(COMMAND + flags, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
    assert len((source.parent / "out.csv").read_text("utf-8").splitlines()) >= 5


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full disk")
def test_a_full_disk_gets_one_line(source, capsys):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, source.name], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 2 and done.stderr.count(b"\n") == 1 and b"No space" in done.stderr
    assert main([source.name, "--each", "qubits", "--csv", "/dev/full"]) == 2
    out, err = capsys.readouterr()
    assert "1.000000" in out and err.count("\n") == 1


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_results_print_on_any_stream(source, encoding):
    circuit, sampler = lm.load_circuit(source), lm.LowMagicSampler(1)
    found = [
        lm.entanglement(circuit),
        lm.entanglement(circuit, method="mps", max_bond=1),
        lm.LowMagicState(circuit),
        lm.MixedState(circuit),
        lm.dynamics.sweep(circuit, "qubits"),
        lm.learning.learn_entanglement(circuit, None, sampler, shots=2000, seed=1),
        lm.learning.learn_stabilizers(circuit, sampler, shots=2000, seed=1),
        lm.learning.verify(circuit, None, sampler, shots=2000, seed=1),
        lm.learning.Experiment(circuit).forecast(sampler),
    ]
    with contextlib.redirect_stdout(stream := io.TextIOWrapper(io.BytesIO(), encoding)):
        print(*found, sep="\n", flush=True)
    assert f"{found[0].entropy:.6f}".encode() in stream.buffer.getvalue()


def test_an_included_file_is_not_overwritten(source, capsys):
    (included := source.parent / "mine.inc").write_text(text := "gate g a { h a; }")
    source.write_text(QASM + 'include "mine.inc"; g q[0];', encoding="utf-8")
    assert main([source.name, "--csv", "mine.inc", "--overwrite"]) == 2
    assert "overwrite the input" in capsys.readouterr().err and included.read_text() == text


@pytest.mark.skipif(not os.path.exists("/dev/stdout"), reason="needs /dev/stdout")
def test_a_table_on_the_standard_output_is_added_to_a_log(source):
    (log := source.parent / "log").write_text("earlier\n")
    with log.open("a") as stream:
        subprocess.run([*COMMAND, source.name, "--csv", "/dev/stdout"], stdout=stream, check=True)
    assert (
        log.read_text().startswith("earlier\ntrajectory,") and len(log.read_text().split("\n")) > 4
    )
