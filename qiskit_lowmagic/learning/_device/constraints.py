"""What a device asks of a circuit beyond its gates: bounds on angles, and whole steps of time.

A target can be asked whether an angle is allowed, but not for its range. So circuits are compiled
as if there were no bounds. RZZ is then brought into [0, π/2], and other bounded gates are not used.
"""

import math

from qiskit.circuit import Delay, QuantumCircuit
from qiskit.transpiler import Target

from ..._read.noise.models import delay_of

_MOST_RZZ = math.pi / 2


def _can_bound_rzz(target: Target) -> bool:
    """Whether a target has RZZ over the whole range, and the gates that bring it there."""
    if not {"rzz", "x", "rz"} <= set(target.operation_names):
        return False
    return all(target.instruction_supported("rzz", parameters=[a]) for a in (0.0, _MOST_RZZ))


def is_usable(target: Target, name: str) -> bool:
    """Whether a gate can be given any angle."""
    return not target.gate_has_angle_bounds(name) or (name == "rzz" and _can_bound_rzz(target))


def within_bounds(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """The circuit, up to a phase, with the angle of every RZZ that has a value in [0, π/2].

    RZZ(θ + π) is RZZ(θ) and a Z on each qubit, and an X on one qubit reverses θ.
    """
    if "rzz" not in circuit.count_ops() or not _can_bound_rzz(target):
        return circuit
    result = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name != "rzz" or item.is_parameterized():
            result.append(item, copy=False)
            continue
        half_turns = round(item.params[0] / math.pi)
        angle = item.params[0] - half_turns * math.pi
        if half_turns % 2:
            result.rz(math.pi, item.qubits)
        if angle < 0:
            result.x(item.qubits[0])
        result.rzz(min(abs(angle), _MOST_RZZ), *item.qubits)
        if angle < 0:
            result.x(item.qubits[0])
    return result


def with_aligned_delays(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """The circuit with each delay rounded to the steps at which the device can start a pulse."""
    step = math.lcm(target.granularity, target.pulse_alignment, target.acquire_alignment)
    if step == 1 or not target.dt or "delay" not in circuit.count_ops():
        return circuit
    result = circuit.copy()
    for k, item in enumerate(result.data):
        if item.name == "delay":
            steps = round(delay_of(item.operation, target.dt) / target.dt / step)
            result.data[k] = item.replace(operation=Delay(steps * step))
    return result
