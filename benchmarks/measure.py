"""Timing, peak memory, and the baselines that ratios are taken against."""

import multiprocessing
import re
import resource
import time
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import wait
from pathlib import Path

import psutil
import stim

_SHORTEST = 2.0  # Seconds.
_STIM_NAMES = {"t": "S", "sdg": "S_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG", "measure": "M"}


def timed(function):
    start = time.perf_counter()
    value = function()
    return time.perf_counter() - start, value


def side_by_side(*functions, rounds=5):
    """The best time of each, taking turns so that all see the same state of the machine.

    Quick functions get more rounds, since one busy moment could cover all of theirs. A single
    round stays single.
    """
    times, end = [], time.perf_counter() + (_SHORTEST if rounds > 1 else 0)
    while len(times) < rounds or time.perf_counter() < end:
        times.append([timed(function)[0] for function in functions])
    return [min(column) for column in zip(*times)]


def peak_bytes():
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, ru_maxrss starts from the parent's.
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _child(pipe, function, args):
    pipe.send((function(*args), peak_bytes()))


@contextmanager
def _started(function, args):
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_child, args=(sender, function, args))
    process.start()
    sender.close()
    try:
        yield receiver
    finally:
        for worker in psutil.Process(process.pid).children():
            worker.terminate()
        process.kill()
        process.join()


def isolated(function, *args, timeout=None):
    """The value of a function in a new process, and its peak memory; None if too slow."""
    with _started(function, args) as receiver:
        return receiver.recv() if receiver.poll(timeout) else None


def race(function, arguments, timeout, grace=4):
    """The values of the first call to finish and of any close behind. A crash gives none."""
    with ExitStack() as stack:
        running = [stack.enter_context(_started(function, args)) for args in arguments]
        values, end = [], time.monotonic() + timeout
        while running and (ready := wait(running, end - time.monotonic())):
            running.remove(ready[0])
            with suppress(EOFError):
                values.append(ready[0].recv()[0])
                end = min(end, time.monotonic() + grace)
        return values


def bare_pass(circuit):
    """The least that any Python code must do to read a circuit."""
    index = {qubit: k for k, qubit in enumerate(circuit.qubits)}
    for item in circuit.data:
        _ = item.name
        for qubit in item.qubits:
            _ = index[qubit]


def stim_text(circuit, t_gate="S"):
    index, names = (
        {qubit: str(k) for k, qubit in enumerate(circuit.qubits)},
        _STIM_NAMES | {"t": t_gate},
    )
    return "\n".join(
        f"{names.get(item.name, item.name.upper())} {' '.join(index[q] for q in item.qubits)}"
        for item in circuit.data
        if item.name != "barrier"
    )


def stim_run(circuit):
    """A function that runs the circuit, with S for T, on Stim. Translating it is not counted."""
    program = stim.Circuit(stim_text(circuit))

    def run():
        simulator = stim.TableauSimulator()
        simulator.set_num_qubits(circuit.num_qubits)
        simulator.do_circuit(program)

    return run


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def seconds(value):
    return f"{value * 1000:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def megabytes(count):
    return f"{count / 1e6:,.0f} MB"
