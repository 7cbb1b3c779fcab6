"""The entropies of many regions of one state, with the work shared where it can be."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from .._logical.interface import LogicalState
from .._pauli.strings import hermitian
from .._pauli.tableau import from_strings
from . import density
from .bounds import renyi_bound
from .cut import plan_cut, plan_profile
from .qubit import binary_renyi

# Sharing pays from so many regions of a kind.
_MANY = 4
_ROUNDING = 1e-14
_Found = tuple[float, float]


def _bounded(state: LogicalState, weights: np.ndarray, bits: int, alpha: float) -> _Found:
    weights = weights[weights > _ROUNDING]
    entropy = density.renyi_bits(weights / weights.sum(), alpha)
    return entropy, renyi_bound(state.distance, bits, alpha, entropy)


def qubit_entropies(lengths: np.ndarray, alpha: float) -> np.ndarray:
    """From the lengths of Bloch vectors."""
    small = np.maximum(1 - lengths, 0) / 2
    return np.where(small > _ROUNDING, binary_renyi(np.maximum(small, _ROUNDING), alpha), 0.0)


def _of_qubits(state: LogicalState, qubits: list[int], alpha: float) -> list[_Found]:
    """A qubit's spectrum follows from the length of its Bloch vector."""
    letters = [hermitian(x << q, z << q) for q in qubits for x, z in ((1, 0), (1, 1), (0, 1))]
    values = np.real(state.physical_expectations(from_strings(letters, state.words)))
    lengths = np.linalg.norm(values.reshape(-1, 3), axis=1)
    return [
        (s, renyi_bound(state.distance, 1, alpha, s))
        for s in qubit_entropies(lengths, alpha).tolist()
    ]


def _by_bonds(state: LogicalState, alpha: float) -> Callable[[int], _Found] | None:
    """The cut after k qubits, if the state is a chain in their order with no frame."""
    order = [qubit for factor in state.factors() for qubit in factor]
    is_in_order = order in (sorted(order), sorted(order, reverse=True))
    if state.method != "mps" or not order or not is_in_order or not state.has_plain_frame:
        return None
    gram, weights = np.ones((1, 1), np.complex128), [np.ones(1)]
    for site in state.sites(order):
        left, _, right = site.shape
        state.meter.spend(1e-4 + 2e-9 * max(left, right) ** 3)
        gram = site.reshape(-1, right).conj().T @ (gram @ site.reshape(left, -1)).reshape(-1, right)
        weights.append(np.linalg.eigvalsh(gram))
    weights = weights if order[0] <= order[-1] else weights[::-1]
    places = np.searchsorted(sorted(order), np.arange(state.num_qubits + 1))
    return lambda k: _bounded(state, weights[places[k]], min(k, state.num_qubits - k), alpha)


def _of_pairs(state: LogicalState, alpha: float) -> dict[frozenset[int], _Found]:
    """Every pair of sites of a chain with no frame, with one step along it for each."""
    order = [qubit for factor in state.factors() for qubit in factor]
    sites, found, gram = state.sites(order) if order else [], {}, np.ones((1, 1), np.complex128)
    for i, first in enumerate(sites):
        # Indices: the first qubit of the bra and of the ket, then the bond of each.
        carried = np.einsum(
            "asb,atc->stbc", first.conj(), np.tensordot(gram, first, 1), optimize=True
        )
        gram, matrices = carried[0, 0] + carried[1, 1], []
        for site in sites[i + 1 :]:
            left, _, right = site.shape
            state.meter.spend(2e-5 + 4e-9 * max(left, right) ** 3)
            kets = (carried @ site.reshape(left, -1)).reshape(4, left, 2, right)
            bras = site.conj().transpose(1, 0, 2).reshape(2, -1)
            matrices.append(kets.transpose(0, 2, 1, 3).reshape(8, -1) @ bras.T)
            carried = site.reshape(-1, right).conj().T @ kets.reshape(2, 2, -1, right)
        rhos = np.reshape(matrices, (-1, 2, 2, 2, 2)).transpose(0, 2, 3, 1, 4).reshape(-1, 4, 4)
        for other, weights in zip(order[i + 1 :], np.linalg.eigvalsh(rhos)):
            found[frozenset((order[i], other))] = _bounded(state, weights, 2, alpha)
    return found


def entropies(
    state: LogicalState, regions: Sequence[Sequence[int]], alpha: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each region's entropy, and the bound on what truncation did to it."""
    found: dict[int, _Found] = {}
    firsts = [k for k, region in enumerate(regions) if max(region, default=-1) < len(region)]
    singles = [k for k, region in enumerate(regions) if len(region) == 1]
    # Below α = 1, eigenvalues that these ways round to zero would still count.
    if len(singles) >= _MANY and alpha >= 1:
        found |= zip(singles, _of_qubits(state, [regions[k][0] for k in singles], alpha))
    if len(firsts) >= _MANY and alpha >= 1 and (after := _by_bonds(state, alpha)):
        found |= {k: after(len(regions[k])) for k in firsts}
    pairs = {k: frozenset(region) for k, region in enumerate(regions) if len(region) == 2}
    if (
        len(pairs) > state.num_qubits
        and alpha >= 1
        and state.method == "mps"
        and state.has_plain_frame
    ):
        known = _of_pairs(state, alpha)
        found |= {k: known[pair] for k, pair in pairs.items() if pair in known}
    chain = cache(lambda: plan_profile(state))
    in_chain = set(firsts) if len(firsts) >= _MANY else set()
    for k, region in enumerate(regions):
        if k not in found:
            state.meter.spend(1e-4)
            cut = chain()[len(region)] if k in in_chain else plan_cut(state, region)
            found[k] = cut.entropy(alpha), cut.error_bound(alpha)
    values = np.array([found[k] for k in range(len(regions))]).reshape(-1, 2)
    return values[:, 0], values[:, 1]
