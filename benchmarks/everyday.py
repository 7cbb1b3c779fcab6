"""Everyday circuits with default options, beside other tools' matrix product states."""

import importlib.util
import os
from functools import partial

from qiskit import transpile

import qiskit_lowmagic as lm

from . import circuits, mps_peers
from . import everyday_circuits as make
from .measure import seconds, side_by_side, table, timed

# Which peers a row is run on. quimb and TeNPy are given only gates on neighbours.
_ALONE, _AER_AND_PRISM, _ALL = range(3)
_LIMIT = 20
_CLOSE = 2  # As a ratio of times.
_SETTLED_SECONDS = 1


def _run(circuit, region=None, max_time=None):
    try:
        return lm.entanglement(
            circuit, region, seed=1, final_measurements="ignore", max_time=max_time
        )
    except lm.TooMuchMagicError:
        return None


def ours(circuit, region=None, repeated_below=10, max_time=None):
    """The best time, and the result or None."""
    run = partial(_run, circuit, region, max_time)
    lm.entanglement(make.su2(30, 3, "circular"), method="mps")
    time, result = timed(run)
    return min([time, *(side_by_side(run, rounds=3) if time < repeated_below else [])]), result


def settled(circuit, time, aer):
    """Our time and Aer's answer, after more runs in turns if they are close.

    A shared machine can change its speed by more than their difference.
    """
    if aer is None or aer[0] > _SETTLED_SECONDS or not 1 / _CLOSE < time / aer[0] < _CLOSE:
        return time, aer
    runs = partial(_run, circuit), mps_peers.aer_run(circuit)
    own, theirs = side_by_side(*runs, rounds=3)
    return min(time, own), (min(aer[0], theirs), aer[1])


def answer(result):
    if result is None:
        return "refused"
    return f"{result.entropy:.7f}" + f" ± {result.error_bound:.0e}" * bool(result.error_bound)


def cases():
    """The name, the circuit, the region, and the peers that are run."""
    quench = make.tilted_ising(100, 20)
    compiled = transpile(quench, basis_gates=["rz", "sx", "cz"], seed_transpiler=1)
    for name, circuit, peers in [
        ("Tilted Ising quench, 100 qubits, 20 steps", quench, _ALL),
        ("The same, transpiled", compiled, _AER_AND_PRISM),
        ("The same, 36 steps", make.tilted_ising(100, 36), _ALL),
        ("XXZ from Néel, 60 qubits, 12 steps", make.xxz(60, 12), _ALL),
        ("`efficient_su2`, 100 qubits, 3 reverse-linear", make.su2(100, 3, "reverse_linear"), _ALL),
        ("`efficient_su2`, 100 qubits, 6 pairwise", make.su2(100, 6, "pairwise"), _ALL),
        ("W state, 100 qubits", circuits.w_state(100), _ALL),
        ("Fourier transform of GHZ, 50 qubits", make.fourier_of_ghz(50), _AER_AND_PRISM),
        ("Two Grover rounds, 40 qubits", make.grover(40, 2), _AER_AND_PRISM),
        ("Kicked Ising, 127 qubits, 2 steps", make.kicked_ising(2), _AER_AND_PRISM),
        ("One QAOA layer, cubic graph of 60", make.qaoa(60, make.cubic_graph(60)), _AER_AND_PRISM),
    ]:
        yield name, circuit, None, peers
    yield "Kicked Ising, 3 steps", make.kicked_ising(3), None, _ALONE
    yield "Kicked Ising, 5 steps, qubit 62", make.kicked_ising(5), [62], _ALONE
    for name, first in [
        ("A 15-step quench on 60 of 960 qubits, then 120 Clifford layers", False),
        ("The same, with the encoding first", True),
    ]:
        yield name, make.encoded_quench(60, 16, 15, 120, first), None, _ALONE


def _others(circuit, result, peers):
    for package, function, is_run, threads in [
        ("quimb", mps_peers.by_quimb, peers == _ALL, 1),
        ("tenpy", mps_peers.by_tenpy, peers == _ALL, 1),
        ("prism_q", mps_peers.by_prism, peers != _ALONE, os.cpu_count()),
    ]:
        if not is_run:
            yield ""
        elif importlib.util.find_spec(package) is None:
            yield "not installed"
        else:
            found = mps_peers.best_of(function, (circuit,), limit=_LIMIT, threads=str(threads))
            yield mps_peers.cell(found, result, _LIMIT)


def report(_images):
    rows = []
    for name, circuit, region, peers in cases():
        time, result = ours(circuit, region)
        aer = mps_peers.best_of_aer(circuit, _LIMIT) if peers else None
        time, aer = settled(circuit, time, aer)
        others = [mps_peers.cell(aer, result, _LIMIT) if peers else ""]
        others += _others(circuit, result, peers)
        rows.append([name, answer(result), result.method, seconds(time), *others])
    header = ["Half cut of", "Entropy (bits)", "Method", "Time"]
    return table([*header, "Aer", "quimb", "TeNPy", "prism-q"], rows)
