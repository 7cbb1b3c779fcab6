"""Compiled kernels are kept outside the package, and follow the content of their sources."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qiskit_lowmagic as lm

PROBE = """
from ._support.jit import kernel
from ._constant import VALUE

@kernel
def probe():
    return VALUE
"""
RUN = "from qiskit_lowmagic._probe import probe; print(probe(), len(probe.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    copy = tmp_path / "site" / "qiskit_lowmagic"
    shutil.copytree(Path(lm.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "_probe.py").write_text(PROBE)
    (copy / "_constant.py").write_text("VALUE = 1\n")
    return copy


def probe(package, **settings):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | settings
    command = [sys.executable, "-B", "-c", RUN]
    return subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache by XDG_CACHE_HOME")
def test_the_cache_leaves_the_package_alone_and_sees_a_change_in_another_file(package, tmp_path):
    before, home = set(package.rglob("*")), {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert [probe(package, **home) for _ in range(2)] == [["1", "0"], ["1", "1"]]
    (package / "_constant.py").write_text("VALUE = 2\n")
    assert probe(package, **home) == ["2", "0"]
    assert set(package.rglob("*")) == before


def test_kernels_run_where_no_cache_can_be_written(package):
    assert probe(package, NUMBA_CACHE_DIR=str(package / "_probe.py")) == ["1", "0"]
