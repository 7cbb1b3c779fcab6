import pytest

import qiskit_lowmagic as lm


@pytest.fixture
def load(tmp_path):
    def load(text):
        (path := tmp_path / "circuit.txt").write_text(text, encoding="utf-8")
        return lm.load_circuit(path)

    return load
