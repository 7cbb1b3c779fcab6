"""Backends and samplers behind one face: their limits, their gates, and running a job."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

from qiskit import transpile
from qiskit.circuit import CONTROL_FLOW_OP_NAMES, QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit.transpiler import TranspilerError

from ..._api.sampler import LowMagicSampler, TwirlingSampler
from ..._core.pauli.gates import CLIFFORD_NAMES
from ..._core.pauli.strings import PauliString
from ..._errors import InvalidInputError
from ..._read.circuits.digest import digest
from ..._read.noise.target import TargetModel
from ..._support.upstream.qiskit import backend_of
from .._shots.objects import CIRCUIT_KEY
from .circuits import readout, two_copies, with_flips
from .constraints import within_bounds
from .interleave import interleaved, line_order
from .layout import best_layout, compiling_for, expected_errors, given_layout
from .opaque import outlined
from .prepared import Prepared
from .twirling import Twirling

Backend: TypeAlias = BackendV2 | BaseSamplerV2 | None
MAX_EXECUTIONS = 10**7  # In one job of IBM's sampler.
_STATEVECTOR_QUBITS = 16
# The names of the simulators that stand in for a missing backend, or have in a saved experiment.
DEFAULT_NAMES = (
    "DefaultSampler",
    *(f"aer_simulator_{own}" for own in ("stabilizer", "statevector", "matrix_product_state")),
)
_OPAQUE = (
    ". Its target must have the gate {!r}, on those qubits and in that direction. If it has it on "
    "only some, choose them with initial_layout."
)
_SEED_LIMIT = 1 << 31  # Some backends take no larger seed.


def _is_clifford(circuit: QuantumCircuit) -> bool:
    return set(circuit.count_ops()) <= {*CLIFFORD_NAMES, "id", "barrier", "measure", "reset"}


class DefaultSampler(LowMagicSampler):
    """A `LowMagicSampler` that gets each job's seed from the experiment."""


def default_backend(circuit: QuantumCircuit) -> Backend:
    """Aer where it is quick, since it is independent of the simulation that the analysis uses."""
    from qiskit_aer import AerSimulator

    if circuit.num_qubits > _STATEVECTOR_QUBITS:
        return DefaultSampler()
    return AerSimulator(method="stabilizer" if _is_clifford(circuit) else "statevector")


def _backend_of(sampler: BaseSamplerV2) -> BackendV2 | None:
    """IBM's sampler has a method for it, and Qiskit's a property."""
    found = backend_of(sampler)
    found = found() if callable(found) else found
    return found if isinstance(found, BackendV2) else None


def _method_of(sampler: BaseSamplerV2 | None, backend: BackendV2 | None) -> str | None:
    """Aer's simulation method. A sampler's run options override the backend's."""
    overrides = getattr(getattr(sampler, "options", None), "run_options", None)
    own = getattr(getattr(backend, "options", None), "method", None)
    return overrides.get("method", own) if isinstance(overrides, Mapping) else own


def _only_wraps(sampler: BaseSamplerV2) -> bool:
    """Qiskit's wrapper is bypassed: it misreads some backends' results, and hides their job ids."""
    return type(sampler).run is BackendSamplerV2.run


def _stated_shots(backend: BackendV2 | None) -> int | None:
    """The most shots that a backend says a circuit may take."""
    settings = getattr(backend, "configuration", lambda: None)()
    bounds = getattr(getattr(backend, "options", None), "validator", {}).get("shots")
    return getattr(settings, "max_shots", None) or (
        bounds[1] if isinstance(bounds, tuple) else None
    )


class Device:
    """Where circuits run. With no backend, circuits stay as they are.

    A `layout` has a physical qubit for each of the user's qubits, copy after copy.
    """

    def __init__(self, backend: Backend, seed: int, layout: tuple[int, ...] | None = None) -> None:
        if not isinstance(backend, Backend):
            raise InvalidInputError(
                f"backend is {backend!r:.60}. Give an instance of BackendV2 or BaseSamplerV2."
            )
        self._sampler = backend if isinstance(backend, BaseSamplerV2) else None
        self._backend: Any = backend if self._sampler is None else _backend_of(self._sampler)
        self._seed = seed % _SEED_LIMIT
        self._method = _method_of(self._sampler, self._backend)
        if self._method == "extended_stabilizer":
            raise InvalidInputError(
                "Aer's extended_stabilizer method returns wrong samples on sparse distributions. "
                "Use another method, or LowMagicSampler."
            )
        self.name = type(backend).__name__ if self._backend is None else str(self._backend.name)
        # Aer without a coupling map runs more qubits than its target admits.
        self._is_all_to_all_aer = self._method is not None and not getattr(
            self._backend, "coupling_map", None
        )
        self._is_ibm = any(kind.__name__ == "IBMBackend" for kind in type(self._backend).__mro__)
        # IBM's devices still state a limit on shots, which no longer holds.
        most = None if self._is_ibm else _stated_shots(self._backend)
        self.max_shots = int(min(most or MAX_EXECUTIONS, MAX_EXECUTIONS))
        self.max_circuits = int(getattr(self._backend, "max_circuits", None) or MAX_EXECUTIONS)
        self.twirling = Twirling(self._sampler)
        self.retrieve = self._from_service if self._is_ibm else None
        if self._sampler is None or _only_wraps(self._sampler):
            self.retrieve = self.retrieve or getattr(self._backend, "retrieve_job", None)
        self._bell: QuantumCircuit | None = None
        self.layout = layout
        if layout is not None and backend is not None:
            self._check_layout(layout)

    def _check_layout(self, layout: tuple[int, ...]) -> None:
        if not self.has_layout:
            raise InvalidInputError(
                f"{self.name} has no qubits to choose from. Leave out initial_layout, or give a "
                "device's backend."
            )
        if (room := self._backend.num_qubits) is not None and max(layout) >= room:
            raise InvalidInputError(
                f"initial_layout holds qubit {max(layout)}, but those of {self.name} run from 0 to "
                f"{room - 1}."
            )

    def model(self, seed: int) -> LowMagicSampler:
        """A quick simulator with the errors that the backend or the sampler states."""
        is_ours = isinstance(self._sampler, LowMagicSampler)
        given = self._sampler._noise.given if is_ours else None  # type: ignore[union-attr]
        return TwirlingSampler(seed, noise_model=given, backend=self._backend, twirl=True)

    def _from_service(self, job_id: str) -> Any:
        return self._backend.service.job(job_id)

    @contextmanager
    def _compiling(self, advice: str = "") -> Iterator[None]:
        try:
            yield
        except TranspilerError as error:
            raise InvalidInputError(
                f"The circuit cannot be compiled for {self._backend.name}: {error.message}{advice}"
            ) from error

    def _translated(self, circuits: Any) -> Any:
        """In the device's gates, on the same qubits."""
        if self._backend is None:
            return circuits
        options = compiling_for(self._backend) | {"layout_method": "trivial"}
        if self._is_all_to_all_aer:
            known = {*get_standard_gate_name_mapping(), *CONTROL_FLOW_OP_NAMES}
            gates = set(self._backend.operation_names) & known
            options = {"basis_gates": sorted(gates)}
        with self._compiling():
            return transpile(circuits, seed_transpiler=self._seed, optimization_level=0, **options)

    @property
    def has_layout(self) -> bool:
        """Whether circuits are compiled for a target, which may state its errors."""
        return self._backend is not None and not self._is_all_to_all_aer

    def expected_errors(self, compiled: QuantumCircuit) -> float:
        """−ln of the chance of no error, as far as the backend states its errors."""
        return expected_errors(compiled, TargetModel(self._backend)) if self.has_layout else 0.0

    def _check(self, circuit: QuantumCircuit, need: str) -> None:
        if self._method == "stabilizer" and outlined(circuit)[1].angles:
            raise InvalidInputError(
                "Aer's stabilizer method cannot run a circuit with magic. Use another method."
            )
        unbounded = self._is_all_to_all_aer and (
            isinstance(self._sampler, LowMagicSampler)
            or self._method == "matrix_product_state"
            or (self._method == "automatic" and _is_clifford(circuit))
        )
        room = None if self._backend is None or unbounded else self._backend.num_qubits
        if room is not None and room < circuit.num_qubits:
            raise InvalidInputError(
                f"{need.format(circuit.num_qubits)}, but the backend has {room}. "
                "Use a larger backend, or LowMagicSampler with no backend to simulate."
            )

    def bell(self, prepared: Prepared) -> QuantumCircuit:
        """The Bell circuit in the device's instruction set. It is compiled once."""
        if self._bell is None:
            circuit = two_copies(prepared)
            self._check(circuit, "Bell sampling needs {} qubits, for two copies")
            line = None
            can_interleave = self.has_layout and not prepared.is_dynamic
            if can_interleave and (order := line_order(prepared.circuit)):
                line = interleaved(prepared.circuit, order), [*range(circuit.num_qubits)]
            self._bell = self._placed(circuit, prepared, line)
        return self._bell.copy()

    def flipped_bell(self, prepared: Prepared, flips: int, name: str) -> QuantumCircuit:
        """The same on the same qubits, with some bits read inverted."""
        made = with_flips(bell := self.bell(prepared), flips, name)
        made.metadata[CIRCUIT_KEY] = digest(bell)  # So that the results of all patterns are pooled.
        return self._translated(made)

    def _placed(
        self,
        circuit: QuantumCircuit,
        prepared: Prepared,
        line: tuple[QuantumCircuit, list[int]] | None,
    ) -> QuantumCircuit:
        """`circuit` holds one or two copies of `prepared`."""
        if not self.has_layout:
            return self._translated(circuit)
        with self._compiling(_OPAQUE.format(prepared.opaque) if prepared.opaque else ""):
            if self.layout is None:
                return best_layout(circuit, line, self._backend, self._seed)
            starts = range(0, circuit.num_qubits, prepared.circuit.num_qubits)
            layout = [self.layout[start + qubit] for start in starts for qubit in prepared.order]
            return given_layout(circuit, layout, self._backend, self._seed)

    def check_one_copy(self, prepared: Prepared) -> None:
        """Refuse a circuit that the device cannot hold."""
        self._check(prepared.circuit, "The circuit needs {} qubits")

    def one_copy(self, prepared: Prepared) -> tuple[QuantumCircuit, list[int]]:
        """The compiled preparation, and the wire on which each qubit of its state ends."""
        circuit = prepared.circuit.copy()
        if not circuit.num_parameters:
            self.check_one_copy(prepared)
        is_measured = self.has_layout and not prepared.is_dynamic
        if is_measured:  # With measurements in place, the layout weighs readout errors too.
            circuit.measure_all()
        else:
            circuit.barrier()
        order = line_order(prepared.circuit)
        base = self._placed(circuit, prepared, (circuit, order) if order else None)
        wires = base.layout.final_index_layout() if base.layout else [*range(circuit.num_qubits)]
        if is_measured:
            base.remove_final_measurements()
            base.barrier(wires)  # So that every basis is read from the same noisy state.
        return base, wires[: prepared.width]

    def single_copies(
        self, prepared: Prepared, bases: dict[str, PauliString], flips: dict[str, int]
    ) -> list[QuantumCircuit]:
        """One circuit for each named setting. All share one compilation, and so one noisy state.

        Any parameters of the preparation stay unbound.
        """
        base, wires = self.one_copy(prepared)
        endings = [
            readout(name, basis, flips.get(name, 0), wires, base.num_qubits)
            for name, basis in bases.items()
        ]
        circuits = []
        for name, ending in zip(bases, self._translated(endings)):
            circuit = base.copy(name)
            circuit.add_register(*ending.cregs)
            circuits.append(circuit.compose(ending, clbits=ending.clbits, copy=False))
        return circuits

    def within_bounds(self, compiled: QuantumCircuit) -> QuantumCircuit:
        """A compiled circuit with the angles that the device takes."""
        return within_bounds(compiled, self._backend.target) if self.has_layout else compiled

    def submit(
        self, circuits: list[QuantumCircuit], shots: int, seed: int
    ) -> tuple[Any, str | None]:
        """A job, and its id if it has one."""
        sampler = self._sampler
        if isinstance(sampler, DefaultSampler):
            sampler = LowMagicSampler(seed)
        if sampler is None and self._is_ibm:
            from qiskit_ibm_runtime import SamplerV2

            sampler = SamplerV2(mode=self._backend)  # IBM's devices take only primitives.
        if sampler is None or _only_wraps(sampler):
            job = self._backend.run(circuits, shots=shots, **self._run_options(seed))
        else:
            job = sampler.run([(circuit, None, shots) for circuit in circuits])
        return job, str(job.job_id()) if hasattr(job, "job_id") else None

    def _run_options(self, seed: int) -> dict[str, Any]:
        """Of those that the backend has. A simulator gets a new seed, or it repeats its shots."""
        wanted = {"memory": True, "seed_simulator": seed % _SEED_LIMIT}
        given: dict[str, Any] = {}
        if self._sampler is not None:
            wanted["seed_simulator"] = self._sampler.options.seed_simulator
            given = self._sampler.options.run_options or {}
        known = self._backend.options
        return {name: value for name, value in wanted.items() if hasattr(known, name)} | given
