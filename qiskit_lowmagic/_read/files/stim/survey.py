"""What must be known of a Stim circuit before it is written out."""

from collections import Counter
from typing import Any

import stim

from ...._core.program.limits import MAX_NESTING, too_deep

ANNOTATIONS = (
    "DETECTOR",
    "OBSERVABLE_INCLUDE",
    "QUBIT_COORDS",
    "SHIFT_COORDS",
    "I_ERROR",
    "II_ERROR",
)


def survey(block: Any, depth: int = 0) -> tuple[int, int, bool]:
    """The targets with all loops unrolled, those that are written out, and whether it heralds."""
    if depth > MAX_NESTING:
        raise too_deep()
    total = 0
    written = 0
    heralds = False
    for item in block:
        if isinstance(item, stim.CircuitRepeatBlock):
            inner = survey(body := item.body_copy(), depth + 1)
            copies = item.repeat_count if has_records(body) else 1
            total = total + item.repeat_count * max(inner[0], 1)
            written = written + copies * inner[1]
            heralds |= inner[2]
        else:
            count = len(item.targets_copy()) + 1
            total, written = total + count, written + count
            heralds |= item.name.startswith("HERALDED") or (
                item.name == "MPAD" and any(item.gate_args_copy())
            )
    return total, written, heralds


def has_records(block: Any) -> bool:
    """Whether the iterations of a loop differ, so that it must be unrolled."""
    return bool(block.num_measurements or block.num_ticks or "rec[" in str(block))


def _is_one_qubit_gate(name: str) -> bool:
    gate = stim.gate_data(name)
    return bool(gate.is_unitary and gate.is_single_qubit_gate)


def last_uses(source: stim.Circuit) -> dict[int, int | None]:
    """For each qubit, the outermost position that is its one last use, if there is one.

    One-qubit gates do not count, since they could cancel the turns around an earlier measurement.
    """
    found: dict[int, int | None] = {}
    for position, item in enumerate(source):
        is_block = isinstance(item, stim.CircuitRepeatBlock)
        is_skipped = is_block or item.name in ANNOTATIONS or _is_one_qubit_gate(item.name)
        used = [] if is_skipped else item.targets_copy()
        qubits = range(item.body_copy().num_qubits) if is_block else [t.qubit_value for t in used]
        for qubit, count in Counter(qubits).items():
            found[qubit] = None if is_block or count > 1 else position
    return found
