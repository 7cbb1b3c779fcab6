"""The automatic choice against the best single method, and the cost model against a clock."""

import itertools
import warnings
from collections import defaultdict
from contextlib import contextmanager
from functools import partial
from unittest import mock

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import quantum_volume

import qiskit_lowmagic as lm
from qiskit_lowmagic._engine import choice
from qiskit_lowmagic.dynamics import MonitoredBrickwork

from . import circuits
from . import everyday_circuits as make
from .calibration import FIRST_SEED
from .measure import seconds, table, timed

_METHODS = ("amplitudes", "heisenberg", "mps")
_CIRCUITS = 240
_RATIO, _SLACK_SECONDS = 3, 0.2
_MEMORY = 4 << 30
# A circuit that no method answers within this time is left out.
_LIMIT_SECONDS = 3
# Shorter work is mostly what every method pays alike, which the model leaves out.
_LEAST_CLOCKED_SECONDS = 0.03


def _between(rng, low, high):
    return int(np.exp(rng.uniform(np.log(low), np.log(high + 1))))


def _all_to_all(n, _layer, rng):
    return rng.permutation(n).reshape(-1, 2).tolist()


def _narrow(rng):
    n, layers = 2 * _between(rng, 6, 15), _between(rng, 6, 24)
    return circuits.doped(n, layers, _between(rng, n // 2, 2 * n), partial(_all_to_all, n), rng)


def _wide(rng):
    return circuits.layered(
        2 * _between(rng, 20, 200), _between(rng, 4, 40), _between(rng, 8, 20), rng
    )


def _line(rng):
    n, layers = _between(rng, 30, 200), _between(rng, 8, 40)

    def pairs(layer, _rng):
        return [(a, a + 1) for a in range(layer % 2, n - 1, 2)]

    return circuits.doped(n, layers, _between(rng, n // 2, 3 * n), pairs, rng)


def _lattice(rng):
    side = _between(rng, 5, 12)
    count = _between(rng, 20, 4 * side**2)
    return circuits.doped_lattice(side, side, _between(rng, 5, 12), count, rng)


def _volume(rng):
    return quantum_volume(_between(rng, 8, 20), _between(rng, 3, 16), rng)


def _chain(rng):
    return circuits.generic_chain(_between(rng, 12, 100), _between(rng, 3, 12), rng)


def _quench(rng):
    circuit = make.tilted_ising(
        _between(rng, 12, 100), _between(rng, 3, 25), *rng.uniform(0.1, 0.5, 2)
    )
    if rng.random() < 0.3:
        return transpile(circuit, basis_gates=["rz", "sx", "cz"], seed_transpiler=1)
    return circuit


def _ansatz(rng):
    kind = str(rng.choice(["reverse_linear", "pairwise", "circular", "full"]))
    return make.su2(_between(rng, 10, 60), _between(rng, 1, 5), kind, rng)


def _qaoa(rng):
    n = 2 * _between(rng, 6, 30)
    circuit = make.qaoa(n, edges := make.cubic_graph(n, rng), *rng.uniform(0.2, 1, 2))
    if rng.random() < 0.5:
        circuit.rzz(0.4, *zip(*edges))
        circuit.rx(0.3, range(n))
    return circuit


def _kicked(rng):
    return make.kicked_ising(_between(rng, 2, 5), rng.uniform(0.2, 1.3))


def _monitored(rng):
    n = 2 * _between(rng, 10, 60)
    return MonitoredBrickwork(n, n, rng.uniform(0.18, 0.35), rng.uniform(1, 6) / n).to_circuit(rng)


def _reversible(rng):
    n = _between(rng, 16, 80)
    circuit = QuantumCircuit(n)
    circuit.h(rng.permutation(n)[: _between(rng, 2, 10)].tolist())
    for _ in range(_between(rng, 30, 400)):
        qubits = (rng.integers(n) + rng.permutation(6)[:3]) % n
        circuit.x(qubits[0])
        circuit.ccx(*qubits.tolist())
    return circuit


FAMILIES = {
    "Clifford+T, narrow and all to all": _narrow,
    "Clifford+T, wide and all to all": _wide,
    "Clifford+T on a line": _line,
    "Clifford+T on a lattice": _lattice,
    "Quantum volume": _volume,
    "Generic gates on a line": _chain,
    "Ising quench": _quench,
    "`efficient_su2`": _ansatz,
    "QAOA": _qaoa,
    "Kicked Ising on 127 qubits": _kicked,
    "Monitored ring": _monitored,
    "Toffoli gates": _reversible,
}


def case(number):
    """A family, a circuit, and a half, a few neighbours or a few scattered qubits."""
    rng = np.random.default_rng(number)
    family = list(FAMILIES)[number % len(FAMILIES)]
    circuit = FAMILIES[family](rng)
    n = circuit.num_qubits
    size = min(_between(rng, 1, 8), n // 2)
    regions = [range(n // 2), range(n // 2 - size, n // 2), rng.permutation(n)[:size].tolist()]
    return family, circuit, regions[rng.choice(3, p=[0.45, 0.4, 0.15])]


@contextmanager
def clocked(totals):
    """Adds the counted and the real seconds of each turn to `totals`, by route."""
    work = choice._Turns._work

    def with_clock(turns, runner, limit):
        before = runner.meter.spent
        time, arrival = timed(lambda: work(turns, runner, limit))
        totals[runner.name] += np.array([runner.meter.spent - before, time])
        return arrival

    with mock.patch.object(choice._Turns, "_work", with_clock):
        yield


def run(circuit, region, method, limit):
    """The time, infinite if there is no answer, and the seconds of each route."""
    totals = defaultdict(lambda: np.zeros(2))
    options = {"seed": 1, "final_measurements": "keep", "method": method, "max_time": limit}
    options["max_memory"] = _MEMORY
    with clocked(totals), warnings.catch_warnings(action="ignore"):
        try:
            return timed(lambda: lm.entanglement(circuit, region, **options))[0], totals
        except lm.TooMuchMagicError:
            return np.inf, {}


def compared(number):
    """The family, the best method, its time, that of `auto`, and each run's seconds by route."""
    family, circuit, region = case(number)
    auto, totals = run(circuit, region, "auto", _RATIO * _LIMIT_SECONDS + _SLACK_SECONDS)
    clocks = [totals]
    times = {"auto": auto}
    for method in _METHODS:  # One that is slower than a time so far cannot be the best.
        limit = min(_LIMIT_SECONDS, *times.values()) + _LEAST_CLOCKED_SECONDS
        times[method], totals = run(circuit, region, method, limit)
        clocks.append(totals)
    best = min(times, key=times.get)
    return family, best, times[best], auto, clocks


def _clock_table(runs):
    ratios = defaultdict(list)
    for totals in itertools.chain.from_iterable(own[-1] for own in runs):
        for name, (counted, real) in totals.items():
            if real > _LEAST_CLOCKED_SECONDS:
                ratios[name].append(counted / real)
    rows = [
        [
            name[0].upper() + name[1:],
            len(own),
            *(f"{q:.2f}" for q in np.quantile(own, [0.1, 0.5, 0.9])),
        ]
        for name, own in sorted(ratios.items())
    ]
    return table(["Counted over real seconds, by route", "Runs", "10%", "Median", "90%"], rows)


def report(_images, first=FIRST_SEED, count=_CIRCUITS):
    for number in range(len(FAMILIES)):  # They compile the kernels.
        compared(number)
    runs = []
    for number in itertools.count(first):
        if len(runs) == count:
            break
        if (found := compared(number))[2] <= _LIMIT_SECONDS:
            runs.append(found)
    rows = []
    for family in FAMILIES:
        own = [found[1:4] for found in runs if found[0] == family]
        within = sum(auto <= _RATIO * time + _SLACK_SECONDS for _, time, auto in own)
        best, time, auto = max(own, key=lambda found: (found[2] - _SLACK_SECONDS) / found[1])
        slowest = seconds(auto) if auto < np.inf else "no answer in time"
        worst = f"{slowest}; `{best}` {seconds(time)}" if auto > _SLACK_SECONDS else ""
        rows.append([family, f"{within} of {len(own)}", worst])
    header = ["Circuits", "Within 3 × plus 0.2 s", "The worst `auto` that took over 0.2 s"]
    print(_clock_table(runs), end="\n\n")  # For whoever changes a cost, and not for the docs.
    return table(header, rows)
