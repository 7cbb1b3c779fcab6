"""Speed against baselines: each figure is a ratio of two times from one process."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from scipy.linalg import eigvalsh
from scipy.linalg.blas import zherk

import qiskit_lowmagic as lm
from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories

from . import circuits
from .measure import (
    bare_pass,
    isolated,
    megabytes,
    peak_bytes,
    seconds,
    side_by_side,
    stim_run,
    stim_text,
    table,
    timed,
)

EXAMPLE = Path(__file__).parent.parent / "examples" / "doped_200.qasm"


def ratio(ours, theirs, name):
    return seconds(ours), f"{name}: {seconds(theirs)}", f"{ours / theirs:.2f} ×"


def against_floor(circuit):
    ours, reading, simulating = side_by_side(
        lambda: lm.entanglement(circuit, seed=1),
        lambda: bare_pass(circuit),
        stim_run(circuit),
        rounds=7,
    )
    return ratio(ours, reading + simulating, "floor")


def wide(n, layers):
    return against_floor(circuits.layered(n, layers, 16))


def ring():
    return MonitoredBrickwork(256, 256, 0.2, 1 / 256).to_circuit(1)


def ring_against_floor():
    return against_floor(ring())


def ring_against_clifft():
    if importlib.util.find_spec("clifft") is None:
        return "", "skipped: Clifft is not installed", ""
    import clifft

    circuit = ring()
    text = stim_text(circuit, t_gate="T")
    times = side_by_side(
        lambda: lm.entanglement(circuit, seed=1),
        lambda: clifft.sample(clifft.compile(text), 1),
        rounds=3,
    )
    return ratio(*times, "Clifft")


def model():
    source = MonitoredBrickwork(1024, 1024, 0.25, 1 / 1024)
    seed = trajectories(source, [[0]], shots=1, seed=1).seeds[0]
    skeleton = stim_run(source.to_circuit(seed))
    times = side_by_side(
        lambda: trajectories(source, [range(512)], shots=1, seed=1), skeleton, rounds=3
    )
    return ratio(*times, "Stim")


def dense_cut(nullity):
    circuit = circuits.layered(100, 40, nullity)
    lm.entanglement(circuits.layered(100, 40, 18))
    before = psutil.Process().memory_info().rss

    def whole():  # `entanglement` would leave out some of the magic.
        return lm.LowMagicState(circuit).entanglement()

    first, result = timed(whole)
    memory = (peak_bytes() - before) / (16 << nullity)
    assert result.nullity == nullity
    pairs, centre = lm.LowMagicState(circuit).logical_operators(range(50))
    shape = (2 ** len(centre), 2 ** len(pairs), 2 ** (nullity - len(pairs) - len(centre)), 2)
    blocks = np.random.default_rng(0).normal(size=shape).view(complex)[..., 0]

    def bare():
        for block in blocks:
            gram = zherk(1.0, block.T, trans=2 if shape[1] <= shape[2] else 0)
            eigvalsh(gram, lower=False, overwrite_a=True, check_finite=False)

    ours, theirs = side_by_side(whole, bare, rounds=7 if first < 5 else 2)
    *columns, factor = ratio(min(first, ours), theirs, "`zherk`, `eigvalsh`")
    return *columns, f"{factor}; memory {memory:.1f} × the amplitudes"


def profile():
    state = lm.LowMagicState(circuits.layered(1000, 100, 16))
    assert abs(state.profile()[500] - state.entanglement().entropy) < 1e-9
    return ratio(*side_by_side(state.profile, state.entanglement), "one half cut")


def against_aer():
    circuit = circuits.layered(22, 24, 8)
    saving = circuit.copy()
    saving.save_statevector()

    def aer():
        amplitudes = AerSimulator(method="statevector").run(saving).result().get_statevector().data
        weights = np.linalg.svd(amplitudes.reshape(2048, 2048), compute_uv=False) ** 2
        return -weights[weights > 0] @ np.log2(weights[weights > 0])

    assert abs(aer() - lm.entanglement(circuit).entropy) < 1e-9
    (ours,), (theirs,) = side_by_side(lambda: lm.entanglement(circuit)), side_by_side(aer, rounds=2)
    return *ratio(ours, theirs, "Aer, SVD")[:2], f"{theirs / ours:,.0f} × faster"


def _python(cache, *args):
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "stdout": subprocess.DEVNULL}
    return lambda: subprocess.run([sys.executable, *args], check=True, **options)


def start_up():
    cache = tempfile.mkdtemp()
    job = _python(cache, "-m", "qiskit_lowmagic", EXAMPLE)
    first = timed(job)[0]
    later, plain = side_by_side(job, _python(cache, "-c", "import qiskit"))
    shutil.rmtree(cache)
    return (
        f"{seconds(first)}; {seconds(later)}",
        f"`import qiskit`: {seconds(plain)}",
        f"{seconds(later - plain)} more",
    )


def tracking():
    from qiskit.transpiler import PassManager

    doped, clifford = circuits.layered(1000, 100, 500), circuits.layered(1000, 100, 0)
    runs = [lambda c=c: PassManager([lm.StabilizerTracking()]).run(c) for c in (doped, clifford)]
    return ratio(*side_by_side(*runs, rounds=3), "no T gates")


def laid_out():
    from qiskit import transpile
    from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

    backend, circuit = FakeSherbrooke(), circuits.layered(5, 20, 4)
    device = transpile(circuit, backend, optimization_level=1, seed_transpiler=1)
    wires = sorted({device.find_bit(q).index for item in device.data for q in item.qubits})
    compact = QuantumCircuit(len(wires))
    for item in device.data:
        compact.append(item.operation, [wires.index(device.find_bit(q).index) for q in item.qubits])
    times = side_by_side(lambda: lm.entanglement(device), lambda: lm.entanglement(compact))
    return ratio(*times, "same gates, no idle qubits")


def ten_times():
    long, short = circuits.layered(200, 5000, 16), circuits.layered(200, 500, 16)
    times = side_by_side(lambda: lm.entanglement(long), lambda: lm.entanglement(short), rounds=3)
    return ratio(*times, "a tenth of the layers")


CASES = [
    ("1,000 qubits, 100 layers, 16 T, half cut", wide, 1000, 100),
    ("10,000 qubits, 40 layers, 16 T, half cut", wide, 10_000, 40),
    ("Monitored ring as a circuit: 256 qubits, 256 layers, p = 0.2", ring_against_floor),
    ("The same ring", ring_against_clifft),
    ("`MonitoredBrickwork(1024, 1024, 0.25, 1/1024)`", model),
    ("100 qubits, ν = 22, half cut", dense_cut, 22),
    ("100 qubits, ν = 24, half cut", dense_cut, 24),
    ("All 1,001 cuts of the first row's state", profile),
    ("22 qubits, 24 layers, 8 T", against_aer),
    ("The command line on the bundled circuit: first run; a later one", start_up),
    ("`StabilizerTracking`: 1,000 qubits, 100 layers, 500 T", tracking),
    ("5 qubits laid out on 127", laid_out),
    ("200 qubits, 5,000 layers, 16 T", ten_times),
]


def report(_images):
    rows = []
    for name, function, *args in CASES:
        columns, memory = isolated(function, *args)
        rows.append([name, *columns, "" if function is start_up else megabytes(memory)])
    return table(["Work", "Time", "Baseline", "Ratio", "Peak memory"], rows)
