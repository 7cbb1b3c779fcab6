"""The objects of Qiskit's `quantum_info`: states as logical states, and operators as Paulis."""

from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import (
    Clifford,
    DensityMatrix,
    Pauli,
    PauliList,
    StabilizerState,
    Statevector,
)

from .._core.pauli.tableau import Paulis
from .._core.program.limits import check_qubits
from .._errors import InvalidInputError
from .._states.amplitudes.state import AmplitudeState
from .._support import tolerances
from .._support.budget.memory import require
from .operators import frame_of, from_pauli_list
from .reading import Reading

_COPIES_OF_A_MATRIX = 5


def from_quantum_info(data: object, options: Reading) -> AmplitudeState:
    """A `StabilizerState`, a `Clifford` acting on |0…0⟩, or a `Statevector`."""
    if isinstance(data, StabilizerState | Clifford):
        check_qubits(data.num_qubits, "The state")
        state = AmplitudeState(data.num_qubits, options.max_memory, options.angle_tolerance)
        state.frame = frame_of(getattr(data, "clifford", data))
        return state
    if isinstance(data, np.ndarray):
        data = as_state_data(data)
    if not isinstance(data, Statevector):
        raise InvalidInputError(
            f"Cannot make a state from a {type(data).__name__}. "
            "Give a QuantumCircuit, StabilizerState, Clifford, Statevector or NumPy vector. "
            "MixedState takes a DensityMatrix."
        )
    if data.dim > 1 and data.num_qubits is None:
        raise InvalidInputError(
            f"The Statevector has dimensions {data.dims()}. Give one of qubits."
        )
    norm = float(np.linalg.norm(data.data))
    if not abs(norm - 1) <= tolerances.NORMALISATION:
        raise InvalidInputError(f"The Statevector has norm {norm:.6g}. Normalise it.")
    width = data.dim.bit_length() - 1
    require(2 * data.data.nbytes, options.max_memory, f"A Statevector of {width} qubits")
    state = AmplitudeState(width, options.max_memory, options.angle_tolerance)
    state.add_block(list(range(width)), np.ascontiguousarray(data.data / norm, np.complex128))
    return state


def as_state_data(data: Any) -> Any:
    """A list or an array of amplitudes as a `Statevector`; anything else as it is."""
    if not isinstance(data, list | tuple | np.ndarray):
        return data
    try:
        return Statevector(np.array(data, np.complex128))
    except (QiskitError, TypeError, ValueError):
        raise InvalidInputError("The state must be a flat list of 2^k amplitudes.") from None


def _listed(paulis: Any) -> list[Any]:
    return [paulis] if isinstance(paulis, str | Pauli) or is_stims(paulis) else list(paulis)


def is_stims(item: Any) -> bool:
    return type(item).__name__ == "PauliString" and type(item).__module__.startswith("stim")


def has_stim_labels(*groups: Any) -> bool:
    """Whether an underscore shows that the labels of one call are Stim's, with qubit 0 first.

    Stim prints a plus sign, and so do Qiskit's tableaus. With neither _ nor I, that is refused.
    """
    lists = (_listed(g) for g in groups if isinstance(g, str | list | tuple | set | np.ndarray))
    labels = [item for items in lists for item in items if isinstance(item, str)]
    if any("_" in label for label in labels):
        return True
    if any(label.startswith("+") for label in labels) and not any("I" in own for own in labels):
        for label in labels:
            if (letters := label.lstrip("+-ij1")) != letters[::-1]:
                raise InvalidInputError(
                    f"The label '{label:.60}' could be Stim's, with qubit 0 on the left, or "
                    "Qiskit's, with qubit 0 on the right. Give stim.PauliString or Pauli objects, "
                    "or leave out the plus signs for Qiskit's order."
                )
    return False


def _as_pauli(item: Any, is_stim_order: bool) -> Pauli:
    if not (is_stims(item) or (is_stim_order and isinstance(item, str))):
        return Pauli(item)
    letters = (label := str(item)).lstrip("+-i")
    if "I" in letters:
        raise QiskitError(f"'{label}' has Qiskit's I, among labels that have Stim's _ and order")
    return Pauli(label.removesuffix(letters) + letters[::-1].replace("_", "I"))


def read_paulis(
    paulis: Any, name: str, num_qubits: int | None = None, is_stim_order: bool | None = None
) -> tuple[Paulis, int]:
    """Labels, `Pauli`s, Stim's `PauliString`s or a `PauliList`, and their width."""
    if not isinstance(paulis, PauliList):
        try:
            listed = _listed(paulis)
            if is_stim_order is None:
                is_stim_order = has_stim_labels(listed)
            items = [_as_pauli(item, is_stim_order) for item in listed]
        except InvalidInputError:
            raise
        except (QiskitError, TypeError) as error:
            raise InvalidInputError(f"{name} must be Pauli operators or labels: {error}") from None
        # PauliList would pad or reject mixed widths without saying which.
        for k, item in enumerate(items):
            if item.num_qubits != items[0].num_qubits:
                raise InvalidInputError(
                    f"{name}[{k}] has {item.num_qubits} qubits and {name}[0] has "
                    f"{items[0].num_qubits}. Give them all the same width."
                )
        if not items and num_qubits is None:
            raise InvalidInputError(f"{name} is empty. Give at least one, or the identity.")
        none = np.zeros((0, num_qubits or 0), bool)
        paulis = PauliList(items) if items else PauliList.from_symplectic(none, none)
    if num_qubits not in (None, paulis.num_qubits):
        raise InvalidInputError(
            f"{name} acts on {paulis.num_qubits} qubits, but the state has {num_qubits}."
        )
    return from_pauli_list(paulis), paulis.num_qubits


def purification(data: DensityMatrix, options: Reading) -> AmplitudeState:
    """Σ √λₖ |ψₖ⟩|k⟩, with the matrix's qubits first."""
    if data.num_qubits is None:
        raise InvalidInputError(
            f"The DensityMatrix has dimensions {data.dims()}. Give one of qubits."
        )
    require(
        _COPIES_OF_A_MATRIX * data.data.nbytes, options.max_memory, "Purifying the DensityMatrix"
    )
    if not data.is_valid(atol=tolerances.NORMALISATION):
        raise InvalidInputError("The DensityMatrix is no state. It must be positive, with trace 1.")
    weights, vectors = np.linalg.eigh(data.data)
    is_kept = weights > tolerances.ZERO_EIGENVALUE * weights[-1]
    rank = int(is_kept.sum())
    amplitudes = np.zeros((1 << (rank - 1).bit_length(), len(weights)), np.complex128)
    amplitudes[:rank] = (vectors[:, is_kept] * np.sqrt(weights[is_kept] / weights[is_kept].sum())).T
    return from_quantum_info(Statevector(amplitudes.ravel()), options)
