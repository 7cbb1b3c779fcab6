"""OpenQASM 3."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister, qasm3
from qiskit.circuit import ClassicalRegister, Parameter, library
from qiskit.circuit.classical import expr, types
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Statevector
from scipy.linalg import block_diag, fractional_matrix_power

import qiskit_lowmagic as lm

HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


def state_of(circuit, **options):
    return lm.LowMagicState(circuit, final_measurements="keep", **options).to_statevector()


def bits_of(circuit):
    """The basis state that a circuit ends in, with qubit 0 first."""
    (label,) = state_of(circuit, seed=1).probabilities_dict(decimals=9)
    return label[::-1]


def as_constant_and_as_measured(body):
    """`m` is 0b101, once as a constant and once from qubits, so both paths must agree."""
    declared = HEAD + "qubit[4] q; qubit[3] a; bit[3] m; x a[{0, 2}];\n"
    return [f'{declared}m = "101";\n{body}', f"{declared}m = measure a;\n{body}"]


@pytest.mark.parametrize(
    ("body", "bits"),
    [
        ("x q[1:-1];", "0111"),
        ("x q[-2:-1];", "0011"),
        ("x q[3]; cx q[3:-1:2], q[0:1];", "1001"),
        ("x q[0:2:3]; cx q[{2, 0}], q[{3, 1}];", "1111"),
        ("let r = q[3:3] ++ q[:1]; x r[0]; cx r[0], r[-1];", "0101"),
        ("for int i in [0:2] { if (m[i]) x q[i + 1]; }", "0101"),
        ("for bit b in m { if (b) { cx q[0], q[1]; x q[0]; } }", "0100"),
        ("for k in [1:2] x q[k];", "0110"),
        ("for uint i in {3, 0} x q[i];", "1001"),
        ("if (m == 5) x q[0]; else x q[1];", "1000"),
        ("if (m != 5)\n x q[0];\nelse\n x q[1];\nx q[2];", "0110"),
        ("if (m == 13) x q[0]; if (m < 13) x q[1]; if (m > -1) x q[2];", "0110"),
        ("if (m[0] ^ m[1]) x q[0]; if (m[0] && !m[2]) x q[1]; if (m[1] || m[2]) x q[2];", "1010"),
        (
            "if (int[3](m) == -3) x q[0]; if (int[3](m) < 0) x q[1]; if (uint[3](m) < 2) x q[2];",
            "1100",
        ),
        ("int k = int[3](m); if (k + 4 == 1) x q[0]; if (-k == 3) x q[1];", "1100"),
        ("if (int[3](m) / 2 == -1) x q[0]; if (int[3](m) % 2 == -1) x q[1];", "1100"),
        ("if (uint(m) % 3 == 2) x q[0]; if (uint(m) * 3 / 2 == 7) x q[1];", "1100"),
        ("if (m[0:1] == 1) x q[0]; if (m[2:-1:1] == 1) x q[1]; if (~m == 2) x q[2];", "1110"),
        ("if (m << 1 == 2) x q[0]; if (m >> 2 == 1) x q[1]; if (rotl(m, 1) == 3) x q[2];", "1110"),
        ("int k = int(m); x q[k - 2];", "0001"),
        ("x q[popcount(m)];", "0010"),
        ("float t = pi / 5 * uint(m); if (t > 3.0) x q[0];", "1000"),
        ("rx(pi * uint(m)) q[0]; pow(uint(m) + 3) @ sx q[1];", "1000"),
        ("angle[3] t = angle[3](m); t <<= 2; rx(t) q[0]; inv @ rx(t / 2) q[1]; sx q[1];", "1000"),
        (
            "uint[4] u = 2; u[3] = m[0]; u[0:1] = m[0:1]; for int i in [0:3] if (u[i]) x q[i];",
            "1001",
        ),
        ("m[0:1] = m[1:-1:0]; if (m == 6) x q[0];", "1000"),
        ("let low = m[0:1]; if (m[2]) low = 2; if (m == 6) x q[0];", "1000"),
        (
            "switch (int(m)) { case 1, 2 { x q[0]; } case 5 { x q[1]; } default { x q[2]; } }",
            "0100",
        ),
        ("switch (int[3](m)) { case 5 { x q[0]; } case -3 { x q[1]; } }", "0100"),
        ("int n = 0; if (m[0]) n += 2; if (m[1]) n += 1; if (n == 2) x q[0];", "1000"),
        ("uint n = uint(m); while (n > 0) { x q[0]; n -= 1; }", "1000"),
        ("int n = 0; while (true) { n += 1; x q[0]; if (n == int(m)) break; } x q[1];", "1100"),
        ("for int i in [0:2] { if (!m[i]) continue; x q[i]; }", "1010"),
        ("for int i in [0:2] { if (!m[i]) break; x q[i]; } x q[3];", "1001"),
        ("for int i in [0:2] for int j in [0:2] { if (m[j] != m[i]) break; x q[i]; }", "1010"),
        ("for int i in [0:99] { x q[0]; if (m[0]) break; }", "1000"),
        ("for int i in [0:100] x q[1];", "0100"),
        ("x q[0]; if (m[1]) end; x q[1]; if (m[0]) end;\nx q[2];", "1100"),
        ("def f(bit b, qubit t) { if (b) return; x t; } f(m[0], q[0]); f(m[1], q[1]);", "0100"),
        (
            "def f(bit b) -> int[8] { if (b) return -2; return 3; }"
            "if (f(m[0]) + f(m[1]) == 1) x q;",
            "1111",
        ),
        (
            "def f(int n) -> int { if (n < 2) return 1; return n * f(n - 1); } x q[f(3) - 4];",
            "0010",
        ),
        ("def f(qubit t) -> bit { x t; return measure t; } if (m[1] && f(q[0])) x q[1];", "0000"),
        ("def f(qubit t) -> bit { x t; return measure t; } while (f(q[0])) x q[1];", "0100"),
        (
            "def f(qubit t) { while (true) { x t; bit b = measure t; if (!b) return; } } f q[0];",
            "0000",
        ),
        (
            "array[int, 2, 2] t = {{0, 1}, {3, 2}}; t[0, 1] = t[1][1]; x q[t[0][1]]; x q[t[1, 0]];",
            "0011",
        ),
        (
            "def f(mutable array[int, #dim=1] t) { t[0] = sizeof(t); }"
            "array[int, 3] t; f(t); x q[t[0]];",
            "0001",
        ),
        (
            "const int n = 7 / 2; x q[n]; rx(2 * arcsin(real(1 + 2im) ** 3) * floor(1.5)) q[0];",
            "1001",
        ),
        ("duration d = 2us; stretch s; box[d] { delay[d / 2 + s] q; x q[2]; } barrier;", "0010"),
        ("bit s;\nrx(s*pi) q[0];\ns = m[0];\nrx(s*pi) q[0];", "1000"),
        ("float eps;\nrx(eps) q[0];\neps = pi;\nrx(eps) q[0];", "1000"),
        ("uint k = m[0]; rx(-k * pi) q[0]; rx((k - 2) * pi) q[1]; if (k > -1) x q[2];", "1110"),
        ("int[4] k = 4; if (m[0] * k * 2 == 8) x q[0]; if (2**k == 16) x q[1];", "1100"),
        ("int[8] u = m[0]; u = -u; uint[8] w = 1; if (u < w) x q[0]; if (u == 255) x q;", "1000"),
        ("array[int, 2] t = {m[0], m[1]}; t[0:1] = t[1:-1:0]; if (t[1] > t[0]) x q[0];", "1000"),
        ("int k = m[0]; int t; for int j in {k, k} { k += 1; t += j; } if (t == 2) x q;", "1111"),
        (
            "def f(mutable array[int, 1] t) -> int { t[0] += 1; return 0; }"
            "array[int, 1] t; t[0] = m[0]; if (t[0] + f(t) == 1) x q[0];",
            "1000",
        ),
        ("int i = 1; { int i = 2; x q[i]; } x q[i];", "0110"),
        ("gate g(t) { gphase(t); } g(0.5) ; h q[0]; ctrl @ g(pi) q[0]; h q[0];", "1000"),
    ],
)
def test_programs(load, body, bits):
    for text in as_constant_and_as_measured(body):
        assert bits_of(load(text))[:4] == bits, text


def test_a_measured_index_out_of_range_stops_the_run(load):
    circuit = load(as_constant_and_as_measured("x q[uint(m)];")[1])
    with pytest.raises(lm.InvalidInputError, match="does not exist"):
        lm.entanglement(circuit)


def test_outputs_reach_the_sampler(load):
    circuit = load(
        HEAD + 'qubit q; bit[3] c = "110"; bit[1] Last; x q; c[0] = measure q; Last = c[2];'
    )
    data = lm.LowMagicSampler(1).run([circuit], shots=5).result()[0].data
    assert (data.c.get_counts(), data.esc_Last.get_counts()) == ({"111": 5}, {"1": 5})


def test_nothing_is_written_after_a_measured_end(load):
    circuit = load(HEAD + 'qubit q; h q; bit[1] m = measure q; if (m[0]) end; bit[2] o = "11";')
    result = lm.LowMagicSampler(1).run([circuit], shots=50).result()[0]
    assert set(result.join_data(["m", "o"]).get_counts()) == {"001", "110"}


def spec_u(theta, phi, lam):
    """The matrix as the specification writes it."""
    a, b = 1 + np.exp(1j * theta), 1 - np.exp(1j * theta)
    rows = [
        [a, -1j * np.exp(1j * lam) * b],
        [1j * np.exp(1j * phi) * b, np.exp(1j * (phi + lam)) * a],
    ]
    return np.array(rows) / 2


@pytest.mark.parametrize("seed", range(40))
def test_modifiers_against_matrices(load, seed):
    rng = np.random.default_rng(seed)
    a, b, c, d = rng.uniform(-3, 3, 4).tolist()
    cu = block_diag(np.eye(2), np.exp(1j * d) * library.UGate(a, b, c).to_matrix())
    text, matrix = [
        (f"U({a}, {b}, {c})", spec_u(a, b, c)),
        (f"u3({a}, {b}, {c})", np.exp(-0.5j * (a + b + c)) * spec_u(a, b, c)),
        (f"cu({a}, {b}, {c}, {d})", cu),
        (f"gphase({a})", np.exp([[1j * a]])),
        (f"g({a}, {b})", block_diag(np.eye(2), spec_u(b - a, 1, 2).conj().T) * np.exp(1j * a)),
    ][seed % 5]
    for kind in rng.choice(["inv", "ctrl", "negctrl", "pow(-2)", "pow(0.5)"], 3):
        one = np.eye(len(matrix))
        if "ctrl" in kind:
            matrix = block_diag(*(one, matrix)[:: 1 if kind == "ctrl" else -1])
        else:
            matrix = fractional_matrix_power(matrix, -1 if kind == "inv" else float(kind[4:-1]))
        text = f"{kind} @ {text}"
    n = len(matrix).bit_length() - 1
    circuit = load(
        HEAD + "gate f(u, v) a { U(u - v, 1, 2) a; }\n"
        "gate g(x, y) a, b { inv @ ctrl @ f(y, x) a, b; gphase(x); }\n"
        f"qubit[{n + 1}] q; rx(1.1) q; t q;\n{text} {', '.join(f'q[{k}]' for k in range(n))};"
    )
    start = QuantumCircuit(n + 1)
    start.rx(1.1, range(n + 1)), start.t(range(n + 1))
    expected = Statevector(start).evolve(Operator(np.kron(matrix, np.eye(2))).reverse_qargs())
    assert state_of(circuit).equiv(expected, atol=1e-7)


@pytest.mark.parametrize(
    ("body", "note"),
    [
        ("ctrl @ U(1, 2, 3) q[0], q[1];", "global phase"),
        (
            "gate g a { u3(1, 2, 3) a; } gate f a, b { negctrl @ g a, b; } f q[0], q[1];",
            "global phase",
        ),
        ("U(1, 2, 3) q[0]; inv @ u2(1, 2) q[1]; ctrl @ U(0, 2, 3) q[0], q[1];", None),
        ("rx(1 / 2) q[0];\nrx(1/2) q[0];", "toward zero"),
        ("uint[2] k = 3; x q[k + 1];", "wraps"),
        ("bit[2] c = measure q; if (int[2](c) == 3) x q;", "uint"),
        ("#pragma magic on\nx q[0];", "magic on"),
    ],
)
def test_notes(load, body, note):
    notes = " ".join(lm.entanglement(load(HEAD + "qubit[2] q;\n" + body)).notes)
    assert note in notes if note else not notes


def random_condition(register, variable, rng):
    def number(depth):
        if not depth:
            return [expr.lift(register), variable, expr.lift(int(rng.integers(8)), variable.type)][
                rng.integers(3)
            ]
        join = rng.choice([expr.bit_and, expr.bit_or, expr.bit_xor, expr.add, expr.sub, expr.mul])
        value = join(variable, number(depth - 1))
        return rng.choice([lambda x: x, expr.bit_not, lambda x: expr.shift_left(x, 1)])(value)

    compare = rng.choice([expr.equal, expr.not_equal, expr.less, expr.greater_equal])
    truth = compare(expr.lift(register), number(int(rng.integers(3))))
    join = rng.choice([expr.logic_and, expr.logic_or, expr.bit_xor])
    return join(truth, expr.logic_not(register[int(rng.integers(3))])), number(2)


def random_dynamic_circuit(rng):
    circuit = QuantumCircuit(QuantumRegister(4, "q"), register := ClassicalRegister(3, "c"))
    variable = circuit.add_var("v", expr.lift(int(rng.integers(8)), types.Uint(3)))

    def gates():
        part = random_circuit(4, 1, max_operands=4, seed=int(rng.integers(1 << 30)))
        circuit.compose(part, inplace=True)

    for _ in range(5):
        gates(), circuit.append(library.GlobalPhaseGate(rng.normal()))
        circuit.measure(int(rng.integers(4)), int(rng.integers(3)))
        condition, number = random_condition(register, variable, rng)
        match rng.integers(6):
            case 0:
                with circuit.if_test(condition) as otherwise:
                    gates(), circuit.store(variable, number)
                with otherwise:
                    circuit.reset(1), gates()
            case 1:
                with circuit.switch(number) as case:
                    for labels in ([0, 3], [5], [case.DEFAULT]):
                        with case(*labels):
                            gates()
            case 2:
                with circuit.while_loop((register[0], 1)):
                    circuit.reset(2), circuit.h(2), circuit.measure(2, 0)
            case 3:
                with circuit.for_loop(range(1, 6, 2)) as k:
                    circuit.rx(k / 3, 0), circuit.measure(0, 1)
                    with circuit.if_test(condition):
                        (circuit.break_loop if rng.random() < 0.5 else circuit.continue_loop)()
                    gates()
            case 4:
                part = random_circuit(2, 2, seed=int(rng.integers(99))).to_gate()
                circuit.append(part.control(2, ctrl_state=1, annotated=False), [2, 0, 3, 1])
            case 5:
                circuit.store(variable, number)
    return circuit


@pytest.mark.parametrize("seed", range(40))
def test_what_qiskit_writes_reads_back(load, seed):
    circuit = random_dynamic_circuit(np.random.default_rng(seed))
    state = lm.LowMagicState(circuit, seed=seed, final_measurements="keep")
    again = state_of(load(qasm3.dumps(circuit)), outcomes=state.outcomes)
    assert abs(again.inner(state.to_statevector())) == pytest.approx(1, abs=1e-7)


def test_every_standard_gate_and_input_parameters_read_back(load):
    circuit, x = QuantumCircuit(4), Parameter("x")
    for gate in library.get_standard_gate_name_mapping().values():
        if gate.name not in ("measure", "reset", "delay"):
            angles = [(x + k).sin() / 2 for k in range(len(gate.params))]
            (
                circuit.append(gate.base_class(*angles), range(gate.num_qubits)),
                circuit.rx(x, range(4)),
            )
    read = load(qasm3.dumps(circuit))
    assert state_of(read.assign_parameters([0.7])).equiv(
        Statevector(circuit.assign_parameters([0.7]))
    )


def test_includes(load, tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "inner.inc").write_text("// é\nconst int n = 2;", encoding="utf-16")
    (tmp_path / "lib" / "outer.inc").write_text('include "inner.inc";\ngate flip a { x a; }')
    text = HEAD + 'include "lib/outer.inc";\nqubit[n] q;\nflip q[1];'
    assert bits_of(load(text)) == "01"
    for content, message in [
        ("\n\nx q;", r"inner.inc \(included by .*line 3"),
        ('include "outer.inc";', "itself"),
    ]:
        (tmp_path / "lib" / "inner.inc").write_text(content)
        with pytest.raises(lm.InvalidInputError, match=message):
            load(text)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("h q[0:2];", "index 2 is out of range"),
        ("h q[2];", "out of range"),
        ("h q[1:0];", "selects nothing"),
        ("h q[0:0:1];", "step"),
        ("cx q[0], q[0];", "twice"),
        ("cx q, q[0:0];", "differ in length"),
        ("cx q[0];", "2 qubits"),
        ("rx q[0];", "1 angles"),
        ("rx(1.0/0) q[0];", "zero"),
        ("rx(1e999) q[0];", "inf"),
        ("nothing q[0];", "not defined"),
        ("gate g a { g a; }", "not defined"),
        ("gate h a { x a; }", "after its use"),
        ("const int n = 1; n = 2;", "constant"),
        ("int n; def f() { n = 1; } f();", "cannot be seen"),
        ('bit[2] c = "101";', "do not fit"),
        ("bit c = measure q;", "2 qubits are measured into 1"),
        ("bit[9] c; c[0] = measure q[0]; c = ~c; x q[int(c) % 2];", "8 measured bits"),
        ("x $0;", "mixed"),
        ('include "none.inc";', "none.inc"),
        ("extern f(int) -> bit;", "'extern'"),
        ("defcal x q { }", "'defcal'"),
        ("#pragma braket noise bit_flip(0.1) q[0]", "noise"),
        ("h q[0] q[1];", "expected"),
    ],
)
def test_errors_name_the_line(load, line, message):
    with pytest.raises(
        lm.InvalidInputError,
        match=f"line [37]: .*{message}" if "$" in line else f"line 7: .*{message}",
    ):
        load(HEAD + f"qubit[2] q;\nh q[0]; /* two\nlines */\nh q[1];\n{line}\nx q[0];")


def tilted(load, body, **options):
    """The result after `body` has turned q[0] about Y; its entropy tells by how much."""
    start = "qubit[2] q; qubit[2] r; x r[0]; bit[2] c = measure r;\n"
    return lm.entanglement(load(f"{HEAD}{start}{body}\ncx q[0], q[1];"), [0], **options)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("body", "angle"),
    [
        ("def f() { for int i in [1:17] { ry(0.1) q[0]; return; } } f();", 0.1),
        (
            "def f() { for int i in [1:17] { for int j in [1:17] { ry(.1) q[0]; return; } } } f();",
            0.1,
        ),
        (
            "def f() { while (true) { reset r[0]; h r[0]; bit b = measure r[0];\n"
            "if (b) continue; ry(0.1) q[0]; return; } } f();",
            0.1,
        ),
        ("int n = 0; while (c[0] && n < 5) { n += 1; ry(0.2) q[0]; cx q[0], q[1]; end; }", 0.2),
        ("array[int[2], 2] a = {1, 0}; a[1] = int[2](c); for float v in a { ry(0.3) q[0]; }", 0.6),
        ("int n = 1; uint[2] k = 2; ry(0.1 * ((n | k) << 2)) q[0];", 1.2),
        ("uint[2] k = 3; ry(0.1 * (k + int(k))) q[0];", 0.6),
        ("angle[4] a = pi / 8; a = rotl(a, 1); ry(a) q[0];", np.pi / 4),
        ("gate g a { for int i in [1:20] { ry(0.05) a; } } inv @ g q[0]; ry(0.3) q[0];", 0.7),
        ('bit[3] d = "010"; if (d + c == 3) ry(1) q[0];', 1),
    ],
)
def test_jumps_loops_and_widths(load, body, angle, seed):
    weights = np.array([np.cos(angle / 2), np.sin(angle / 2)]) ** 2
    assert tilted(load, body, seed=seed).entropy == pytest.approx(-weights @ np.log2(weights))


@pytest.mark.parametrize(
    ("body", "word"),
    [
        ("float t = 1/2*pi; ry(t) q[0];", "dividing"),
        ("float t; t = -(1/2); ry(t) q[0];", "dividing"),
        ("def f(float t) { ry(t) q[0]; } f(1/2);", "dividing"),
        ("def f() -> float { return 1/2; } ry(f()) q[0];", "dividing"),
        ("uint[4] k = 1; ry(k/2*pi) q[0];", "dividing"),
        ("ry(uint[2](c)/2*pi) q[0];", "dividing"),
        ("ry(sin(1/2)) q[0];", "dividing"),
        ("if (0.2 > 1/2) ry(1) q[0];", "dividing"),
        ("uint[2] a = uint[2](c); if (a + a == 6) ry(1) q[0];", "wraps"),
        ("angle[4] a = pi; if (a < 6.2) ry(1) q[0];", "compared with an angle"),
        (
            "int n = 3/2; ry(n * 0.1) q[1/2]; ry(4/2) q[0]; angle a = pi; if (a > pi/2) x q[0];",
            None,
        ),
    ],
)
def test_a_likely_slip_gets_a_note_wherever_it_is(load, body, word):
    notes = " ".join(tilted(load, body).notes)
    words = ("dividing", "wraps", "compared with an angle")
    assert [each for each in words if each in notes] == [word] * bool(word)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("uint[4] k = 8; k[2:3][0] = 1;", "one index"),
        ("def f() -> int { x q[0]; return 0; } array[int, 1] a = {0}; a[f()] += 1;", "subroutine"),
        ("def f() -> int { x q[0]; return 0; } uint[2] k; k[f()] = measure r[0];", "subroutine"),
        ("if (100dt > 50ns) x q[0];", "duration"),
        ("if (100dt / 50ns > 1) x q[0];", "duration"),
        ("duration a = 10ns; if (c[0]) a = 20ns; if (a > 5ns) x q[0];", "duration"),
    ],
)
def test_what_cannot_be_known_is_refused(load, body, words):
    with pytest.raises(lm.InvalidInputError, match=f"line 4: .*{words}"):
        tilted(load, body)


def test_a_gate_of_the_files_own_does_not_make_it_brakets(load):
    body = "h q[0]; ctrl @ U(1.0, 0, 0) q[0], r[1]; h q[0];"
    plain, own = tilted(load, body), tilted(load, "gate cnot a, b { cx a, b; }\n" + body)
    braket = tilted(load, "cnot r[0], r[1];\n" + body)
    assert (own.entropy, own.notes) == (plain.entropy, plain.notes)
    assert abs(braket.entropy - plain.entropy) > 0.01
    assert any("taken for Braket's" in note for note in braket.notes)


def test_physical_qubits_are_noted(tmp_path):
    path = tmp_path / "routed.qasm"
    path.write_text('OPENQASM 3; include "stdgates.inc"; h $2; cx $2, $0;')
    result = lm.entanglement(lm.load_circuit(path), [2])
    assert result.entropy == 1
    assert "names physical qubits" in " ".join(result.notes)
