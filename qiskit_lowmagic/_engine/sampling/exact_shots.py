"""Shots under channels that are no Pauli channels, by the first exact way that is affordable.

If each independent part of a circuit has few classical bits, its tensor network gives all their
probabilities. They are the Walsh-Hadamard transform of the values of all products of Zs on the
qubits that hold the bits. Otherwise the shots draw Pauli errors and resets, if the channels are
mixtures of those, or else they follow their Kraus operators in batches.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.channels.drawing import with_errors
from ..._core.frame.chunk import Draws
from ..._core.frame.tracker import GrowthTracker
from ..._core.pauli.dense import walsh
from ..._core.pauli.gates import NOISE, measures, on_two_qubits
from ..._core.program.angles import rotations_in
from ..._core.program.control import Node, chunks_in
from ..._core.program.program import Program
from ..._cut.sampling import drawn_bits
from ..._errors import InvalidInputError, OutOfReach, OverBudgetError, SizeLimitError
from ..._noise.averaging import Average
from ..._noise.purify import deferred
from ..._noise.shot_noise import ShotNoise, shot_noise
from ..._noise.sums.network import I_AND_Z
from ..._noise.twirl import Twirl, is_non_pauli, twirl_of
from ..._policy import noise as policy
from ..._read.circuits.origin import Origin
from ..._read.options import Options
from ..._results.notes import cannot_follow_noise
from ..._support.streams import Stream, fixed_stream, stream
from ..pipeline import Evolved, evolve
from .reset_shots import ResetShots, chances_of_no_reset
from .shots import BatchedShots, with_channels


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


def _linked(program: Program) -> np.ndarray:
    """A label for each wire, which it shares with all that a gate or a channel joins it to."""
    from scipy.sparse import coo_array, csgraph

    pairs = [np.empty((0, 2), np.int32)]
    for chunk in chunks_in(program.nodes):
        ops = chunk.ops
        pairs.append(ops[on_two_qubits(ops), 1:3])
        later_rows = np.setdiff1d(np.flatnonzero(ops[:, 0] == NOISE), chunk.uses_of(lambda _: True))
        pairs.append(np.column_stack([ops[later_rows - 1, 1], ops[later_rows, 1]]))
    ends = np.concatenate(pairs).T
    graph = coo_array((np.ones(ends.shape[1]), ends), (program.num_wires, program.num_wires))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def _has_few_linked_bits(program: Program) -> bool:
    """A look before the circuit is read again. It does not see what feed-forward links."""
    if program.num_clbits <= policy.MOST_LISTED_BITS:
        return True
    rows = [program.ignored, *(own.ops[measures(own.ops)] for own in chunks_in(program.nodes))]
    wires = np.concatenate(rows)[:, 1]
    return bool(np.bincount(_linked(program)[wires]).max(initial=0) <= policy.MOST_LISTED_BITS)


def _from_probabilities(
    origin: Origin, options: Options, goal: BatchedShots, seconds: float
) -> Shots | None:
    program = origin.program
    if not _has_few_linked_bits(program):
        return None
    options = replace(options, final_measurements="keep")
    try:
        unitary, holders = deferred(origin.again(options).program, reads_out=True)
    except (InvalidInputError, SizeLimitError):  # Its control flow has no average of this kind.
        return None
    state = Average(unitary, options.max_memory, may_twirl=False)
    labels = _linked(unitary)
    groups: dict[int, list[int]] = {}
    for clbit, wire in holders.items():
        groups.setdefault(labels[wire], []).append(clbit)

    contractions = []
    for clbits in groups.values():
        if len(clbits) > policy.MOST_LISTED_BITS:
            return None
        contraction = state.contraction({holders[clbit]: I_AND_Z for clbit in clbits})
        if contraction is None or contraction.seconds > seconds:
            return None
        seconds -= contraction.seconds
        contractions.append(contraction)

    rng = stream(goal.seed, Stream.SHOT_NOISE)
    bits = np.zeros((program.num_clbits, goal.count), bool)
    for clbits, contraction in zip(groups.values(), contractions):
        values = np.array(contraction.values().transpose(), np.complex128).reshape(-1)
        walsh(values, len(clbits))
        bits[clbits] = drawn_bits(np.maximum(values.real, 0), goal.count, rng)
    return Shots(bits.T, program, unitary.certainly_dropped)


def _most_active(nodes: list[Node], program: Program, options: Options) -> int:
    """About the largest nullity on the way of a trajectory, by stabilizer tracking."""
    tracker = GrowthTracker(program.num_wires, options.max_memory)
    draws = Draws(0)
    for chunk in chunks_in(nodes):
        tracker.run(with_errors(chunk, fixed_stream()), draws, chunk.spare_clbits())
    return max([tracker.active.bit_count(), *tracker.sizes.values()])


def _by_kraus_operators(
    origin: Origin, options: Options, goal: BatchedShots, seconds: float, nodes: list[Node]
) -> Shots | None:
    program = origin.program
    errors = 0.0
    uses = sum(len(chunk.uses_of(is_non_pauli)) for chunk in chunks_in(nodes))
    for chunk in chunks_in(nodes):
        indices = chunk.ops[chunk.uses_of(lambda _: True), 2].tolist()
        errors += sum(1 - chunk.channels[index].probabilities[0] for index in indices)
    forecast = partial(policy.batch_seconds, goal.count, uses, errors)
    looks_quick = forecast(0) <= seconds
    looks_quick = looks_quick and forecast(_most_active(nodes, program, options)) <= seconds
    exact = replace(goal, is_exact=True)
    exact.budget = policy.batch_budget(seconds, looks_quick, int(program.wires_in_use().sum()))
    if not exact.budget:
        return None
    with suppress(OverBudgetError, OutOfReach):
        return shots_of(evolve(origin, options, exact))
    return None


def _by_resets(
    origin: Origin, options: Options, goal: BatchedShots, seconds: float, noise: ShotNoise
) -> Shots | None:
    """A few channels that are no such mixtures may be twirled, within `max_error`."""
    program = origin.program
    others = [channel.twirl if channel.resets else channel for channel in noise.channels]
    twirl = twirl_of(with_channels(noise, others).nodes)
    if twirl and twirl.distance > options.max_error:
        return None
    chances = chances_of_no_reset(noise)
    alone = goal.count * (1 if chances is None else 1 - chances[-1])
    operations = sum(len(chunk.ops) for chunk in chunks_in(noise.nodes))
    rotations = rotations_in(noise.nodes)
    if policy.reset_seconds(alone, operations, rotations, program.num_wires) > seconds:
        return None
    return shots_of(evolve(origin, options, ResetShots(goal.count, goal.seed)), twirl)


def noisy_shots(origin: Origin, options: Options, goal: BatchedShots, seconds: float) -> Shots:
    """Exact ones if they take about so many seconds. Otherwise twirled ones, or longer work."""
    program = origin.program
    twirl = None
    if not all(channel.is_pauli for channel in program.channels):
        noise = shot_noise(program)
        twirl = twirl_of(noise.nodes)
    if twirl is None:
        return shots_of(evolve(origin, options, goal))

    def exact(seconds: float, seconds_for_resets: float) -> Shots | None:
        return (
            _from_probabilities(origin, options, goal, seconds)
            or _by_resets(origin, options, goal, seconds_for_resets, noise)
            or _by_kraus_operators(origin, options, goal, seconds, noise.nodes)
        )

    if seconds and (found := exact(seconds, seconds)):
        return found
    if options.twirl or twirl.distance <= options.max_error:
        return shots_of(evolve(origin, options, goal), twirl)
    if found := exact(policy.longest_sampling_seconds(int(program.wires_in_use().sum())), math.inf):
        return found
    raise cannot_follow_noise(twirl.qubits, "a probability", twirl.distance, "a smaller circuit")
