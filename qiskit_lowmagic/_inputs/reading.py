"""The options that say how an input is read."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Reading:
    """See `entanglement`. If it `is_for_shots`, every release takes gates apart alike."""

    final_measurements: str
    noise: str
    use_layout: bool
    angle_tolerance: float
    max_memory: int
    is_for_shots: bool = False
