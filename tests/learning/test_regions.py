"""One experiment for many regions, and on qubits of one's own choice."""

import pytest
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

import qiskit_lowmagic as lm
from benchmarks import families, one_copy
from benchmarks.devices import chain
from qiskit_lowmagic.learning import Experiment, fidelity, learn_entanglement, verify


def assert_covers(result, circuit, reach):
    low, high = result.confidence_interval
    truth = lm.entanglement(circuit, result.region).entropy
    assert result.reliable and low - 1e-9 <= truth <= high + 1e-9 and high - low < 2 * reach


@pytest.mark.parametrize("copies", [1, 2])
def test_all_cuts_from_one_budget(copies, tmp_path):
    circuit = chain(14, [2, 7, 11], 3, depth=3)
    experiment = Experiment(circuit, regions="cuts", shots=30_000, seed=1, copies=copies)
    experiment.run(lm.LowMagicSampler(1), checkpoint=tmp_path / "run.json")
    assert experiment.shots_taken <= 30_000 and len(experiment.regions) == 13
    loaded = Experiment.load(tmp_path / "run.json")
    results = [loaded.entanglement(region) for region in loaded.regions]
    truths = lm.LowMagicState(circuit).profile()[1:-1]
    assert [result.entropy for result in results] == pytest.approx(truths, abs=0.05)
    assert sum(result.logical_entropy > 0.1 for result in results) >= 3
    assert experiment.entanglement().entropy == results[6].entropy


@pytest.mark.parametrize("noise", ["damping", "readout bias"])
def test_all_cuts_under_noise(noise):
    outcomes = one_copy.run_cuts("Codes", noise, 2, 40_000)
    assert all(found.reliable and found.covers for found in outcomes)


def test_a_region_that_was_not_planned_is_given_only_if_the_shots_cover_it():
    circuit = families.ising_steps(6, 2, 0.6, 0.7)
    experiment = Experiment(circuit, regions=[[0, 1], [5]], shots=30_000, seed=1)
    experiment.run(lm.LowMagicSampler(1))
    assert_covers(experiment.entanglement([1]), circuit, 0.05)
    assert_covers(experiment.entanglement(range(2, 6)), circuit, 0.05)
    with pytest.raises(lm.InvalidInputError, match=r"do not cover.*regions"):
        experiment.entanglement([2, 3, 4])
    with pytest.raises(lm.InvalidInputError, match="Say which"):
        experiment.entanglement()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regions": [0, 1]}, "list of regions"),
        ({"regions": "pairs"}, "'cuts'"),
        ({"regions": [[0], [7]]}, r"regions\[1\] holds qubit 7"),
        ({"regions": "cuts", "region": [0]}, "Both"),
        ({"copies": 3}, "1 or 2"),
        ({"initial_layout": [0, 1, 2]}, "6 different"),
        ({"initial_layout": [0, 1, 1], "copies": 1}, "3 different"),
        ({"copies": 1, "shots": 5}, "at least"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(lm.InvalidInputError, match=message):
        Experiment(families.ghz(3, 1.0), **options)


class Watching(lm.LowMagicSampler):
    """It keeps the wires that gates act on, and the wire that each circuit reads into bit 0."""

    def __init__(self):
        super().__init__(1, backend=FakeGuadalupeV2())
        self.wires, self.first = set(), set()

    def run(self, pubs, *, shots=None):
        for circuit, _, _ in pubs:
            for item in circuit.data:
                wires = [circuit.find_bit(qubit).index for qubit in item.qubits]
                self.wires.update(wires if item.name != "barrier" else ())
                if item.clbits == (circuit.clbits[0],) and circuit.name != "bell":
                    self.first.update(wires)
        return super().run(pubs, shots=shots)


def test_circuits_stay_on_the_chosen_qubits(tmp_path):
    circuit, layout = families.ghz(3, 1.0), [14, 13, 12]
    options = {"shots": 8000, "seed": 1, "initial_layout": layout}
    for call in (
        lambda sampler: learn_entanglement(circuit, [0], sampler, copies=1, **options),
        lambda sampler: verify(circuit, [0], sampler, **options),
        lambda sampler: fidelity(circuit, sampler, **options | {"shots": 64}),
    ):
        call(sampler := Watching())
        assert (sampler.wires, sampler.first) == (set(layout), {14})

    both = [*layout, 10, 7, 4]
    experiment = Experiment(circuit, [0], shots=20_000, seed=1)
    with pytest.raises(lm.InvalidInputError, match="qubit 99"):
        experiment.pending(sampler, initial_layout=[99, *both[1:]])
    assert experiment.pending(sampler)
    experiment.run(sampler := Watching(), initial_layout=both, checkpoint=tmp_path / "run.json")
    assert (sampler.wires, sampler.first) == (set(both), {14})
    assert_covers(experiment.entanglement(), circuit, 0.3)
    with pytest.raises(lm.InvalidInputError, match="another initial_layout"):
        experiment.run(sampler, initial_layout=range(6))
    with pytest.raises(lm.InvalidInputError, match="differs in initial_layout"):
        learn_entanglement(circuit, [0], sampler, shots=20_000, checkpoint=tmp_path / "run.json")
    with pytest.raises(lm.InvalidInputError, match="qubit 16"):
        verify(circuit, [0], sampler, initial_layout=[0, 1, 16])
    with pytest.raises(lm.InvalidInputError, match="no qubits to choose"):
        verify(circuit, [0], lm.LowMagicSampler(), initial_layout=layout)
