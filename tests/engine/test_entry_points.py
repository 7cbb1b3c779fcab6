"""Every entry point and method on the same circuits, against a dense state."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap, PassManager

import qiskit_lowmagic as lm
from qiskit_lowmagic._cli import main
from qiskit_lowmagic.dynamics import trajectories

from .. import oracles

METHODS = ["auto", "amplitudes", "heisenberg", "mps"]
KEEP = {"final_measurements": "keep"}


class Case:
    """Rounds of gates, a weak coupling, a measurement, feed-forward and a loop.

    Barriers fix the order of the measurements, which the transpiler could otherwise change.
    """

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.n = n = int(rng.integers(3, 6))
        self.region = rng.permutation(n)[: rng.integers(1, n)].tolist()
        self.rounds, self.circuits = [], []
        for _ in range(rng.integers(2, 6)):
            a, b, c = rng.permutation(n)[:3].tolist()
            before = oracles.random_circuit(n, int(rng.integers(10)), rng, 0.25)
            weak = 10 ** rng.uniform(-2.5, -0.5)
            before.ry(weak, a), before.crx(weak, b, a)
            fix, body = (oracles.random_circuit(2, 3, rng, 0.4) for _ in range(2))
            circuit = QuantumCircuit(n, 1).compose(before)
            circuit.measure(a, 0)
            with circuit.if_test((circuit.clbits[0], 1)):
                circuit.compose(fix, [b, c], inplace=True)
            with circuit.for_loop(range(2)):
                circuit.compose(body, [c, b], inplace=True)
            circuit.barrier()
            self.rounds.append((before, a, fix, body, [b, c]))
            self.circuits.append(circuit)
        self.circuit = QuantumCircuit(n, 1)
        for circuit in self.circuits:
            self.circuit.compose(circuit, inplace=True)
        self.routed = transpile(
            self.circuit,
            coupling_map=CouplingMap.from_line(n + seed % 2),
            basis_gates=["u", "cx", "if_else", "for_loop"],
            initial_layout=rng.permutation(n + seed % 2)[:n].tolist(),
            optimization_level=seed % 2,
            seed_transpiler=seed,
        )

    def dense(self, outcomes=None):
        """The outcomes, by default the least likely ones, and the entropy after each round."""
        state, chosen, entropies = Statevector.from_int(0, 2**self.n), [], []
        for k, (before, a, fix, body, pair) in enumerate(self.rounds):
            state = state.evolve(before)
            chances = state.probabilities([a])
            bit = outcomes[k] if outcomes else int(np.argmin(np.where(chances > 1e-7, chances, 2)))
            state = state.evolve(np.diag([1 - bit, bit]), [a]) / np.sqrt(chances[bit])
            state = state.evolve(fix, pair) if bit else state
            state = state.evolve(body, pair[::-1]).evolve(body, pair[::-1])
            chosen.append(bit), entropies.append(oracles.dense_entropy(state.data, self.region))
        return chosen, entropies


def by_function(case, circuit, outcomes, method):
    return lm.entanglement(circuit, case.region, outcomes=outcomes, method=method, **KEEP).entropy


def by_state(case, circuit, outcomes, method):
    return lm.LowMagicState(circuit, outcomes=outcomes, method=method, **KEEP).entropy(case.region)


def by_steps(case, circuit, outcomes, method):
    state = lm.LowMagicState(QuantumCircuit(case.n), method=method)
    for step, bit in zip(case.circuits, outcomes):
        state = state.evolve(step, outcomes=[bit], **KEEP)
    return state.entanglement(case.region).entropy


def by_pass(case, circuit, outcomes, method):
    analysis = lm.EntanglementAnalysis(case.region, outcomes=outcomes, method=method, **KEEP)
    (manager := PassManager([analysis])).run(case.circuit)
    return manager.property_set["entanglement"].entropy


@pytest.mark.parametrize("seed", range(40))
def test_unlikely_forced_outcomes(seed):
    case = Case(seed)
    outcomes, entropies = case.dense()
    for method in METHODS:
        for entry, circuit in [
            *((entry, case.circuit) for entry in (by_function, by_state, by_steps, by_pass)),
            *((entry, case.routed) for entry in (by_function, by_state)),
        ]:
            found = entry(case, circuit, outcomes, method)
            assert found == pytest.approx(entropies[-1], abs=1e-7), (entry, method)


@pytest.mark.parametrize("seed", range(15))
def test_drawn_outcomes(seed, tmp_path, capsys):
    case = Case(100 + seed)
    for circuit in (case.circuit, case.routed):
        runs = trajectories(circuit, [case.region], shots=2, seed=seed, snapshots="all", **KEEP)
        with (tmp_path / "circuit.qpy").open("wb") as file:
            qpy.dump(circuit, file)
        for own, found in zip(runs.seeds, runs.entropy):
            for method in METHODS:
                flags = ["--region", ",".join(map(str, case.region)), "--seed", str(own)]
                flags += ["--method", method, "--final-measurements", "keep", "--json"]
                assert main([str(tmp_path / "circuit.qpy"), *flags]) == 0
                printed = json.loads(capsys.readouterr().out)
                expected = case.dense(printed["outcomes"])[1]
                assert printed["entropy"] == pytest.approx(expected[-1], abs=1e-8)
                assert found.ravel() == pytest.approx(expected, abs=1e-8)
