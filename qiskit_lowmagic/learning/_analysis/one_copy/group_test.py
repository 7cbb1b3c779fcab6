"""Whether the device's state has the circuit's stabilizers.

Noise lowers the mean of a generator, and so does a state that lacks it. One copy cannot tell them
apart, so a generator is judged by its *loss*, −ln⟨P⟩. It fails if its mean is not clearly positive,
or if its loss is far more than noise explains. The noise is known from the errors that the device
states, and from the losses of the other generators.

Any logical operator that is tested too has its mean divided by its value in the circuit's state.
"""

import math
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit

from ...._core.pauli.bits import first_bit
from ...._errors import LowMagicError
from ...._support.checks import draw_seed
from ...._support.streams import ExperimentStream
from ...._support.text import plural
from ..._device.device import Device
from ..._device.results import returned
from ..._jobs.record import SIGNS, Record, Setting
from ..decoding.randomizations import FEW_RANDOMIZATIONS, are_too_few, mean_and_variance
from ..fitting.settings import Measured, all_flips
from .code import OwnCode

_REHEARSAL_SHOTS = 500
_POSITIVE_SIGMAS = 4
_LOSS_SIGMAS = 3
# A loss may be this many times the stated or the typical one, and this much more.
_LOSS_FACTOR = 3
_LOSS_MARGIN = 0.1
# The other generators may all be wrong too, so they excuse no mean below 1/2.
_MOST_TYPICAL_LOSS = math.log(2)
_LONE_RATE = 0.02  # The typical loss for each qubit, where there is no other operator to show it.
_LEAST_MEAN = 1e-3


class Tested(NamedTuple):
    """The mean of each generator, and the doubts about them."""

    means: np.ndarray
    doubts: list[str]


def _means(code: OwnCode, data: list[Measured]) -> tuple[np.ndarray, np.ndarray]:
    """With their errors. A generator that has no shots could have any value."""
    rows = []
    for pauli in code.tested:
        flips, labels = all_flips(pauli, data)
        rows.append(mean_and_variance(flips, labels) if len(flips) else (0.0, 1.0))
    means, variances = np.array(rows).reshape(-1, 2).T
    ideal = np.array(list(code.tested.values()))
    return means / ideal, np.sqrt(variances) / ideal


def _losses(means: np.ndarray) -> np.ndarray:
    return -np.log(np.clip(means, _LEAST_MEAN, 1))


def rehearse(record: Record, circuits: list[QuantumCircuit], device: Device) -> None:
    """Keep the means that the device's stated errors predict, from a simulation of the tests."""
    tests = {circuit.name: circuit for circuit in circuits if circuit.name.startswith(SIGNS)}
    if record.expected is not None or not tests or not device.has_layout:
        return
    sampler = device.model(draw_seed(record.rng(ExperimentStream.REHEARSAL)))
    data = []
    with suppress(LowMagicError), warnings.catch_warnings(action="ignore"):
        for item in returned(sampler.run(tests.values(), shots=_REHEARSAL_SHOTS).result()):
            planned = record.settings[item.name]
            setting = Setting(planned.basis, 0, flips=planned.flips)
            shots = item.shots(record.prepared.bits_returned(1)).bits
            setting.add(record.prepared.stored(shots, 1), None)
            if (found := record.measured(setting)) is not None:
                data.append(found)
        record.expected = _means(OwnCode(record), data)[0].tolist()


def _typical_rates(rates: np.ndarray) -> np.ndarray:
    """For each operator, the median loss for each qubit among all the others."""
    if len(rates) == 1:
        return np.array([_LONE_RATE])
    return np.array([np.median(np.delete(rates, k)) for k in range(len(rates))])


def tested(record: Record, code: OwnCode) -> Tested:
    """Judge the generators by the shots."""
    group = list(code.tested)
    if not group:
        return Tested(np.zeros(0), [])
    data = record.data(SIGNS)
    means, errors = _means(code, data)
    weights = np.array([pauli.weight for pauli in group])
    typical = weights * _typical_rates(_losses(means) / weights)
    allowed = np.minimum(_LOSS_FACTOR * typical + _LOSS_MARGIN, _MOST_TYPICAL_LOSS)
    if record.expected is not None:
        stated = _losses(np.array(record.expected))
        allowed = np.maximum(allowed, _LOSS_FACTOR * stated + _LOSS_MARGIN)

    is_lacking = means + _LOSS_SIGMAS * errors < np.exp(-allowed)
    is_unseen = ~is_lacking & (means < _POSITIVE_SIGMAS * errors)
    doubts = []
    count = len(code.group)
    if is_lacking[count:].any():
        doubts.append(
            "Some logical qubits are not in the circuit's state, so they may be entangled in ways "
            "that were not measured. Use copies=2."
        )
    is_lacking[count:] = False
    if is_lacking.any():
        worst = int(np.argmin(np.where(is_lacking, means, math.inf)))
        first = record.prepared.order[first_bit(group[worst].x | group[worst].z)]
        doubts.insert(
            0,
            f"The device's state lacks {plural(int(is_lacking.sum()), 'generator')} of the "
            f"circuit's group: the worst, which starts on qubit {first}, has the mean "
            f"{means[worst]:.2f}. The device makes another state, or is very noisy there.",
        )
    if is_unseen.any():
        doubts.append(
            f"Too few shots or too much noise to confirm "
            f"{plural(int(is_unseen.sum()), 'operator')} of the circuit's state. Take more."
        )
    if any(are_too_few(all_flips(pauli, data)[1]) for pauli in group):
        doubts.append(FEW_RANDOMIZATIONS)
    return Tested(means[:count], doubts)
