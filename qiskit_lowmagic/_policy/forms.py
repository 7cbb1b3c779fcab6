"""When a program is rewritten, and how its other forms compare with the one that was written.

No form is sure to be cheaper. The T gates of a Toffoli gate may undo each other on the state at
once, and moving some of them would leave its magic standing. So the forms race, and the routes on
a form that promises little have a *handicap*: a factor on their weighed costs.
"""

# With fewer rotations, every form is quick.
FEWEST_ROTATIONS = 16
# Rewriting waits until the routes have done several times the work that it takes itself.
_SECONDS_PER_OPERATION = 4e-6
_LEAST_SECONDS = 0.005
# While blocks of amplitudes are smaller than this, the order of the gates costs nothing.
_WIDE_BYTES = 1 << 16
_UNLIKELY = 6.0
# Shares of the rotations: that must be undone to be worth a try, and that are left at best.
_LEAST_UNDONE = 0.05
_MOSTLY_GONE = 0.25
# Each rotation that waits can halve a block.
_FEW_WAITING = 4
_MANY_WAITING = 12


def is_time_to_rewrite(keeps_blocks: bool, held: int, spent: float, operations: int) -> bool:
    """For the route whose turn it is, once all routes have announced so much work."""
    is_slow = spent > max(_SECONDS_PER_OPERATION * operations, _LEAST_SECONDS)
    return is_slow and (held >= _WIDE_BYTES or not keeps_blocks)


def after_cancelling(rotations: int, undone: int, left: int) -> tuple[float | None, float]:
    """The handicaps of the shorter form, or None if it does not run, and of the written one."""
    if undone < _LEAST_UNDONE * rotations:
        return None, 1.0
    return (1.0, _UNLIKELY) if left <= _MOSTLY_GONE * rotations else (_UNLIKELY, 1.0)


def after_scheduling(most_waiting: int) -> float | None:
    """The handicap of the form in which so many rotations wait, or None if it does not run."""
    if most_waiting < _FEW_WAITING:
        return None
    return 1.0 if most_waiting >= _MANY_WAITING else _UNLIKELY
