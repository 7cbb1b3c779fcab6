"""exp(−itH) as Suzuki's fourth-order product formula, with a proven bound on its error.

Write H = Σ_g H_g, where the terms of each *layer* H_g commute. One step of the length s is a
product of *stages*, S(s) = Π_k exp(−i·a_k·s·H_k) (Suzuki, J. Math. Phys. 32, 400). It obeys

    dS/ds = −i·F(s)·S(s),   so that   ‖S(s) − exp(−isH)‖ ≤ ∫₀^s ‖F − H‖,

where F is the sum of all a_k·H_k, each conjugated by the stages after it (Childs, Su, Tran, Wiebe
and Zhu, arXiv:1912.08854). The formula's order makes F − H start at s⁴. So

    ‖F(s) − H‖ ≤ A·s⁴ + B·s⁵.

We carry F through the stages as a sum of Pauli operators, whose coefficients are polynomials in s.
A is the sum of the sizes of their terms in s⁴. B is the sum of Taylor's remainders, whose norms no
later stage changes. The errors of all steps add.

If those sums grow too long, they are counted instead. Let Λ be the most weight in H that
anticommutes with one term. A nested commutator of q terms then anticommutes with at most q·Λ, and

    ‖F(s) − H‖ ≤ ‖H‖₁ · κ⁵ · (2Λ·s)⁴,   with κ the largest Σ|a_k| of one layer.
"""

import math
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._support.budget.deadline import check_time
from ..._support.streams import fixed_stream

ORDER = 4
_SUZUKI = 1 / (4 - 4 ** (1 / 3))
_SECOND_ORDER_STEPS = (_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI)
# The products of Pauli operators in all, which take some seconds, and at once.
_MOST_PRODUCTS = 3 * 10**7
_MOST_PRODUCTS_AT_ONCE = 5 * 10**5
_HIGH = 32  # Two counts share one integer, and the second starts at this bit.

Term = tuple[str, tuple[int, ...], float]  # Its letters, their qubits, and its coefficient.
Stage = tuple[int, float]  # A layer, and its share a_k of the step.


class Formula(NamedTuple):
    """The layers of H, the stages of one step, and A and B."""

    layers: list[list[Term]]
    stages: list[Stage]
    leading: float
    remainder: float

    def error(self, time: float, steps: int) -> float:
        """A bound on the operator norm of the error."""
        s = abs(time) / steps
        return (
            steps
            * s ** (ORDER + 1)
            * (self.leading / (ORDER + 1) + self.remainder * s / (ORDER + 2))
        )

    def steps_for(self, time: float, allowed: float) -> int:
        """About the fewest steps whose error is allowed."""
        steps = 1
        while (error := self.error(time, steps)) > allowed:
            steps = math.ceil(steps * (error / allowed) ** (1 / (ORDER + 1))) + 1
        return steps


class _Sum(NamedTuple):
    """Σ c·X^x·Z^z. A row of `bits` is x and then z, and one of `coefficients` is a polynomial.

    Two operators are told apart by their `keys`: the XOR of 64 random bits for each of their own.
    """

    bits: sparse.csr_array
    keys: np.ndarray
    coefficients: np.ndarray

    def take(self, rows: np.ndarray) -> "_Sum":
        return _Sum(self.bits[rows], self.keys[rows], self.coefficients[rows])


class _TooLong(Exception):
    """The sums have grown too long to carry."""


def _as_sum(terms: tuple[Term, ...]) -> _Sum:
    width = 1 + max(qubit for _, qubits, _ in terms for qubit in qubits)
    places = [
        (row, qubit + part * width)
        for row, (letters, qubits, _) in enumerate(terms)
        for letter, qubit in zip(letters, qubits)
        for part in (0, 1)
        if letter != "ZX"[part]
    ]
    rows, columns = np.array(places).T
    bits = sparse.csr_array((np.ones_like(rows), (rows, columns)), (len(terms), 2 * width))
    keys = np.zeros(len(terms), np.int64)
    np.bitwise_xor.at(keys, rows, fixed_stream().integers(-(2**63), 2**63, 2 * width)[columns])
    coefficients = np.zeros((len(terms), ORDER + 1), np.complex128)
    coefficients[:, 0] = [amount * 1j ** letters.count("Y") for letters, _, amount in terms]
    return _Sum(bits, keys, coefficients)


def _anticommuting(first: _Sum, second: _Sum) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of each pair P, Q that anticommutes, and the sign with which Q·P is X^x·Z^z."""
    width = second.bits.shape[1] // 2
    crossed = sparse.hstack([second.bits[:, width:], second.bits[:, :width] * (1 << _HIGH)])
    overlaps = (first.bits @ crossed.T).tocoo()
    is_odd = (overlaps.data + (overlaps.data >> _HIGH)) & 1 == 1
    return overlaps.row[is_odd], overlaps.col[is_odd], 1 - 2 * (overlaps.data[is_odd] & 1)


def _merged(parts: list[_Sum]) -> _Sum:
    keys, firsts, places = np.unique(
        np.concatenate([part.keys for part in parts]), return_index=True, return_inverse=True
    )
    adding = sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))))
    coefficients = adding @ np.concatenate([part.coefficients for part in parts])
    return _Sum(sparse.vstack([part.bits for part in parts], "csr")[firsts], keys, coefficients)


def _layers(whole: _Sum) -> tuple[np.ndarray, float]:
    """For each term the first layer that it commutes with, and Λ."""
    count = len(whole.keys)
    rows, others, _ = _anticommuting(whole, whole)
    graph = sparse.csr_array((np.ones(len(rows)), (rows, others)), (count, count))
    layers = np.full(count, -1)
    for term in range(count):
        taken = set(layers[graph.indices[graph.indptr[term] : graph.indptr[term + 1]]].tolist())
        layers[term] = min(set(range(len(taken) + 1)) - taken)
    return layers, float((graph @ np.abs(whole.coefficients[:, 0])).max())


def _stages(num_layers: int) -> list[Stage]:
    there_and_back = [*range(num_layers), *reversed(range(num_layers))]
    halves = [(layer, share / 2) for share in _SECOND_ORDER_STEPS for layer in there_and_back]
    runs = groupby(halves, key=lambda stage: stage[0])
    return [(layer, sum(share for _, share in run)) for layer, run in runs]


def _error_terms(layers: list[_Sum], stages: list[Stage]) -> tuple[float, float]:
    """A and B. A stage takes F to Σ_k (−i·a·s)^k/k! · [H_k, … [H_k, F]], plus its own a·H_k."""
    generator = layers[0].take(np.arange(0))
    remainder = 0.0
    products = 0
    for number, share in stages:
        layer = layers[number]
        parts = [layer._replace(coefficients=share * layer.coefficients), generator]
        for depth in range(1, ORDER + 2):
            check_time()
            rows, terms, signs = _anticommuting(last := parts[-1], layer)
            products += len(rows)
            if products > _MOST_PRODUCTS or len(rows) > _MOST_PRODUCTS_AT_ONCE:
                raise _TooLong
            factors = -2j * share / depth * signs * layer.coefficients[terms, 0]
            remainder += float(np.abs(factors) @ np.abs(last.coefficients[rows, ORDER]))
            is_left = np.count_nonzero(last.coefficients[:, :ORDER], axis=1)[rows] > 0
            if not is_left.any():
                break
            rows, terms, factors = rows[is_left], terms[is_left], factors[is_left]
            raised = np.pad(last.coefficients[rows, :ORDER], ((0, 0), (1, 0))) * factors[:, None]
            bits = last.bits[rows] != layer.bits[terms]
            keys = last.keys[rows] ^ layer.keys[terms]
            parts.append(_merged([_Sum(bits.astype(np.int64), keys, raised)]))
        generator = _merged(parts)
    return float(np.abs(generator.coefficients[:, ORDER]).sum()), remainder


def all_commute(terms: tuple[Term, ...]) -> bool:
    """For terms other than the identity."""
    return not terms or not len(_anticommuting(whole := _as_sum(terms), whole)[0])


@lru_cache(maxsize=16)  # A sweep over times asks for the same again and again.
def formula_for(terms: tuple[Term, ...]) -> Formula:
    """For terms other than the identity. If they all commute, it has one layer and no error."""
    whole = _as_sum(terms)
    layer_of, most_against = _layers(whole)
    members = [np.flatnonzero(layer_of == layer) for layer in range(layer_of.max() + 1)]
    layers = [[terms[row] for row in rows] for rows in members]
    if len(layers) == 1:
        return Formula(layers, [(0, 1.0)], 0.0, 0.0)
    stages = _stages(len(layers))
    try:
        return Formula(layers, stages, *_error_terms(list(map(whole.take, members)), stages))
    except _TooLong:
        total = sum(abs(amount) for _, _, amount in terms)
        kappa = sum(map(abs, _SECOND_ORDER_STEPS))
        leading = total * kappa ** (ORDER + 1) * (2 * most_against) ** ORDER
        return Formula(layers, stages, leading, 0.0)
