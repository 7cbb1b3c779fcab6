"""A Qiskit sampler on the library's own engine."""

import uuid
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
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
from ._inputs.circuits.lowering import lower
from ._results.notes import LARGE_ROUNDING, rounding_notes
from ._routes.options import make_options
from ._routes.road import evolve
from ._routes.shots import Shots
from ._support.checks import Seed, check_integer, generator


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
    samplers with the same seed give the same sequence. Each result's metadata has `notes` and
    `dropped_angle`, as for `entanglement`, and rounding that could show in the shots is warned of.

    Args:
        seed: An integer or a NumPy `Generator`.
        default_shots: The shots for pubs and runs that name none.
        angle_tolerance: As for `entanglement`.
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
        angle_tolerance: float = 1e-6,
        max_memory: float | None = None,
    ) -> None:
        self._rng = generator(seed)
        self._default_shots = check_integer("default_shots", default_shots, 1)
        self._settings: dict[str, Any] = {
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
        dropped, notes = 0.0, dict[str, None]()
        for index in np.ndindex(*pub.shape):
            bound = pub.parameter_values.bind(circuit, index) if circuit.num_parameters else circuit
            options = make_options(seed=self._rng, final_measurements="ignore", **self._settings)
            # A gate after a measurement must not change its outcome, so nothing is read into it.
            found = evolve(
                lower(bound, options, as_written=True), options, Shots(pub.shots, self._rng)
            )
            bits[index], dropped = found.value, max(dropped, found.state.dropped)
            notes.update(dict.fromkeys(found.program.gate_notes))
        if dropped > LARGE_ROUNDING:
            warnings.warn(rounding_notes(dropped)[0], stacklevel=3)
        registers = {
            register.name: BitArray.from_bool_array(
                bits[..., [circuit.find_bit(bit).index for bit in register]], order="little"
            )
            for register in circuit.cregs
        }
        metadata = {"shots": pub.shots, "circuit_metadata": circuit.metadata}
        metadata |= {"notes": (*notes, *rounding_notes(dropped)), "dropped_angle": dropped}
        return SamplerPubResult(DataBin(**registers, shape=pub.shape), metadata=metadata)
