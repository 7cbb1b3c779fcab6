"""Learning stabilizers and entanglement from a device's samples."""

from ._batches import Batch
from ._bell.samples import BellSamples
from ._decoding.estimate import StabilizerEstimate
from ._experiment import Experiment
from ._fidelity import fidelity
from ._forecast import Forecast
from ._hardware.circuits import bell_circuit
from ._protocol import learn_entanglement, learn_stabilizers
from ._record import Submission
from ._samples import pauli_scores, stabilizers_from_samples
from ._verify import Verification, verify

__all__ = [
    "Batch",
    "BellSamples",
    "Experiment",
    "Forecast",
    "StabilizerEstimate",
    "Submission",
    "Verification",
    "bell_circuit",
    "fidelity",
    "learn_entanglement",
    "learn_stabilizers",
    "pauli_scores",
    "stabilizers_from_samples",
    "verify",
]
