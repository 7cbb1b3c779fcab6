"""Damaged and oversized files give a circuit or a clear error."""

import re
import subprocess
import sys

import numpy as np
import pytest

import qiskit_lowmagic as lm
from qiskit_lowmagic._read.files.qasm3 import flow

VALID = {
    "qasm3": """OPENQASM 3.0;
        include "stdgates.inc";
        const int n = 3; qubit[n] q; bit[n] c; angle[4] t = pi / 2; array[int, 2] a = {1, 2};
        gate g(x) a, b { ctrl @ pow(2) @ ry(x / 2) a, b; gphase(x); }
        def f(qubit[2] r, int k) -> bit { g(k * 0.5) r[0], r[1]; return measure r[k]; }
        let r = q[0:1];
        h q[0];
        for int i in [0:1] { c[i] = f(r, i); if (c[i] && i < 1) continue; else rz(t) q[a[i]]; }
        switch (int(c)) { case 1 { x q; } default { t[0] = c[1]; delay[2us] q; } }
        while (c[0] ^ c[1]) { reset q; c = measure q; }
        #pragma braket unitary([[0, 1], [1, 0]]) q[0]
    """,
    "qasm2": """OPENQASM 2.0;
        include "hqslib1.inc";
        qreg q[2]; creg c[2];
        gate g(x) a { U1q(x^2, 0.5*pi) a; }
        g(1/2) q[0]; RZZ(0.5) q[0], q[1];
        measure q -> c; c[1] = c[0] ^ c[1];
        if(c[0]==1) h q[1];
    """,
    "stim": """RX 0 1 # start
        T 0
        REPEAT 3 {
            U3(0.1, 0.2, 0.3) 1
            I[R_Z(theta=0.25*pi)] 2
            MPP(0.01) !X0*Y1 Z2
            CX rec[-1] 2 0 1
            E(0.1) X0
            ELSE_CORRELATED_ERROR(0.2) Z1
            TICK
        }
        HERALDED_ERASE(0.1) 2
        CCZ 0 1 2
        MRY !0
        DETECTOR(1) rec[-1]
    """,
}


@pytest.mark.parametrize("kind", VALID)
@pytest.mark.parametrize("seed", range(4))
def test_mutations(load, monkeypatch, kind, seed):
    monkeypatch.setattr(flow, "MAX_STEPS", 5000)
    rng, tokens, read = np.random.default_rng(seed), re.findall(r"\w+|\s+|.", VALID[kind]), 0
    assert load(VALID[kind]).num_qubits
    extras = [*tokens, "", "-1", "0", "1e400", "99999999999999999999", "é", "\0", "**", "$0", "++"]
    for _ in range(150):
        changed = list(tokens)
        for place in rng.integers(len(tokens), size=rng.integers(1, 3)):
            alike = [t for t in extras if t[:1].isalnum() == tokens[place][0].isalnum()]
            changed[place] = alike[rng.integers(len(alike))]
        try:
            read += bool(load("".join(changed)).num_qubits)
        except (lm.InvalidInputError, lm.TooMuchMagicError) as error:
            assert "\n" not in str(error)
    assert 0 < read < 150


OVERSIZED = [
    "qubit[2] q; for int i in [0:10**12] rx(i) q;",
    "qubit q; for int i in [0:10**5] for int j in [0:10**5] reset q;",
    "qubit q; int i; while (true) i += 1;",
    "qubit q; def f(qubit a) { f(a); } f(q);",
    "qubit q; bit[10**9] c;",
    "qubit q; uint[10**6] c;",
    "qubit q; array[int, 10**5, 10**5] a;",
    "qubit q; int i = 9 ** 9 ** 9 ** 9;",
    "qubit q; pow(10**15) @ x q;",
    "qubit q; ctrl(10**9) @ x q;",
    "qubit q; rx(" + "(" * 10**5 + "1" + ")" * 10**5 + ") q;",
    "qubit q; " + "if (true) { " * 10**4 + "}" * 10**4,
    "qubit q; gate g0 a { }"
    + "".join(f"gate g{k + 1} a {{ g{k} a; }}" for k in range(999))
    + "g999 q;",
    "H 16000000",
    "REPEAT 1000000000000 {\nH 0\n}",
    "REPEAT 1000000000000 {\nM 0\n}",
    "REPEAT 1000000000000 {\nDETECTOR\n}",
    "REPEAT 2 {\n" * 10**5 + "H 0\n" + "}\n" * 10**5,
]


@pytest.mark.skipif(sys.platform != "linux", reason="It needs a cap on memory.")
def test_limits_hold_under_a_cap_on_memory_and_time(tmp_path):
    for k, text in enumerate(OVERSIZED):
        (tmp_path / f"{k:02}").write_text(text)
    code = """
import pathlib, resource, sys, qiskit_lowmagic as lm
resource.setrlimit(resource.RLIMIT_DATA, (3 * 2**30,) * 2)
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    try:
        print(lm.entanglement(lm.load_circuit(path)), flush=True)
    except lm.LowMagicError as error:
        print("refused", "Memory" in str(error), flush=True)
"""
    done = subprocess.run(
        [sys.executable, "-c", code, tmp_path],
        capture_output=True,
        text=True,
        timeout=120,
        check=True,
    )
    assert done.stdout.splitlines() == ["refused False"] * len(OVERSIZED)


@pytest.mark.parametrize(
    "text",
    [
        "// H 0\nOPENQASM 2.0; // qubit[2] OPENQASM 3\nqreg q[2];",
        "/* qreg\n```\nH 0\n```\n*/ qubit[2] q; // OPENQASM 2.0;",
        "# OPENQASM 3.0; qubit q; {\nH 1",
        "Here it is:\n```stim\nH 1\n```\nqreg q[5];",
        "reset $1\n;",
    ],
)
def test_a_comment_never_decides_the_format(load, text):
    assert load(text).num_qubits == 2


def test_json_is_named(load):
    with pytest.raises(lm.InvalidInputError, match="JSON"):
        load('// qreg q[2];\n{"qubit": 1}')
