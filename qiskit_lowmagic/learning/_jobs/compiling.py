"""The circuits of an experiment's settings, compiled for a device."""

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..._core.pauli.strings import PauliString, hermitian
from .._circuit.calibration import Template
from .._device.circuits import BELL
from .._device.device import Device
from .._device.prepared import Prepared
from .intake import metadata
from .record import CALIBRATION, OTHER_PATH, VALUES, Record


def _angles(template: Template, name: str, stabilizer: PauliString | None) -> np.ndarray:
    """Those of the circuit itself, or of the substitute that has a stabilizer."""
    if stabilizer is None:
        return template.angles
    found = template.substitutes(hermitian(stabilizer.x, stabilizer.z))
    assert found is not None  # The plan chose it for that.
    if name.startswith(OTHER_PATH):
        assert found.far is not None
        return found.far[stabilizer.sign_bit]
    return found.minus if stabilizer.sign_bit else found.plus


def compiled(
    record: Record, names: list[str], device: Device, has_one_layout: bool
) -> list[QuantumCircuit]:
    """One circuit for each named setting."""
    prepared = record.prepared
    circuits = {
        name: device.bell(prepared)
        if name == BELL
        else device.flipped_bell(prepared, own.flips, name)
        for name in names
        if (own := record.settings[name]).basis is None
    }
    bases = {name: basis for name in names if (basis := record.settings[name].basis)}
    flips = {name: record.settings[name].flips for name in bases}
    # A calibration holds only for circuits that differ from it in nothing but their angles.
    calibrated = {
        name: bases[name] for name in bases if name.startswith((VALUES, CALIBRATION, OTHER_PATH))
    }
    if has_one_layout and not prepared.is_dynamic:
        device.check_one_copy(prepared)
        calibrated = bases  # The tests then have the layout of the logical operators too.
    if plain := {name: bases[name] for name in bases if name not in calibrated}:
        circuits.update(zip(plain, device.single_copies(prepared, plain, flips)))
    if calibrated:
        template = Template(record.circuit)
        for name, unbound in zip(
            calibrated, device.single_copies(Prepared(template.circuit), calibrated, flips)
        ):
            angles = _angles(template, name, record.settings[name].stabilizer)
            circuits[name] = device.within_bounds(template.bound(unbound, angles))
            circuits[name].name = name
    for name, circuit in circuits.items():
        circuit.metadata = circuit.metadata | metadata(record, name)
    return [circuits[name] for name in names]
