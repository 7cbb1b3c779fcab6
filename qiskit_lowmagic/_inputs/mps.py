"""Other tools' matrix product states, as a logical state with no frame.

quimb and TeNPy are never imported. Their states are known by the modules of their classes.
"""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from .._errors import InvalidInputError
from .._logical.mps.canonical import Mps, times_left
from .._logical.mps.factorize import orthogonalize
from .._logical.mps.state import MpsState
from .._program.limits import check_qubits
from .._support import tolerances
from .._support.memory import require

_BYTES_PER_ENTRY = 64
_FORMS = "Give arrays of shape (left, 2, right), or a matrix product state of quimb, TeNPy or Aer."
# TeNPy sorts a site's states by their charges, so |0⟩ and |1⟩ are found by their names.
_TENPY_STATES = (("up", "down"), ("empty", "full"), ("0", "1"))


def _package_of(mps: object) -> set[str]:
    return {kind.__module__.partition(".")[0] for kind in type(mps).__mro__}


def _from_quimb(mps: Any) -> list[Any]:
    if not hasattr(mps, "site_ind") or not hasattr(mps, "L"):
        raise InvalidInputError(f"A {type(mps).__name__} of quimb is no MPS. {_FORMS}")
    if mps.num_tensors != mps.L:
        raise InvalidInputError(
            f"The MPS has {mps.num_tensors} tensors on {mps.L} sites. Contract its gates into the "
            "sites first, as with contract=True."
        )
    if mps.cyclic:
        raise InvalidInputError("The MPS is periodic. Give one with open ends.")
    tensors = [mps[site] for site in range(mps.L)]
    shared = [sorted(set(a.inds) & set(b.inds)) for a, b in pairwise(tensors)]
    sites = []
    for site, (tensor, left, right) in enumerate(zip(tensors, [[], *shared], [*shared, []])):
        order = [*left, mps.site_ind(site), *right]
        if sorted(order) != sorted(tensor.inds):
            raise InvalidInputError(
                f"Site {site} of the MPS has the indices {tensor.inds}. Give it one physical "
                "index, and bonds to its neighbours only."
            )
        array = np.asarray(tensor.transpose(*order).data)
        rows = int(np.prod(array.shape[: len(left)]))
        sites.append(array.reshape(rows, array.shape[len(left)], -1))
    return sites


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
    if "quimb" in _package_of(mps):
        return _from_quimb(mps)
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


def _checked(given: Any, site: int, bond: int, is_last: bool) -> np.ndarray:
    """One site, whose left side must be `bond`."""
    try:
        tensor = np.array(given, np.complex128)
    except (TypeError, ValueError):
        raise InvalidInputError(f"Site {site} of the MPS holds no numbers. {_FORMS}") from None
    fits = tensor.ndim == 3 and tensor.shape[:2] == (bond, 2) and tensor.shape[2] > 0
    if not fits or (is_last and tensor.shape[2] != 1):
        raise InvalidInputError(
            f"Site {site} of the MPS has the shape {tensor.shape}. Give it the shape "
            f"({bond}, 2, {1 if is_last else 'right'}): left bond, qubit and right bond."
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


def read_mps(mps: Any, max_memory: int) -> MpsState:
    """Site k becomes qubit k."""
    given = _listed(mps)
    if not given:
        raise InvalidInputError(f"The MPS has no site. {_FORMS}")
    check_qubits(len(given), "The MPS")
    sites: list[np.ndarray] = []
    for site, tensor in enumerate(given):
        bond = sites[-1].shape[2] if sites else 1
        sites.append(_checked(tensor, site, bond, site == len(given) - 1))
    require(_BYTES_PER_ENTRY * sum(site.size for site in sites), max_memory, "The MPS")
    canonical = Mps(_left_canonical(sites))
    canonical.centre = len(sites) - 1
    canonical.move(0, truncating=True)
    state = MpsState(len(sites), max_memory)
    state.hold(list(range(len(sites))), canonical.tensors)
    return state
