"""The searches of a block beside brute force."""

import numpy as np
import pytest

from qiskit_lowmagic._core.pauli.strings import PauliString
from qiskit_lowmagic._states.amplitudes import search

from .. import oracles
from ..core.pauli.test_kernels import matrix


@pytest.mark.parametrize("seed", range(60))
def test_searches_of_a_block_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    phi = oracles.dense_state(oracles.random_circuit(3, int(rng.integers(30)), rng, magic=0.4))
    support = search.new_support()
    peak = search.survey(phi, support)
    found = PauliString(*search.find_stabilizer(phi, peak, support, 1e-9))
    assert bool(found.x | found.z) == (len(oracles.brute_force_group(phi)) > 1)
    np.testing.assert_allclose(matrix(found, 3) @ phi, phi, atol=1e-9)
    alone = [q for q in range(3) if len(oracles.dense_spectrum(phi, [q])) == 1]
    assert search.find_unentangled(phi, peak, support, 1e-12) == [*alone, -1][0]


@pytest.mark.parametrize("tolerance", [1e-11, 1e-8, 1e-5])
@pytest.mark.parametrize("direction", [1, 1j, -1, np.exp(2j)])
def test_a_stabilizer_is_found_up_to_the_tolerance(tolerance, direction):
    """Y moves (1, i + d)/√2 by |d|, whether d changes a size or a phase."""
    for share, expected in ((0.9, (1, 1, 1)), (1.1, (0, 0, 0))):
        phi = np.array([1, 1j + share * tolerance * direction]) / np.sqrt(2)
        support = search.new_support()
        peak = search.survey(phi, support)
        assert search.find_stabilizer(phi, peak, support, tolerance) == expected
