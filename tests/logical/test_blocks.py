"""The searches of a block beside brute force."""

import numpy as np
import pytest

from qiskit_lowmagic._logical.blocks import recovery
from qiskit_lowmagic._pauli.strings import PauliString

from .. import oracles
from ..pauli.test_kernels import matrix


@pytest.mark.parametrize("seed", range(60))
def test_searches_of_a_block_match_brute_force(seed):
    rng = np.random.default_rng(seed)
    phi = oracles.dense_state(oracles.random_circuit(3, int(rng.integers(30)), rng, magic=0.4))
    support = recovery.new_support()
    peak = recovery.survey(phi, support)
    found = PauliString(*recovery.find_stabilizer(phi, peak, support, 1e-9, 0, len(phi)))
    assert bool(found.x | found.z) == (len(oracles.brute_force_group(phi)) > 1)
    np.testing.assert_allclose(matrix(found, 3) @ phi, phi, atol=1e-9)
    alone = [q for q in range(3) if oracles.dense_entropy(phi, [q]) < 1e-15]
    assert recovery.find_unentangled(phi, peak, support, 1e-12) == [*alone, -1][0]
