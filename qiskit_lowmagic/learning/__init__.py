"""Learning stabilizers and entanglement from a device's samples."""

from ._decoding.estimate import StabilizerEstimate
from ._experiment import Experiment
from ._hardware.circuits import bell_circuit
from ._jobs import Batch
from ._protocol import learn_entanglement, learn_stabilizers, stabilizers_from_samples

__all__ = [
    "Batch",
    "Experiment",
    "StabilizerEstimate",
    "bell_circuit",
    "learn_entanglement",
    "learn_stabilizers",
    "stabilizers_from_samples",
]
