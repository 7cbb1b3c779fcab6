"""The circuits whose shots are `PauliSamples`."""

from qiskit.circuit import ClassicalRegister, QuantumCircuit

from ..._core.program.wires import layout_of
from ..._errors import InvalidInputError
from ..._read.circuits.lowering import check_circuit
from ..._support.checks import Seed, check_integer, generator
from .._shots.pauli import BASIS_KEY, REGISTER


def random_pauli_circuits(
    circuit: QuantumCircuit, settings: int, *, seed: Seed = None
) -> list[QuantumCircuit]:
    """Copies of a circuit that each measure every qubit in a random Pauli basis.

    Transpile them if the device needs that, run them on any sampler, and give its result to
    `PauliSamples.from_result`.

    Args:
        circuit: One with no layout. Its final measurements are left out.
        settings: The number of circuits.
        seed: It repeats their bases.

    Returns:
        The circuits. Each has its basis in `metadata["pauli_basis"]`, as a label in Qiskit's order.

    Raises:
        InvalidInputError: An argument cannot be used.
    """
    check_circuit(circuit)
    count = check_integer("settings", settings, 1)
    if layout_of(circuit) is not None:
        raise InvalidInputError(
            "The circuit has a layout. Give the original one, and transpile the circuits that "
            "this returns."
        )
    bare = circuit.remove_final_measurements(inplace=False)
    if any(register.name == REGISTER for register in bare.cregs):
        raise InvalidInputError(f"The circuit has a register named {REGISTER!r}. Rename it.")
    bare.add_register(register := ClassicalRegister(circuit.num_qubits, REGISTER))
    found = []
    for letters in generator(seed).choice(list("XYZ"), (count, circuit.num_qubits)).tolist():
        own = bare.copy()
        own.metadata = {**own.metadata, BASIS_KEY: "".join(letters[::-1])}
        for qubit, letter in enumerate(letters):
            if letter != "Z":
                (own.h if letter == "X" else own.sx)(qubit)
        own.measure(own.qubits, register)
        found.append(own)
    return found
