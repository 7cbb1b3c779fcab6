"""A Qiskit sampler on the library's own engine."""

import uuid
from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import (
    BasePrimitiveJob,
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveResult,
    SamplerPubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import JobStatus

from ._circuits.control import Machine
from ._circuits.options import Options, make_options
from ._circuits.program import lower
from ._cut.sampling import sample
from ._engine.program import Chunk, Draws
from ._errors import InvalidInputError
from ._evolution import advising, new_block_state
from ._pauli.gates import MEASURE
from ._support.checks import Seed, check_integer, draw_seed, generator
from ._support.progress import Progress


class _FinishedJob(BasePrimitiveJob):
    def __init__(self, result: PrimitiveResult) -> None:
        super().__init__(str(uuid.uuid4()))
        self._result = result

    def result(self) -> PrimitiveResult:
        return self._result

    def status(self) -> JobStatus:
        return JobStatus.DONE

    def done(self) -> bool:
        return True

    in_final_state = done

    def running(self) -> bool:
        return False

    cancelled = cancel = running


class LowMagicSampler(BaseSamplerV2):
    """A noiseless sampler for wide circuits with little magic.

    When all measurements are final, it evolves the state once and draws every shot from it.
    Otherwise it runs the circuit once for each shot. Every pub and every run gets new shots; two
    samplers with the same seed give the same sequence.

    Args:
        seed: An integer or a NumPy `Generator`.
        default_shots: The shots for pubs and runs that name none.
        max_memory: In bytes.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(100)
        >>> _ = circuit.rx(1.0, 0), circuit.cx(0, range(1, 100)), circuit.measure_all()
        >>> job = lm.LowMagicSampler(seed=1).run([circuit], shots=1000)
        >>> sorted(job.result()[0].data.meas.get_counts()) == ["0" * 100, "1" * 100]
        True
    """

    def __init__(
        self, seed: Seed = None, *, default_shots: int = 1024, max_memory: float | None = None
    ) -> None:
        self._rng = generator(seed)
        self._default_shots = check_integer("default_shots", default_shots, 1)
        self._max_memory = max_memory

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> BasePrimitiveJob:
        """Sample each pub. The job is finished when it is returned."""
        shots = self._default_shots if shots is None else check_integer("shots", shots, 1)
        try:
            checked = [SamplerPub.coerce(pub, shots) for pub in pubs]
        except (TypeError, ValueError) as error:
            raise InvalidInputError(
                f"Give a list of pubs, with all their values: {error}"
            ) from error
        return _FinishedJob(PrimitiveResult(map(self._run_pub, checked), metadata={"version": 2}))

    def _run_pub(self, pub: SamplerPub) -> SamplerPubResult:
        circuit = pub.circuit
        bits = np.empty((*pub.shape, pub.shots, circuit.num_clbits), bool)
        for index in np.ndindex(*pub.shape):
            bound = pub.parameter_values.bind(circuit, index) if circuit.num_parameters else circuit
            bits[index] = self._shots(bound, pub.shots)
        registers = {
            register.name: BitArray.from_bool_array(
                bits[..., [circuit.find_bit(bit).index for bit in register]], order="little"
            )
            for register in circuit.cregs
        }
        metadata = {"shots": pub.shots, "circuit_metadata": circuit.metadata}
        return SamplerPubResult(DataBin(**registers, shape=pub.shape), metadata=metadata)

    def _options(self, final_measurements: str) -> Options:
        return make_options(
            seed=self._rng, final_measurements=final_measurements, max_memory=self._max_memory
        )

    def _shots(self, circuit: QuantumCircuit, shots: int) -> np.ndarray:
        """Row k holds the classical bits after shot k."""
        options = self._options("ignore")
        program = lower(circuit, options)
        bits = np.zeros((circuit.num_clbits, shots), bool)
        with advising(program):
            if all(isinstance(n, Chunk) and (n.ops[:, 0] < MEASURE).all() for n in program.nodes):
                state = program.run(new_block_state(program.num_wires, options), options)
                # If every reset was certain, all shots share this state.
                if not state.random_outcomes:
                    qubits, rows = np.unique(program.ignored[:, 1], return_inverse=True)
                    drawn = sample(state, qubits.tolist(), shots, self._rng)
                    for row, clbit in zip(rows, program.ignored[:, 2]):
                        bits[clbit] = drawn[row]
                    return bits.T
            program, draws = lower(circuit, self._options("keep")), Draws(draw_seed(self._rng))
            with Progress(None, shots, "Sampling", "shot") as bar:
                for shot in range(shots):
                    machine = Machine(new_block_state(program.num_wires, options), draws, len(bits))
                    machine.run(program.nodes)
                    bits[:, shot] = machine.memory.clbits
                    bar.update(1)
        return bits.T
