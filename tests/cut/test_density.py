import numpy as np
import pytest
from scipy.linalg import blas, lapack

from qiskit_lowmagic._cut import density
from qiskit_lowmagic._cut.window.shrink import shrink_rows
from qiskit_lowmagic._support.kernels import threads


@pytest.mark.parametrize("module, name", [(blas, "zherk"), (lapack, "zpstrf")])
@pytest.mark.parametrize("rows, expected", [(128, 2), (129, 1)])
def test_a_huge_gram_matrix_gets_one_thread(
    module, name, rows, expected, blas_threads, monkeypatch
):
    """The real size needs gigabytes, so the limit is lowered."""
    seen, routine = set(), getattr(module, name)

    def spying(*args, **options):
        seen.add(blas_threads())
        return routine(*args, **options)

    monkeypatch.setattr(module, name, spying)
    monkeypatch.setattr(threads, "_THREADED_GRAM", 128)
    matrix = np.random.default_rng(rows).normal(size=(rows, 200, 2)) @ [1, 1j]
    matrix /= np.linalg.norm(matrix)
    found = density.eigenvalues(density.from_slices(shrink_rows(matrix, 1e-13)[None]))
    np.testing.assert_allclose(found, np.linalg.svd(matrix, compute_uv=False) ** 2)
    assert seen == {expected}
