"""Results: their numbers, their display and their files."""

import dataclasses
import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit

import qiskit_lowmagic as lm

from .. import oracles

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def circuit():
    circuit = QuantumCircuit(8)
    circuit.h(0), circuit.ry(0.7, 1), circuit.ry(0.7, 2), circuit.rx(2.1, 3)
    circuit.cx(range(4), range(4, 8))
    return circuit


@pytest.fixture(scope="module")
def result(circuit):
    return lm.entanglement(circuit)


def test_renyi_entropies(circuit, result):
    p = oracles.dense_spectrum(oracles.dense_state(circuit), range(4))
    for alpha in (0, 0.3, 0.95, 2, 7.5):
        assert result.renyi(alpha) == pytest.approx(
            np.log2(np.sum(p**alpha)) / (1 - alpha), abs=1e-12
        )
    assert result.renyi(1 + 1e-13) == pytest.approx(result.entropy, abs=1e-11)
    assert result.renyi(1e300) == pytest.approx(-np.log2(p[0])) == result.renyi(np.inf)
    assert result.renyi(1, base=np.e) == pytest.approx(-p @ np.log(p))
    for arguments in [(-1,), (np.nan,), ("2",), (2, 1), (2, -2)]:
        with pytest.raises(lm.InvalidInputError):
            result.renyi(*arguments)


def test_levels(circuit, result):
    p = oracles.dense_spectrum(oracles.dense_state(circuit), range(4))
    levels, counts = np.unique(np.round(-np.log2(p), 8), return_counts=True)
    for k in (0, 1, 4, 100):
        found = result.spectrum.levels(k)
        assert [level for level, _ in found] == pytest.approx(levels[:k])
        assert [count for _, count in found] == counts[:k].tolist()


def test_a_result_is_immutable_and_can_be_pickled(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.nullity = 0
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result and hash(copy) == hash(result)
    for array in (copy.spectrum.logical, copy.spectrum.factors[0]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_text_stays_text_in_html(result):
    assert "&lt;b&gt;" in dataclasses.replace(result, notes=("<b>",))._repr_html_()


def test_saving_at_an_area_of_5000_bits(tmp_path):
    circuit = QuantumCircuit(10_002)
    circuit.h(range(5000)), circuit.rx(1, 5000), circuit.cx(range(5001), range(5001, 10_002))
    result = lm.entanglement(circuit)
    result.save(tmp_path / "r.json")
    loaded = lm.EntanglementResult.load(tmp_path / "r.json")
    assert loaded == result == lm.EntanglementResult.from_dict(result.to_dict())
    assert loaded.spectrum.degeneracy == loaded.spectrum.levels(1)[0][1] == 2**5000
    assert "x2^5000" in str(loaded) and len(repr(loaded)) < 100
    with pytest.raises(lm.TooMuchMagicError):
        loaded.spectrum.to_array()


def test_a_file_of_format_1_opens():
    result = lm.EntanglementResult.load(DATA / "result_v1.json")
    assert (result.area, result.nullity, result.region, result.outcomes) == (1, 1, (0, 1), (1,))
    assert result.logical_entropy == pytest.approx(oracles.binary_entropy(np.sin(0.5) ** 2))
    assert result.error_bound == 0


def test_a_file_of_format_2_opens_with_its_bound():
    result = lm.EntanglementResult.load(DATA / "result_v2.json")
    assert (result.method, result.nullity, len(result.spectrum.logical)) == ("mps", None, 4)
    assert (
        result.error_bound == json.loads((DATA / "result_v2.json").read_text())["error_bound"] > 0
    )


@pytest.mark.parametrize("version", [3, 4])
def test_a_file_opens_and_still_knows_what_it_cannot_tell(version):
    result = lm.EntanglementResult.load(DATA / f"result_v{version}.json")
    assert result.to_dict() == json.loads((DATA / "result_v4.json").read_text())
    assert 0 < result.error_bound < 1e-3 and result.renyi(2) < result.entropy
    with pytest.raises(lm.PrecisionError, match="max_error"):
        result.renyi(0.1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 5}, "newer"),
        ({"error_bound": -1}, "no bound"),
        ({"format_version": "1"}, "damaged"),
        ({"format": "other"}, "not a qiskit-lowmagic result"),
        ({"area": 2}, "entropy does not match"),
        ({"area": -1}, "damaged"),
        ({"region": [0, 0, 1, 2]}, "damaged"),
        ({"region": "abc"}, "'region' has the wrong type"),
        ({"spectrum_factors": [[0.5, 0.4]]}, "probabilities"),
        ({"spectrum_factors": None}, "damaged"),
    ],
)
def test_damaged_data(result, change, message):
    with pytest.raises(lm.InvalidInputError, match=message):
        lm.EntanglementResult.from_dict(result.to_dict() | change)


def test_damaged_files(result, tmp_path):
    path, text = tmp_path / "r.json", json.dumps(result.to_dict())
    for content in (text[:-20], "", "[]", text.replace('"nullity"', '"other"')):
        path.write_text(content)
        with pytest.raises(lm.InvalidInputError, match=r"r\.json"):
            lm.EntanglementResult.load(path)
    path.write_text(text, encoding="utf-16")
    assert lm.EntanglementResult.load(path) == result


def test_a_failed_save_keeps_the_old_file(result, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "r.json"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(lm.LowMagicError, match="No space"):
        result.save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
