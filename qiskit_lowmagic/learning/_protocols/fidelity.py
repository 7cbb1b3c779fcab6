"""The fidelity of a device's state with a circuit's.

A small state is measured whole (`fidelity_whole.py`). For any other, `fidelity_plan.py` draws
operators P with weights w, each signed so that ⟨P⟩_Ψ > 0. The mean of w · tr(ρP) is F, and that of
w · ⟨P⟩_Ψ is 1. So the estimate is the ratio

    F = Σ w · measured / Σ w · ideal,

in which the luck of the draw cancels. Each draw is a circuit of its own, so their scatter holds the
shot noise and that of any twirling too.
"""

import math
from collections.abc import Iterable

import numpy as np
from qiskit.circuit import QuantumCircuit

from ..._errors import TooMuchMagicError
from ..._results.estimate import Estimate
from ..._support.checks import Seed, check_integer
from ..._support.files.storage import PathLike
from .._analysis.bell.means import UNSEEN_VARIANCE, students_factor
from .._circuit.preparing import Postselect
from .._device.device import Backend, Device
from .._jobs.record import Record
from .._jobs.runner import Retrieve
from . import fidelity_whole
from .fidelity_plan import FEWEST_DRAWS, USUAL_DRAWS, plan
from .protocol import Protocol

_DEFAULT_SHOTS = 100 * USUAL_DRAWS
_FEWEST_KEPT = 16  # Of the draws, after post-selection, and counted by their weights.
_USELESS_ERROR = 0.25
_TOO_FEW = "Too few shots were kept. Take more."
_READOUT = "Errors of the readout count as errors of the state, so they lower this fidelity."


def _estimate(record: Record) -> Estimate:
    notes = [*record.all_notes(), _READOUT]
    unknown = Estimate(math.nan, math.inf, (_TOO_FEW, *notes), "fidelity")
    if fidelity_whole.is_whole(record):
        whole = fidelity_whole.measured(record)
        return unknown if whole is None else Estimate(*whole, tuple(notes), "fidelity")
    rows = []
    shots = 0
    for setting in record.settings.values():
        if (found := record.measured(setting)) is not None:
            assert setting.stabilizer is not None
            mean = 1 - 2 * found.flips(setting.stabilizer).mean()
            rows.append((setting.weight * mean, setting.weight * setting.ideal, setting.weight))
            shots += len(found.shots)
    if len(rows) < _FEWEST_KEPT:
        return unknown
    measured, ideal, weights = np.array(rows).T
    value = measured.sum() / ideal.sum()
    residuals = measured - value * ideal
    # Under much magic a few draws carry most of the sum, and show their spread only roughly.
    effective = ideal.sum() ** 2 / (ideal @ ideal)
    if effective < _FEWEST_KEPT:
        few = "The state has too much magic for this many draws, so the error is not known."
        return Estimate(value, math.inf, (few, *notes), "fidelity")
    variance = residuals @ residuals * effective / (effective - 1) / ideal.sum() ** 2
    variance *= students_factor(int(effective))
    variance += UNSEEN_VARIANCE * (weights.sum() / ideal.sum() / shots) ** 2
    if math.sqrt(variance) > _USELESS_ERROR:
        notes.insert(0, "The error is large, since magic makes each operator faint. Add shots.")
    return Estimate(value, math.sqrt(variance), tuple(notes), "fidelity")


class Fidelity(Protocol):
    """One round of single copies, in the bases of the state's Pauli operators."""

    name = "fidelity"

    def _plan(self, draft: Record, budget: int) -> None:
        try:
            if not fidelity_whole.plan(draft, budget):
                plan(draft, budget)
        except TooMuchMagicError as error:
            raise TooMuchMagicError(
                "A fidelity needs the amplitudes of the circuit's logical state, and it has too "
                "much magic for them. Try a smaller or shallower circuit."
            ) from error

    def obstacles(self, device: Device) -> list[str]:
        """Each shot adds ± its weight, so the error is known before any is spent."""
        budget = self.record.budget
        weights = np.array([setting.weight for setting in self.record.settings.values()])
        if (error := math.sqrt(np.mean(weights**2) / budget)) <= _USELESS_ERROR:
            return []
        return [
            f"The circuit has so much magic that {budget:,} shots give its fidelity only to "
            f"about ± {error:.2g}. Take more, or use fewer non-Clifford gates."
        ]


def fidelity(
    circuit: QuantumCircuit,
    backend: Backend = None,
    *,
    shots: int | None = None,
    seed: Seed = None,
    initial_layout: Iterable[int] | None = None,
    postselect: Postselect = None,
    checkpoint: PathLike | None = None,
    retrieve: Retrieve = None,
) -> Estimate:
    """Measure the fidelity ⟨Ψ|ρ|Ψ⟩ of the state ρ that a device makes with the circuit's own.

    It needs one copy and one round of jobs. Its shots do not grow with the width, but each T gate
    multiplies those for a given error by about 1.5.

    Args:
        circuit: As for `learn_entanglement`, as are `seed`, `postselect`, `checkpoint` and
            `retrieve`.
        backend: A `BackendV2` or a `BaseSamplerV2`. The default is a simulator with no noise.
        shots: The total budget, at least 64. The default is 25,600.
        initial_layout: A physical qubit for each qubit of the circuit.

    Returns:
        The fidelity, which errors of the readout lower too. It is not clipped to 0 to 1.

    Raises:
        InvalidInputError: The circuit makes no single state, or does not fit the backend.
        TooMuchMagicError: The circuit's state is out of reach of amplitudes.
        LowMagicError: A job failed. Only a `checkpoint` keeps the finished shots.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> import qiskit_lowmagic as lm
        >>> circuit = QuantumCircuit(50)
        >>> _ = circuit.h(0)
        >>> _ = circuit.t(0)
        >>> _ = circuit.cx(range(49), range(1, 50))
        >>> found = lm.learning.fidelity(circuit, lm.LowMagicSampler(seed=1), seed=1)
        >>> round(found.value, 1)
        1.0
    """
    protocol = Fidelity.of(circuit, postselect, initial_layout, seed)
    protocol.extend(
        check_integer("shots", _DEFAULT_SHOTS if shots is None else shots, FEWEST_DRAWS)
    )
    protocol.run_once(backend, checkpoint, retrieve)
    return _estimate(protocol.record)
