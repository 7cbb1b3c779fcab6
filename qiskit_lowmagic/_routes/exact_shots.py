"""Shots under channels that are no Pauli channels, where that is affordable without a twirl.

A circuit with few classical bits gets all their probabilities from its tensor network. They are the
Walsh-Hadamard transform of the values of all products of Zs on the qubits that hold the bits.
Otherwise the shots follow their Kraus operators, in batches.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._cut.noisy.network import I_AND_Z
from .._errors import InvalidInputError, OverBudgetError, SizeLimitError, TooMuchMagicError
from .._frame.chunk import Draws
from .._frame.tracker import GrowthTracker
from .._pauli.dense import walsh
from .._policy import noise as policy
from .._program.control import Node, chunks_in
from .._program.noise import with_errors
from .._program.program import Program
from .._program.purify import deferred
from .._program.twirl import Twirl, twirl_of
from .._support.streams import Stream, fixed_stream, stream
from .averaging import NoisyState
from .options import Options
from .pipeline import Evolved, evolve
from .shots import BatchedShots, noisy_nodes


class Shots(NamedTuple):
    """Row k of `bits` is shot k. The rest tells how far they may be from the exact ones."""

    bits: np.ndarray
    program: Program
    dropped: float
    distance: float = 0.0
    twirl: Twirl | None = None


def shots_of(found: Evolved[np.ndarray], twirl: Twirl | None = None) -> Shots:
    """From a goal whose value is the bits."""
    return Shots(found.value, found.program, found.state.dropped, found.state.distance, twirl)


def _from_probabilities(
    program: Program, options: Options, goal: BatchedShots, seconds: float
) -> Shots | None:
    if program.num_clbits > policy.MOST_LISTED_BITS or program.reread is None:
        return None
    options = replace(options, final_measurements="keep")
    try:
        unitary, holders = deferred(program.reread(options, as_written=False), reads_out=True)
    except (InvalidInputError, SizeLimitError):  # Its control flow has no average of this kind.
        return None
    state = NoisyState(replace(unitary, reread=None), options)
    contraction = state.contraction(dict.fromkeys(holders.values(), I_AND_Z))
    if contraction is None or contraction.seconds > seconds:
        return None
    values = np.array(contraction.values().transpose(), np.complex128).reshape(-1)
    walsh(values, len(holders))
    chances = np.maximum(values.real, 0)
    rng = stream(goal.seed, Stream.SHOT_NOISE)
    drawn = rng.choice(len(chances), goal.count, p=chances / chances.sum())
    bits = np.zeros((goal.count, program.num_clbits), bool)
    for place, clbit in enumerate(holders):
        bits[:, clbit] = drawn >> place & 1
    return Shots(bits, program, state.dropped)


def _most_active(nodes: list[Node], program: Program, options: Options) -> int:
    """About the largest nullity on the way of a trajectory, by stabilizer tracking."""
    tracker = GrowthTracker(program.num_wires, options.max_memory)
    draws = Draws(0)
    for chunk in chunks_in(nodes):
        tracker.run(with_errors(chunk, fixed_stream()), draws, chunk.spare_clbits())
    return max([tracker.active.bit_count(), *tracker.sizes.values()])


def _by_kraus_operators(
    program: Program, options: Options, goal: BatchedShots, seconds: float, uses: int
) -> Shots | None:
    errors = 0.0
    nodes = noisy_nodes(program, program.channels)[0]
    for chunk in chunks_in(nodes):
        indices = chunk.ops[chunk.uses_of(lambda _: True), 2].tolist()
        errors += sum(1 - chunk.channels[index].probabilities[0] for index in indices)
    forecast = partial(policy.batch_seconds, goal.count, uses, errors)
    if forecast(0) > seconds or forecast(_most_active(nodes, program, options)) > seconds:
        return None
    exact = replace(goal, is_exact=True)
    exact.budget = policy.batch_budget(seconds)
    with suppress(OverBudgetError, TooMuchMagicError):
        return shots_of(evolve(program, options, exact))
    return None


def noisy_shots(program: Program, options: Options, goal: BatchedShots, seconds: float) -> Shots:
    """Exact ones if they take no more than about so many seconds, and otherwise twirled ones."""
    twirl = None
    if not all(channel.is_pauli for channel in program.channels):
        twirl = twirl_of(noisy_nodes(program, program.channels)[0])
    if twirl and seconds:
        found = _from_probabilities(program, options, goal, seconds)
        found = found or _by_kraus_operators(program, options, goal, seconds, twirl.uses)
        if found:
            return found
    return shots_of(evolve(program, options, goal), twirl)
