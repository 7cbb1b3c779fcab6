"""What an experiment will cost, and what it will give."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

from ..._errors import LowMagicError
from ..._support.checks import draw_seed
from ..._support.streams import ExperimentStream
from .._device.device import Device
from .._device.layout import two_qubit_depth, two_qubit_gates
from .._jobs.record import Record
from .one_copy import OneCopy
from .two_copies import TwoCopies


@dataclass(frozen=True)
class Forecast:
    """An experiment's cost, before it is spent.

    Attributes:
        jobs: The jobs of the round that comes next. Those for single copies depend on the Bell
            samples, and are usually two, or four under noise.
        circuits: The circuits of that round.
        shots: The most shots that all rounds still take.
        two_qubit_depth: That of the compiled Bell circuit, or with one copy that of the circuit.
        two_qubit_gates: Their number in the same circuit.
        purity: The chance that a Bell sample has no error, by the backend's stated errors, which
            is about the purity that it will show. None if it states none, and with one copy.
        notes: Why the experiment cannot succeed, if it cannot: too much noise, or too much magic.
    """

    jobs: int
    circuits: int
    shots: int
    two_qubit_depth: int
    two_qubit_gates: int
    purity: float | None
    notes: tuple[str, ...]
    _rehearse: Callable[[], float | None] = field(repr=False, compare=False)

    @cached_property
    def interval_width(self) -> float | None:
        """The width in bits of the entropy's 95% interval, for the region where it is widest.

        Reading it simulates the whole experiment with the backend's stated errors, which takes
        seconds. If that run is not reliable, it is the whole range. It is None if there is no
        region, or if the circuit cannot be simulated or fitted.
        """
        return self._rehearse()


def _rehearsed_width(
    protocol: OneCopy | TwoCopies, budget: int, is_flipped: bool, device: Device
) -> float | None:
    record = protocol.record
    if not record.regions or record.prepared.opaque:
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            protocol.start(budget, is_flipped)
            protocol.run(
                device.model(draw_seed(record.rng(ExperimentStream.REHEARSAL, 1))), None, None
            )
            results = [protocol.entanglement(region, True) for region in record.regions]
    except LowMagicError:
        return None
    return max(upper - lower for lower, upper in (own.renyi_interval(1) for own in results))


def forecast(protocol: OneCopy | TwoCopies, device: Device) -> Forecast:
    """For the experiment as it stands."""
    record, batches = protocol.record, protocol.batches(device)
    errors = 0.0
    if protocol.copies == 2:
        compiled = device.bell(record.prepared)
        errors = device.expected_errors(compiled)
    else:
        compiled = device.one_copy(record.prepared)[0]
    kept = ("prepared", "fingerprint", "protocol", "seed", "regions", "delta")
    unstarted = Record(layout=device.layout, **{name: getattr(record, name) for name in kept})
    is_flipped = len(record.bell_settings) > 1
    return Forecast(
        jobs=len(batches),
        circuits=len({circuit.name for batch in batches for circuit in batch.circuits}),
        shots=max(record.budget - record.shots_taken, 0) if batches else 0,
        two_qubit_depth=two_qubit_depth(compiled),
        two_qubit_gates=two_qubit_gates(compiled),
        purity=math.exp(-errors) if errors else None,
        notes=tuple(protocol.obstacles(device)),
        _rehearse=partial(
            _rehearsed_width, type(protocol)(unstarted), record.budget, is_flipped, device
        ),
    )
