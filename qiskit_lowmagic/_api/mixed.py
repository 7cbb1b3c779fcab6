"""`MixedState`: the average over all outcomes and all noise."""

from typing import Any, Unpack

from qiskit.circuit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit.quantum_info import DensityMatrix

from .._core.program.limits import check_qubits
from .._core.program.wires import Wires
from .._engine.held import HeldState
from .._engine.making import mixed_state
from .._errors import InvalidInputError
from .._read.circuits.lowering import check_circuit
from .._read.codes import purified_code
from .._read.noise.device import DeviceNoise
from .._read.options import CircuitOptions, LimitOptions, make_options, takes_options
from .._read.quantum_info import purification, read_paulis
from .._results.notes import flags
from .._support.budget.deadline import keeps_time
from .asked import AskedState


class MixedState(AskedState):
    """The state of a circuit, averaged over all its outcomes and all its noise.

    Unread measurements, resets and erasures cost one more qubit each, and no magic. Feed-forward
    of other than Pauli gates adds magic. Under other noise each answer is exact: a sum over the
    Pauli operators inside the region that can have a value, or a contraction of its light cone.

    That holds for damping and any other channel too, and always on up to 10 qubits. Where it would
    take too long, an expectation value is summed over Pauli paths, to within `max_error`. Any other
    answer is then refused, unless twirling those channels stays within `max_error`, or is allowed.

    Args:
        circuit: It may hold Aer's noise instructions. Or a `DensityMatrix`.
        noise_model: Aer's `NoiseModel`, whose errors go with the gates of their names.
        backend: Gives the same errors as in `LowMagicSampler`, unless there is a `noise_model`. The
            circuit must be transpiled for it.
        twirl: Whether a channel that is too costly to keep may be replaced by its Pauli twirl,
            whatever that changes. `notes` then bounds the change.
        use_layout: As for `LowMagicState`.

    The other options are those of `entanglement`. `method` and `max_bond` apply where no noise is
    left to sum over. `max_time` holds for this call, and for each question.

    Raises:
        InvalidInputError: An argument cannot be used, or feed-forward measures or loops.
        TooMuchMagicError: The circuit crosses a size limit, or is out of reach of a given `method`.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_aer.noise import depolarizing_error
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.h(0)
        >>> _ = circuit.cx(0, 1)
        >>> _ = circuit.append(depolarizing_error(0.2, 1), [1])
        >>> state = lm.MixedState(circuit)
        >>> round(state.entropy([0, 1]), 4), round(state.log_negativity([0], [1]), 4)
        (0.8476, 0.7655)
    """

    _is_pure = False

    @takes_options(use_layout=None)
    @keeps_time
    def __init__(
        self,
        circuit: QuantumCircuit | DensityMatrix,
        *,
        noise_model: Any = None,
        backend: BackendV2 | None = None,
        twirl: bool = False,
        **options: Unpack[CircuitOptions],
    ) -> None:
        # With "sample", the channels stay in the program.
        checked = make_options(seed=0, noise="sample", twirl=twirl, **options)
        noise = DeviceNoise(noise_model, backend)
        if not isinstance(circuit, DensityMatrix):
            check_circuit(circuit)
            self._state, program = mixed_state(circuit, noise, checked)
            self._wires = program.wires
        elif noise_model is None and backend is None:
            self._state = HeldState(purification(circuit, checked), checked)
            self._wires = Wires(circuit.num_qubits)
        else:
            raise InvalidInputError(
                "A DensityMatrix has no gates for noise to go with. Leave it out."
            )

    @classmethod
    @takes_options()
    @keeps_time
    def from_stabilizers(cls, generators: Any, **options: Unpack[LimitOptions]) -> "MixedState":
        """The maximally mixed state of a stabilizer code.

        Args:
            generators: Signed, commuting Paulis or labels.
            max_memory: In bytes.
            max_time: In seconds, for this call and for each question.

        Returns:
            The state.

        Raises:
            InvalidInputError: The generators anticommute, or contradict each other.
        """
        checked = make_options(**options)
        paulis, width = read_paulis(generators, "stabilizers")
        check_qubits(width, "The code")
        state = cls.__new__(cls)
        state._wires = Wires(width)
        state._state = HeldState(purified_code(paulis, width, checked.max_memory), checked)
        return state

    def __repr__(self) -> str:
        return f"<MixedState: num_qubits={self.num_qubits}{flags(self._state.notes)}>"
