import numpy as np
import pytest
from scipy.linalg import blas, lapack

from qiskit_lowmagic._cut import density
from qiskit_lowmagic._cut.window.shrink import shrink_rows
from qiskit_lowmagic._support.kernels import threads


@pytest.mark.parametrize("name", ["herk", "zpstrf"])
@pytest.mark.parametrize("rows, expected", [(128, 2), (129, 1)])
def test_a_huge_gram_matrix_gets_one_thread(name, rows, expected, blas_threads, monkeypatch):
    """The real size needs gigabytes, so the limits are lowered."""
    seen, routine = set(), blas.zherk if name == "herk" else lapack.zpstrf

    def spying(*args, **options):
        seen.add(blas_threads())
        return routine(*args, **options)

    if name == "herk":
        monkeypatch.setattr("scipy.linalg.get_blas_funcs", lambda *_, **__: spying)
    else:
        monkeypatch.setattr(lapack, name, spying)
    monkeypatch.setattr(threads, "_THREADED_GRAM", 128)
    monkeypatch.setattr(threads, "_WORTH_THREADS_ROWS", 100)
    matrix = np.random.default_rng(rows).normal(size=(rows, 200, 2)) @ [1, 1j]
    matrix /= np.linalg.norm(matrix)
    found = density.eigenvalues(density.from_slices(shrink_rows(matrix, 1e-13)[None]))
    np.testing.assert_allclose(found, np.linalg.svd(matrix, compute_uv=False) ** 2)
    assert seen == {expected}
