"""How much work exact noise is worth, before it is twirled, sampled or refused.

All times are forecasts from sizes, so the same call always gives the same answer.
"""

import math

from . import costs
from .routes import HEAD_START

# A circuit on up to so many qubits is never twirled for its average state.
_ALWAYS_EXACT_QUBITS = 10
# One question may take this long. Its terms share that, but each gets at least the second.
_QUESTION_SECONDS = 60
_TERM_SECONDS = 1
# Where nothing else would answer, it may take this long.
LAST_RESORT_SECONDS = 600
# All the paths of an operator are summed if that is this quick.
QUICK_PATHS_SECONDS = 0.002
# A light cone of up to so many blocks is taken out of the circuit, if there are many operators.
MOST_BLOCKS_APART = 2000
# A sampled value with a larger standard error is of no use.
LARGEST_STDERR = 0.05
# A sum over a group that is this quick is taken before a tensor network is even laid out.
QUICK_SUM_SECONDS = 0.02
# A longer contraction is hopeless, even where nothing else would answer.
_LONGEST_NETWORK_SECONDS = 1800
_BYTES_PER_TABLE_ENTRY = 16
# One table for all terms is considered from so many terms on, and up to so many qubits.
MANY_TERMS = 8
_TABLE_QUBITS = 12
# With more products of Zs than these make, the chances of strings are first contracted one by one.
MOST_TABULATED_GENERATORS = 16

# The exact noise of all the circuits in a sampler's run may take this long, or each the second.
_RUN_SECONDS = 10
_CIRCUIT_SECONDS = 0.05
# All probabilities are worked out for at most so many classical bits that depend on each other.
MOST_LISTED_BITS = 20
# One use of a channel divides a batch of shots into at most about this many parts.
_PARTS_PER_USE = 8
# It passes over the amplitudes for its probabilities, its weights, and a search for stabilizers.
_PASSES_PER_USE = 6
# A batch that has been divided is likely to be divided again, into about so many parts at least.
_LIKELY_PARTS = 4
# For each rotation of a shot that runs by itself, whose blocks are not known yet.
_LONE_ROTATION_SECONDS = 1e-5
# Work that was begun may pass its limit by this factor, since giving it up wastes all of it.
_FORECAST_MARGIN = 2
# The shots of a small circuit often part less than is forecast, so they get this share as a try.
_TRIAL_SHARE = 0.2


def is_always_exact(qubits_in_use: int) -> bool:
    """Whether a circuit is so small that its noise is never twirled."""
    return qubits_in_use <= _ALWAYS_EXACT_QUBITS


def exact_seconds(terms: int) -> float:
    """The work that each term of a question may take to stay exact."""
    return max(_QUESTION_SECONDS / max(terms, 1), _TERM_SECONDS)


def network_seconds(exact_seconds: float, is_small: bool) -> float:
    """The longest contraction that is made."""
    return math.inf if is_small else min(exact_seconds, _LONGEST_NETWORK_SECONDS)


def may_fit_network(values: int, max_memory: int) -> bool:
    """Whether even the values that are asked for fit in memory."""
    return _BYTES_PER_TABLE_ENTRY * values <= max_memory


def may_share_table(terms: int, qubits: int) -> bool:
    """Whether it is worth a look if all terms should be read from one table."""
    return terms >= MANY_TERMS and qubits <= _TABLE_QUBITS


def shares_table(shared: float, single: float, terms: int, is_small: bool) -> bool:
    """Given the seconds for the whole table, and for one term."""
    return shared < terms * single and (is_small or shared < _QUESTION_SECONDS)


def sampling_seconds(circuits: int) -> float:
    """The work that each circuit of a run may take to keep its noise exact."""
    return max(_RUN_SECONDS / max(circuits, 1), _CIRCUIT_SECONDS)


def longest_sampling_seconds(qubits_in_use: int) -> float:
    """The same for a circuit that would otherwise be refused."""
    return math.inf if is_always_exact(qubits_in_use) else _QUESTION_SECONDS


def reset_seconds(shots: float, operations: int, rotations: int, num_qubits: int) -> float:
    """A forecast for shots that each run by themselves."""
    gates = costs.LONE_OPERATION * operations * (1 + num_qubits // 64)
    return shots * (gates + _LONE_ROTATION_SECONDS * rotations)


def most_lone_shots(shot_seconds: float, stops: int) -> float:
    """Up to so many shots of a divided batch each run by themselves."""
    return _LIKELY_PARTS * (1 + costs.BATCH_STOP * stops / shot_seconds)


def batch_seconds(shots: int, uses: int, errors: float, nullity: int) -> float:
    """A forecast for shots that follow their Kraus operators, if one has so many `errors`.

    Shots share a state until they draw different operators. On average that is halfway.
    """
    with_errors = shots * -math.expm1(-errors)
    parts = min(1 + with_errors, costs.power_of_two(math.log2(_PARTS_PER_USE) * uses))
    amplitudes = costs.power_of_two(nullity)
    each_use = costs.BATCH_KRAUS + _PASSES_PER_USE * costs.AMPLITUDE_PASS * amplitudes
    return (1 + parts / 2) * uses * each_use + parts * costs.BATCH_READOUT


def batch_budget(seconds: float, looks_quick: bool, qubits_in_use: int) -> float:
    """The weighed cost at which shots that follow their Kraus operators are given up, or 0."""
    if looks_quick:
        return HEAD_START + _FORECAST_MARGIN * seconds
    return HEAD_START + _TRIAL_SHARE * seconds if is_always_exact(qubits_in_use) else 0.0
