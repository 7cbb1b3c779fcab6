"""Reading flat circuit files."""

import tempfile
from pathlib import Path

import numpy as np

import qiskit_lowmagic as lm

from .measure import seconds, side_by_side, table

_HEADS = (
    'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[100];\n',
    'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[100] q;\n',
)


def _body(count):
    """A third each of H, CX and RZ with an angle of its own."""
    rng = np.random.default_rng(1)
    first, step = rng.integers(100, size=count), rng.integers(1, 100, size=count)
    forms = ("h q[{0}];\n", "cx q[{0}], q[{1}];\n", "rz({2}) q[{0}];\n")
    rows = zip(first, (first + step) % 100, rng.normal(size=count))
    return "".join(forms[k % 3].format(*row) for k, row in enumerate(rows))


def report(_images):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{version}.qasm" for version in (2, 3)]
        for count in (10**4, 10**5, 10**6):
            for path, head in zip(paths, _HEADS):
                path.write_text(head + _body(count))
            old, new = side_by_side(*(lambda p=p: lm.load_circuit(p) for p in paths), rounds=2)
            rows.append([f"{count:,}", seconds(old), seconds(new), f"{new / old:.1f} ×"])
    return table(["Gates", "OpenQASM 2", "OpenQASM 3", "Ratio"], rows)
