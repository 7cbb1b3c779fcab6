"""The learning protocol in steps, for devices whose jobs wait for hours."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import PubResult

from .._errors import InvalidInputError, TooMuchMagicError
from .._inputs.circuits.digest import digest, first_digest
from .._pauli.strings import IDENTITY, lightened
from .._program.wires import Region, layout_of, wires_of
from .._results.result import EntanglementResult
from .._support.checks import Seed, check_integer, check_real, draw_seed, generator
from .._support.storage import PathLike
from .._support.text import plural
from . import _record
from ._decoding.bell import BellSamples
from ._decoding.decoder import Decoding, decode
from ._decoding.estimate import StabilizerEstimate, make_estimate
from ._fitting.entropy import copies_needed, learned_result, smaller_side
from ._fitting.settings import Measured, plan_settings, read_signs
from ._fitting.tomography import all_products
from ._hardware.circuits import BELL, preparation, two_copies
from ._hardware.device import Backend, Device
from ._intake import checked, metadata
from ._jobs import Batch, into_batches, resumed, run_jobs
from ._record import Record, Setting

# The share of the budget for Bell samples, with and without tomography to follow.
_BELL_SHARE = {True: 0.5, False: 0.7}
# Enough for eight standard deviations at a signal equal to the purity.
_SIGN_SHOTS = 64


class Experiment:
    """The protocol of `learn_entanglement`, one step at a time.

    It has two rounds: Bell samples, then single copies in bases that depend on them. Ask
    `pending` for the jobs, run them anywhere, and give their results to `add_results`, until
    `done`. `save` and `load` keep everything between steps.

    Args:
        circuit: A unitary circuit. Its final measurements are dropped.
        region: As for `entanglement`.
        shots: The total budget, which is never exceeded. By default the Bell samples follow the
            paper's bound of (32 ln(1/δ) + 64n)/ε² copies, at two copies a shot.
        seed: For the decoder, the bootstrap, the transpiler and any simulator.
        epsilon: ε, the trace distance in that bound.
        delta: δ, the chance of failure in that bound.
        tomography: False learns the signed stabilizers alone.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.ry(1.0, 0), circuit.cx(0, 1)
        >>> experiment = lm.learning.Experiment(circuit, [0], shots=20_000, seed=1)
        >>> experiment.pending()
        [<Batch: 1 circuit of 10,000 shots>]
        >>> sampler = lm.LowMagicSampler(seed=1)
        >>> while not experiment.done:
        ...     for batch in experiment.pending(sampler):
        ...         experiment.add_results(sampler.run(batch.pubs).result())
        >>> experiment.stabilizers().stabilizers
        PauliList(['ZZ'])
        >>> round(experiment.entanglement().entropy, 1)
        0.8
    """

    def __init__(
        self,
        circuit: QuantumCircuit,
        region: Region = None,
        *,
        shots: int | None = None,
        seed: Seed = None,
        epsilon: float = 0.1,
        delta: float = 0.05,
        tomography: bool = True,
    ) -> None:
        prepared = preparation(circuit)
        qubits = wires_of(circuit, True, layout_of(circuit)).region(region) if tomography else None
        epsilon, delta = (
            check_real("epsilon", epsilon, 1e-6, 1),
            check_real("delta", delta, 1e-300, 1),
        )
        share = _BELL_SHARE[bool(tomography)]
        if shots is None:
            shots = math.ceil(
                math.ceil(copies_needed(prepared.num_qubits, epsilon, delta) / 2) / share
            )
        budget = check_integer("shots", shots, 1)
        settings = {BELL: Setting(None, max(round(share * budget), 1))}
        # Saved files and submitted jobs carry the first digest, so it stays wherever it is enough.
        first, is_blind = first_digest(circuit)
        fingerprint = digest(circuit) if is_blind else first
        self._record = Record(
            prepared, fingerprint, qubits, budget, delta, draw_seed(generator(seed)), settings
        )

    @property
    def shots(self) -> int:
        """The budget for both rounds."""
        return self._record.budget

    @property
    def shots_taken(self) -> int:
        """The shots handed in so far."""
        return self._record.shots_taken

    @property
    def done(self) -> bool:
        """Whether every circuit has its shots."""
        return not self._missing()

    def _missing(self) -> dict[str, int]:
        record = self._record
        if record.decoding is None and record.settings[BELL].spent >= record.settings[BELL].target:
            self._plan_single_copies()
        return {
            name: s.target - s.spent for name, s in record.settings.items() if s.spent < s.target
        }

    def _bell_samples(self) -> BellSamples:
        shots = np.concatenate(self._record.settings[BELL].parts)
        return BellSamples(
            shots[self._record.rng(3).permutation(len(shots))]
        )  # Counts come sorted.

    def _plan_single_copies(self) -> None:
        """Decode the Bell samples, and share the rest of the budget among the settings."""
        record, samples = self._record, self._bell_samples()
        decoding, width = decode(samples, self._record.rng(0)), samples.num_qubits
        signs, logicals = plan_settings(decoding.group, decoding.group, width), []
        if record.region is not None and (decoding.group or not decoding.doubts):
            with suppress(TooMuchMagicError):  # `entanglement` reports it; the group still counts.
                generators = smaller_side(decoding.group, record.region, width)[1].generators()
                products = [lightened(p, decoding.group) for p in all_products(generators)[1:]]
                logicals = plan_settings(products, decoding.group, width)
        left = max(record.budget - self.shots_taken, 0)
        wanted = math.ceil(_SIGN_SHOTS / max(samples.purity(), 0.01) ** 2)
        each = min(wanted, left // (2 if logicals else 1) // max(len(signs), 1))
        record.settings |= {f"signs_{k}": Setting(basis, each) for k, basis in enumerate(signs)}
        each = (left - each * len(signs)) // max(len(logicals), 1)
        record.settings |= {
            f"logical_{k}": Setting(basis, each) for k, basis in enumerate(logicals)
        }
        record.decoding = decoding

    def pending(self, backend: Backend = None) -> list[Batch]:
        """The jobs that can run now. Nothing is submitted.

        With a backend or a sampler, the circuits are in its instruction set, and the jobs are
        split at its limits.
        """
        device, missing, record = Device(backend, self._record.seed), self._missing(), self._record
        if not missing:
            return []
        if BELL in missing:
            circuits = [device.bell(two_copies(record.circuit))]
        else:
            bases = {name: record.settings[name].basis or IDENTITY for name in missing}
            circuits = device.single_copies(record.circuit, bases)
        for name, circuit in zip(missing, circuits):
            circuit.metadata = metadata(record, name)
        return into_batches(circuits, list(missing.values()), device)

    def add_results(self, results: Iterable[PubResult] | Mapping[str, Any]) -> None:
        """Take the results of any pending circuits, in any order.

        Give a sampler's result, or a dictionary from each circuit's name to its samples in any
        form that `stabilizers_from_samples` reads. If one is unusable, none is taken. Shots that
        were handed in before are skipped.
        """
        self._missing()
        taken = [setting.add(shots) for setting, shots in checked(self._record, results)]
        if taken and not any(taken):
            raise InvalidInputError(
                "The experiment has these shots already. If they come from a new job, the "
                "sampler's seed repeats them; give it another."
            )

    def run(self, backend: Backend = None, *, checkpoint: PathLike | None = None) -> None:
        """Run all that is left, by default on Aer, and save to `checkpoint` after each job.

        After a failed job or an interruption the experiment keeps its shots, and a new call goes
        on. A new experiment takes up the shots that its `checkpoint` already holds.
        """
        if checkpoint is None:
            run_jobs(self._record, backend, self.pending, lambda: None)
            return
        self._record = resumed(self._record, checkpoint, backend)
        run_jobs(self._record, backend, self.pending, lambda: self.save(checkpoint))

    def _evidence(self) -> tuple[BellSamples, Decoding, list[Measured]]:
        """The Bell samples, their decoding with signs, and the single copies."""
        if missing := self._missing():
            raise InvalidInputError(
                f"The experiment still needs {plural(sum(missing.values()), 'shot')} now. "
                "Run the jobs from pending() first."
            )
        decoding, settings = self._record.decoding, self._record.settings.values()
        assert decoding is not None
        data = [Measured(s.basis, np.concatenate(s.parts)) for s in settings if s.basis and s.parts]
        group, unsure = read_signs(decoding.group, data)
        doubt = (
            f"Too few shots or too much noise to be sure of {plural(unsure, 'sign')}. Take more."
        )
        doubts = decoding.doubts + [doubt] * bool(unsure)
        return self._bell_samples(), decoding._replace(group=group, doubts=doubts), data

    def stabilizers(self) -> StabilizerEstimate:
        """The signed group, once the experiment is done."""
        samples, decoding, _ = self._evidence()
        return make_estimate(samples, decoding, True, self._record.notes)

    def entanglement(self) -> EntanglementResult:
        """The entanglement of the region, once the experiment is done."""
        record = self._record
        if record.region is None:
            raise InvalidInputError(
                "The experiment was made with tomography=False. Ask for stabilizers()."
            )
        samples, decoding, data = self._evidence()
        try:
            return learned_result(
                samples,
                decoding,
                data,
                record.region,
                record.delta,
                record.notes,
                self._record.rng(2),
            )
        except TooMuchMagicError as error:
            raise TooMuchMagicError(" ".join([*decoding.doubts, str(error)])) from None

    def save(self, path: PathLike) -> None:
        """Write the circuit, the plan and all shots. A failure leaves an older file whole."""
        _record.save(self._record, path)

    @classmethod
    def load(cls, path: PathLike) -> "Experiment":
        """Read a file that `save` wrote."""
        experiment = cls.__new__(cls)
        experiment._record = _record.load(path)
        return experiment

    def __repr__(self) -> str:
        return f"<Experiment: {self.shots_taken:,} of at most {self.shots:,} shots taken>"
