"""Private parts of Qiskit, each with the reason why no public one will do."""

from typing import Any


def append_unchecked(circuit: Any, instruction: Any) -> None:
    """`append` without its checks and copies, which would be most of the time of a long loop."""
    circuit._append(instruction)


def circuit_data(circuit: Any) -> Any:
    """The Rust side of a circuit, which the C API is documented to take."""
    return circuit._data


def add_qubit(circuit: Any, qubit: Any) -> None:
    """`add_bits` for one new qubit. That takes time in proportion to the circuit's width."""
    circuit._data.add_qubit(qubit)


def add_clbit(circuit: Any, clbit: Any) -> None:
    """The same for a classical bit."""
    circuit._data.add_clbit(clbit)


def is_standard(op: Any) -> bool:
    """Whether an operation is one of Qiskit's own gates, and not a subclass or a namesake."""
    return getattr(op, "_standard_gate", None) is not None


def stored_definition(op: Any) -> Any:
    """The definition that an operation holds, or None. The public one would build and store it."""
    return getattr(op, "_definition", None)


def has_open_controls(op: Any) -> bool:
    """Whether a gate has a control on 0. Its definition is then built again for each use."""
    return bool(getattr(op, "_open_ctrl", False))


def is_from_openqasm_2(op: Any) -> bool:
    """Whether Qiskit's reader made it from a `gate` statement."""
    return hasattr(op, "_bytecode")


def openqasm_2_body(op: Any) -> Any:
    """An object that all uses of one `gate` statement share, or None if there is none."""
    bytecode = getattr(op, "_bytecode", None)
    return bytecode[0] if bytecode else None


def copy_without_definition(op: Any) -> Any:
    """A copy of a gate from OpenQASM 2. An ordinary one would store a definition on it."""
    made = object.__new__(type(op))
    vars(made).update(vars(op), _params=list(op.params))
    return made


def insertion_order(node: Any) -> int:
    """When a node was added to its DAG. Forced outcomes are listed in that order."""
    return node._node_id


def clifford_t_config(config_class: Any, config: Any) -> Any:
    """A pass manager's configuration, as Qiskit's Clifford+T stages take it."""
    return config_class._from_legacy_config(config)


def backend_of(sampler: Any) -> Any:
    """The backend of a sampler, or None. Aer's and some providers' have no public name for it."""
    return getattr(sampler, "backend", None) or getattr(sampler, "_backend", None)
