"""Long loops that measure, written without a bit for each measurement.

A million rounds would need a million of Qiskit's bits. But feed-forward looks back only so far. So
a few rounds are written out, enough to cover that distance, and then repeated in a `for` loop that
measures into the same bits again.
"""

from typing import Any, NamedTuple

import stim

from .survey import ANNOTATIONS, has_records


class Rounds(NamedTuple):
    """A loop as `first` rounds, then `group` rounds, and then those again `repeats` times."""

    first: int
    group: int
    repeats: int


def lookback(block: Any) -> int:
    """The most measurements by which any feed-forward reaches back."""
    most = 0
    for item in block:
        if isinstance(item, stim.CircuitRepeatBlock):
            most = max(most, lookback(item.body_copy()))
        elif item.name not in ANNOTATIONS:
            records = (-t.value for t in item.targets_copy() if t.is_measurement_record_target)
            most = max([most, *records])
    return most


def rounds_of(item: Any, reach: int | None) -> Rounds:
    """`reach` is the circuit's `lookback`, or None to write out every round."""
    count = item.repeat_count
    measurements = item.body_copy().num_measurements
    if reach is None:
        return Rounds(count, 0, 0)
    group = max(-(-reach // measurements), 1) if measurements else 1
    if count < 2 * group:
        return Rounds(count, 0, 0)
    return Rounds(count % group, group, count // group - 1)


def bits_needed(block: Any, reach: int) -> int:
    """The classical bits of a circuit whose loops use theirs again."""
    total = 0
    for position, item in enumerate(block):
        if not isinstance(item, stim.CircuitRepeatBlock):
            total += block[position : position + 1].num_measurements
        elif has_records(body := item.body_copy()):
            first, group, _ = rounds_of(item, reach)
            total += (first + group) * bits_needed(body, reach)
    return total
