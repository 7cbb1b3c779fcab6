import multiprocessing
import os
import sys

import pytest

from qiskit_lowmagic._support.kernels.threads import in_parallel

SIZE = 3_000_001


def covered():
    return sum(in_parallel(lambda start, stop: stop - start, SIZE))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="There is no fork here.")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_does_not_wait_for_its_parents_threads():
    assert covered() == SIZE
    child = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(covered() != SIZE))
    child.start()
    child.join(20)
    code = child.exitcode
    child.kill()
    assert code == 0


def test_a_failed_pass_leaves_the_threads_usable():
    with pytest.raises(ZeroDivisionError):
        in_parallel(lambda start, stop: 1 / start, SIZE)
    assert covered() == SIZE
