"""Other tools' matrix product states, as a logical state with no frame.

quimb and TeNPy are never imported. Their states are known by the modules of their classes.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from .._core.program.limits import check_qubits
from .._errors import InvalidInputError
from .._states.mps.canonical import Mps, times_left
from .._states.mps.factorize import orthogonalize
from .._states.mps.state import MpsState
from .._support import tolerances
from .._support.budget.memory import require

_BYTES_PER_ENTRY = 64
_FORMS = "Give arrays of shape (left, 2, right), or a matrix product state of quimb, TeNPy or Aer."
# TeNPy sorts a site's states by their charges, so |0⟩ and |1⟩ are found by their names.
_TENPY_STATES = (("up", "down"), ("empty", "full"), ("0", "1"))


def _package_of(mps: object) -> set[str]:
    return {kind.__module__.partition(".")[0] for kind in type(mps).__mro__}


def _along_bonds(tensors: list[Any]) -> list[int]:
    """The qubits in the order of the chain, which need not be that of their numbers."""
    holders = defaultdict[str, list[int]](list)
    for qubit, tensor in enumerate(tensors):
        for index in tensor.inds:
            holders[index].append(qubit)
    neighbours = [
        sorted({other for index in tensor.inds for other in holders[index]} - {qubit})
        for qubit, tensor in enumerate(tensors)
    ]
    order: dict[int, None] = {}
    # Ends come first. What is left after them is a ring.
    for qubit in sorted(range(len(tensors)), key=lambda qubit: len(neighbours[qubit]) > 1):
        following = [] if qubit in order else [qubit]
        while following:
            order[following[0]] = None
            following = [other for other in neighbours[following[0]] if other not in order]
    return list(order)


def _from_quimb(mps: Any) -> tuple[list[int], list[Any]]:
    if not hasattr(mps, "site_ind") and hasattr(mps, "psi"):  # One of its circuits.
        mps = mps.psi
    if not hasattr(mps, "site_ind") or not hasattr(mps, "nsites"):
        raise InvalidInputError(f"A {type(mps).__name__} of quimb is no MPS. {_FORMS}")
    if mps.num_tensors != mps.nsites:
        raise InvalidInputError(
            f"The MPS has {mps.num_tensors} tensors on {mps.nsites} sites. Contract its gates into "
            "the sites first, as with contract='swap+split'."
        )
    names = [mps.site_ind(qubit) for qubit in range(mps.nsites)]
    if missing := [name for name in names if name not in mps.ind_map]:
        raise InvalidInputError(f"The MPS has no physical index {missing[0]!r}. {_FORMS}")
    by_qubit = [mps.tensor_map[next(iter(mps.ind_map[name]))] for name in names]
    qubits = _along_bonds(by_qubit)
    tensors = [by_qubit[qubit] for qubit in qubits]
    shared = [sorted(set(a.inds) & set(b.inds)) for a, b in pairwise(tensors)]
    closing = sorted(set(tensors[0].inds) & set(tensors[-1].inds)) if tensors[2:] else []
    sites = []
    for qubit, tensor, left, right in zip(qubits, tensors, [closing, *shared], [*shared, closing]):
        order = [*left, names[qubit], *right]
        if sorted(order) != sorted(tensor.inds):
            raise InvalidInputError(
                f"Site {qubit} of the MPS has the indices {tensor.inds}. Give it one physical "
                "index, and bonds to its neighbours only."
            )
        array = np.asarray(tensor.transpose(*order).data)
        rows = int(np.prod(array.shape[: len(left)]))
        sites.append(array.reshape(rows, array.shape[len(left)], -1))
    return qubits, sites


def _from_tenpy(mps: Any) -> list[Any]:
    if not hasattr(mps, "get_B"):
        raise InvalidInputError(f"A {type(mps).__name__} of TeNPy is no MPS. {_FORMS}")
    if mps.bc != "finite":
        raise InvalidInputError(f"The MPS has bc={mps.bc!r}. Give a finite one.")
    form = None if any(own is None for own in mps.form) else "B"
    sites = []
    for site in range(mps.L):
        tensor = mps.get_B(site, form)
        if tensor.rank != 3:
            raise InvalidInputError(f"Site {site} of the MPS has {tensor.rank} legs. {_FORMS}")
        array = tensor.transpose(["vL", "p", "vR"]).to_ndarray()
        labels = mps.sites[site].state_labels
        for zero, one in _TENPY_STATES:
            if zero in labels and one in labels and array.shape[1] == 2:
                array = array[:, [labels[zero], labels[one]]]
                break
        sites.append(array)
    return sites


def _is_aers(mps: Any) -> bool:
    """A pair of lists: two matrices Γ for each site, and the Schmidt values λ of each bond."""
    is_pair = isinstance(mps, tuple | list) and len(mps) == 2
    if not is_pair or not all(isinstance(part, tuple | list) for part in mps):
        return False
    gammas, lambdas = mps
    are_vectors = all(np.ndim(own) == 1 for own in lambdas)
    return len(gammas) == len(lambdas) + 1 and are_vectors


def _from_aer(mps: Any) -> list[Any]:
    gammas, lambdas = mps
    sites = []
    for site, (matrices, weights) in enumerate(zip(gammas, [*lambdas, [1.0]])):
        try:
            sites.append(np.stack(matrices, axis=1) * np.asarray(weights))
        except (TypeError, ValueError):
            raise InvalidInputError(
                f"Site {site} of the MPS does not fit the Schmidt values after it. {_FORMS}"
            ) from None
    return sites


def _listed(mps: Any) -> list[Any]:
    if "tenpy" in _package_of(mps):
        return _from_tenpy(mps)
    if _is_aers(mps):
        return _from_aer(mps)
    if (
        "qiskit" in _package_of(mps)
        or isinstance(mps, str | Mapping)
        or not isinstance(mps, Iterable)
    ):
        raise InvalidInputError(f"mps is a {type(mps).__name__}. {_FORMS}")
    return list(mps)


def _checked(given: Any, site: int, left: int | None, right: int | None) -> np.ndarray:
    """One site. A bond that is None may have any size."""
    try:
        tensor = np.array(given, np.complex128)
    except (TypeError, ValueError):
        raise InvalidInputError(f"Site {site} of the MPS holds no numbers. {_FORMS}") from None
    fits = tensor.ndim == 3 and tensor.size > 0
    if not fits or tensor.shape != (left or len(tensor), 2, right or tensor.shape[2]):
        raise InvalidInputError(
            f"Site {site} of the MPS has the shape {tensor.shape}. Give it the shape "
            f"({left or 1}, 2, {right or 'right'}): left bond, qubit and right bond."
        )
    if not np.isfinite(tensor).all():
        raise InvalidInputError(f"Site {site} of the MPS holds a NaN or an infinity. Remove it.")
    return tensor


def _left_canonical(sites: list[np.ndarray]) -> list[np.ndarray]:
    """The state with a norm of 1. Each step is scaled, so that no norm can overflow."""
    found = []
    carried = np.ones((1, 1), np.complex128)
    for site, tensor in enumerate(sites):
        parts = np.ascontiguousarray(tensor).view(np.float64)  # A complex division could overflow.
        tensor = (parts / (np.abs(parts).max() or 1)).view(np.complex128)
        product = times_left(carried, tensor)
        size = np.abs(product).max()
        before_cancelling = times_left(np.abs(carried), np.abs(tensor)).max()
        if size <= tolerances.MPS_CANCELLATION * before_cancelling:
            raise InvalidInputError(
                f"The MPS has a norm of zero: its product vanishes at site {site}. Check that site."
            )
        q, carried = orthogonalize(product.reshape(-1, product.shape[2]) / size)
        found.append(q.reshape(len(product), 2, -1))
    return found


def _opened(sites: list[np.ndarray]) -> list[np.ndarray]:
    """A periodic MPS with open ends. The bond that closes it runs beside all the others."""
    closing = np.eye(len(sites[0]))
    wide = [np.kron(closing[:, None], site) for site in sites]
    wide[0] = np.tensordot(closing.reshape(1, -1), wide[0], 1)
    wide[-1] = np.tensordot(wide[-1], closing.reshape(-1, 1), 1)
    return wide


def read_mps(mps: Any, max_memory: int) -> MpsState:
    """Site k becomes qubit k, unless quimb names another. The MPS may be periodic."""
    if "quimb" in _package_of(mps):
        qubits, given = _from_quimb(mps)
    else:
        given = _listed(mps)
        qubits = list(range(len(given)))
    if not given:
        raise InvalidInputError(f"The MPS has no site. {_FORMS}")
    check_qubits(len(given), "The MPS")
    sites: list[np.ndarray] = []
    for qubit, tensor in zip(qubits, given):
        sites.append(_checked(tensor, qubit, sites[-1].shape[2] if sites else None, None))
    closing = len(sites[0])
    _checked(sites[-1], qubits[-1], len(sites[-1]), closing)
    entries = closing**2 * sum(site.size for site in sites)
    require(_BYTES_PER_ENTRY * entries, max_memory, "The MPS")
    if closing > 1:
        sites = _opened(sites)
    canonical = Mps(_left_canonical(sites))
    canonical.centre = len(sites) - 1
    canonical.move(0, truncating=True)
    state = MpsState(len(sites), max_memory)
    state.hold(qubits, canonical.tensors)
    return state
