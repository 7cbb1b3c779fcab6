import os

import pytest

from qiskit_lowmagic._engine import choice
from qiskit_lowmagic._engine.routes import mps
from qiskit_lowmagic._policy import cuts
from qiskit_lowmagic._support.kernels import threads


def pytest_configure(config):
    """Workers inherit this. With threads of their own, they only wait for each other."""
    if config.getoption("numprocesses", None):
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            os.environ.setdefault(name, "1")


@pytest.fixture(params=[mps.PhysicalMpsRoute, mps.FramedMpsRoute], ids=["physical", "framed"])
def each_mps(request, monkeypatch):
    """Makes `method="mps"` mean one of its two routes."""
    others = {mps.PhysicalMpsRoute, mps.FramedMpsRoute} - {request.param}
    monkeypatch.setattr(choice, "ROUTES", [kind for kind in choice.ROUTES if kind not in others])


@pytest.fixture
def by_window(monkeypatch):
    """Makes every cut take the window algorithm, however small it is."""
    monkeypatch.setattr(cuts, "ranked", lambda component, _: [component.window_forecast()])


@pytest.fixture
def blas_threads():
    """Gives BLAS two threads, and the test a function that reads how many it has."""

    def count():
        return max((library.num_threads for library in threads._blas().lib_controllers), default=1)

    with threads._blas().limit(limits=2):
        if count() < 2:
            pytest.skip("This BLAS has no threads.")
        yield count
