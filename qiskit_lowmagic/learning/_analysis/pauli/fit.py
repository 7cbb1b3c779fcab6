"""The one-copy fit, from shots whose bases were not planned for it.

A basis measures every product of the circuit's stabilizers and logical operators that is diagonal
in it. In a pure state those always include a whole commuting set of logical operators, however
heavy they are. So the cost in shots follows the nullity, and not the width or the entropy.

A generator is confirmed by the diagonal stabilizers that have it as a factor. If the state lacked
it, at least half of those would average to 0.
"""

from functools import partial

import numpy as np

from ...._core.pauli.bits import first_bit, set_bits
from ...._core.pauli.gf2 import Span
from ...._core.pauli.strings import PauliString, product
from ...._errors import InvalidInputError
from ...._results.result import EntanglementResult
from ...._support.budget.deadline import check_time
from ...._support.kernels.threads import one_blas_thread
from ...._support.streams import ExperimentStream
from ...._support.text import plural
from ..._jobs.record import Record
from ..bell.means import UNSEEN_VARIANCE
from ..fitting.settings import Measured, clashes, read_tally
from ..one_copy.code import OwnCode
from ..one_copy.fit import fitted_spectrum
from ..one_copy.group_test import Tested
from ..one_copy.result import assembled
from ..result import calibrated_for

_LEAST_MEAN = 0.55
_SIGMAS = 3
_UNCALIBRATED = "These shots have no calibration, so the interval allows for any uneven noise."


def _means(
    group: list[PauliString],
    data: list[Measured],
    generators: list[PauliString],
    numbers: np.ndarray,
    signs: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `means_of`, for the products of generators with these numbers and signs."""
    size = 1 << len(generators)
    totals, together, products = np.zeros(size), np.zeros((size, size)), np.zeros((size, size))
    for found in data:
        check_time()
        tally = read_tally(generators, group, found)
        index = np.arange(len(tally.products))
        values = tally.signs * (1 - 2.0 * (np.bitwise_count(index[:, None] & index) & 1))
        weighted = tally.counts()[:, None] * values
        both = np.ix_(tally.products, tally.products)
        totals[tally.products] += weighted.sum(axis=0)
        together[both] += len(tally.outcomes)
        products[both] += values.T @ weighted
    both = np.ix_(numbers, numbers)
    shots = together.diagonal()[numbers]
    if missing := np.count_nonzero(shots < 2):
        raise InvalidInputError(
            f"These bases leave {missing} of the cut's {len(numbers)} logical operators "
            "unmeasured. Take more settings, or use learn_entanglement with copies=1."
        )
    means = totals[numbers] / shots
    covariance = (products[both] - together[both] * np.outer(means, means)) / np.outer(shots, shots)
    covariance += np.diag(UNSEEN_VARIANCE / shots**2)
    return signs * means, covariance * np.outer(signs, signs), shots


def _tested(code: OwnCode, data: list[Measured]) -> Tested:
    operators = list(code.tested)
    count, width = len(code.group), code.width
    totals, shots = np.zeros((2, len(operators)))
    for found in data:
        check_time()
        tagged = [clashes(found.basis, own) | 1 << (width + k) for k, own in enumerate(operators)]
        masks = [row >> width for row in Span(tagged[:count]).basis() if first_bit(row) >= width]
        masks += [row >> width for row in tagged[count:] if first_bit(row) >= width]
        seen = 0  # Each counts a shot once.
        for mask in sorted(masks, key=int.bit_count):
            new, seen = list(set_bits(mask & ~seen)), seen | mask
            flips = found.flips(product(operators[k] for k in set_bits(mask)))
            totals[new] += len(flips) - 2 * np.count_nonzero(flips)
            shots[new] += len(flips)
    shots = np.maximum(shots, 1)
    ideal = np.array(list(code.tested.values()))
    errors = np.sqrt((1 - (totals / shots) ** 2) / shots + UNSEEN_VARIANCE / shots**2) / ideal
    means = totals / shots / ideal
    doubts = []
    if lacking := np.count_nonzero(means + _SIGMAS * errors < _LEAST_MEAN):
        doubts.append(
            f"The shots lack {plural(int(lacking), 'operator')} of the circuit's state. They come "
            "from another state or a very noisy one, or their qubits are in another order."
        )
    elif unseen := np.count_nonzero(means - _SIGMAS * errors < _LEAST_MEAN):
        doubts.append(
            f"Too few settings or too much noise to confirm {plural(int(unseen), 'operator')} of "
            "the circuit's state. Take more."
        )
    return Tested(means[:count], doubts)


def entanglement(
    record: Record, data: list[Measured], region: tuple[int, ...]
) -> EntanglementResult:
    """`record` has the circuit's code, and no shots of its own."""
    code = OwnCode(record)
    area, components = code.cut(region)
    spectra = []
    with one_blas_thread():
        for number, own in enumerate(components):
            calibrated = calibrated_for(record, code.group, own.algebra, own.whole)
            rng = record.rng(ExperimentStream.FITTING, number)
            measure = partial(_means, code.group, data)
            spectra.append(fitted_spectrum(own, code, measure, calibrated, rng))
            spectra[-1].notes.append(_UNCALIBRATED)
    return assembled(record, code, region, area, components, spectra, _tested(code, data))
