"""The circuits of an experiment's settings, compiled for a device."""

import numpy as np
from qiskit.circuit import QuantumCircuit

from .._pauli.strings import PauliString, hermitian
from ._calibration import Template
from ._hardware.circuits import BELL
from ._hardware.device import Device
from ._intake import metadata
from ._record import CALIBRATION, VALUES, Record


def _angles(template: Template, stabilizer: PauliString | None) -> np.ndarray:
    """Those of the circuit itself, or of the substitute that has a stabilizer."""
    if stabilizer is None:
        return template.angles
    found = template.substitutes(hermitian(stabilizer.x, stabilizer.z))
    assert found is not None  # The plan chose it for that.
    return found.minus if stabilizer.sign_bit else found.plus


def compiled(record: Record, names: list[str], device: Device) -> list[QuantumCircuit]:
    """One circuit for each named setting."""
    circuits = {BELL: device.bell(record.circuit)} if BELL in names else {}
    bases = {name: basis for name in names if (basis := record.settings[name].basis)}
    # A calibration holds only for circuits that differ from it in nothing but their angles.
    calibrated = {name: bases[name] for name in bases if name.startswith((VALUES, CALIBRATION))}
    if plain := {name: bases[name] for name in bases if name not in calibrated}:
        circuits.update(zip(plain, device.single_copies(record.circuit, plain, {})))
    if calibrated:
        template = Template(record.circuit)
        for name, unbound in zip(
            calibrated, device.single_copies(template.circuit, calibrated, {})
        ):
            angles = _angles(template, record.settings[name].stabilizer)
            circuits[name] = device.within_bounds(template.bound(unbound, angles))
            circuits[name].name = name
    for name, circuit in circuits.items():
        circuit.metadata = metadata(record, name)
    return [circuits[name] for name in names]
