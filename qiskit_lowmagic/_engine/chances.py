"""Chances to a relative precision, and the fidelity of two pure states as one of them.

With |Ω⟩ for n Bell pairs, and Φ = V|0…0⟩,

    |⟨Φ|Ψ⟩|² = 2ⁿ |⟨Ω|Φ* ⊗ Ψ⟩|² = |⟨0…0|V†|Ψ⟩|².

The first form suits two states that are held as amplitudes, and the second any other state that a
unitary circuit made. Two bare matrix product states are contracted site by site.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._core.frame.chunk import Chunk
from .._core.frame.synthesis import clifford_ops, undone
from .._core.pauli.gates import CX, KRAUS, H, measures
from .._core.pauli.tableau import Paulis
from .._core.program.control import chunks_in
from .._core.program.program import Program
from .._core.program.wires import Wires
from .._cut.chances import strings
from .._cut.chances.chain import perturbed, unless_doubtful
from .._errors import InvalidInputError, LostInRounding, OutOfReach, TooInexact
from .._questions.chances import Chances, relative_bound
from .._read.circuits.origin import Origin
from .._read.options import Options
from .._results.answer import Answer
from .._results.notes import Kind, kind_of
from .._states.amplitudes.state import AmplitudeState
from .._states.mps.state import MpsState
from .._states.terms.state import TermsState
from .._support import tolerances
from .held import HeldState
from .lazy import LazyState, state_of
from .states import CircuitState, State, changes_of

Pure: TypeAlias = HeldState | LazyState
# A second try aims at this share of the error that is accepted.
_MARGIN = 1 / 8
_LOST = "The fidelity is too small to tell from rounding errors, and may be 0."


def _finely(ask: Callable[[float], Answer[np.ndarray]], options: Options) -> np.ndarray:
    """`ask` takes the angle by which the state may be moved. The first try tells what that is."""
    answer, accepted = ask(math.inf), options.accepted
    if accepted is None or answer.bound <= accepted or (answer.twirled and options.twirl):
        return answer.value
    root = 2.0 ** (answer.value.min() / 2) if answer.bound < 1 else 0.0
    cause = ""
    try:
        answer = ask(max(_MARGIN * accepted * root, tolerances.FINEST_ANGLE))
    except OutOfReach as refusal:
        cause = f" A more exact state was refused: {refusal}"
    if answer.bound > accepted:
        raise TooInexact(
            "The state was truncated or rounded too far to give so small a value to a share of "
            "itself. Make it with angle_tolerance=0 for less rounding. Or accept any error: with a "
            f"max_bond for truncation, or with angle_tolerance=1e-5 for rounding.{cause}"
        )
    return answer.value


def log_chances(state: State, question: Chances) -> np.ndarray:
    """Each is within the accepted error, as a share of itself."""
    question = replace(question, counts_rounding=not state.options.asks_for_rounding)
    return _finely(lambda angle: state.ask(replace(question, angle=angle)), state.options)


def _within(held: HeldState, angle: float) -> HeldState:
    if held.recipe is None or held.unasked_angle <= angle:
        return held
    finer = held.recipe.within(angle)
    assert isinstance(finer, HeldState)
    return finer


def _angle_of(held: HeldState) -> float:
    changes = changes_of(held.dropped, held.own_notes, held.options)
    return max(held.unasked_angle, changes.formula)


def _zeros(count: int) -> Chances:
    return Chances(tuple(range(count)), np.zeros((1, count), bool), is_whole=True)


def _by_bell_pairs(first: AmplitudeState, second: AmplitudeState) -> np.ndarray:
    n, offset = first.num_qubits, 64 * first.words
    both = AmplitudeState(2 * n, first.max_memory)
    x, z = np.zeros((2, 4 * n, first.words + second.words), np.uint64)
    for whole, own, other in zip((x, z), first.frame, second.frame):
        whole[: 2 * n, : first.words], whole[2 * n :, first.words :] = own, other
    both.frame = Paulis(x, z, np.concatenate([-first.frame.phase & 3, second.frame.phase]))
    both.live = first.live | second.live << offset
    both.refuses_early = first.refuses_early
    for block in first.blocks():
        both.add_reduced(block.qubits, block.phi.conj())
    for block in second.blocks():
        both.add_reduced([qubit + offset for qubit in block.qubits], block.phi)
    gates = [op for q in range(n) for op in ([CX, q, n + q, 0], [H, q, q, 0])]
    before = np.array(gates, np.int32).reshape(-1, 4)
    return strings.log_chances(both, range(2 * n), np.zeros((1, 2 * n), bool), before) + n


def _log_overlap(bras: list[np.ndarray], kets: list[np.ndarray]) -> np.ndarray:
    environment, log = np.ones((1, 1)), 0.0
    for bra, ket in zip(bras, kets):
        environment = np.tensordot(bra.conj(), np.tensordot(environment, ket, 1), ([0, 1], [0, 1]))
        if (weight := np.vdot(environment, environment).real) < tolerances.IMPOSSIBLE_OUTCOME:
            return np.array([-math.inf])
        environment, log = environment / math.sqrt(weight), log + math.log2(weight)
    return np.array([log])


def _bare_sites(first: HeldState, second: HeldState) -> list[list[np.ndarray]] | None:
    """Those of two MPSs with no frame, which have all qubits in the same order."""
    states = [own.state.for_reading() for own in (first, second)]
    order = states[0].active_in_order()
    found = [
        own.sites(order)
        for own in states
        if isinstance(own, MpsState) and own.has_plain_frame and own.active_in_order() == order
        if len(order) == own.num_qubits
    ]
    return found if len(found) == len(states) else None


def _of_held(first: HeldState, second: HeldState) -> Answer[np.ndarray]:
    first, second = sorted((first, second), key=lambda own: not own.state.active)
    width = first.state.num_qubits
    if sites := _bare_sites(first, second):
        again = _log_overlap(*(perturbed(own, 0) for own in sites))
        if np.isnan(logs := unless_doubtful(_log_overlap(*sites), again)).any():
            raise TooInexact(_LOST)
    elif not (second.state.active or first.state.knows_nullity):  # Undo the stabilizer state.
        gates = Chunk(clifford_ops(second.as_amplitudes().compacted().frame), ())
        zeros = np.zeros((1, width), bool)
        logs = strings.log_chances(first.state, range(width), zeros, undone([gates]).ops)
    else:
        logs = _by_bell_pairs(first.as_amplitudes(), second.as_amplitudes())
    return Answer(logs, relative_bound(logs, _angle_of(first) + _angle_of(second)))


def _is_unitary(chunks: Iterable[Chunk]) -> bool:
    return not any((measures(own.ops) | (own.ops[:, 0] == KRAUS)).any() for own in chunks)


def _unitary_origin(state: Pure, width: int) -> Origin | None:
    """The gates that make a state from |0…0⟩, if they are known and need no more wires."""
    if state.options.max_bond is not None:  # It is its truncated state, which no gates make.
        return None
    if isinstance(state, LazyState):
        program = state.origin.program
        is_plain = program.is_unitary and not program.channels and program.num_wires == width
        return state.origin if is_plain else None
    past = state.state.past
    if past is None or past.num_wires != width or not _is_unitary(past):
        return None
    wires = Wires(width, list(range(width)))
    return Origin(Program(list(past), wires, 0, notes=tuple(state.own_notes)))


def _echo(forward: Origin | None, backward: Origin) -> Origin:
    """One program, and then the inverse of another."""

    def joined(first: Program | None, second: Program) -> Program:
        chunk = undone(list(chunks_in(second.nodes)), list(chunks_in(first.nodes if first else ())))
        notes = (*(first.notes if first else ()), *second.notes)
        has_formula = second.has_formula or bool(first and first.has_formula)
        return Program(
            [chunk], second.wires, 0, 0.0, chunk.angles, notes=notes, has_formula=has_formula
        )

    return Origin(
        joined(forward and forward.program, backward.program),
        lambda own: joined(forward and forward.again(own).program, backward.again(own).program),
    )


def reference_of(circuit: QuantumCircuit, options: Options) -> tuple[Pure, int]:
    """The one state that a circuit makes, and its width."""
    options = replace(options, outcomes=None, final_measurements="auto", noise="refuse")
    state, program = state_of(circuit, options)
    if Kind.RANDOM_OUTCOMES in map(kind_of, state.notes):
        raise InvalidInputError(
            "The other circuit's state depends on its outcomes. Give a LowMagicState of it, with "
            "a seed or with outcomes."
        )
    return state, state.held.state.num_qubits if state.held else program.wires.num_qubits


def log_fidelity(first: Pure, second: Pure, width: int) -> float:
    """log₂|⟨Φ|Ψ⟩|², under the options of the first, and any `max_bond` of either."""
    if first is second:
        return 0.0
    max_bond = max(first.options.max_bond or 0, second.options.max_bond or 0) or None
    options = replace(first.options, outcomes=None, max_bond=max_bond)
    pairs = [(own, _unitary_origin(own, width)) for own in (first, second)]
    pairs.sort(key=lambda pair: math.inf if pair[1] is None else pair[1].program.size)
    (_, backward), (kept, forward) = pairs
    are_amplitudes = all(own.held and own.held.state.knows_nullity for own in (first, second))
    can_go_on = not (kept.held and isinstance(kept.held.state, TermsState))

    def ask(angle: float) -> Answer[np.ndarray]:
        if are_amplitudes or backward is None or not can_go_on:
            return _of_held(_within(first.whole(), angle / 2), _within(second.whole(), angle / 2))
        is_joined = forward is not None and kept.held is None
        state = CircuitState(_echo(forward if is_joined else None, backward), options)
        state.start = None if is_joined else _within(kept.whole(), angle / 4).state
        return state.ask(replace(_zeros(width), angle=angle))

    try:
        return min(float(_finely(ask, options)[0]), 0.0)
    except LostInRounding:
        raise TooInexact(_LOST) from None
