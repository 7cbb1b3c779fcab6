"""Random OpenQASM 3 programs, against a plain interpreter.

Each piece of a program is made twice: as text, and as a Python function of the variables. The
qubits `q` hold classical values, so every measurement is certain, though the reader cannot know.
The rotations act on `r`, whose state tells which way the program went.
"""

import operator
from collections import ChainMap

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import qiskit_lowmagic as lm

HEADER = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
MEASURED = "x p; bit c = measure p; int k = 1; if (c) k = 2;"
COMPARISONS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, ">=": operator.ge}
SUBROUTINES = """
def fix(bit[2] s, qubit a) { if (s == 1) sx a; else { t a; } }
def read(qubit a) -> bit { bit found = measure a; return found; }
"""


class Run:
    def __init__(self):
        self.q, self.circuit = [0, 0], QuantumCircuit(2)


def assign(scope, name, value):
    next(names for names in scope.maps if name in names)[name] = value


class Generator:
    """`kinds` maps each variable in sight to its type."""

    def __init__(self, seed):
        self._rng, self._count = np.random.default_rng(seed), 0

    def _pick(self, options):
        options = list(options)
        return options[self._rng.integers(len(options))]

    def _named(self, kinds, kind):
        return self._pick(name for name in kinds if kinds[name] == kind)

    def _fresh(self, kinds, kind):
        self._count += 1
        kinds[name := f"v{self._count}"] = kind
        return name

    def condition(self, kinds):
        name, value = self._pick(kinds), self._pick(range(3))
        if kinds[name] == "bit":
            return self._pick([(name, lambda v: v[name]), (f"!{name}", lambda v: not v[name])])
        sign = self._pick(COMPARISONS if kinds[name] != "pair" else ["==", "!="])
        return f"{name} {sign} {value}", lambda v: COMPARISONS[sign](v[name], value)

    def gate(self, kinds, _depth):
        name, k = self._pick(["h", "t", "sx", "cx", "flip"]), self._pick(range(2))
        if name == "flip":
            return f"x q[{k}];", lambda run, v: operator.setitem(run.q, k, 1 - run.q[k])
        if name == "cx":
            return f"cx r[{k}], r[{1 - k}];", lambda run, v: run.circuit.cx(k, 1 - k)
        return f"{name} r[{k}];", lambda run, v: getattr(run.circuit, name)(k)

    def rotation(self, kinds, _depth):
        name, k = self._named(kinds, "int"), self._pick(range(2))
        return f"ry(0.3 * {name}) r[{k}];", lambda run, v: run.circuit.ry(0.3 * v[name], k)

    def measurement(self, kinds, _depth):
        k, is_new = self._pick(range(2)), self._rng.random() < 0.6
        kind, text, value = self._pick(
            [
                ("bit", f"measure q[{k}]", lambda run: run.q[k]),
                ("bit", f"read(q[{k}])", lambda run: run.q[k]),
                ("pair", "measure q", lambda run: run.q[0] + 2 * run.q[1]),
            ]
        )
        if not is_new:
            name = self._named(kinds, kind)
            return f"{name} = {text};", lambda run, v: assign(v, name, value(run))
        name, declared = self._fresh(kinds, kind), "bit" if kind == "bit" else "bit[2]"
        return f"{declared} {name} = {text};", lambda run, v: v.update({name: value(run)})

    def integer(self, kinds, _depth):
        pair, old, number = (
            self._named(kinds, "pair"),
            self._named(kinds, "int"),
            self._pick([1, 2]),
        )
        text, value = self._pick(
            [(str(number), lambda v: number), (f"uint[2]({pair})", lambda v: v[pair])]
        )
        if self._rng.random() < 0.5:
            return f"{old} = {text};", lambda run, v: assign(v, old, value(v))
        name = self._fresh(kinds, "int")
        return f"int {name} = {text};", lambda run, v: v.update({name: value(v)})

    def call(self, kinds, _depth):
        pair, k = self._named(kinds, "pair"), self._pick(range(2))
        return (
            f"fix({pair}, r[{k}]);",
            lambda run, v: run.circuit.sx(k) if v[pair] == 1 else run.circuit.t(k),
        )

    def branch(self, kinds, depth):
        (text, holds), yes, no = self.condition(kinds), *(self.block(kinds, depth) for _ in "ab")
        return (
            f"if ({text}) {{ {yes[0]} }} else {{ {no[0]} }}",
            lambda run, v: (yes if holds(v) else no)[1](run, v),
        )

    def loop(self, kinds, depth):
        name, body = self._fresh({}, "int"), self.block(kinds, depth)
        return (
            f"for int {name} in [1:2] {{ {body[0]} }}",
            lambda run, v: [body[1](run, v) for _ in range(2)],
        )

    def block(self, kinds, depth, size=3):
        makers = [self.gate] * 3 + [self.rotation, self.measurement, self.integer, self.call]
        makers += [self.branch, self.branch, self.loop] * (depth > 0)
        inner = dict(kinds)
        pieces = [self._pick(makers)(inner, depth - 1) for _ in range(size)]

        def run_all(run, scope):
            local = scope.new_child()
            for _, act in pieces:
                act(run, local)

        return "\n".join(text for text, _ in pieces), run_all


@pytest.mark.parametrize("seed", range(80))
def test_a_random_program(load, seed):
    text, act = Generator(seed).block({"b": "bit", "c": "pair", "k": "int"}, 2, 8)
    start = "qubit[2] r; qubit[2] q; x q[0]; bit b = measure q[1]; bit[2] c = measure q; int k = 1;"
    run = Run()
    run.q[0] = 1
    act(run, ChainMap({"b": 0, "c": 1, "k": 1}))
    circuit = load(HEADER + SUBROUTINES + start + text)
    found = lm.LowMagicState(circuit, final_measurements="keep").to_statevector()
    expected = Statevector.from_int(run.q[0] + 2 * run.q[1], 4).tensor(Statevector(run.circuit))
    assert abs(found.inner(expected)) == pytest.approx(1)


@pytest.mark.parametrize(
    ("body", "angle"),
    [
        ("ry(pow(2, 3) / 10.0) q;", 0.8),
        (MEASURED + "def f(int a, qubit t) { a += 1; ry(0.3 * a) t; } f(k, q);", 0.9),
        (
            MEASURED
            + "def f(bit b) -> int { if (b) return 4; return 1; } k = f(c); ry(0.3 * k) q;",
            1.2,
        ),
        (MEASURED + "def f(int a) -> int { return a + 1; } uint[2] n = f(k); ry(0.1 * n) q;", 0.3),
        ("for uint[2] i in [1:3] { ry(pi / 2**i) q; }", 7 * np.pi / 8),
        ("for int i in [1:20] { bit s = measure p; int k = s; if (k == 0) ry(0.1) q; }", 2.0),
    ],
)
def test_classical_values(load, body, angle):
    state = lm.LowMagicState(load(HEADER + "qubit q; qubit p;" + body))
    assert state.expectation_value("IX") == pytest.approx(np.sin(angle))


def test_a_readonly_array_cannot_be_written(load):
    text = "def f(readonly array[int[8], 2] a) { a[0] = 1; } array[int[8], 2] b = {0, 0}; f(b);"
    with pytest.raises(lm.InvalidInputError, match="readonly"):
        load(HEADER + "qubit q;" + text)


def test_a_measurement_without_its_semicolon(load):
    text = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[1];\ncreg c[1];\nmeasure q[0] -> c[0]\n'
    assert load(text + "h q[0];").count_ops() == {"measure": 1, "h": 1}


def test_a_second_code_block_is_not_dropped(load):
    with pytest.raises(lm.InvalidInputError, match="line 7: a second code block"):
        load(f"```\n{HEADER}qubit q;\n```\nAnd then:\n```\nh q;\n```\n")
