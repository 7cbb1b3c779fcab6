"""Everyday circuits with default options, beside the matrix product states of Aer and quimb."""

import importlib.util
import os
from contextlib import suppress
from unittest import mock

import numpy as np
from qiskit import qasm2, transpile
from qiskit_aer import AerSimulator

import qiskit_lowmagic as lm

from . import circuits
from . import everyday_circuits as make
from .measure import race, seconds, side_by_side, table, timed

_LIMIT = 60
_AER_GATES = ["u", "cx", "cz", "cp", "rxx", "ryy", "rzz", "ccx", "swap", "if_else"]
# Each algorithm takes the first of these widths that it allows. Grover's needs 2^(n/2) rounds.
_MQT_WIDTHS, _MQT_LEFT_OUT = (40, 41, 42, 39, 34), {"grover"}


def by_aer(circuit, lapack=False):
    """The time of the run alone, and the half cut's entropy."""
    circuit = circuit.remove_final_measurements(inplace=False)
    circuit = transpile(circuit, basis_gates=_AER_GATES, optimization_level=0)
    circuit.save_matrix_product_state()
    backend = AerSimulator(method="matrix_product_state", max_memory_mb=-1, mps_lapack=lapack)
    time, result = timed(lambda: backend.run(circuit, shots=1, seed_simulator=1).result())
    weights = np.asarray(result.data()["matrix_product_state"][1][circuit.num_qubits // 2 - 1]) ** 2
    return time, float(-weights @ np.log2(weights))


def by_quimb(circuit):
    """With the cut-off of Aer. A first, small run compiles what quimb needs."""
    from quimb.tensor import CircuitMPS

    def run(circuit):
        state = CircuitMPS(circuit.num_qubits, cutoff=1e-16)
        for item in circuit.data:
            state.apply_gate_raw(
                item.matrix, [circuit.find_bit(q).index for q in item.qubits][::-1]
            )
        return float(state.psi.entropy(circuit.num_qubits // 2))

    run(make.ising(6, 3))
    return timed(lambda: run(circuit))


def by_prism(circuit):
    """By its own choice of method. The time leaves out transpiling and parsing."""
    import prism_q

    gates = [name for name in _AER_GATES if name != "if_else"] + [*circuits.ONE_QUBIT, "t"]
    text = qasm2.dumps(transpile(circuit, basis_gates=gates, optimization_level=0))
    simulation, half = prism_q.simulate(prism_q.parse_qasm(text)), range(circuit.num_qubits // 2)
    time, result = timed(lambda: simulation.entanglement_entropy(list(half)))
    return time, float(result.entropy / np.log(2))


def _one_thread():
    """On two cores, Aer and quimb are faster so."""
    return mock.patch.dict(os.environ, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


def _within_limit(function, *arguments):
    best = min(race(function, arguments, _LIMIT + 4), default=None)
    return best if best and best[0] <= _LIMIT else None


def best_of_aer(circuit):
    """The faster of its two SVDs, each in a process of its own since one can crash."""
    with _one_thread():
        return _within_limit(by_aer, (circuit, True), (circuit, False))


def ours(circuit, region=None, rounds=3):
    def run():
        try:
            return lm.entanglement(circuit, region, seed=1, final_measurements="ignore")
        except lm.TooMuchMagicError:
            return None

    lm.entanglement(make.su2(30, 3, "circular"), method="mps")
    time, result = timed(run)
    return min([time, *(side_by_side(run, rounds=rounds) if time < 10 else [])]), result


def _answer(result):
    if result is None:
        return "refused"
    return f"{result.entropy:.7f}" + f" ± {result.error_bound:.0e}" * bool(result.error_bound)


def _peer(found, result):
    if found is None:
        return "none in a minute"
    gap = abs(found[1] - result.entropy) if result else 0
    return seconds(found[0]) + f", off by {gap:.2g}" * (gap > 1e-6)


def cases():
    """The name, the circuit, the region, the peers that are run, and the target."""
    quench = make.ising(100, 20)
    compiled = transpile(quench, basis_gates=["rz", "sx", "cz"], seed_transpiler=1)
    yield "Ising quench, 100 qubits, 20 steps", quench, None, 1, "Aer + 0.3 s"
    yield "The same, transpiled", compiled, None, 1, "Aer + 0.3 s"
    yield "The same, 36 steps", make.ising(100, 36), None, 2, "¼ of each"
    yield "XXZ from Néel, 60 qubits, 12 steps", make.xxz(60, 12), None, 2, "¼ of each"
    for name, circuit in [
        ("`efficient_su2`, 100 qubits, 3 reverse-linear", make.su2(100, 3, "reverse_linear")),
        ("`efficient_su2`, 100 qubits, 6 pairwise", make.su2(100, 6, "pairwise")),
        ("W state, 100 qubits", circuits.w_state(100)),
        ("Fourier transform of GHZ, 50 qubits", make.fourier_of_ghz(50)),
        ("Two Grover rounds, 40 qubits", make.grover(40, 2)),
    ]:
        yield name, circuit, None, 1, "Aer + 0.5 s"
    yield "Kicked Ising, 127 qubits, 2 steps", make.kicked_ising(2), None, 1, "0.5 s"
    yield "One QAOA layer, cubic graph of 60", make.qaoa(60, make.cubic_graph(60)), None, 1, "0.5 s"
    yield "Kicked Ising, 3 steps", make.kicked_ising(3), None, 0, "2 minutes"
    yield "Kicked Ising, 5 steps, qubit 62", make.kicked_ising(5), [62], 0, "10 s"
    for name, first in [
        ("A 15-step quench on 60 of 960 qubits, then 120 Clifford layers", False),
        ("The same, with the encoding first", True),
    ]:
        yield name, make.encoded_quench(60, 16, 15, 120, first), None, 0, "2 s"


def report(_images):
    rows = []
    for name, circuit, region, peers, target in cases():
        time, result = ours(circuit, region)
        aer = _peer(best_of_aer(circuit), result) if peers else ""
        quimb = prism = ""
        if peers == 2 and importlib.util.find_spec("quimb"):
            with _one_thread():
                quimb = _peer(_within_limit(by_quimb, (circuit,)), result)
        if peers and importlib.util.find_spec("prism_q"):
            prism = _peer(_within_limit(by_prism, (circuit,)), result)
        others = aer, quimb, prism
        rows.append([name, _answer(result), result.method, seconds(time), *others, target])
    header = ["Half cut of", "Entropy (bits)", "Method", "Time", "Aer", "quimb", "prism-q"]
    return table([*header, "Target"], rows)


def _mqt_circuit(name):
    from mqt.bench import BenchmarkLevel, get_benchmark

    for width in _MQT_WIDTHS:
        with suppress(Exception):  # Each algorithm refuses a width in its own way.
            return get_benchmark(name, BenchmarkLevel.ALG, width)
    return None


def mqt(_images):
    """A row for each circuit that either tool finds hard, or that Aer does faster."""
    if importlib.util.find_spec("mqt") is None:
        return "Skipped: mqt-bench is not installed."
    from mqt.bench.benchmarks import get_available_benchmark_names

    rows, easy, left_out = [], [], sorted(_MQT_LEFT_OUT)
    for name in sorted(set(get_available_benchmark_names()) - _MQT_LEFT_OUT):
        if (circuit := _mqt_circuit(name)) is None:
            left_out.append(name)
            continue
        (time, result), aer = ours(circuit, rounds=1), best_of_aer(circuit)
        agrees = result and aer and abs(aer[1] - result.entropy) <= 1e-6
        if agrees and max(time, aer[0]) < 1 and time < aer[0] + 0.05:
            easy.append(name)
        else:
            rows.append([f"`{name}`", _answer(result), seconds(time), _peer(aer, result)])
    return (
        table(["Algorithm", "Entropy (bits)", "Time", "Aer"], rows)
        + f"\n\nOn the other {len(easy)}, both agree and take under a second, and Aer is ahead by "
        f"less than 50 ms if at all. "
        f"Not built at this width: {', '.join(f'`{n}`' for n in left_out)}."
    )
