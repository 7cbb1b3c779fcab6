"""The speed of the stabilizer Rényi entropy."""

import math
from functools import partial

import numpy as np
from qiskit.quantum_info import random_statevector

import qiskit_lowmagic as lm
from qiskit_lowmagic.dynamics import MonitoredBrickwork, trajectories

from .circuits import layered, w_state
from .magic_coverage import quench
from .measure import isolated, seconds, table, timed

_EXACT_QUBITS = (8, 10, 12, 14, 16, 18)
_PEER_SECONDS = 40


def _haar(n):
    return random_statevector(2**n, n)


def _peer(n, backend):
    """The time of tensorcircuit-ng. Under JAX it is compiled first, which is not counted."""
    import tensorcircuit as tc

    tc.set_dtype("complex128")
    engine = tc.set_backend(backend)
    vector = engine.convert_to_tensor(_haar(n).data)
    function = tc.quantum.stabilizer_renyi_entropy
    if backend == "jax":
        function = engine.jit(function).lower(vector).compile()
    runs = [timed(lambda: float(function(vector))) for _ in range(3 if n <= 12 else 1)]
    return min(runs)


def _exact():
    rows = []
    is_racing = dict.fromkeys(("numpy", "jax"), True)
    for n in _EXACT_QUBITS:
        state = lm.LowMagicState(_haar(n))
        time, value = min(timed(state.stabilizer_renyi_entropy) for _ in range(3 if n <= 16 else 1))
        row = [n, seconds(time)]
        for backend in is_racing:
            found = is_racing[backend] and isolated(_peer, n, backend, timeout=_PEER_SECONDS)
            is_racing[backend] = bool(found)
            if found:
                (theirs, their_value), _ = found
                assert abs(their_value - value) < 1e-6
            row.append(f"{theirs / time:.1f} ×" if found else f"over {_PEER_SECONDS} s")
        rows.append(row)
    return table(["Exact M₂, qubits", "Time", "tensorcircuit-ng on NumPy", "On JAX"], rows)


def _estimates():
    haar = lm.LowMagicState(_haar(22))
    w = w_state(1000)
    framed = quench(100).compose(layered(100, 120, 0))
    rows = []
    for name, call, known in (
        ("Haar-random block of 22 qubits", haar.magic, f"{math.log2((2**22 + 3) / 4):.3f}"),
        ("W state on 1,000 qubits", partial(lm.magic, w), f"{math.log2(10**9 / 6994):.6f}"),
        ("Ising quench on 100 qubits", partial(lm.magic, quench(100)), ""),
        ("The same, under 120 Clifford layers", partial(lm.magic, framed), ""),
    ):
        time, found = timed(partial(call, seed=1))
        rows.append([name, repr(found)[:-1].partition(" = ")[2], known, seconds(time)])
    return table(["M₂, with default options", "Found", "Known", "Time"], rows)


def _monitored():
    model = MonitoredBrickwork(128, 256, 0.18, 2 / 128)
    run = partial(trajectories, model, [range(64)], shots=100, seed=1)
    without, _ = timed(run)
    including, runs = timed(partial(run, magic=True))
    return (
        "100 trajectories of `MonitoredBrickwork(128, 256, 0.18, 2/128)` take "
        f"{seconds(without)}, and {including / without:.2f} times that with `magic=True`. "
        f"{np.isfinite(runs.magic).sum()} get their magic, {np.sum(runs.magic_stderr > 0)} of them "
        f"by sampling. The largest nullity is {runs.nullity.max():.0f}."
    )


def report(_images):
    lm.magic(quench(24), seed=1)  # It compiles the kernels.
    return "\n\n".join([_exact(), _estimates(), _monitored()])
