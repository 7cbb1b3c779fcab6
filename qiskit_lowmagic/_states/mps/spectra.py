"""Spectra that can be read straight from an MPS on the physical qubits, many at a time.

With the orthogonality centre at the first site, everything to the right of a site contracts to the
identity. So one pass from the left is enough:

- The Gram matrix G ← Σ_s A[s]† G A[s] of the sites so far has the spectrum of their reduced state.
- Leaving the physical indices of one site open, and carrying them on, gives the density matrix of
  that site with each later one.
"""

from collections.abc import Sequence

import numpy as np

from ..._policy import costs
from ..._support.budget.meter import Meter


def bond_spectra(sites: Sequence[np.ndarray], meter: Meter) -> list[np.ndarray]:
    """The spectra of the first 0, 1, 2, … sites."""
    gram = np.ones((1, 1), np.complex128)
    spectra = [np.ones(1)]
    for site in sites:
        left, _, right = site.shape
        meter.spend(costs.BOND_SPECTRUM + costs.BOND_SPECTRUM_OPERATION * max(left, right) ** 3)
        ket = (gram @ site.reshape(left, -1)).reshape(-1, right)
        gram = site.reshape(-1, right).conj().T @ ket
        spectra.append(np.linalg.eigvalsh(gram))
    return spectra


def pair_spectra(sites: Sequence[np.ndarray], meter: Meter) -> dict[tuple[int, int], np.ndarray]:
    """The spectrum of every two sites i < j."""
    spectra = {}
    gram = np.ones((1, 1), np.complex128)
    for i, first in enumerate(sites):
        # Its indices are site i of the bra and of the ket, and then the bond of each.
        carried = np.einsum(
            "asb,atc->stbc", first.conj(), np.tensordot(gram, first, 1), optimize=True
        )
        gram = carried[0, 0] + carried[1, 1]
        matrices = []
        for site in sites[i + 1 :]:
            left, _, right = site.shape
            meter.spend(costs.PAIR_MATRIX + costs.PAIR_MATRIX_OPERATION * max(left, right) ** 3)
            kets = (carried @ site.reshape(left, -1)).reshape(4, left, 2, right)
            bras = site.conj().transpose(1, 0, 2).reshape(2, -1)
            matrices.append(kets.transpose(0, 2, 1, 3).reshape(8, -1) @ bras.T)
            carried = site.reshape(-1, right).conj().T @ kets.reshape(2, 2, -1, right)
        rhos = np.reshape(matrices, (-1, 2, 2, 2, 2)).transpose(0, 2, 3, 1, 4).reshape(-1, 4, 4)
        for j, weights in enumerate(np.linalg.eigvalsh(rhos), i + 1):
            spectra[i, j] = weights
    return spectra
