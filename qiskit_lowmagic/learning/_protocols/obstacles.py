"""Why an experiment with two copies cannot succeed, as far as that shows beforehand."""

import math
from contextlib import suppress

from ..._cut.cut import region_algebra
from ..._errors import TooMuchMagicError
from .._analysis.decoding.bell import PURITY_SIGMAS
from .._analysis.decoding.local import NEIGHBOURHOODS, threshold
from .._analysis.fitting.logicals import MAX_GENERATORS
from .._circuit.ideal import known_code, light_stabilizers
from .._device.device import Device
from .._jobs.record import Record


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
    if not large or record.prepared.opaque:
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
