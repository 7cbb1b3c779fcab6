"""From circuits to the states that are held for many questions."""

from dataclasses import replace
from functools import partial
from typing import Any

from qiskit.circuit import QuantumCircuit

from .._core.channels.drawing import has_noise
from .._core.program.program import Program
from .._errors import OutOfReach, TooInexact
from .._noise.purify import purified
from .._read.circuits.copies import copy_of_circuit
from .._read.circuits.origin import Origin, read_circuit
from .._read.noise.device import DeviceNoise
from .._read.options import Options
from .._read.quantum_info import from_quantum_info
from .._results.notes import as_earlier
from .._states.interface import Past
from .._states.special import SpecialState
from .goal import WholeState
from .held import HeldState
from .pipeline import Evolved, evolve
from .states import NoisyState, Recipe, State


def _whole_past(past: Past | None, last: Program) -> Origin | None:
    """One program for all the circuits that made a state, if they all have the wires of `last`."""
    if not past or past.num_wires != last.num_wires:
        return None
    bits = max(len(chunk.spare_clbits()) for chunk in past)
    choices = list(past.kraus_choices)
    return Origin(replace(last, nodes=list(past), num_clbits=bits, kraus_choices=choices))


def _if_special(found: Evolved[Any], options: Options) -> Origin | None:
    """What the other methods start from, when such a state refuses."""
    is_special = isinstance(found.state, SpecialState) and options.method == "auto"
    return _whole_past(found.state.past, found.program) if is_special else None


def _held(found: Evolved[Any], options: Options) -> HeldState:
    """Without the layout's ancillas, if they end in basis states."""
    program = found.program
    width = program.wires.num_qubits
    notes = list(found.notes)
    if width < program.num_wires and not found.state.discard_from(width):
        notes.append(
            f"The layout's ancillas do not end in basis states, so they are kept as qubits "
            f"{width} to {program.num_wires - 1}."
        )
    origin = Origin(program) if options.max_bond else _if_special(found, options)
    return HeldState(found.state, options, notes, origin)


def _evolved(
    start: HeldState | None, circuit: QuantumCircuit, options: Options
) -> tuple[HeldState, Program]:
    origin = read_circuit(circuit, options, continues=start is not None)
    try:
        found = evolve(origin, options, WholeState(start.state if start else None))
    except OutOfReach:
        if not (start and start.origin and isinstance(start.state, SpecialState)):
            raise
        general = replace(start.options, outcomes=start.outcomes or None, may_specialise=False)
        again = _held(evolve(start.origin, general, WholeState()), general)
        found = evolve(origin, replace(options, may_specialise=False), WholeState(again.state))
    if start is None:
        return _held(found, options), found.program
    notes = [*map(as_earlier, start.own_notes), *found.notes]
    whole = _whole_past(found.state.past, found.program) if options.max_bond else None
    return HeldState(
        found.state, options, notes, whole or _if_special(found, options)
    ), found.program


def _evolved_again(
    circuit: QuantumCircuit, options: Options, start: State | None, angle: float
) -> State:
    assert start is None or isinstance(start, HeldState)
    return _evolved(start, circuit, replace(options, most_angle=angle))[0]


def _with_recipe(held: HeldState, circuit: QuantumCircuit, start: HeldState | None) -> HeldState:
    if held.is_approximated:
        outcomes = held.outcomes[len(start.outcomes) if start else 0 :]
        options = replace(held.options, outcomes=outcomes or None)
        recipe: Recipe[State] = start.recipe if start and start.recipe else Recipe(start)
        held.recipe = recipe.then(partial(_evolved_again, copy_of_circuit(circuit), options))
    return held


def as_held(circuit: QuantumCircuit, found: Evolved[Any], options: Options) -> HeldState:
    """The whole state that an evolution of a circuit has left."""
    return _with_recipe(_held(found, options), circuit, None)


def _read_again(data: Any, options: Options, _: State | None, angle: float) -> State:
    finer = replace(options, angle_tolerance=0.0)
    return HeldState(from_quantum_info(data, finer), finer)


def given_state(data: Any, options: Options) -> HeldState:
    """One of `quantum_info`. If it was rounded, it keeps its amplitudes for a finer question."""
    held = HeldState(from_quantum_info(data, options), options)
    if held.is_approximated:
        held.recipe = Recipe(steps=(partial(_read_again, data.copy(), options),))
    return held


def evolved_state(
    circuit: QuantumCircuit, options: Options, start: HeldState
) -> tuple[HeldState, Program]:
    """The state after one more circuit, and the program that was run."""
    held, program = _evolved(start, circuit, options)
    return _with_recipe(held, circuit, start), program


def _averaged(
    circuit: QuantumCircuit, noise: DeviceNoise, options: Options
) -> tuple[State, Program]:
    read = read_circuit(circuit, options, model=noise.model_for(circuit))
    origin = read.then(purified)
    if not has_noise(origin.program.nodes):
        try:
            found = evolve(origin, options, WholeState())
        except OutOfReach as refusal:  # A small region may still be within reach.
            if options.method != "auto" or isinstance(refusal, TooInexact):
                raise
        else:
            held = HeldState(found.state, options, found.notes, _if_special(found, options))
            return held, read.program
    return NoisyState(origin, options), read.program


def _averaged_again(
    circuit: QuantumCircuit, noise: DeviceNoise, options: Options, _: State | None, angle: float
) -> State:
    return _averaged(circuit, noise, replace(options, most_angle=angle))[0]


def mixed_state(
    circuit: QuantumCircuit, noise: DeviceNoise, options: Options
) -> tuple[State, Program]:
    """The average over a circuit's outcomes and noise, and the program as it was read."""
    state, program = _averaged(circuit, noise, options)
    if state.is_approximated:
        state.recipe = Recipe(
            steps=(partial(_averaged_again, copy_of_circuit(circuit), noise, options),)
        )
    return state, program
