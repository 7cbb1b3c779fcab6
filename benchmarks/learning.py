"""How much noise the global decoder takes."""

import numpy as np
from joblib import Parallel, delayed

import qiskit_lowmagic as lm
from qiskit_lowmagic.learning import stabilizers_from_samples
from qiskit_lowmagic.learning._analysis.decoding.bell import PackedShots
from qiskit_lowmagic.learning._analysis.decoding.search import plain_rule

from . import circuits
from .measure import seconds, table, timed
from .noise import clean_samples, with_noise


def _decode(n, nullity, purity, seed):
    circuit = circuits.encoded_t_states(n, nullity, seed=seed)
    samples = with_noise(clean_samples(circuit, 20_000, seed), purity, np.random.default_rng(seed))
    time, estimate = timed(
        lambda: stabilizers_from_samples(samples, columns="ascending", seed=seed)
    )
    state = lm.LowMagicState(circuit)
    false = sum(abs(state.expectation_value(g)) < 1 - 1e-9 for g in estimate.stabilizers)
    whole = not false and estimate.nullity == nullity
    plain = len(plain_rule(PackedShots(samples))[0])
    return plain, whole, false, estimate.reliable and not whole, time


def noise(_images):
    rows = []
    for n, nullity in ((100, 0), (30, 4)):
        for purity in (1, 0.99, 0.3, 0.2, 0.15, 0.1, 0.05):
            runs = np.array(Parallel(2)(delayed(_decode)(n, nullity, purity, k) for k in range(6)))
            plain, *counts, time = *runs[:, :-1].sum(axis=0).astype(int), runs[:, -1].max()
            rows.append(
                [
                    f"{n}, {nullity}",
                    purity,
                    f"{plain / 6:.0f} of {n - nullity}",
                    f"{counts[0]} of 6",
                    *counts[1:],
                    seconds(time),
                ]
            )
    header = [
        "n, ν",
        "Purity",
        "Plain rule finds",
        "Ours finds the whole group",
        "False stabilizers",
        "Wrong yet `reliable`",
        "Slowest",
    ]
    return table(header, rows)
