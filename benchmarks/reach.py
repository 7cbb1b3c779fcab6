"""States with much magic, long runs, and the largest cut."""

import os
from pathlib import Path

import numpy as np

import qiskit_lowmagic as lm
from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories

from . import circuits
from .happy import HappyCode
from .measure import isolated, megabytes, seconds, side_by_side, table, timed

_MOST_SECONDS = 600  # For one of the largest cuts.


def _cut(circuit, region=None, **options):
    def run():
        return lm.entanglement(circuit, region, seed=1, **options)

    result, (time,) = run(), side_by_side(run)
    nullity = "" if result.nullity is None else f", ν = {result.nullity}"
    return seconds(time), f"{result.entropy:.4f} bits{nullity}, by {result.method}"


def augmented():
    circuit = circuits.encoded_t_states(600, 300)
    return _cut(circuits.rotate_all(circuit, np.random.default_rng(0)), range(130))


def holographic():
    return _cut(HappyCode(4).circuit, range(150))


def ring():
    return _cut(MonitoredBrickwork(1024, 64, 0.3, 50 / 1024).to_circuit(1))


def chain():
    return _cut(circuits.generic_chain(1000, 6))


def heavy_hex():
    return _cut(*circuits.heavy_hex())


def heisenberg():
    return _cut(circuits.layered(100, 40, 10), method="heisenberg")


def superposition():
    ending = circuits.layered(500, 20, 0)
    terms = [
        ending.compose(circuits.layered(10, 10, 0, k), range(10), front=True) for k in range(16)
    ]
    coefficients = np.exp(1j * np.arange(16))

    def run():
        return lm.LowMagicState.from_superposition(coefficients, terms).entanglement()

    result, (time,) = run(), side_by_side(run)
    return seconds(time), f"{result.entropy:.4f} bits, ν = {result.nullity}"


def public(name):
    folder = os.environ.get("LOWMAGIC_CORPUS")
    found = list(Path(folder).rglob(f"*{name}.qasm")) if folder else []
    return _cut(lm.load_circuit(found[0])) if found else ("", "skipped: not in LOWMAGIC_CORPUS")


def deep_model():
    model = MonitoredBrickwork(2048, 8192, 0.25, 1 / 2048)
    time, runs = timed(lambda: trajectories(model, [range(1024)], shots=1, seed=1))
    return seconds(time), f"{runs.entropy.item():.4f} bits, ν = {runs.nullity.item():.0f}"


def two_workers():
    model = MonitoredBrickwork(256, 512, 0.2, 1 / 256)
    runs = [
        lambda n=n: trajectories(model, [range(128)], shots=100, seed=1, n_jobs=n) for n in (1, 2)
    ]
    one, two = side_by_side(*runs, rounds=4)
    return seconds(two), f"{one / two:.2f} × the throughput of one worker"


CASES = [
    ("300 T states, a Clifford on 600 qubits, a rotation on each; 130 qubits", augmented),
    ("Pentagon code, 380 qubits with 166 magic bulk qubits; 150 qubits", holographic),
    ("Monitored ring, 1,024 qubits, 64 layers, p = 0.3, 50 T a layer", ring),
    ("Chain of 1,000 qubits, 6 layers of generic two-qubit gates", chain),
    ("Heavy-hex, 127 qubits, two generic layers; 4 qubits", heavy_hex),
    ('100 qubits, 10 T, `method="heisenberg"`', heisenberg),
    ("16 stabilizer states on 500 qubits, superposed", superposition),
    ("QASMBench `adder_n433`", public, "adder_n433"),
    ("QASMBench `multiplier_n75`", public, "multiplier_n75"),
    ("QASMBench `multiplier_n45_transpiled`", public, "multiplier_n45_transpiled"),
    ("Quantum Advantage Tracker `basis_fstate`, 70 qubits", public, "basis_fstate"),
    ("`MonitoredBrickwork(2048, 8192, 0.25, 1/2048)`", deep_model),
    ("100 trajectories of 256 qubits and 512 layers, on two workers", two_workers),
]


def report(_images):
    rows = []
    for name, function, *args in CASES:
        columns, memory = isolated(function, *args)
        rows.append([name, *columns, megabytes(memory)])
    return table(["Work", "Time", "Answer", "Peak memory"], rows)


def _large_cut(nullity, alpha):
    circuit = circuits.encoded_t_states(100, nullity)
    pairs, centre = lm.LowMagicState(circuit).logical_operators(range(50))
    try:
        time = seconds(
            timed(lambda: lm.entropy(circuit, alpha=alpha, seed=1, max_time=_MOST_SECONDS))[0]
        )
    except lm.TimeLimitError:
        time = "refused: time"
    except lm.TooMuchMagicError:
        time = "refused: memory"
    return time, f"{len(pairs)}, {nullity - len(pairs) - len(centre)}, {len(centre)}"


def _large_cuts(nullities, alpha):
    rows = []
    for nullity in nullities:
        columns, memory = isolated(_large_cut, nullity, alpha)
        rows.append([nullity, *columns, megabytes(memory)])
    return table(["ν", "Time", "a, b, c", "Peak memory"], rows)


def largest(_images):
    return _large_cuts((28, 29, 30, 31), 1)


def largest_renyi(_images):
    return _large_cuts((28, 40, 44, 46), 2)
