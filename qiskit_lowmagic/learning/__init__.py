"""Learning stabilizers and entanglement from a device's samples."""

from ._analysis.bell.samples import BellSamples
from ._analysis.decoding.estimate import StabilizerEstimate
from ._analysis.pauli.samples import PauliSamples
from ._analysis.samples import pauli_scores, stabilizers_from_samples
from ._device.circuits import bell_circuit
from ._device.random_bases import random_pauli_circuits
from ._jobs.batches import Batch
from ._jobs.record import Submission
from ._protocols.experiment import Experiment
from ._protocols.fidelity import fidelity
from ._protocols.forecast import Forecast
from ._protocols.learn import learn_entanglement, learn_stabilizers
from ._protocols.verify import Verification, verify

__all__ = [
    "Batch",
    "BellSamples",
    "Experiment",
    "Forecast",
    "PauliSamples",
    "StabilizerEstimate",
    "Submission",
    "Verification",
    "bell_circuit",
    "fidelity",
    "learn_entanglement",
    "learn_stabilizers",
    "pauli_scores",
    "random_pauli_circuits",
    "stabilizers_from_samples",
    "verify",
]
