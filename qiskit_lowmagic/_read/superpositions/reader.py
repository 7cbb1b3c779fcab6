"""Superpositions of stabilizer states, as users give them."""

import cmath
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.quantum_info import Clifford, PauliList, StabilizerState

from ..._core.frame.chunk import Chunk, Draws
from ..._core.frame.tracker import Tracker
from ..._core.pauli.bits import word_count
from ..._core.pauli.gates import BARRIER, RZ
from ..._core.pauli.phased import PhasedState
from ..._core.pauli.tableau import from_strings
from ..._errors import InvalidInputError, LowMagicError, OutOfReach
from ..._states.interface import LogicalState
from ..._states.terms.overlaps import Stabilizer
from ..._states.terms.state import TermsState, merged
from ..circuits.lowering import lower
from ..operators import frame_of, to_pauli_list
from ..reading import Reading
from .mps import add_as_mps
from .terms import Term, add_terms, rounding_of_sum, stabilizers_of_sum, term_from_frame

StabilizerLike: TypeAlias = QuantumCircuit | StabilizerState | Clifford
_CANCELLED = "The terms cancel to zero, which is no state. Check the coefficients and phases."


def _circuit_term(coefficient: complex, circuit: QuantumCircuit, options: Reading) -> Term:
    program = lower(circuit, replace(options, final_measurements="keep"))
    if program.num_wires != program.wires.num_qubits:
        raise InvalidInputError("It was laid out with ancillas. Give the original circuit.")
    state = PhasedState(program.num_wires)
    tracked = Tracker(program.num_wires, options.max_memory)
    for node in program.nodes:
        if not isinstance(node, Chunk):
            raise InvalidInputError(f"It is not a Clifford circuit: {node.where} is control flow.")
        if (is_other := node.ops[:, 0] > BARRIER).any():
            index = int(is_other.argmax())
            fault = "is not Clifford" if node.ops[index, 0] == RZ else "measures"
            raise InvalidInputError(f"It is not a Clifford circuit: {node.where(index)} {fault}.")
        state.run(node.ops)
        tracked.run(node, Draws(0), np.empty(0, np.uint8))
    return Term(coefficient * cmath.exp(1j * program.phase), state, tracked.frame, tracked.dropped)


def _term(coefficient: complex, state: Any, options: Reading) -> Term:
    if isinstance(state, QuantumCircuit):
        return _circuit_term(coefficient, state, options)
    if isinstance(state, StabilizerState | Clifford):
        return term_from_frame(coefficient, frame_of(getattr(state, "clifford", state)))
    raise InvalidInputError(
        f"It is a {type(state).__name__}. Give a Clifford circuit, a StabilizerState or a Clifford."
    )


def _read_terms(coefficients: Any, states: Any, options: Reading) -> list[Term]:
    try:
        amounts = np.array(list(coefficients), np.complex128)
        states = list(states)
    except (TypeError, ValueError):
        raise InvalidInputError("Give a list of numbers and a list of stabilizer states.") from None
    if amounts.shape != (len(states),) or not states:
        raise InvalidInputError(
            f"There are {amounts.size} coefficients and {len(states)} states. "
            "Give one coefficient for each state, and at least one state."
        )
    if not np.isfinite(amounts).all():
        raise InvalidInputError("A coefficient is NaN or infinite. Give finite numbers.")
    terms: list[Term] = []
    for k, (amount, state) in enumerate(zip(amounts / (np.abs(amounts).max() or 1), states)):
        try:
            terms.append(_term(complex(amount), state, options))
        except LowMagicError as error:
            raise type(error)(f"Cannot use states[{k}]. {error}") from None
        width, first = len(terms[k].frame.x) // 2, len(terms[0].frame.x) // 2
        if width != first or not width:
            raise InvalidInputError(
                f"states[{k}] has {width} qubits and states[0] has {first}. "
                "All terms need the same number of qubits, and at least one."
            )
    if not amounts.any():
        raise InvalidInputError(_CANCELLED)
    return [term for term in terms if term.coefficient]


def _as_terms(terms: list[Term], max_memory: int) -> TermsState | None:
    states = [Stabilizer(term.state, term.frame) for term in terms]
    if not (distinct := merged([term.coefficient for term in terms], states)):
        return None
    state = TermsState(distinct, max_memory)
    if (dropped := rounding_of_sum(terms, state.norm)) is None:
        return None
    state.dropped = dropped
    return state


def superposed(coefficients: Any, states: Any, options: Reading) -> LogicalState:
    """The normalised sum of the terms."""
    terms = _read_terms(coefficients, states, options)
    state: LogicalState | None
    try:
        state = add_terms(terms, options.max_memory)
    except OutOfReach:
        try:
            state = add_as_mps(terms, options.max_memory)
        except OutOfReach:
            state = _as_terms(terms, options.max_memory)
    if state is None:
        raise InvalidInputError(_CANCELLED)
    return state


def superposed_stabilizers(
    coefficients: Any, states: Any, options: Reading
) -> tuple[PauliList, float]:
    """Generators of the sum's stabilizer group, and the angle that was rounded away."""
    terms = _read_terms(coefficients, states, options)
    group = stabilizers_of_sum(terms, options.max_memory)
    if group is None:
        raise InvalidInputError(_CANCELLED)
    width = len(terms[0].frame.x) // 2
    generators = to_pauli_list(from_strings(group, word_count(width)), width)
    return generators, sum(term.dropped for term in terms)
