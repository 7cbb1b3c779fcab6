import numpy as np
import pytest
from scipy.linalg import blas

from qiskit_lowmagic._cut import density
from qiskit_lowmagic._support import threads


def test_a_huge_gram_matrix_is_made_on_one_thread(monkeypatch):
    """The real size needs gigabytes, so the limit is lowered."""
    seen, zherk = [], blas.zherk

    def most_threads():
        return max((library.num_threads for library in threads._blas().lib_controllers), default=1)

    def spying(*args, **options):
        seen.append(most_threads())
        return zherk(*args, **options)

    monkeypatch.setattr(blas, "zherk", spying)
    monkeypatch.setattr(threads, "_THREADED_GRAM", 128)
    with threads._blas().limit(limits=2):
        if most_threads() < 2:
            pytest.skip("This BLAS has no threads.")
        for rows in (128, 129):
            matrix = np.random.default_rng(rows).normal(size=(rows, 200, 2)) @ [1, 1j]
            matrix /= np.linalg.norm(matrix)
            found = density.eigenvalues(density.from_slices(matrix[None]))
            np.testing.assert_allclose(found, np.linalg.svd(matrix, compute_uv=False) ** 2)
    assert seen == [2, 1]
