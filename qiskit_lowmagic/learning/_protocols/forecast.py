"""What an experiment will cost, and whether it can succeed."""

import math
from contextlib import suppress
from dataclasses import dataclass

from ..._cut.cut import region_algebra
from ..._errors import TooMuchMagicError
from .._analysis.decoding.bell import PURITY_SIGMAS
from .._analysis.decoding.local import NEIGHBOURHOODS, threshold
from .._analysis.fitting.logicals import MAX_GENERATORS
from .._circuit.ideal import known_code, light_stabilizers
from .._device.device import Device
from .._jobs.record import Record


@dataclass(frozen=True)
class Forecast:
    """An experiment's cost, before it is spent.

    Attributes:
        jobs: The jobs of the round that comes next. Those for single copies depend on the Bell
            samples, and are usually two, or four under noise.
        shots: The most shots that all rounds still take.
        two_qubit_depth: That of the compiled Bell circuit, or with one copy that of the circuit.
        purity: The chance that a Bell sample has no error, by the backend's stated errors, which
            is about the purity that it will show. None if it states none, and with one copy.
        notes: Why the experiment cannot succeed, if it cannot: too much noise, or too much magic.
    """

    jobs: int
    shots: int
    two_qubit_depth: int
    purity: float | None
    notes: tuple[str, ...]


def _bell_shots(record: Record) -> int:
    return sum(setting.target for setting in record.bell_settings)


def _obstacle(record: Record, errors: float) -> str | None:
    """Why no search would find the whole group. It errs on the side of hope."""
    width = record.width
    root = math.sqrt(_bell_shots(record))
    if not errors or math.exp(-errors) * root >= PURITY_SIGMAS:
        return None
    with suppress(TooMuchMagicError):
        weight = max((g.weight for g in light_stabilizers(record.prepared)), default=1)
        if weight > NEIGHBOURHOODS[-1]:
            return f"a stabilizer on {weight} qubits is too heavy for a local search"
        # Half of the errors on an operator's qubits flip it, and each flip counts twice.
        if math.exp(-errors * weight / width) * root >= threshold(width * 4 ** NEIGHBOURHOODS[0]):
            return None
    return "no light stabilizer is sure to stand out"


def _noise_notes(record: Record, device: Device) -> list[str]:
    errors = device.expected_errors(device.bell(record.prepared))
    if not (obstacle := _obstacle(record, errors)):
        return []
    return [
        f"The experiment is unlikely to find the whole group on {device.name}: the expected "
        f"purity, {math.exp(-errors):.2g}, cannot be told from zero with "
        f"{_bell_shots(record):,} Bell samples, and {obstacle}. Use fewer qubits or "
        "layers. Or use copies=1, verify() or fidelity(), which need one copy."
    ]


def _magic_notes(record: Record) -> list[str]:
    """The regions whose smaller algebra has too many generators for tomography."""
    width = record.width
    regions = [record.prepared.inner(region) for region in record.regions or ()]
    large = [own for own in regions if 2 * min(len(own), width - len(own)) > MAX_GENERATORS]
    if not large:
        return []
    tracker, is_exact = known_code(record.prepared)
    count = 0
    for region in large:
        sides = (region, sorted(set(range(width)) - set(region)))
        generators = min(len(region_algebra(tracker, side)[1].generators()) for side in sides)
        count += generators > MAX_GENERATORS
    if not count:
        return []
    which = "the region" if len(regions) == 1 else f"{count} of the {len(regions)} regions"
    return [
        f"The circuit {'has' if is_exact else 'seems to have'} too much magic for the von Neumann "
        f"entropy of {which}: tomography would need more than 2^{MAX_GENERATORS} expectation "
        "values. The experiment's bell_samples will still give the Rényi-2 entropy."
    ]


def obstacles(record: Record, device: Device) -> list[str]:
    """Why an experiment that has yet to take its Bell samples cannot succeed."""
    return _magic_notes(record) + _noise_notes(record, device)
