"""Every algorithm of mqt-bench, beside Aer's matrix product state."""

import importlib.util
import signal
import warnings
from contextlib import suppress
from functools import partial

from . import mps_peers
from .everyday import answer, ours, settled
from .measure import seconds, table

# Each algorithm takes the first width that it allows, at one of these distances.
_OFFSETS = (0, 1, 2, -1, -6)
_LEFT_OUT = {"grover"}  # It needs 2^(n/2) rounds.
_FOURIER = {"qft", "qftentangled", "qpeexact", "qpeinexact"}
_LIMIT, _BUILDING_SECONDS, _TRANSPILING_SECONDS = 15, 10, 5
_QUICK_SECONDS = 0.3
_SKIPPED = "Skipped: mqt-bench is not installed."


def _names():
    from mqt.bench.benchmarks import get_available_benchmark_names

    return sorted(set(get_available_benchmark_names()) - _LEFT_OUT)


def _listed(names):
    return ", ".join(f"`{name}`" for name in names) or "none"


class _TooSlow(BaseException):
    pass


def _stop(*_):
    raise _TooSlow


def _within(limit, function):
    """None if it takes longer. This stops Qiskit's own work too, which `max_time` cannot."""
    signal.signal(signal.SIGALRM, _stop)
    signal.alarm(limit)
    try:
        return function()
    except _TooSlow:
        return None
    finally:
        signal.alarm(0)


def circuit_of(name, width):
    """None if it has no such width."""
    from mqt.bench import BenchmarkLevel, get_benchmark

    for offset in _OFFSETS:
        with suppress(Exception):  # Each algorithm refuses a width in its own way.
            return get_benchmark(name, BenchmarkLevel.ALG, width + offset)
    return None


def narrow(_images):
    """At 40 qubits, a row for each circuit that either tool finds hard, or that Aer does faster."""
    if importlib.util.find_spec("mqt") is None:
        return _SKIPPED
    rows, easy, left_out = [], [], sorted(_LEFT_OUT)
    for name in _names():
        if (circuit := circuit_of(name, 40)) is None:
            left_out.append(name)
            continue
        time, result = ours(circuit, repeated_below=_QUICK_SECONDS)
        time, aer = settled(circuit, time, mps_peers.best_of_aer(circuit, _LIMIT))
        agrees = result and aer and abs(aer[1] - result.entropy) <= 1e-6
        is_easy = agrees and max(time, aer[0]) < 1 and time < aer[0] + 0.005
        if is_easy and not name.startswith("vqe"):
            easy.append(name)
        else:
            peer = mps_peers.cell(aer, result, _LIMIT)
            rows.append([f"`{name}`", answer(result), seconds(time), peer])
    return (
        table(["Algorithm", "Entropy (bits)", "Time", "Aer"], rows)
        + f"\n\nOn the other {len(easy)}, both agree and take under a second, and Aer is ahead by "
        f"less than 5 ms if at all. Not built at this width: {_listed(left_out)}."
    )


def _compared(name, width):
    """Our time and result, and Aer's time and entropy. None if the circuit was not built."""
    building = 0 if name in _FOURIER else _BUILDING_SECONDS  # 0 sets no alarm.
    if (circuit := _within(building, partial(circuit_of, name, width))) is None:
        return None
    with warnings.catch_warnings(action="ignore"):
        found = _within(
            _LIMIT + 1, partial(ours, circuit, repeated_below=_QUICK_SECONDS, max_time=_LIMIT)
        )
    settings = (circuit, False, 0), (circuit, False, 2)
    aer = mps_peers.best_of(
        mps_peers.by_aer, *settings, limit=_LIMIT, preparing=_TRANSPILING_SECONDS
    )
    time, result = found or (_LIMIT, None)
    if result:
        with warnings.catch_warnings(action="ignore"):
            time, aer = settled(circuit, time, aer)
    return time, result, aer


def wide(_images):
    """A row for the Fourier transforms, and wherever Aer is ahead or gives another entropy."""
    if importlib.util.find_spec("mqt") is None:
        return _SKIPPED
    rows, lines = [], []
    names = _names()
    for width in (256, 1024):
        ahead, alone, neither, not_built = [], [], [], []
        for name in names:
            if (found := _compared(name, width)) is None:
                not_built.append(name)
                continue
            time, result, aer = found
            agrees = result and aer and abs(aer[1] - result.entropy) <= 1e-6
            if not (result or aer):
                neither.append(name)
            elif name in _FOURIER or (aer and not (agrees and time <= aer[0])):
                peer = mps_peers.cell(aer, result, _LIMIT)
                own = [answer(result), seconds(time)] if result else ["", f"none in {_LIMIT} s"]
                rows.append([f"`{name}`", f"{width:,}", *own, peer])
            else:
                (ahead if aer else alone).append(name)
        lines.append(
            f"At {width:,} qubits, we are ahead on {len(ahead)} others, and only we answer "
            f"{_listed(alone)}. Neither answers {_listed(neither)}. "
            f"Not built: {_listed(not_built)}."
        )
        names = [name for name in names if name not in neither + not_built]
    header = ["Algorithm", "Qubits", "Entropy (bits)", "Time", "Aer"]
    return "\n\n".join([table(header, rows), *lines])
