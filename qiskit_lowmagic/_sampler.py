"""A Qiskit sampler on the library's own engine."""

import math
import uuid
import warnings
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

from ._errors import InvalidInputError
from ._frame.chunk import Chunk
from ._inputs.circuits.lowering import lower
from ._pauli.gates import MEASURE
from ._results.notes import LARGE_ROUNDING, rounding_notes, sampling_notes
from ._routes.options import make_options
from ._routes.road import Evolved, evolve
from ._routes.shots import SeparateShots, SharedShots
from ._support.checks import Seed, check_integer, draw_seed, generator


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
    """A noiseless sampler for wide circuits with little magic or little entanglement.

    When all measurements are final, it evolves the state once and draws every shot from it.
    Otherwise it runs the circuit once for each shot. Every pub and every run gets new shots; two
    samplers with the same seed give the same sequence. Each result's metadata has `notes` and
    `dropped_angle`, as for `entanglement`, and rounding that could show in the shots is warned of.
    Its `error_bound` is the most by which truncation has changed the probability of any event.

    Args:
        seed: An integer or a NumPy `Generator`.
        default_shots: The shots for pubs and runs that name none.
        method: As for `entanglement`, as are the next three.
        max_error: A chain is truncated no more than it would be for an entropy.
        max_bond: Truncates a chain to this bond.
        angle_tolerance: In radians.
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
        self,
        seed: Seed = None,
        *,
        default_shots: int = 1024,
        method: str = "auto",
        max_error: float = 1e-3,
        max_bond: int | None = None,
        angle_tolerance: float = 1e-6,
        max_memory: float | None = None,
    ) -> None:
        self._rng = generator(seed)
        self._default_shots = check_integer("default_shots", default_shots, 1)
        self._settings: dict[str, Any] = {
            "method": method,
            "max_error": max_error,
            "max_bond": max_bond,
            "angle_tolerance": angle_tolerance,
            "max_memory": max_memory,
        }
        make_options(**self._settings)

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
        dropped, distance, notes = 0.0, 0.0, dict[str, None]()
        for index in np.ndindex(*pub.shape):
            bound = pub.parameter_values.bind(circuit, index) if circuit.num_parameters else circuit
            found, bits[index] = self._shots(bound, pub.shots)
            dropped, distance = (
                max(dropped, found.state.dropped),
                max(distance, found.state.distance),
            )
            notes.update(dict.fromkeys(found.program.gate_notes))
        notes.update(dict.fromkeys(rounding_notes(dropped) + sampling_notes(distance)))
        for note in rounding_notes(dropped) * (dropped > LARGE_ROUNDING) + sampling_notes(
            distance
        ) * (distance > LARGE_ROUNDING):
            warnings.warn(note, stacklevel=3)
        registers = {
            register.name: BitArray.from_bool_array(
                bits[..., [circuit.find_bit(bit).index for bit in register]], order="little"
            )
            for register in circuit.cregs
        }
        metadata = {"shots": pub.shots, "circuit_metadata": circuit.metadata}
        metadata |= {
            "notes": tuple(notes),
            "dropped_angle": dropped,
            "error_bound": math.sin(distance),
        }
        return SamplerPubResult(DataBin(**registers, shape=pub.shape), metadata=metadata)

    def _shots(self, circuit: QuantumCircuit, shots: int) -> tuple[Evolved[Any], np.ndarray]:
        options = make_options(seed=self._rng, final_measurements="ignore", **self._settings)
        # A gate after a measurement must not change its outcome, so nothing is read into it.
        program = lower(circuit, options, as_written=True)
        if all(isinstance(n, Chunk) and (n.ops[:, 0] < MEASURE).all() for n in program.nodes):
            shared = evolve(program, options, SharedShots(shots, self._rng))
            if shared.value:
                self._rng.bit_generator.state = shared.value[1].bit_generator.state
                return shared, shared.value[0]
        options = make_options(seed=self._rng, final_measurements="keep", **self._settings)
        found = evolve(lower(circuit, options), options, SeparateShots(shots, draw_seed(self._rng)))
        return found, found.value
