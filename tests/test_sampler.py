"""`LowMagicSampler`, against Aer and Stim."""

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import BaseSamplerV2
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.primitives import SamplerV2

import qiskit_lowmagic as lm

from . import oracles


def assert_like_aer(circuit, shots, seed):
    samplers = (lm.LowMagicSampler(seed=seed), SamplerV2(seed=seed))
    ours, theirs = (
        s.run([circuit], shots=shots).result()[0].join_data().get_counts() for s in samplers
    )
    for key in ours | theirs:
        a, b = ours.get(key, 0), theirs.get(key, 0)
        assert abs(a - b) <= 4.5 * np.sqrt(a + b), (key, a, b)


@pytest.mark.parametrize("seed", range(40))
def test_final_measurements(seed):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(6, 7).compose(oracles.random_circuit(6, 60, rng, magic=0.1))
    circuit.measure(rng.integers(6, size=6).tolist(), rng.integers(7, size=6).tolist())
    assert_like_aer(circuit, 20_000, seed)


@pytest.mark.parametrize("seed", range(5))
def test_mid_circuit_measurements_and_feed_forward(seed):
    circuit = oracles.random_circuit(3, 25, np.random.default_rng(seed), measure=0.15)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.rx(1.0, 2)
    circuit.measure(2, 2)
    assert_like_aer(circuit, 1000, seed)


def test_a_random_reset_is_drawn_for_every_shot():
    circuit = QuantumCircuit(2, 1)
    circuit.ry(1.0, 0), circuit.cx(0, 1), circuit.reset(0), circuit.measure(1, 0)
    assert_like_aer(circuit, 1000, 0)


def test_wide_shots_are_possible_ones():
    circuit = oracles.doped(130, 0, np.random.default_rng(0), layers=4)
    circuit.measure_all()
    shots = (
        lm.LowMagicSampler(1)
        .run([circuit], shots=5)
        .result()[0]
        .data.meas.to_bool_array(order="little")
    )
    assert len(np.unique(shots, axis=0)) == 5
    for shot in shots:
        oracles.stim_simulator(circuit, shot)  # Raises on an impossible outcome.


def test_pubs_registers_and_layouts():
    a, b, angle = ClassicalRegister(1, "a"), ClassicalRegister(2, "b"), Parameter("angle")
    circuit = QuantumCircuit(QuantumRegister(3), a, b)
    circuit.rx(angle, 2), circuit.x(0), circuit.measure([0, 1, 2], [a[0], b[0], b[1]])
    circuit = transpile(circuit, GenericBackendV2(5, seed=1), initial_layout=[3, 0, 1])
    sampler = lm.LowMagicSampler(seed=1)
    job = sampler.run([(circuit, [[0], [np.pi]], 7), (circuit, [0])])
    first, second = job.result()
    assert isinstance(sampler, BaseSamplerV2) and job.done()
    assert [first.data.b.get_counts(k) for k in range(2)] == [{"00": 7}, {"10": 7}]
    assert second.data.a.get_counts() == {"1": 1024}


def test_a_seed_fixes_the_sequence_but_does_not_repeat_shots():
    circuit = QuantumCircuit(20)
    circuit.h(range(20)), circuit.measure_all()

    def draws(sampler):
        return [
            r.data.meas.get_bitstrings()[0]
            for _ in range(2)
            for r in sampler.run([circuit] * 2).result()
        ]

    assert draws(lm.LowMagicSampler(3)) == draws(lm.LowMagicSampler(3))
    assert len(set(draws(lm.LowMagicSampler(3)))) == 4
