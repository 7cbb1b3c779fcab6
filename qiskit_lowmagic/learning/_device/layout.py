"""Placing a circuit on a device's working qubits and couplers.

Several routings are compiled, and a one-dimensional circuit is also put on the best path of qubits.
The one with the fewest expected errors wins, by the errors that the device states.
"""

import math
from collections.abc import Container
from contextlib import suppress
from typing import Any

from qiskit import transpile
from qiskit.circuit import CircuitInstruction, QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.transpiler import Target, TranspilerError

from ..._read.noise.models import NoiseAt
from ..._read.noise.target import TargetModel
from ..._support import tolerances
from .constraints import is_usable, with_aligned_delays, within_bounds
from .path import cheapest_path

_DEAD = 0.5  # IBM reports an error of 1 for what does not work.
_ROUTINGS = 6
# Higher levels resynthesise pairs of qubits, which gives Clifford gates generic angles.
_LEVEL = 1


def _errors(target: Target) -> dict[tuple[int, ...], dict[str, float]]:
    """For each qubit and each coupler, the stated error of every instruction on it."""
    found: dict[tuple[int, ...], dict[str, float]] = {}
    for name in target.operation_names:
        for qubits, properties in target[name].items():
            if qubits is not None:
                found.setdefault(qubits, {})[name] = getattr(properties, "error", None) or 0.0
    return found


def _live_couplers(target: Target) -> dict[tuple[int, ...], float]:
    errors = _errors(target)
    dead = {on[0] for on, of in errors.items() if len(on) == 1 and max(of.values()) >= _DEAD}
    pairs = {on: min(of.values()) for on, of in errors.items() if len(on) == 2}
    return {on: error for on, error in pairs.items() if error < _DEAD and dead.isdisjoint(on)}


def _copy(
    target: Target,
    circuit: QuantumCircuit | None,
    couplers: Container[tuple[int, ...]] | None = None,
) -> Target:
    """A target with its timing constraints, but no bounds on angles, and only some couplers.

    It has control flow only for a `circuit` that needs it.
    """
    timing = vars(target.timing_constraints())
    copy = Target(
        num_qubits=target.num_qubits,
        dt=target.dt,
        qubit_properties=target.qubit_properties,
        **timing,
    )
    for name in target.operation_names:
        op = target.operation_from_name(name)
        kept = dict(target[name])
        if couplers is not None:
            kept = {on: p for on, p in kept.items() if len(on or ()) != 2 or on in couplers}
        if isinstance(op, type):  # Control flow. It changes the layout that a seed gives.
            if circuit is not None and circuit.has_control_flow_op():
                copy.add_instruction(op, name=name)
        elif kept and is_usable(target, name):
            copy.add_instruction(op, kept, name=name)
    return copy


def compiling_for(backend: BackendV2, circuit: QuantumCircuit | None = None) -> dict[str, Any]:
    """The transpiler's argument for all of a backend. It cannot keep to bounds on angles."""
    target = backend.target
    return {"target": _copy(target, circuit)} if target.has_angle_bounds() else {"backend": backend}


def _joins_qubits(item: CircuitInstruction) -> bool:
    return len(item.qubits) > 1 and not item.is_directive()


def two_qubit_depth(circuit: QuantumCircuit) -> int:
    """The layers of gates on several qubits."""
    return int(circuit.depth(_joins_qubits))


def two_qubit_gates(circuit: QuantumCircuit) -> int:
    """The number of those gates."""
    return int(circuit.size(_joins_qubits))


def _path_for(line: QuantumCircuit, target: Target) -> tuple[int, ...] | None:
    """Weigh a coupler by the gates that it will carry, and a qubit by its readout and its wait."""
    couplers, errors = _live_couplers(target), _errors(target)
    uses = line.num_nonlocal_gates() / max(line.num_qubits - 1, 1)
    times = [getattr(p, "duration", None) or 0.0 for p in _on_couplers(target, couplers)]
    wait = two_qubit_depth(line) * (sum(times) / max(len(times), 1))
    qubits = []
    for qubit in range(target.num_qubits):
        own = errors.get((qubit,), {})
        known = target.qubit_properties
        t2 = getattr(known and known[qubit], "t2", None) or math.inf
        qubits.append(own.get("measure", 0.0) + 2 * uses * own.get("sx", 0.0) + wait / t2 / 2)
    edges = {(min(on), max(on)): uses * error for on, error in couplers.items()}
    return cheapest_path(
        tuple(qubits),
        tuple((a, b, cost) for (a, b), cost in sorted(edges.items())),
        line.num_qubits,
    )


def _on_couplers(target: Target, couplers: dict[tuple[int, ...], float]) -> list[object]:
    return [
        p for name in target.operation_names for on, p in target[name].items() if on in couplers
    ]


def expected_errors(circuit: QuantumCircuit, model: TargetModel) -> float:
    """−ln of the chance that a compiled circuit runs with no gate, idle or readout error."""
    model.begin()
    total = 0.0
    for instruction in circuit.data:
        qubits = tuple(circuit.find_bit(bit).index for bit in instruction.qubits)
        chances = [1 - model.readout(qubits[0])[1][0]] if instruction.name == "measure" else []
        for item in model.around(instruction, qubits):
            if isinstance(item, NoiseAt):
                chances += [channel.probabilities[0] for channel in item.operation.noise.channels]
        total -= sum(math.log(max(chance, tolerances.FIT_FLOOR)) for chance in chances)
    return total


def _least_noisy(found: list[QuantumCircuit], backend: BackendV2) -> QuantumCircuit:
    model = TargetModel(backend)  # Shared, since the routings use much the same gates.
    return min(
        (within_bounds(compiled, backend.target) for compiled in found),
        key=lambda compiled: (expected_errors(compiled, model), compiled.num_nonlocal_gates()),
    )


def given_layout(
    circuit: QuantumCircuit, layout: list[int], backend: BackendV2, seed: int
) -> QuantumCircuit:
    """The least noisy of several routings from a layout, within its own qubits if that can be."""
    target = backend.target
    circuit = with_aligned_delays(circuit, target)
    options = {"optimization_level": _LEVEL, "initial_layout": layout}
    live = _live_couplers(target) if target.build_coupling_map() else {}
    own = {pair for pair in live if set(pair) <= set(layout)}
    for couplers in (own, live) if live else ():
        working = _copy(target, circuit, couplers)
        found = []
        for k in range(_ROUTINGS):
            with suppress(TranspilerError):  # The couplers may not connect the qubits.
                found.append(
                    transpile(circuit, target=working, seed_transpiler=seed + k, **options)
                )
        if found:
            return _least_noisy(found, backend)
    compiled = transpile(
        circuit, seed_transpiler=seed, **compiling_for(backend, circuit), **options
    )
    return within_bounds(compiled, target)


def best_layout(
    circuit: QuantumCircuit,
    on_a_line: tuple[QuantumCircuit, list[int]] | None,
    backend: BackendV2,
    seed: int,
) -> QuantumCircuit:
    """The least noisy of several routings, and of a form whose qubits in some order make a line."""
    target = backend.target
    options = {"optimization_level": _LEVEL, "seed_transpiler": seed}
    circuit = with_aligned_delays(circuit, target)
    if target.build_coupling_map() is None:
        return within_bounds(
            transpile(circuit, **compiling_for(backend, circuit), **options), target
        )
    live = _copy(target, circuit, _live_couplers(target))
    found = []
    if on_a_line and (path := _path_for(on_a_line[0], target)):
        layout = [wire for _, wire in sorted(zip(on_a_line[1], path))]
        line = with_aligned_delays(on_a_line[0], target)
        with suppress(TranspilerError):
            found.append(transpile(line, target=live, initial_layout=layout, **options))
    for k in range(_ROUTINGS):
        with suppress(TranspilerError):  # Too few live qubits may be connected.
            found.append(transpile(circuit, target=live, **options | {"seed_transpiler": seed + k}))
    found = found or [transpile(circuit, **compiling_for(backend, circuit), **options)]
    return _least_noisy(found, backend)
