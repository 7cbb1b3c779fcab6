"""QPY, with what `qpy.load` alone would refuse or lose."""

import io

from qiskit import qpy
from qiskit.circuit import Annotation, QuantumCircuit
from qiskit.circuit.annotation import QPYSerializer

from ..._errors import InvalidInputError
from ..circuits.lowering import NOTES_KEY
from .common import reporting

# The class and the label, as they follow each other in the file.
_INVERSE_PREPARATION = b"StatePreparationState Preparation Dg"
_ANNOTATIONS = "The annotations of boxes, such as twirling or injected noise, were ignored."


class _Unread(Annotation):
    namespace = "qiskit_lowmagic"


def parse_qpy(data: bytes, name: str) -> QuantumCircuit:
    """The one circuit in QPY data."""
    annotations = []

    class AnyAnnotation(QPYSerializer):
        def dump_annotation(self, namespace: str, annotation: Annotation) -> bytes:
            return NotImplemented

        def load_annotation(self, payload: bytes) -> Annotation:
            annotations.append(payload)
            return _Unread()

    if _INVERSE_PREPARATION in data:
        raise InvalidInputError(
            f"{name} holds the inverse of a StatePreparation, which Qiskit would load without its "
            "inverse. Decompose that gate before you save the circuit."
        )
    with reporting(name, "QPY"):
        circuits = qpy.load(io.BytesIO(data), annotation_factories={"": AnyAnnotation})
    if len(circuits) != 1:
        raise InvalidInputError(
            f"{name} holds {len(circuits)} circuits. Save one alone, or pick one with qpy.load()."
        )
    (circuit,) = circuits
    if annotations:
        circuit.metadata[NOTES_KEY] = [*circuit.metadata.get(NOTES_KEY, ()), _ANNOTATIONS]
    return circuit
