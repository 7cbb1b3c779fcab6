"""Compiled kernels are kept outside the package, and follow the content of their sources."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qiskit_lowmagic as lm

PROBE = """
from ._support.kernels.jit import kernel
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


def probe(package, stderr=None, **settings):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | settings
    command = [sys.executable, "-B", "-c", RUN]
    return subprocess.check_output(
        command, cwd=package.parent, env=environment, stderr=stderr, text=True
    ).split()


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache by XDG_CACHE_HOME")
def test_the_cache_leaves_the_package_alone_and_sees_a_change_in_another_file(package, tmp_path):
    before, home = set(package.rglob("*")), {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    assert [probe(package, **home) for _ in range(2)] == [["1", "0"], ["1", "1"]]
    (package / "_constant.py").write_text("VALUE = 2\n")
    assert probe(package, **home) == ["2", "0"]
    assert set(package.rglob("*")) == before


def test_kernels_run_where_no_cache_can_be_written(package):
    assert probe(package, NUMBA_CACHE_DIR=str(package / "_probe.py")) == ["1", "0"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_only_a_terminal_is_told_of_compiling_and_only_when_it_happens(package, tmp_path):
    def said(cache):
        screen, terminal = os.openpty()
        probe(package, stderr=terminal, NUMBA_CACHE_DIR=str(cache))
        os.write(terminal, b".")
        text = b""
        while not text.endswith(b"."):
            text += os.read(screen, 4096)
        os.close(screen), os.close(terminal)
        return text.decode()

    assert said(tmp_path / "a").count("compiling") == 1
    assert said(tmp_path / "a") == "."
    assert "NUMBA_CACHE_DIR" in said(package / "_probe.py")
    with open(tmp_path / "log", "w") as log:
        probe(package, stderr=log, NUMBA_CACHE_DIR=str(tmp_path / "b"))
    assert not (tmp_path / "log").read_text()


def test_a_later_run_loads_neither_the_compiler_nor_lapack():
    example = Path(__file__).parents[2] / "examples" / "doped_200.qasm"
    code = (
        f"import sys; from qiskit_lowmagic._cli import main; main([{str(example)!r}]); "
        "print(sorted({'numba.np.arraymath', 'scipy.linalg', 'matplotlib'} & set(sys.modules)))"
    )
    lines = [subprocess.check_output([sys.executable, "-c", code]).splitlines() for _ in range(2)]
    assert lines[1][-1] == b"[]"


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-900] + bytes(900)])
def test_a_damaged_cache_is_compiled_again(package, tmp_path, damage):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    probe(package, **cache)
    (path,) = (tmp_path / "cache").rglob("probe.*")
    path.write_bytes(damage(path.read_bytes()))
    assert [probe(package, **cache) for _ in range(2)] == [["1", "0"], ["1", "1"]]


def test_a_numba_with_other_private_parts_gets_its_plain_cache(package, tmp_path):
    change = "import numba.core.caching as c, numba.core.ccallback; del c.NullCache"
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    log = "import logging; logging.basicConfig(level='INFO')"
    command = [sys.executable, "-B", "-c", f"{log}; {change}; {RUN}"]
    for hits in "01":
        done = subprocess.run(
            command, cwd=package.parent, env=settings, capture_output=True, text=True, check=True
        )
        assert done.stdout.split() == ["1", hits]
        assert "plain cache" in done.stderr
