"""The code knows a note by its kind, and users get plain strings."""

import json
import pickle

import pytest
from qiskit import QuantumCircuit

import qiskit_lowmagic as lm
from qiskit_lowmagic._results.notes import (
    Kind,
    as_text,
    kind_of,
    names_of_kinds,
    note_of,
    read_notes,
)
from qiskit_lowmagic.dynamics import trajectories


@pytest.mark.parametrize("kind", Kind)
def test_a_kind_survives_a_pickle_and_a_file(kind):
    note = note_of(kind, "Before. ", " After.")
    (saved,) = read_notes(*json.loads(json.dumps([as_text([note]), names_of_kinds([note])])))
    (from_words,) = read_notes([str(note)], None)
    for found in (pickle.loads(pickle.dumps(note)), saved, from_words):
        assert (found, kind_of(found)) == (note, kind)


def test_users_get_plain_strings(tmp_path):
    circuit = QuantumCircuit(2, 1)
    circuit.ry(1, 0)
    circuit.measure(0, 0)
    circuit.cx(0, 1)
    circuit.measure_all()
    result = lm.entanglement(circuit, seed=1)
    result.save(tmp_path / "result.json")
    loaded = lm.EntanglementResult.load(tmp_path / "result.json")
    state = lm.LowMagicState(circuit, seed=1)
    for holder in (result, loaded, state, trajectories(circuit, [[0]], shots=2, seed=1)):
        assert {type(note) for note in holder.notes} == {str}
    assert "one random trajectory" in repr(loaded)


def test_a_saved_kind_does_not_depend_on_the_words():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0), circuit.measure(0, 0), circuit.cx(0, 1)
    text = json.dumps(lm.entanglement(circuit, seed=1).to_dict()).replace("random", "chance")
    assert "one random trajectory" in repr(lm.EntanglementResult.from_dict(json.loads(text)))
