"""The objects of Qiskit's `quantum_info`: states as logical states, and operators as Paulis."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import (
    Clifford,
    Pauli,
    PauliList,
    SparsePauliOp,
    StabilizerState,
    Statevector,
)

from .._errors import InvalidInputError
from .._logical.amplitudes.state import AmplitudeState
from .._pauli import tableau
from .._pauli.bits import word_count
from .._pauli.tableau import Paulis
from .._program.limits import check_qubits
from .._program.wires import Wires
from .._support import tolerances
from .._support.memory import require
from .operators import frame_of, from_pauli_list
from .reading import Reading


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
            "Give a QuantumCircuit, StabilizerState, Clifford, Statevector or NumPy vector."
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
    return [paulis] if isinstance(paulis, str | Pauli) or _is_stims(paulis) else list(paulis)


def _is_stims(item: Any) -> bool:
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
    if not (_is_stims(item) or (is_stim_order and isinstance(item, str))):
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


def _on_own_qubits(paulis: Paulis, width: int, wires: Wires, is_layout_stated: bool) -> Paulis:
    """Operators by the engine's numbers. Those as wide as a device have had `apply_layout`."""
    is_of_device = width == len(wires.labels) > wires.num_qubits
    if width != wires.num_qubits and not is_of_device:
        raise InvalidInputError(
            f"operator acts on {width} qubits, but the state has {wires.num_qubits}."
        )
    may_be_on_wires = width == len(wires.labels) and wires.labels != sorted(wires.labels)
    if not (is_of_device or (may_be_on_wires and not is_layout_stated)):
        return paulis
    given = paulis.strings()
    moved = [pauli.scattered(wires.labels) for pauli in given]
    if not is_of_device and moved != given:
        raise InvalidInputError(
            "The circuit has a layout, and the operator's width does not tell whether apply_layout "
            "was called on it. Make the state with use_layout=False if it was, or with "
            "use_layout=True if it acts on the original qubits."
        )
    if any((pauli.x | pauli.z) >> wires.num_qubits for pauli in moved):
        raise InvalidInputError(
            "The operator acts on a wire that holds none of the original qubits. Make the state "
            "with use_layout=False to name wires."
        )
    return tableau.from_strings(moved, word_count(wires.num_qubits))


def expectation_of(
    operator: Any,
    wires: Wires,
    is_layout_stated: bool,
    values: Callable[[Paulis, np.ndarray], Sequence[complex]],
) -> float | complex:
    """A user's operator as a sum of its terms' `values`: a float if every term is Hermitian.

    `values` is given the terms, and their coefficients.
    """
    if not (isinstance(operator, Pauli | SparsePauliOp | str) or _is_stims(operator)):
        raise InvalidInputError(
            f"operator is a {type(operator).__name__}. Give a Pauli or a SparsePauliOp."
        )
    paulis, width = read_paulis(getattr(operator, "paulis", operator), "operator")
    paulis = _on_own_qubits(paulis, width, wires, is_layout_stated)
    try:
        amounts = np.array(getattr(operator, "coeffs", [1]), np.complex128)
    except (TypeError, RuntimeError):
        raise InvalidInputError("operator has unbound parameters. Bind them first.") from None
    value = complex(amounts @ np.array(values(paulis, amounts)))
    letters = amounts * 1j ** ((paulis.phase - tableau.count_y(paulis.x, paulis.z)) & 1)
    return value if letters.imag.any() else value.real
