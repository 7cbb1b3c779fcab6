"""The one state that a dynamic circuit makes.

By deferred measurement (`_noise/purify.py`), the circuit becomes a unitary one on more qubits,
whose state is Σ_m a_m |Ψ_m⟩|m⟩ over all outcomes m. All the |Ψ_m⟩ are one state exactly if that
sum has no entanglement between the two sides. So a single cut checks every outcome, however rare.
"""

import numpy as np

from ..._core.frame.chunk import Chunk, Draws
from ..._core.pauli.gates import MEASURE
from ..._core.program.control import Control
from ..._cut.cut import plan_cut
from ..._errors import ImpossibleOutcomeError, InvalidInputError
from ..._noise.purify import deferred
from ..._read.circuits.lowering import lower
from ..._read.options import make_options
from ..._states.amplitudes.state import AmplitudeState
from ..._support import tolerances
from .._device.prepared import Prepared


class SeveralStatesError(InvalidInputError):
    """The outcomes lead to different states. The message is their entropy."""


def _cannot_follow(node: Control, fault: str) -> InvalidInputError:
    return InvalidInputError(
        f"It cannot be checked that all outcomes lead to one state, since at {node.where} {fault}. "
        "Use feed-forward of gates, and post-select in place of repeating."
    )


def _measure(state: AmplitudeState, wires: list[int], draws: Draws) -> None:
    ops = np.array([[MEASURE, wire, 0, 0] for wire in wires], np.int32).reshape(-1, 4)
    state.run(Chunk(ops, ()), draws, np.zeros(1, np.uint8))
    state.settle()


def state_of(prepared: Prepared, max_memory: float | None) -> AmplitudeState:
    """The state on the qubits that are no ancillas, given that the flags agree."""
    options = make_options(final_measurements="keep", max_memory=max_memory)
    program, holders = deferred(lower(prepared.circuit, options), _cannot_follow)
    if unwritten := prepared.flags.keys() - holders.keys():
        raise InvalidInputError(
            f"postselect names {len(unwritten)} bit(s) that no measurement writes. Leave them out."
        )
    state = AmplitudeState(program.num_wires, options.max_memory, options.angle_tolerance)
    state.refuses_early = options.memory_is_default
    (chunk,) = program.nodes
    assert isinstance(chunk, Chunk)
    state.run(chunk, Draws(0), np.zeros(1, np.uint8))
    try:
        forced = Draws(0, list(prepared.flags.values()))
        _measure(state, [holders[bit] for bit in prepared.flags], forced)
    except ImpossibleOutcomeError:
        raise InvalidInputError(
            "Without noise, the flags never have the values in postselect. Check those values."
        ) from None
    entropy = plan_cut(state, range(prepared.width)).entropy(1)
    if entropy > tolerances.ONE_STATE_ENTROPY:
        raise SeveralStatesError(f"{entropy:.3g}")
    _measure(state, list(range(prepared.width, program.num_wires)), Draws(0))
    is_discarded = state.discard_from(prepared.width)
    assert is_discarded
    return state
